"""Plan the flag, cluster and gather jobs of one pair, map and direction."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from functools import cached_property

from xiveto.conditioning.layout import Tracks
from xiveto.config import Config
from xiveto.config.model import ClusteringMethod, FlagMethod, PixelClustering
from xiveto.errors import InputError
from xiveto.events.trials import Room, Trials
from xiveto.io.segments import Segments, clip, segments, within
from xiveto.jobs.results import PlannedSearch
from xiveto.jobs.search import (
    Chunk,
    ClusterJob,
    FlagJob,
    GatherJob,
    LagRange,
    Noise,
    OffSourceChunk,
    Search,
    ShiftedFlagJob,
    Vetoes,
)
from xiveto.plan.chunks import Chunking, PlannedChunk
from xiveto.plan.jobs import Cost, Jobs, anonymous
from xiveto.plan.prospects import columns_in
from xiveto.plan.scopes import Scope
from xiveto.science.paper.lags import Shifts
from xiveto.sections.directions import Direction

_LEAST_LAGS = 32  # in a job of a many-pointed grid
# Seconds a pixel: to load or simulate, and whiten, both detectors; to point them; to flag one lag.
_LOADING, _POINTING, _FLAGGING = 50e-9, 8e-9, 1e-10
_LAGS_A_POINTING = 32  # after which a grid is pointed anew
_BYTES = 64  # a pixel, at a job's peak
_ONE_MAP = 2**40  # columns: at zero lag, a trigger's window is one map


def lags_a_job(config: Config, points: int) -> int:
    """Return the most lags that a job takes, for a grid of so many pointings."""
    return min(config.batch.lags, max(_LEAST_LAGS, config.batch.lags // points))


def _whole(ranges: Segments) -> tuple[tuple[int, int], ...]:
    return tuple((int(first), int(stop)) for first, stop in ranges)


@dataclass(frozen=True)
class _Work:
    """What a flag job, and each cluster job after it, goes through. Zero lag has no `lags`."""

    columns: float
    bins: int
    map_columns: int
    noises: int
    points: int
    lags: int

    def seconds(self, a_pixel: float) -> float:
        """Return a job's CPU time, given that for a pixel of one lag and pointing."""
        lags = self.lags or 1
        pointed = self.points * math.ceil(lags / _LAGS_A_POINTING) if self.points > 1 else 1
        each = _LOADING + pointed * _POINTING + self.points * lags * a_pixel
        return self.noises * self.columns * self.bins * each

    def flag_bytes(self) -> float:
        """Return the size of the masks, which hold few flagged columns; zero lag lists every column."""
        return 1e4 + self.columns * (0.012 * self.noises * self.points * self.lags or 8)

    def cluster_bytes(self) -> float:
        """Return the size of one variant: histograms, which fill slowly with the maps, or the clusters."""
        maps = self.columns / self.map_columns * self.lags
        clusters = 0 if self.lags else 5e-3 * self.points * self.columns * self.bins
        return self.noises * min(2e5, 1e4 + 800 * math.sqrt(maps)) + clusters


