"""Plan the flag, cluster and gather jobs of one pair, map and direction, and the jobs of a study."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import cast

from xiveto.engines.paper.jobs import ClusterJob, FlagJob, GatherClustersJob, ShiftedFlagJob
from xiveto.engines.paper.kernels.density import Density
from xiveto.engines.paper.kernels.seedless import Seedless
from xiveto.errors import InputError
from xiveto.jobs.search import Chunk, Search
from xiveto.jobs.studies import ChunkNoise, Curve, InjectJob, SignalInNoise
from xiveto.pipeline.jobs import Cost, anonymous
from xiveto.pipeline.placing import PROJECTING, Placer
from xiveto.pipeline.planner import Parts, PlannedSearch, Planner, Share
from xiveto.pipeline.realisations import columns_needed
from xiveto.science.paper.clusters import Clustering
from xiveto.science.support.settings import Method
from xiveto.sections.directions import Direction
from xiveto.sections.methods import FlagMethod
from xiveto.sections.search import Terms
from xiveto.sections.studies import Safety

_LEAST_LAGS = 32  # in a job of a many-pointed grid
# Seconds a pixel: to load or simulate, and whiten, both detectors; to point them; to flag one lag.
_LOADING, _POINTING, _FLAGGING = 50e-9, 8e-9, 1e-10
_LAGS_A_POINTING = 32  # after which a grid is pointed anew
_NARROW = 10  # degrees; within such a cone the detectors' response hardly changes
_BYTES = 64  # a pixel, at a job's peak


def lags_a_grid_job(terms: Terms, points: int) -> int:
    """Return the most lags that a job takes, for a grid of so many pointings."""
    return min(terms.batch.lags, max(_LEAST_LAGS, terms.batch.lags // points))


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


class PaperPlanner(Planner):
    """Plans in one pair's ft-maps."""

    def points(self, direction: Direction) -> int:
        """Count a direction's pointings; for a trigger only roughly, as there may be thousands."""
        where = self.detectors, self.engine.grid.band[1]
        return direction.rough_points(*where) if self.scope.trigger else len(direction.pointings(*where))

    def tuned(self, methods: Mapping[str, Method]) -> dict[str, Density | Seedless]:
        """Return methods with their defaults for this map filled in."""
        tuned = {}
        for name, method in cast("Mapping[str, Density | Seedless]", methods).items():
            try:
                tuned[name] = method.tuned_for(self.engine.grid)
            except ValueError as error:
                raise InputError(f"clustering.{name}: {error}, for the map {self.map}") from None
        return tuned

    def plan(
        self, direction: str, flags: Mapping[str, FlagMethod], methods: Mapping[str, Method], *, full: bool
    ) -> PlannedSearch:
        grid, width, towards = self.engine.grid, self.map_columns, self.scope.directions[direction]
        search = Search(
            self.detectors,
            grid,
            width,
            towards,
            anonymous(flags)[0],
            bool(self.scope.trigger),
            revision=self.engine.revision,
        )
        points, tuned, names = self.points(towards), self.tuned(methods), self._names(direction, full=full)
        variants = (len(search.flags) + 1) * (len(self.terms.categories) * full + 1)
        sizes = {chunk.number: float(abs(chunk.ranges)) for chunk in self.chunks}
        parts, flagged, stored = {name: Parts({}, []) for name in tuned}, [], 0.0
        for share in self._shares(lags_a_grid_job(self.terms, points), full=full):
            job, covered = self._flag_job(search, share), f"{names}, {share}"
            memory = _BYTES * len(grid.bins) * max(sizes[number] for number in share.chunks)
            work = _Work(
                sizes[job.chunk.number], len(grid.bins), width, len(job.noises), points, len(share.numbers)
            )
            stored += work.cluster_bytes()
            self.jobs.add(job, Cost(work.seconds(_FLAGGING * len(flags)), memory, work.flag_bytes()), covered)
            flagged += [] if share.lags else [job.path]
            for name, method in tuned.items():
                seconds = work.seconds(method.seconds_per_pixel * variants)
                cost = Cost(seconds, memory + 5e6 * variants, work.cluster_bytes() * variants)
                cluster = ClusterJob(job, method, self._vetoes_of(share, full=full))
                path = self.jobs.add(cluster, cost, f"{covered}, clustering {name}")
                parts[name].add(path, share)
        gathered = {}
        for name, own in parts.items():
            gather = self._gather(GatherClustersJob, search, own, points, full=full)
            cost = Cost(0.02 * len(gather.inputs()), 1e7 * variants, min(5e5, stored) * variants)
            gathered[name] = self.jobs.add(gather, cost, f"{names}, clustering {name}")
        return self._planned(direction, search, flags, flagged, gathered, full=full)

    def _flag_job(self, search: Search, share: Share) -> FlagJob:
        chunk, gps = share.chunk, share.gps
        if share.lags:
            return ShiftedFlagJob(search, share.noises, chunk, share.seed, self.shifts(), share.lags, gps=gps)
        return FlagJob(
            self._unshifted(search, chunk),
            share.noises,
            Chunk(chunk.number, chunk.window, chunk.ftmaps),
            gps=gps,
            most_pointings=search.direction.ra is None or search.direction.radius > _NARROW,
        )


class PaperPlacer(Placer):
    """Places a study in ft-maps. Its safety figures come from off-source noise, as the paper's do."""

    cuts_noise = True
    _planner: PaperPlanner

    def methods(self, named: Mapping[str, Method]) -> tuple[tuple[Method, ...], dict[str, int]]:
        return anonymous(self._planner.tuned(named))

    def job(self, epoch: int, plain: InjectJob) -> InjectJob:
        return plain

    def cost(
        self, study: SignalInNoise, flags: Sequence[FlagMethod], methods: Sequence[Method], distances: int
    ) -> Cost:
        points = self._planner.points(study.direction) if study.direction else 1
        clustering = sum(cast("Clustering", method).seconds_per_pixel for method in methods)
        each = self._columns() * len(self._grid.bins) * (1e-7 + points * 2 * (len(flags) + 1) * clustering)
        seconds = distances * (self._realisations * each + PROJECTING * study.signal.duration)
        return Cost(seconds, 8e8 if isinstance(study.noise, ChunkNoise) else 3e8)

    def _columns(self) -> int:
        return columns_needed(self.seconds, self._grid)

    def _curves(self) -> tuple[Curve, ...]:
        simulations = (
            self._planner.scope.coverage.inventories[name].simulation for name in self._planner.detectors
        )
        return tuple(Curve(some.noise, some.stamp) for some in simulations if some and not self._shifted)

    def _spreads(self, settings: Safety) -> bool:
        # The first release offered the other studies, and put them at the start of the data.
        mapped = self._direction and self._direction.skymap
        return not settings.time and bool(self._planner.scope.on_source or mapped or not settings.distances)
