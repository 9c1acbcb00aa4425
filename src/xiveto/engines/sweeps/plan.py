"""Cut the time into sweeps that fit a job's memory, and plan a job for each sweep and batch of lags."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import cached_property
from typing import Self

from xiveto.conditioning.layout import IN_CHUNKS, TrackGrid
from xiveto.engines.sweeps.jobs import LinesJob, Sweep, SweepJob
from xiveto.engines.sweeps.seeding import seeds_of_noise
from xiveto.io.segments import Segments, as_array, time_at, within
from xiveto.jobs.strain import Stored, StoredChunk
from xiveto.jobs.tracks import TrackSearch
from xiveto.pipeline.jobs import Cost, anonymous
from xiveto.pipeline.planner import Parts, PlannedSearch
from xiveto.pipeline.scopes import Scope
from xiveto.pipeline.track_engine import TrackPlanner
from xiveto.science.support.settings import Method
from xiveto.sections.methods import FlagMethod

_A_PIXEL, _A_COLUMN = 3.5e-8, 2e-5  # seconds of CPU, for one lag
_CURVES, _SEEDS = 1.5e-8, 1e-7  # more a pixel, in a grid that follows
_LOADING, _GAUSSIAN = 5e-9, 8e-8  # seconds a pixel, for both detectors
JOB_SECONDS = 200
_SEEN = 1 / 8  # of a sweep, which zero lag also sees of each neighbour
_LEAST_SEGMENTS = 5  # fewer hold no track
_MOST_PIXELS = 1.5e8  # of one detector at one resolution
_MOST_SECONDS = 2**21


def least_seconds(grid: TrackGrid) -> float:
    """Return the time that a search must exceed."""
    return IN_CHUNKS if grid.follows else _LEAST_SEGMENTS * grid.resolutions[0]


def sweeps_in(scope: Scope, grid: TrackGrid, columns: Segments) -> list[Segments]:
    """Return the ranges of columns in each sweep: equal shares of a pair's, or of those in the window."""
    columns = columns & scope.window_columns(grid) if scope.on_source else columns
    if float(abs(columns)) * grid.hop <= least_seconds(grid):
        return []
    most = min(_MOST_SECONDS, _MOST_PIXELS / (2 * (grid.band[1] - grid.band[0])))
    count = math.ceil(float(abs(columns)) * grid.hop / most)
    edges = [round(time_at(as_array(columns), n / count)) for n in range(count + 1)]
    return [within(columns, edges[n : n + 2]) for n in range(count)]


