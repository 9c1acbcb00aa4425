"""What each map and pair can give, counted from the segments alone, before any job is built."""

import bisect
import itertools
import math
from collections.abc import Iterator
from dataclasses import dataclass, replace

from xiveto.config import Config
from xiveto.io.segments import Segments, segments
from xiveto.jobs.base import Detectors
from xiveto.pipeline.chunks import Form
from xiveto.pipeline.engine import Engine
from xiveto.pipeline.jobs import Jobs
from xiveto.pipeline.rings import Rings
from xiveto.pipeline.scopes import Scope
from xiveto.plan.schedule import Schedule, schedules
from xiveto.science.detectors.geometry import light_time
from xiveto.science.support.arrays import Ints
from xiveto.sections.search import Lags

_FINEST_STEP = 1e-3  # seconds, which is less than any column


@dataclass(frozen=True)
class Prospect:
    """One scope, map and pair or network, if the strain has no holes."""

    scope: Scope
    map: str
    detectors: Detectors
    engine: Engine
    analysable: Segments  # the GPS time that columns can be made for
    rings: Rings
    trains: bool  # whether the config asks for a trained ranking
    long: "Prospect | None" = None  # that of the signals which are too long for its engine

    def scheduled(self, lags: Lags) -> Lags:
        """Return the lags, with no more of them than both its engines can have."""
        if not self.long:
            return lags
        most = min(self._fitting(lags).max(initial=0), self.long.lags_by_chunk(lags).min())
        return lags.model_copy(update={"count": int(most)})

    def lags_by_chunk(self, lags: Lags) -> Ints:
        """Return how many of the lags fit."""
        return self._fitting(self.scheduled(lags))

    def _fitting(self, lags: Lags) -> Ints:
        in_folds = self.trains and self.engine.can_learn(self.rings, lags, self.detectors)
        return self.engine.lags_in(self.rings, lags, self.detectors, in_folds=in_folds)

    def mean_lags(self, lags: Lags) -> float:
        """Return the lags that fit, averaged over time."""
        return float(self.lags_by_chunk(lags) @ self.rings.counted / max(1, self.rings.counted.sum()))

    def background_seconds(self, lags: Lags) -> float:
        """Return the time in the background."""
        return float(self.lags_by_chunk(lags) @ self.rings.counted) * self.engine.grid.hop

    def background_maps(self, lags: Lags) -> int:
        """Return the trials in the background; the least p is one over this."""
        return int(self.lags_by_chunk(lags) @ self.rings.trials)

    def seconds_within(self, span: tuple[float, float]) -> float:
        """Return how much of a span can be analysed."""
        return round(float(abs(self.analysable & segments([span]))), 4)


def foresee(config: Config, scopes: list[Scope]) -> list[Prospect]:
    """Return a prospect for every map and pair, even with no time; for triggers, only for those searched."""
    return [
        prospect
        for name in config.maps
        for scope, schedule in zip(scopes, schedules(config, name, scopes), strict=True)
        for prospect in _of_scope(config, scope, schedule)
    ]


def _of_scope(config: Config, scope: Scope, schedule: Schedule) -> Iterator[Prospect]:
    main, last = schedule.forms[0], schedule.forms[-1]
    for detectors in config.sets_for(main.engine, main.name):
        if scope.searches(detectors, main.engine.grid, main.engine.least_seconds):
            long = _of_form(config, last, schedule.scope, detectors) if last.engine.extends else None
            prospect = _of_form(config, main, schedule.scope, detectors)
            yield replace(prospect, scope=scope, long=long if long and len(long.rings.columns) else None)


def _of_form(config: Config, form: Form, scope: Scope, detectors: Detectors) -> Prospect:
    engine, grid = form.engine, form.engine.grid
    coverage = engine.view_of(scope).coverage
    pairs = itertools.combinations(scope.taking_part(detectors), 2)
    columns = segments(
        (some.start, some.stop)
        for two in pairs
        for some in itertools.starmap(grid.analysable, coverage.coincident(two))
    )
    ranges = [range(int(first), int(stop)) for first, stop in columns]
    tiling, shifts = scope.tiling(grid, form.chunk_columns), engine.shifts(config.lags, detectors)
    Jobs().allow(sum(map(len, ranges)) / tiling.width)
    rings = engine.rings(scope, columns, tiling, form.map_columns, shifts)
    analysable = segments(map(grid.livetime_span, ranges)) - scope.coverage.vetoed(detectors)
    return Prospect(scope, form.name, detectors, engine, analysable, rings, config.terms.trains)


def too_few(fitting: float, asked: int) -> bool:
    """Tell whether the lags fall short by enough to say so."""
    return fitting < 0.99 * asked


def more_lags(config: Config, prospects: list[Prospect]) -> str:
    """Say what would give more lags to those of one map's pairs that have time off source."""

    def fitting(**changes: float) -> float:
        lags = config.lags.model_copy(update=changes)
        return min((p.mean_lags(lags) for p in prospects if p.rings.columns.any()), default=0)

    now, options = fitting(), []
    # One minimum serves every map, so it is a multiple of the longest segment.
    unit = max(config.engines_of(name)[0].lag_rule.segment for name in config.maps)
    least = math.ceil(1 + max(map(light_time, config.pairs)) / unit)
    if (most := fitting(minimum=least * unit)) > now:
        # The greatest that does as well: a short shift keeps a long signal in the background.
        longest = max(p.rings.columns.max(initial=0) * p.engine.grid.hop for p in prospects)
        tried = range(least, least + math.ceil(longest / unit))
        worse = bisect.bisect(tried, 0, key=lambda n: fitting(minimum=n * unit) < most)
        options.append(f"lags.minimum: {tried[worse - 1] * unit:g} gives {most:.4g}")
    if (most := fitting(across_chunks=True)) > now:
        options.append(f"lags.across_chunks: true gives {most:.4g}")
    # Long segments keep a least step of their own.
    finer = fitting(step=_FINEST_STEP) > now
    return ", or ".join(options) or ("more need more data" + " or a lower lags.step" * finer)
