"""The spans in which a lag pairs two detectors."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from xiveto.science.paper.grid import Grid
from xiveto.science.support.arrays import Floats, Ints


class Overlap(NamedTuple):
    """The time from `start` to `end` in detector I, paired with J's time `offset` later."""

    start: float
    end: float
    offset: float


def overlaps_of(grid: Grid, index_i: Ints, index_j: Ints, partners: Ints) -> list[Overlap]:
    """Return the runs of columns in which neither detector has a gap; a partner of −1 is none."""
    in_i, in_j = index_i[partners >= 0], index_j[partners[partners >= 0]]
    breaks = np.flatnonzero((np.diff(in_i) != 1) | (np.diff(in_j) != 1)) + 1
    return [
        Overlap(*grid.livetime_span(range(mine[0], mine[-1] + 1)), (theirs[0] - mine[0]) * grid.hop)
        for mine, theirs in zip(np.split(in_i, breaks), np.split(in_j, breaks), strict=True)
        if len(mine)
    ]


def in_time_of_i(
    in_i: Sequence[Sequence[float]] | Floats,
    in_j: Sequence[Sequence[float]] | Floats,
    overlaps: Sequence[Overlap],
) -> Floats:
    """Return (start, end) rows for some spans of each detector; J's move with the lag."""
    own, other = np.reshape(in_i, (-1, 2)), np.reshape(in_j, (-1, 2))
    spans = np.concatenate([own, *((other - offset).clip(start, end) for start, end, offset in overlaps)])
    return np.asarray(spans[spans[:, 1] > spans[:, 0]])
