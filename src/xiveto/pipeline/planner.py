"""Plan the searches of one pair or network in one form of a map. The planners of all engines share this."""

from abc import ABC, abstractmethod
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import NamedTuple, Self, TypeVar

from xiveto.conditioning.layout import HALO
from xiveto.events.weeks import week_of
from xiveto.io.segments import Segments, clip, segments, within
from xiveto.jobs.base import Detectors
from xiveto.jobs.search import Chunk, GatherJob, LagRange, Noise, OffSourceChunk, Search, Vetoes
from xiveto.jobs.strain import HALO_COLUMNS, Stored
from xiveto.jobs.tracks import TrackSearch
from xiveto.pipeline.chunks import Chunking, PlannedChunk
from xiveto.pipeline.engine import Engine
from xiveto.pipeline.jobs import Jobs, anonymous
from xiveto.pipeline.rings import Rings
from xiveto.pipeline.scopes import Scope
from xiveto.science.paper.lags import Shifts
from xiveto.science.support.settings import Method
from xiveto.sections.methods import FlagMethod
from xiveto.sections.search import Terms

AnySearch = TypeVar("AnySearch", bound=Search)
_ONE_MAP = 2**40  # columns: at zero lag, a trigger's window is one map


def _whole(ranges: Segments) -> tuple[tuple[int, int], ...]:
    return tuple((int(first), int(stop)) for first, stop in ranges)


@dataclass(frozen=True)
class PlannedSearch:
    """A search with so many `columns` in its background, `gathered` by clustering.

    A trigger's window is as long as so many `parts`, each of which is as long as a map of the background.
    """

    map: str
    direction: str
    search: TrackSearch | Search
    columns: int
    parts: int | None
    flags: dict[str, int]
    categories: list[str]
    zero_lag_flags: list[str]
    gathered: dict[str, str]
    is_main: bool  # whether its engine speaks for the map's time and flags
    rankings: dict[str, str] = field(default_factory=dict)  # the trained ones, by clustering

    @property
    def pair(self) -> str:
        """The detectors, as the tables name them."""
        return "".join(self.search.detectors)


class Share(NamedTuple):
    """One job's part of a search: a `chunk` that starts at `gps`, at some `lags` or else at zero lag.

    The lags' `numbers` count from one in each chunk. With a `seed`, they have Gaussian twins.
    """

    chunk: OffSourceChunk
    gps: float
    noises: tuple[Noise, ...]
    lags: tuple[LagRange, ...] = ()
    numbers: range = range(0)
    seed: int | None = None

    @property
    def chunks(self) -> list[int]:
        """The numbers of the chunks that it reads."""
        return [self.chunk.number, *(some.chunk.number for some in self.lags)]

    def __str__(self) -> str:
        """Name its lags."""
        return f"lags {self.numbers[0]}–{self.numbers[-1]}" if self.lags else "zero lag"


class Parts(NamedTuple):
    """The results that a search gathers; those of the `background` have the columns that they search."""

    background: dict[str, tuple[int, int]]
    zero_lag: list[str]

    def add(self, path: str, share: Share) -> None:
        """Add the result of a share."""
        if share.lags:
            self.background[path] = share.chunk.window
        else:
            self.zero_lag.append(path)


