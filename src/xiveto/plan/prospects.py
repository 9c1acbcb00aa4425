"""What each map and pair can give, counted from the segments alone, before any job is built."""

import bisect
import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from xiveto.conditioning.layout import is_long
from xiveto.config import Config
from xiveto.errors import InputError
from xiveto.events.trials import Trials
from xiveto.io.segments import Segments, as_array, segments, within
from xiveto.plan.jobs import Jobs
from xiveto.plan.scopes import Scope
from xiveto.plan.sweeping import sweeps_in
from xiveto.science.detectors.geometry import light_time
from xiveto.science.paper.grid import Grid
from xiveto.science.paper.lags import Shifts
from xiveto.science.support.arrays import Ints
from xiveto.sections.search import Lags


@dataclass(frozen=True)
class Prospect:
    """One scope, map and pair, if the strain has no holes. With long segments, sweeps stand for chunks."""

    scope: Scope
    map: str
    pair: tuple[str, str]
    grid: Grid
    analysable: Segments  # the GPS time that columns can be made for
    columns: Ints  # in each chunk: those outside any window, or for a trigger the ring of its lags
    trials: Ints  # in each chunk: the maps that hold those columns
    trial: Trials | None  # of a trigger, whose maps are all of this length

    def lags_by_chunk(self, lags: Lags) -> Ints:
        """Return how many of the lags fit."""
        shifts, laid = _shifts(lags, self.grid, self.pair), self.trial and not is_long(self.grid)
        own, lent = (
            np.array(
                [len(shifts.available(size, own=own and not laid)) for size in self.columns.tolist()],
                np.int64,
            )
            for own in (True, False)
        )
        available = own + lent.sum() - lent if lags.across_chunks and not is_long(self.grid) else own
        return np.asarray(np.minimum(available, lags.count) * (self.trials > 0))

    def mean_lags(self, lags: Lags) -> float:
        """Return the lags that fit, averaged over time."""
        return float(self.lags_by_chunk(lags) @ self.counted / max(1, self.counted.sum()))

    @property
    def counted(self) -> Ints:
        """The columns of each chunk's trials."""
        return self.trials * self.trial.columns if self.trial else self.columns

    def background_seconds(self, lags: Lags) -> float:
        """Return the time in the background."""
        return float(self.lags_by_chunk(lags) @ self.counted) * self.grid.hop

    def background_maps(self, lags: Lags) -> int:
        """Return the trials in the background; the least p is one over this."""
        return int(self.lags_by_chunk(lags) @ self.trials)

    def seconds_within(self, span: tuple[float, float]) -> float:
        """Return how much of a span can be analysed."""
        return round(float(abs(self.analysable & segments([span]))), 4)


def _shifts(lags: Lags, grid: Grid, pair: tuple[str, str]) -> Shifts:
    try:
        return lags.shifts(grid, pair)
    except ValueError as error:
        raise InputError(f"lags.minimum: {error}") from None


def foresee(config: Config, scopes: list[Scope]) -> list[Prospect]:
    """Return a prospect for every map and pair, even with no time; for triggers, only for those searched."""
    return [prospect for name in config.maps for prospect in _of_map(config, name, scopes)]


def _of_map(config: Config, name: str, scopes: list[Scope]) -> Iterator[Prospect]:
    settings = config.maps[name]
    grid, most = settings.grid(), config.batch.chunk_columns(settings, of_trigger=bool(config.triggers))
    for scope in scopes:
        for pair in (pair for pair in config.pairs if scope.searches(pair, grid)):
            stretches = scope.seen_in(grid).coverage.coincident(pair)
            ranges = [some for span in stretches if (some := grid.analysable(*span))]
            origin, width = scope.tiling(grid, most)
            Jobs().allow(sum(map(len, ranges)) / width)
            columns = segments((some.start, some.stop) for some in ranges)
            off_source = (columns - scope.left_out_columns(grid)).shift(-origin)
            on_source = int(abs(columns & scope.window_columns(grid)))
            touched = _touched(segments(columns).shift(-origin), width)
            chunks = np.array([n for span in touched for n in range(*map(int, span))])
            if is_long(grid):
                sizes, trials, trial = _of_sweeps(scope, sweeps_in(scope, grid, columns), settings.columns)
            elif scope.trigger:
                shifts = _shifts(config.lags, grid, pair)
                off = [columns_in(within(off_source, (n * width, (n + 1) * width))) for n in chunks]
                trial = Trials.fitting(on_source, off, shifts)
                trials, sizes = np.array([trial.room(some, shifts) for some in off]).T
            else:
                sizes, trial = _count_in(off_source, chunks, width), None
                trials = _count_in(_touched(off_source, settings.columns), chunks, width // settings.columns)
            yield Prospect(
                scope, name, pair, grid, segments(map(grid.livetime_span, ranges)), sizes, trials, trial
            )


def _of_sweeps(scope: Scope, sweeps: list[Segments], map_columns: int) -> tuple[Ints, Ints, Trials | None]:
    sizes = np.array([abs(ranges) for ranges in sweeps], np.int64)
    if scope.trigger:
        return sizes, np.ones_like(sizes), Trials(int(sizes.max(initial=0)), len(sizes))
    return sizes, np.array([abs(_touched(ranges, map_columns)) for ranges in sweeps], np.int64), None


def columns_in(ranges: Segments) -> Ints:
    """Return every column of some ranges."""
    return np.concatenate([np.arange(int(first), int(stop)) for first, stop in [(0, 0), *ranges]])


def _touched(ranges: Segments, width: int) -> Segments:
    """Return the numbers of the windows of some width that ranges reach into."""
    return segments((first // width, -(-stop // width)) for first, stop in ranges)


def _count_in(ranges: Segments, windows: Ints, width: int) -> Ints:
    """Return how many members of the ranges are in each numbered window of some width."""
    if not ranges:
        return np.zeros(len(windows), np.int64)
    edges = as_array(ranges)
    before = np.repeat(np.cumsum(np.r_[0, edges[:, 1] - edges[:, 0]]), 2)[1:-1]
    low, high = (np.interp((windows + side) * width, edges.ravel(), before) for side in (0, 1))
    return np.asarray(np.rint(high - low), np.int64)


def too_few(fitting: float, asked: int) -> bool:
    """Tell whether the lags fall short by enough to say so."""
    return fitting < 0.99 * asked


def more_lags(config: Config, prospects: list[Prospect]) -> str:
    """Say what would give more lags to those of one map's pairs that have time off source."""

    def fitting(**changes: float) -> float:
        lags = config.lags.model_copy(update=changes)
        return min((p.mean_lags(lags) for p in prospects if p.columns.any()), default=0)

    now, options = fitting(), []
    # One minimum serves every map, so it is a multiple of the longest segment.
    unit = max(m.resolutions[-1] if m.is_long else m.column for m in config.maps.values())
    least = math.ceil(1 + max(map(light_time, config.pairs)) / unit)
    if (most := fitting(minimum=least * unit)) > now:
        # The greatest that does as well: a short shift keeps a long signal in the background.
        longest = max(p.columns.max(initial=0) * p.grid.hop for p in prospects)
        tried = range(least, least + math.ceil(longest / unit))
        worse = bisect.bisect(tried, 0, key=lambda n: fitting(minimum=n * unit) < most)
        options.append(f"lags.minimum: {tried[worse - 1] * unit:g} gives {most:.4g}")
    if (most := fitting(across_chunks=True)) > now:
        options.append(f"lags.across_chunks: true gives {most:.4g}")
    return ", or ".join(options) or ("more need more data" + (" or a lower lags.step" if now else ""))
