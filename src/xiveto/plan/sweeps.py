"""Plan `tracks` with long segments: one job searches all the chunks of a sweep, at a batch of lags."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property

from xiveto.conditioning.layout import rate_for
from xiveto.config.model import ClusteringMethod, FlagMethod
from xiveto.events.trials import Trials
from xiveto.io.segments import Segments, segments
from xiveto.jobs.results import PlannedSearch, StoredFtmap
from xiveto.jobs.search import Chunk
from xiveto.jobs.studies import ChunkNoise, SignalInNoise
from xiveto.jobs.sweeps import LinesJob, Sweep, SweepJob
from xiveto.jobs.tracks import TrackSearch
from xiveto.plan.jobs import Cost, anonymous
from xiveto.plan.signals import band_of
from xiveto.plan.sweeping import sweeps_in
from xiveto.plan.tracks import TracksPlanner

_A_PIXEL, _A_COLUMN = 3.5e-8, 2e-5  # seconds of CPU, for one lag
_PROJECTING = 1.8e-8  # seconds a sample, to make a signal or to transform it once, for both detectors
_LOADING, _GAUSSIAN = 5e-9, 8e-8  # seconds a pixel, for both detectors
_JOB_SECONDS = 200
_SEEN = 1 / 8  # of a sweep, which zero lag also sees of each neighbour


@dataclass(frozen=True)
class SweepPlanner(TracksPlanner):
    """Plans in one pair's long columns."""

    @cached_property
    def ranges(self) -> list[Segments]:
        """The columns of each sweep."""
        columns = segments(some for chunk in self.chunks for some in chunk.ranges)
        return sweeps_in(self.scope, self.grid, columns)

    @cached_property
    def trial(self) -> Trials | None:
        """For a trigger, each sweep is one trial at each lag."""
        return (
            Trials(max(int(abs(some)) for some in self.ranges), len(self.ranges))
            if self.scope.trigger
            else None
        )

    @cached_property
    def _counted(self) -> list[int]:
        return [int(abs(some)) for some in self.ranges]

    def pixels(self, columns: float) -> float:
        """Count one detector's pixels at one resolution, in so many columns of one second."""
        return columns * self.grid.hop * 2 * (self.grid.band[1] - self.grid.band[0])

    def memory(self, columns: float) -> float:
        """Return the bytes that searching them takes: pixels, tracks that are alive, and pieces."""
        bins = (self.grid.band[1] - self.grid.band[0]) * self.grid.resolutions[-1]
        return 8 * self.pixels(columns) + 1.2e4 * bins + 1e8

    def _seconds_a_lag(self, columns: float, share: float = 1) -> float:
        """Return the CPU time of one search through so many columns of one second, in a share of the band."""
        pixels = share * self.pixels(columns) * len(self.grid.resolutions)
        return _A_PIXEL * pixels + _A_COLUMN * columns * sum(1 / segment for segment in self.grid.resolutions)

    def _injected(self, study: SignalInNoise) -> float:
        return min(max(self._counted), (study.seconds or study.signal.duration) / self.grid.hop)

    def seconds_to_project(self, study: SignalInNoise) -> float:
        """Return the CPU time in which one source's pixels are made."""
        samples = self._injected(study) * self.grid.hop * rate_for(self.grid.band)
        return _PROJECTING * samples * (1 + len(self.grid.resolutions))

    def injection_cost(self, study: SignalInNoise) -> Cost:
        """Return the cost of searching for one injection, in the band round it."""
        low, high = band_of(study.signal, self.grid.band)
        share, columns = (
            min(1, (high - low + 4) / (self.grid.band[1] - self.grid.band[0])),
            self._injected(study),
        )
        searches = self._flags + 1 if isinstance(study.noise, ChunkNoise) and study.noise.minimum else 1
        return Cost(
            searches * (0.05 + self._seconds_a_lag(columns, share)), 4e8 + 1.5 * self.memory(share * columns)
        )

    def _chunks(self, window: tuple[int, int]) -> tuple[tuple[str, ...], tuple[str, ...]]:
        own = [c.ftmaps for c in self.chunks if c.window[0] <= window[1] and c.window[1] >= window[0]]
        return tuple(i for i, _ in own), tuple(j for _, j in own)

    @cached_property
    def sweeps(self) -> list[Sweep]:
        """The sweeps, whose jobs for lines are added."""
        sweeps, windows = [], [(int(some[0][0]), int(some[-1][1])) for some in self.ranges]
        earliest = int(self.chunks[0].ranges[0][0])
        for number, (window, size) in enumerate(zip(windows, self._counted, strict=True)):
            before = (
                (max(earliest, windows[0][0] - size), windows[0][0]) if earliest < windows[0][0] else None
            )
            sides = zip(self._chunks(before) if before else ((), ()), self._chunks(window), strict=True)
            pixels = self.pixels(size)
            cost = Cost(1 + 1e-8 * pixels * len(self.grid.resolutions), 6 * pixels, 1e6 + 8 * size)
            i, j = (
                self.jobs.add(
                    LinesJob(name, self.grid, tuple(dict.fromkeys(early + own)), self._flags, window, before),
                    cost,
                    f"map {self.map}",
                )
                for name, (early, own) in zip(self.pair, sides, strict=True)
            )
            sweeps.append(Sweep(number, window, self._chunks(window), (i, j)))
        return sweeps

    @property
    def _flags(self) -> int:
        return len(anonymous(self.config.flags)[0])

    def surveys(self) -> dict[str, list[StoredFtmap]]:
        """Return where each detector's lines are stored."""
        return {
            name: [StoredFtmap(*sweep.window, sweep.lines[side]) for sweep in self.sweeps]
            for side, name in enumerate(self.pair)
        }

    def plan(
        self,
        direction: str,
        flags: Mapping[str, FlagMethod],
        clustering: Mapping[str, ClusteringMethod],
        *,
        full: bool,
    ) -> PlannedSearch:
        """Add the jobs."""
        lags, shifts, search = self.config.lags, self.shifts(), self._search(direction, flags)
        names, background, zero_lag = f"map {self.map}, direction {direction}", list[str](), list[str]()
        twin, variants = lags.gaussian, (self._flags + 1) * (len(self.config.quality) + 1)
        for sweep, size in zip(self.sweeps, self._counted, strict=True):
            pixels = self.pixels(size) * len(self.grid.resolutions)
            once = (self._flags + 1) * self._seconds_a_lag(size)
            a_lag, loading = (
                once * (1 + twin / (self._flags + 1)),
                (self._flags + 1 + twin) * _LOADING * pixels,
            )
            count = min(lags.count, len(shifts.available(size, own=True)))
            per_job = min(self.config.batch.lags, 64, math.ceil(_JOB_SECONDS / a_lag))
            vetoes = (
                self._vetoes(Chunk(sweep.number, sweep.window, sweep.lines)) if self.config.quality else None
            )
            shifted = SweepJob(search, ("timeshift", "gaussian") if twin else ("timeshift",), sweep, vetoes)
            for first in range(0, count, per_job):
                stop = min(count, first + per_job)
                job = replace(
                    shifted, lags=(first, stop), shifts=shifts, seed=self.config.seed if twin else None
                )
                seconds = loading + twin * _GAUSSIAN * pixels + (stop - first) * a_lag
                cost = Cost(seconds, self.memory(size) + twin * 2 * self.pixels(size), 6e4 * variants)
                background.append(self.jobs.add(job, cost, f"{names}, lags {first + 1}–{stop}"))
            if lags.zero_lag:
                cost = Cost(
                    loading + once,
                    self.memory(size * (1 + 2 * _SEEN * (len(self.sweeps) > 1))),
                    1e5 + 8 * size,
                )
                zero_lag.append(self.jobs.add(self._zero_lag(search, sweep), cost, f"{names}, zero lag"))
        return self._gathered(direction, search, flags, clustering, background, zero_lag, full=full)

    def _zero_lag(self, search: TrackSearch, sweep: Sweep) -> SweepJob:
        (first, stop), reach = sweep.window, round(_SEEN * self._counted[sweep.number])
        seen = max(first - reach, self.sweeps[0].window[0]), min(stop + reach, self.sweeps[-1].window[1])
        return SweepJob(search, ("zerolag",), replace(sweep, chunks=self._chunks(seen)), seen=seen)