@dataclass(frozen=True)
class Planner(ABC):
    """Plans in the entry of `maps` that is called `map`; its `engine` may be the main one there."""

    engine: Engine
    terms: Terms
    scope: Scope
    detectors: Detectors
    map: str
    chunking: Chunking
    jobs: Jobs
    is_main: bool

    @property
    def chunks(self) -> list[PlannedChunk]:
        """Its chunks, in time order."""
        return self.chunking.chunks[self.detectors]

    @cached_property
    def columns(self) -> Segments:
        """The columns that two or more of its detectors have."""
        return segments(some for chunk in self.chunks for some in chunk.ranges)

    @cached_property
    def rings(self) -> Rings:
        """The rings in which they are shifted."""
        return self.engine.rings(
            self.scope, self.columns, self.chunking.tiling, self.chunking.form.map_columns, self.shifts()
        )

    @property
    def map_columns(self) -> int:
        """The columns in a map of the background."""
        return self.rings.trial.columns if self.rings.trial else self.chunking.form.map_columns

    @cached_property
    def _live_share(self) -> float:
        """The share of its time that no short veto takes."""
        coverage = self.scope.coverage
        return float(abs(coverage.live(self.detectors)) / abs(coverage.coincident(self.detectors)))

    @cached_property
    def trains(self) -> bool:
        """Whether a ranking is trained, so that time shifts must stay within a fold."""
        return self.terms.trains and self.engine.can_learn(self.rings, self.terms.lags, self.detectors)

    def shifts(self) -> Shifts:
        """Return the time shifts in columns."""
        return self.engine.shifts(self.terms.lags, self.detectors)

    @abstractmethod
    def plan(
        self, direction: str, flags: Mapping[str, FlagMethod], methods: Mapping[str, Method], *, full: bool
    ) -> PlannedSearch:
        """Add the jobs for its engine's `methods`; unless `full`, only time shifts without categories."""

    @classmethod
    def lines(cls, chunks: Stored, planners: Sequence[Self]) -> Stored:
        """Return where any lines are stored, given a map's chunks and the planners of its pairs."""
        return {}

    def _names(self, direction: str, *, full: bool) -> str:
        return f"map {self.map}, direction {direction}" + ("" if full else ", scan")

    def _gather(
        self, kind: type[GatherJob], search: Search, parts: Parts, points: int, *, full: bool
    ) -> GatherJob:
        shape = len(search.flags), len(self.terms.categories) * full, points, search.grid.hop
        width = _ONE_MAP if self.scope.has_trials else self.map_columns
        weeks = tuple(week_of(sum(window) / 2 * search.grid.hop) for window in parts.background.values())
        rest = width, self.terms.candidates, self.detectors, weeks * (len(set(weeks)) > 1)
        return kind(tuple(parts.background), tuple(parts.zero_lag), *shape, *rest)

    def _planned(
        self,
        direction: str,
        search: Search,
        flags: Mapping[str, FlagMethod],
        flagged: list[str],
        gathered: dict[str, str],
        *,
        full: bool,
    ) -> PlannedSearch:
        extent = (
            round(self.rings.counted.sum() * self._live_share),
            self.rings.parts if self.scope.trigger else None,
        )
        named = anonymous(flags)[1], self.terms.categories * full
        return PlannedSearch(self.map, direction, search, *extent, *named, flagged, gathered, self.is_main)

    def _shares(self, per_job: int, *, full: bool) -> Iterator[Share]:
        """Deal each chunk's lags, and its zero lag, into jobs."""
        twin = full and self.terms.lags.gaussian
        noises: tuple[Noise, ...] = ("timeshift", "gaussian") if twin else ("timeshift",)
        for place, chunk in enumerate(self.chunks):
            numbers, gps = range(1, 1), chunk.window[0] * self.engine.grid.hop
            for lags in self._batches(place, per_job):
                numbers = range(numbers.stop, numbers.stop + sum(some.count for some in lags))
                yield Share(
                    self.off_source[place],
                    gps,
                    noises,
                    tuple(lags),
                    numbers,
                    self.terms.seed if twin else None,
                )
            window = self._on_source(chunk) if self.scope.on_source else chunk.window
            if full and window and (window := self._opened(window)) and chunk.ranges & segments([window]):
                yield Share(OffSourceChunk(chunk.number, window, chunk.ftmaps, None), gps, ("zerolag",))

    def _opened(self, window: tuple[int, int]) -> tuple[int, int] | None:
        """Return the part of some columns for which the box is open."""
        if not (lags := self.terms.lags).opens(self.scope.on_source):
            return None
        stop = min(window[1], self.engine.grid.columns_within(0, min(lags.until, 2**31)).stop)
        return (window[0], stop) if stop > window[0] else None

    def _unshifted(self, search: AnySearch, chunk: Chunk) -> AnySearch:
        """Return the search of a chunk at zero lag, which for a trigger does not depend on its trials."""
        if not self.scope.has_trials:
            until, hop = self.terms.lags.until, search.grid.hop
            seen = chunk.window[1] * hop + 2 * max(HALO, HALO_COLUMNS * hop)
            return replace(search, until=until) if until < seen else search
        (window,) = _whole(self.scope.window_columns(search.grid))
        return replace(search, map_columns=_ONE_MAP, whole_trials=False, only=window)

    def _on_source(self, chunk: Chunk) -> tuple[int, int] | None:
        return next(iter(_whole(within(self.scope.window_columns(self.engine.grid), chunk.window))), None)

    @cached_property
    def off_source(self) -> list[OffSourceChunk]:
        """The chunks, without any window."""
        left_out, chunks = self.scope.left_out_columns(self.engine.grid), []
        for chunk in self.chunks:
            ranges = _whole(within(left_out, chunk.window))
            chunks.append(
                OffSourceChunk(chunk.number, chunk.window, chunk.ftmaps, next(iter(ranges), None), ranges[1:])
            )
        return chunks

    def _lenders(self, place: int) -> Iterator[int]:
        """Yield the chunks that one is shifted against. Its fold comes first, so all rankings share those."""
        count, folds = len(self.chunks), self.rings.folds if self.engine.learns else None
        for alike in (True,) if folds is None or self.trains else (True, False):
            others = ((place + step) % count for step in range(count if self.terms.lags.across_chunks else 1))
            yield from (n for n in others if folds is None or (folds[n] == folds[place]) == alike)

    def _batches(self, place: int, per_job: int) -> Iterator[list[LagRange]]:
        """Deal a chunk's lags into jobs: first its own shifts, then those of the chunks after it."""
        chunks, sizes, shifts = self.off_source, self.rings.columns.tolist(), self.shifts()
        left = self.terms.lags.count if self.rings.trials[place] else 0
        batch: list[LagRange] = []
        room = per_job
        for other in self._lenders(place):
            is_own = other == place and not self.rings.laid
            available = min(left, len(shifts.available(sizes[other], own=is_own)))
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

    def _vetoes(self, window: tuple[int, int]) -> Vetoes:
        start, end = self.engine.grid.strain_span(range(*window))
        sides = (self.scope.coverage.vetoes[detector] for detector in self.detectors)
        return tuple([clip(spans, start, end).tolist() for spans in side] for side in sides)

    @cached_property
    def _vetoes_by_chunk(self) -> dict[int, Vetoes]:
        return {chunk.number: self._vetoes(chunk.window) for chunk in self.chunks}

    def _vetoes_of(self, share: Share, *, full: bool) -> dict[str, Vetoes]:
        return {str(n): self._vetoes_by_chunk[n] for n in share.chunks if full and self.terms.categories}