@dataclass(frozen=True)
class SearchPlanner:
    """Plans searches in one pair's ft-maps, for the entry of `maps` that is called `map`."""

    config: Config
    scope: Scope
    pair: tuple[str, str]
    map: str
    chunking: Chunking
    jobs: Jobs
    is_main: bool  # false for the form of a map that `tracks` searches beside other methods

    @property
    def chunks(self) -> list[PlannedChunk]:
        """The pair's chunks, in time order."""
        return self.chunking.chunks[self.pair]

    @cached_property
    def trial(self) -> Trials | None:
        """The length of a trigger's trials."""
        if not self.scope.trigger:
            return None
        window = self.scope.window_columns(self.chunking.grid)
        on_source = int(sum(abs(chunk.ranges & window) for chunk in self.chunks))
        return Trials.fitting(on_source, list(map(columns_in, self._off_ranges)), self.shifts())

    @property
    def map_columns(self) -> int:
        """The columns in a map of the background."""
        return self.trial.columns if self.trial else self.chunking.map_columns

    def points(self, direction: Direction) -> int:
        """Count a direction's pointings; for a trigger only roughly, as there may be thousands."""
        where = self.pair, self.chunking.grid.band[1]
        return direction.rough_points(*where) if self.trial else len(direction.pointings(*where))

    def shifts(self) -> Shifts:
        """Return the time shifts in columns."""
        return self.config.lags.shifts(self.chunking.grid, self.pair)

    def own(self, methods: Mapping[str, ClusteringMethod]) -> list[str]:
        """Return the names of those that search this form of the map."""
        return list(self.tuned(methods))

    def tuned(self, names: Mapping[str, ClusteringMethod]) -> dict[str, PixelClustering]:
        """Return the methods that cluster pixels, with their defaults for this map filled in."""
        tuned = {}
        for name, method in names.items():
            try:
                if not isinstance(method, Tracks):
                    tuned[name] = method.tuned_for(self.chunking.grid)
            except ValueError as error:
                raise InputError(f"clustering.{name}: {error}, for the map {self.map}") from None
        return tuned

    def plan(
        self,
        direction: str,
        flags: Mapping[str, FlagMethod],
        clustering: Mapping[str, ClusteringMethod],
        *,
        full: bool,
    ) -> PlannedSearch:
        """Add the jobs; unless `full`, only those of the time shifts, without data-quality vetoes."""
        config, grid, width = self.config, self.chunking.grid, self.map_columns
        distinct, places = anonymous(flags)
        search = Search(self.pair, grid, width, self.scope.directions[direction], distinct, bool(self.trial))
        points, methods = self.points(search.direction), self.tuned(clustering)
        categories: list[str] = list(config.quality) if full else []
        variants = (len(distinct) + 1) * (len(categories) + 1)
        names = f"map {self.map}, direction {direction}" + ("" if full else ", scan")
        sizes = {chunk.number: float(abs(chunk.ranges)) for chunk in self.chunks}
        vetoes = {chunk.number: self._vetoes(chunk) for chunk in self.chunks if categories}
        background: dict[str, list[str]] = {name: [] for name in methods}
        zero_lag: dict[str, list[str]] = {name: [] for name in methods}
        flagged, bins, stored = [], len(grid.bins), 0.0
        for job, lags in self._flag_jobs(search, lags_a_job(config, points), full=full):
            shifted = job.lags if isinstance(job, ShiftedFlagJob) else ()
            involved = [job.chunk.number, *(some.chunk.number for some in shifted)]
            memory = _BYTES * bins * max(sizes[number] for number in involved)
            work = _Work(sizes[job.chunk.number], bins, width, len(job.noises), points, len(lags))
            stored += work.cluster_bytes()
            covered = f"{names}, " + (f"lags {lags[0]}–{lags[-1]}" if lags else "zero lag")
            self.jobs.add(job, Cost(work.seconds(_FLAGGING * len(flags)), memory, work.flag_bytes()), covered)
            flagged += [] if lags else [job.path]
            vetoed = {str(number): vetoes[number] for number in involved if categories}
            for name, method in methods.items():
                seconds = work.seconds(method.seconds_per_pixel * variants)
                cost = Cost(seconds, memory + 5e6 * variants, work.cluster_bytes() * variants)
                path = self.jobs.add(ClusterJob(job, method, vetoed), cost, f"{covered}, clustering {name}")
                (background if lags else zero_lag)[name].append(path)
        gathered = {}
        for name in methods:
            parts, shape = (tuple(background[name]), tuple(zero_lag[name])), (len(distinct), len(categories))
            gather = GatherJob(
                *parts, *shape, points, grid.hop, self._zero_lag_columns, config.candidates, self.pair
            )
            cost = Cost(0.02 * len(gather.inputs()), 1e7 * variants, min(5e5, stored) * variants)
            gathered[name] = self.jobs.add(gather, cost, f"{names}, clustering {name}")
        return PlannedSearch(
            self.map, direction, search, *self._extent, places, categories, flagged, gathered, self.is_main
        )

    def _flag_jobs(self, search: Search, per_job: int, *, full: bool) -> Iterator[tuple[FlagJob, range]]:
        """Yield each job with the numbers of its lags, which count from one in each chunk."""
        config, shifts = self.config, self.shifts()
        twin = full and config.lags.gaussian
        noises: tuple[Noise, ...] = ("timeshift", "gaussian") if twin else ("timeshift",)
        seed = config.seed if twin else None
        for place, chunk in enumerate(self.chunks):
            numbers, gps = range(1, 1), chunk.window[0] * search.grid.hop
            for lags in self._batches(place, per_job):
                numbers = range(numbers.stop, numbers.stop + sum(some.count for some in lags))
                own = self.off_source[place]
                yield ShiftedFlagJob(search, noises, own, seed, shifts, tuple(lags), gps=gps), numbers
            window = self._on_source(chunk) if self.scope.on_source else chunk.window
            if full and config.lags.zero_lag and window and chunk.ranges & segments([window]):
                on_source = Chunk(chunk.number, window, chunk.ftmaps)
                yield FlagJob(self._unshifted(search), ("zerolag",), on_source, gps=gps), range(0)

    def _unshifted(self, search: Search) -> Search:
        """Return the search at zero lag, which for a trigger does not depend on its trials."""
        if not self.trial:
            return search
        (window,) = _whole(self.scope.window_columns(search.grid))
        return replace(search, map_columns=_ONE_MAP, whole_trials=False, only=window)

    def _on_source(self, chunk: Chunk) -> tuple[int, int] | None:
        return next(iter(_whole(within(self.scope.window_columns(self.chunking.grid), chunk.window))), None)

    @cached_property
    def off_source(self) -> list[OffSourceChunk]:
        """The chunks, without any window."""
        left_out, chunks = self.scope.left_out_columns(self.chunking.grid), []
        for chunk in self.chunks:
            ranges = _whole(within(left_out, chunk.window))
            chunks.append(
                OffSourceChunk(chunk.number, chunk.window, chunk.ftmaps, next(iter(ranges), None), ranges[1:])
            )
        return chunks

    @cached_property
    def _off_ranges(self) -> list[Segments]:
        pairs = zip(self.chunks, self.off_source, strict=True)
        return [chunk.ranges - segments(off.left_out) for chunk, off in pairs]

    @cached_property
    def _rooms(self) -> list[Room]:
        return (
            [self.trial.room(columns_in(some), self.shifts()) for some in self._off_ranges]
            if self.trial
            else []
        )

    @cached_property
    def _sizes(self) -> list[int]:
        """The columns in each chunk's ring of lags."""
        return [room.ring for room in self._rooms] or [int(abs(some)) for some in self._off_ranges]

    @cached_property
    def _counted(self) -> list[int]:
        """The columns that each chunk has in its maps."""
        return [room.trials * self.map_columns for room in self._rooms] or self._sizes

    @property
    def _extent(self) -> tuple[int, int | None]:
        return sum(self._counted), self.trial.parts if self.trial else None

    @property
    def _zero_lag_columns(self) -> int:
        return _ONE_MAP if self.trial else self.map_columns

    def _batches(self, place: int, per_job: int) -> Iterator[list[LagRange]]:
        """Deal a chunk's lags into jobs: first its own shifts, then those of the chunks after it."""
        chunks, sizes, shifts = self.off_source, self._sizes, self.shifts()
        left = self.config.lags.count if self._counted[place] else 0
        batch: list[LagRange] = []
        room = per_job
        for step in range(len(chunks) if self.config.lags.across_chunks else 1):
            other = (place + step) % len(chunks)
            available = min(left, len(shifts.available(sizes[other], own=not (step or self.trial))))
            left -= available
            done = 0
            while done < available:
                count = min(room, available - done)
                batch.append(LagRange(chunks[other], done, count))
                done, room = done + count, room - count
                if not room:
                    yield batch
                    batch, room = [], per_job
            if not left:
                break
        if batch:
            yield batch

    def _vetoes(self, chunk: Chunk) -> Vetoes:
        start, end = self.chunking.grid.strain_span(range(*chunk.window))
        sides = (self.scope.coverage.vetoes[detector] for detector in self.pair)
        return Vetoes(*([clip(spans, start, end).tolist() for spans in side] for side in sides))
