"""What the search of long segments takes and costs."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import cast

import numpy as np

from xiveto.conditioning.layout import IN_CHUNKS, TrackGrid, rate_for
from xiveto.engines.sweeps.jobs import GateJob, InjectSweepJob
from xiveto.engines.sweeps.placing import SweepPlacer
from xiveto.engines.sweeps.plan import SweepPlanner, least_seconds, sweeps_in
from xiveto.events.candidates import Description, course_of
from xiveto.events.ranging import long_snrs
from xiveto.events.trials import Trials
from xiveto.io.segments import Segments, segments
from xiveto.jobs.base import Detectors, Job
from xiveto.jobs.strain import StrainJob
from xiveto.jobs.studies import InjectJob
from xiveto.pipeline.engine import LagRule
from xiveto.pipeline.follow_up import AnyBox, Box, Course, Straightened
from xiveto.pipeline.jobs import Cost
from xiveto.pipeline.pixels import StoredPixels, White
from xiveto.pipeline.rings import Rings, touched
from xiveto.pipeline.scopes import Scope, Tiling
from xiveto.pipeline.track_engine import TrackEngine, TrackInjector
from xiveto.science.detectors.skymap import SkyMap
from xiveto.science.flags.base import Flag
from xiveto.science.paper.grid import Grid
from xiveto.science.paper.lags import Shifts
from xiveto.science.support.settings import BadKeyError
from xiveto.sections.directions import Direction
from xiveto.sections.methods import FlagMethod, Tracks
from xiveto.sections.search import Lags, Map

_CHUNK = 16384, 2**24  # the most seconds and samples
_LEAST_BAND, _MOST_BINS = 4, 2**16
_STEEPNESS = 2000.0  # the shortest segment squared, times the band: a track may cross that in 200 s
_COLUMNS, _LONGEST_SEGMENT = 128, 512.0  # segments in the longest signal; seconds
_AFTER = 16  # seconds after a window that whitening needs


class SweepsEngine(TrackEngine):
    """Its kernels are loaded only by the jobs that search."""

    methods, revision = (Tracks,), 5
    planner, placer = SweepPlanner, SweepPlacer
    lends_lags, snrs_of = False, long_snrs
    untunable = "long segments cannot be tuned; list several flags"
    on_lines = (
        "The smooth noise curve, and the lines that last through the searched time. A signal counts at their "
        "frequencies only if it is as steady as they are, and follows the sky."
    )

    @classmethod
    def takes(cls, grid: Grid) -> bool:
        return isinstance(grid, TrackGrid) and grid.is_long

    @classmethod
    def extending(cls, grid: Grid, longest: float) -> Grid | None:
        if longest <= IN_CHUNKS or not isinstance(grid, TrackGrid):
            return None
        # A power of two, so that a run which grows seldom changes its grid.
        width, longest = grid.band[1] - grid.band[0], 2.0 ** round(math.log2(longest))
        last = int(math.log2(min(longest / _COLUMNS, _LONGEST_SEGMENT, _MOST_BINS / width)))
        first = min(max(round(math.log2(_STEEPNESS / width) / 2), 0), last)
        return replace(grid, resolutions=tuple(2.0**n for n in range(first, last + 1)), follows=longest)

    @property
    def extends(self) -> bool:
        return bool(self.grid.follows)

    def check(self, settings: Map) -> None:
        width, most = settings.band[1] - settings.band[0], _MOST_BINS / self.overhang
        if not _LEAST_BAND <= width <= most:
            advice = "widen it" if width < _LEAST_BAND else "split it into several maps"
            raise BadKeyError(
                "band", f"these long segments need a band {_LEAST_BAND} to {most:g} Hz wide; {advice}"
            )

    @property
    def overhang(self) -> float:
        return self.grid.resolutions[-1]

    @property
    def lag_rule(self) -> LagRule:
        # A finer step would only repeat the lags of the longest columns.
        return LagRule(self.overhang, super().lag_rule.minimum, self.overhang / 2)

    @property
    def bytes_a_second(self) -> float:
        return round(4.25 * len(self.grid.resolutions) * (self.grid.band[1] - self.grid.band[0]))

    @property
    def least_seconds(self) -> float:
        return least_seconds(self.grid)

    def shifts(self, lags: Lags, pair: Detectors) -> Shifts:
        if self.extends:
            # Its segments are not the user's choice, so a short minimum is no fault.
            lags = lags.model_copy(update={"minimum": max(lags.minimum or 0, self.lag_rule.minimum)})
        return super().shifts(lags, pair)

    def chunk_columns(self, seconds: float | None, map_columns: int, *, of_trigger: bool) -> int:
        return max(
            1, round((seconds or min(_CHUNK[0], _CHUNK[1] / rate_for(self.grid.band))) / self.grid.hop)
        )

    def view_of(self, scope: Scope) -> Scope:
        """Make a window its own background. Its lines are judged by the time before it."""
        if not scope.on_source:
            return scope
        start, end = scope.on_source
        coverage = scope.coverage.within((math.floor(start - (end - start) / 2), math.ceil(end) + _AFTER))
        return replace(scope, left_out=segments(), coverage=coverage)

    def rings(
        self, scope: Scope, columns: Segments, tiling: Tiling, map_columns: int, shifts: Shifts
    ) -> Rings:
        sweeps = sweeps_in(scope, self.grid, columns)
        sizes = np.array([abs(ranges) for ranges in sweeps], np.int64)
        if scope.has_trials:
            return Rings(sizes, np.ones_like(sizes), Trials(int(sizes.max(initial=0)), len(sizes)))
        return Rings(sizes, np.array([abs(touched(ranges, map_columns)) for ranges in sweeps], np.int64))

    def preparation(self, reading: StrainJob, cost: Cost, flags: tuple[FlagMethod, ...]) -> tuple[Job, Cost]:
        cost, variants = super().preparation(reading, cost, flags)[1], len(flags) + 1
        white, disk = reading.seconds * rate_for(self.grid.band), variants * cost.disk
        seconds = cost.seconds + variants * 1.5e-7 * white + 2e-8 * disk
        return GateJob(**vars(reading), flags=flags), Cost(seconds, cost.memory + 40 * white + disk, disk)

    def notes(self, name: str, rings: int) -> Iterator[str]:
        if rings > 1:
            yield (
                f"maps.{name}: the time is searched in {rings} sweeps, and a weak signal must be found "
                "within one; a narrower band has longer ones."
            )

    def injector(self, job: InjectJob) -> TrackInjector:
        from xiveto.engines.sweeps.injection import SweepInjector

        return SweepInjector(cast("InjectSweepJob", job))

    def read(self, paths: Sequence[str], flag: int, grid: Grid, span: tuple[float, float]) -> White:
        from xiveto.engines.sweeps.follow_up import long_columns

        return long_columns(paths, flag, self.grid, grid, span)

    def find_again(self, box: AnyBox, flag: Flag | None, snr: float, pointing: int | None = None) -> AnyBox:
        from xiveto.engines.sweeps.follow_up import track_again

        return track_again(box, self.grid, snr)

    def sky_map(
        self, pixels: StoredPixels, detectors: Detectors, direction: Direction, found: Description
    ) -> SkyMap:
        from xiveto.engines.sweeps.follow_up import located

        segment = min(self.grid.segments, key=lambda some: abs(some - found.segment))
        where = (found.start, found.end), (found.f_low, found.f_high), found.time, segment
        return located(
            Box(pixels, detectors, direction, *where),
            Course(*course_of(found.start, found.track), is_line=True),
        )

    def straightened(self, box: Box, reach: int) -> Straightened | None:
        from xiveto.engines.sweeps.follow_up import along

        return along(box, box.course, reach) if box.course else None