class SweepPlanner(TrackPlanner):
    """Plans in one pair's long columns."""

    @property
    def grid(self) -> TrackGrid:
        """The map's grid."""
        return self.engine.grid

    @cached_property
    def ranges(self) -> list[Segments]:
        """The columns of each sweep."""
        return sweeps_in(self.scope, self.grid, self.columns)

    def pixels(self, columns: float) -> float:
        """Count one detector's pixels at one resolution, in so many columns of one second."""
        return columns * self.grid.hop * 2 * (self.grid.band[1] - self.grid.band[0])

    def memory(self, columns: float) -> float:
        """Return the bytes that searching them takes: pixels, tracks that are alive, and pieces."""
        bins = (self.grid.band[1] - self.grid.band[0]) * self.grid.resolutions[-1]
        return 8 * self.pixels(columns) + 1.2e4 * bins + 1e8

    def seconds_a_lag(self, columns: float, share: float = 1) -> float:
        """Return the CPU time of one search through so many columns of one second, in a share of the band."""
        pixels = share * self.pixels(columns) * len(self.grid.resolutions)
        a_pixel = _A_PIXEL + _CURVES * bool(self.grid.follows) + _SEEDS * seeds_of_noise(self.grid)
        return a_pixel * pixels + _A_COLUMN * columns * sum(1 / segment for segment in self.grid.resolutions)

    def _chunks(self, window: tuple[int, int]) -> tuple[tuple[str, ...], tuple[str, ...]]:
        own = [c.ftmaps for c in self.chunks if c.window[0] <= window[1] and c.window[1] >= window[0]]
        return tuple(i for i, _ in own), tuple(j for _, j in own)

    @cached_property
    def sweeps(self) -> list[Sweep]:
        """The sweeps, whose jobs for lines are added."""
        sweeps, windows = [], [(int(some[0][0]), int(some[-1][1])) for some in self.ranges]
        earliest = int(self.chunks[0].ranges[0][0])
        for number, (window, size) in enumerate(zip(windows, self.rings.columns.tolist(), strict=True)):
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
                for name, (early, own) in zip(self.detectors, sides, strict=True)
            )
            sweeps.append(Sweep(number, window, self._chunks(window), (i, j)))
        return sweeps

    @property
    def _flags(self) -> int:
        return len(anonymous(self.terms.flags)[0])

    @classmethod
    def lines(cls, chunks: Stored, planners: Sequence[Self]) -> Stored:
        """With three detectors, each one's lines are those of the time of its first pair."""
        found = {
            name: [StoredChunk(*sweep.window, sweep.lines[side]) for sweep in planner.sweeps]
            for planner in reversed(planners)
            for side, name in enumerate(planner.detectors)
        }
        return dict(sorted(found.items()))

    def plan(
        self, direction: str, flags: Mapping[str, FlagMethod], methods: Mapping[str, Method], *, full: bool
    ) -> PlannedSearch:
        lags, shifts, search = self.terms.lags, self.shifts(), self._search(direction, flags)
        names, parts = self._names(direction, full=full), Parts({}, [])
        twin, variants = lags.gaussian, (self._flags + 1) * (len(self.terms.categories) + 1)
        for sweep, size in zip(self.sweeps, self.rings.columns.tolist(), strict=True):
            pixels = self.pixels(size) * len(self.grid.resolutions)
            once = (self._flags + 1) * self.seconds_a_lag(size)
            a_lag = once * (1 + twin / (self._flags + 1))
            loading = (self._flags + 1 + twin) * _LOADING * pixels
            count = min(lags.count, len(shifts.available(size, own=True)))
            per_job = min(self.terms.batch.lags, 64, math.ceil(JOB_SECONDS / a_lag))
            vetoes = self._vetoes(sweep.window) if self.terms.categories else None
            shifted = SweepJob(search, ("timeshift", "gaussian") if twin else ("timeshift",), sweep, vetoes)
            for first in range(0, count, per_job):
                stop = min(count, first + per_job)
                job = replace(
                    shifted, lags=(first, stop), shifts=shifts, seed=self.terms.seed if twin else None
                )
                seconds = loading + twin * _GAUSSIAN * pixels + (stop - first) * a_lag
                cost = Cost(seconds, self.memory(size) + twin * 2 * self.pixels(size), 6e4 * variants)
                parts.background[self.jobs.add(job, cost, f"{names}, lags {first + 1}–{stop}")] = sweep.window
            if window := self._opened(sweep.window):
                cost = Cost(
                    loading + once,
                    self.memory(size * (1 + 2 * _SEEN * (len(self.sweeps) > 1))),
                    1e5 + 8 * size,
                )
                parts.zero_lag.append(
                    self.jobs.add(
                        self._zero_lag(search, replace(sweep, window=window)), cost, f"{names}, zero lag"
                    )
                )
        return self._gathered(direction, flags, methods, parts, full=full)

    def _zero_lag(self, search: TrackSearch, sweep: Sweep) -> SweepJob:
        (first, stop), reach = sweep.window, round(_SEEN * int(self.rings.columns[sweep.number]))
        seen = max(first - reach, self.sweeps[0].window[0]), min(stop + reach, self.sweeps[-1].window[1])
        if (until := self.terms.lags.until) < seen[1] * self.grid.hop + self.engine.overhang:
            # No long column may reach beyond it.
            seen = (
                seen[0],
                min(seen[1], max(first, int((until - self.engine.overhang / 2) / self.grid.hop) - 1)),
            )
        return SweepJob(search, ("zerolag",), replace(sweep, chunks=self._chunks(seen)), seen=seen)
