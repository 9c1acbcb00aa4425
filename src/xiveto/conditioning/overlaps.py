"""The spans in which a lag aligns the detectors, and those in which it pairs any two.

A network's time is that of zero lag. A lag gives each detector's place in it to data of another time.
"""

from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np

from xiveto.science.paper.grid import Grid
from xiveto.science.support.arrays import Floats, Ints


class Overlap(NamedTuple):
    """The time from `start` to `end` in detector I, paired with J's time `offset` later."""

    start: float
    end: float
    offset: float


class Alignment(NamedTuple):
    """The network's time from `start` to `end`. Each detector's own is so much `later`, if it has data."""

    start: float
    end: float
    later: tuple[float | None, ...]

    @property
    def heard_by(self) -> tuple[int, ...]:
        """The numbers of the detectors that have data."""
        return tuple(n for n, later in enumerate(self.later) if later is not None)


class Paired(NamedTuple):
    """An `overlap` of two detectors, made of some `parts`. I's time is `later` than the network's."""

    overlap: Overlap
    later: float
    parts: list[Alignment]


def alignments_of(grid: Grid, index: Ints, columns: Ints) -> list[Alignment]:
    """Return the runs of the columns `index` in which no detector starts, stops or jumps.

    `columns` is [detector, column], and −1 where it has none. Time with fewer than two is left out.
    """
    kept = np.count_nonzero(columns >= 0, axis=0) > 1
    index, columns = index[kept], columns[:, kept]
    has, later = columns >= 0, np.where(columns >= 0, columns - index, 0)
    breaks = np.flatnonzero((np.diff(index) != 1) | (np.diff(has) | (np.diff(later) != 0)).any(axis=0)) + 1
    return [
        Alignment(
            *grid.livetime_span(range(index[first], index[stop - 1] + 1)),
            tuple(
                float(n * grid.hop) if on else None
                for n, on in zip(later[:, first], has[:, first], strict=True)
            ),
        )
        for first, stop in zip([0, *breaks], [*breaks, len(index)], strict=True)
        if first < stop
    ]


def paired(alignments: Iterable[Alignment], i: int, j: int) -> list[Paired]:
    """Return the overlaps of two detectors, which run on whatever the others do."""
    found: list[Paired] = []
    for part in alignments:
        if (later := part.later[i]) is None or (other := part.later[j]) is None:
            continue
        overlap, parts = Overlap(part.start + later, part.end + later, other - later), [part]
        if found and (found[-1].later, *found[-1].overlap[1:]) == (later, overlap.start, overlap.offset):
            before = found.pop()
            overlap, parts = overlap._replace(start=before.overlap.start), [*before.parts, part]
        found.append(Paired(overlap, later, parts))
    return found


def in_time_of_i(
    in_i: Sequence[Sequence[float]] | Floats,
    in_j: Sequence[Sequence[float]] | Floats,
    overlaps: Sequence[Overlap],
) -> Floats:
    """Return (start, end) rows for some spans of each detector; J's move with the lag."""
    own, other = np.reshape(in_i, (-1, 2)), np.reshape(in_j, (-1, 2))
    spans = np.concatenate([own, *((other - offset).clip(start, end) for start, end, offset in overlaps)])
    return np.asarray(spans[spans[:, 1] > spans[:, 0]])
