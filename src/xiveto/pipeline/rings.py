"""The rings of columns round which time shifts move detector J, counted from the segments alone."""

from typing import NamedTuple

import numpy as np

from xiveto.events.ranking.folds import Folds
from xiveto.events.trials import Trials
from xiveto.io.segments import Segments, as_array, segments, within
from xiveto.pipeline.scopes import Scope, Tiling
from xiveto.science.paper.grid import Grid
from xiveto.science.paper.lags import Shifts
from xiveto.science.support.arrays import Ints


class Rings(NamedTuple):
    """For each ring: the `columns` in it, and the `trials`, which are the maps that hold them.

    A trigger's maps all have the length of its `trial`. If they are `laid` along the ring, any start will do.
    Rings that are fixed in GPS time lie in `folds`.
    """

    columns: Ints
    trials: Ints
    trial: Trials | None = None
    laid: bool = False
    folds: Ints | None = None

    @property
    def counted(self) -> Ints:
        """The columns of each ring's trials."""
        return self.trials * self.trial.columns if self.trial and self.laid else self.columns

    @property
    def parts(self) -> int:
        """The maps that a trigger's window counts as."""
        return self.trial.parts if self.trial else int(self.trials.sum())

    def lags_that_fit(self, shifts: Shifts, count: int, *, lent: bool, in_folds: bool) -> Ints:
        """Return how many of some lags each has: its own, and any that are `lent`, if need be `in_folds`."""
        own, offered = (
            np.array([len(shifts.available(n, own=own)) for n in self.columns.tolist()], np.int64)
            for own in (not self.laid, False)
        )
        groups = self.folds if in_folds and self.folds is not None else np.zeros(len(own), np.int64)
        others = np.bincount(groups, offered).astype(np.int64)[groups] - offered
        return np.asarray(np.minimum(own + others * lent, count) * (self.trials > 0))


def rings_of_chunks(
    scope: Scope, grid: Grid, columns: Segments, tiling: Tiling, map_columns: int, shifts: Shifts
) -> Rings:
    """Return a ring for each chunk that has some of a pair's columns, without those in any window."""
    origin, width = tiling
    off_source = (columns - scope.left_out_columns(grid)).shift(-origin)
    chunks = np.array(
        [n for span in touched(segments(columns).shift(-origin), width) for n in range(*map(int, span))]
    )
    if not scope.has_trials:
        trials = _count_in(touched(off_source, map_columns), chunks, width // map_columns)
        folds = Folds.of_chunks(width * grid.hop).at((chunks + 0.5) * width * grid.hop)
        return Rings(_count_in(off_source, chunks, width), trials, folds=folds)
    off = [columns_in(within(off_source, (n * width, (n + 1) * width))) for n in chunks]
    trial = Trials.fitting(int(abs(columns & scope.window_columns(grid))), off, shifts)
    trials, sizes = np.array([trial.room(some, shifts) for some in off]).T
    return Rings(sizes, trials, trial, laid=True)


def columns_in(ranges: Segments) -> Ints:
    """Return every column of some ranges."""
    return np.concatenate([np.arange(int(first), int(stop)) for first, stop in [(0, 0), *ranges]])


def touched(ranges: Segments, width: int) -> Segments:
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
