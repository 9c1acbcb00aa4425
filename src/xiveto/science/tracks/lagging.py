"""Turn a lag, which pairs the columns of a `TrackGrid`, into what the search at all resolutions needs."""

import math
from collections.abc import Sequence

import numpy as np

from xiveto.science.paper.grid import Grid
from xiveto.science.support.arrays import Bools, Floats, Ints
from xiveto.science.tracks.flagging import Flagged
from xiveto.science.tracks.search import Prepared
from xiveto.science.tracks.seeds import Overlap

Spans = Sequence[Sequence[float]]


def scattered(shifts: range) -> Ints:
    """Return a ring's shifts in the order in which they are used.

    The middle half comes first, as a long signal meets itself in a short shift. Even the first few
    spread over it, since near shifts share their long tracks and so add little.
    """
    count = len(shifts)
    stride = next(n for n in range(int(0.618 * count), count + 2) if math.gcd(n, count) == 1)
    order = np.arange(1, count + 1) * stride % max(count, 1)
    return np.array(shifts, np.int64)[order[np.argsort(np.abs(order - count / 2) > count / 4, kind="stable")]]


def overlaps_of(grid: Grid, index_i: Ints, index_j: Ints, partners: Ints) -> list[Overlap]:
    """Return the runs of columns in which neither detector has a gap; a partner of −1 is none."""
    in_i, in_j = index_i[partners >= 0], index_j[partners[partners >= 0]]
    breaks = np.flatnonzero((np.diff(in_i) != 1) | (np.diff(in_j) != 1)) + 1
    return [
        Overlap(*grid.livetime_span(range(mine[0], mine[-1] + 1)), (theirs[0] - mine[0]) * grid.hop)
        for mine, theirs in zip(np.split(in_i, breaks), np.split(in_j, breaks), strict=True)
        if len(mine)
    ]


def masks_of(
    i: Prepared,
    flagged: Flagged,
    flags: int,
    overlaps: Sequence[Overlap],
    vetoes: Sequence[tuple[Spans, Spans]],
) -> Bools:
    """Return [mask, column of I's stack]: no flag and then each, for no veto and then each (in I, in J)."""
    by_flag, by_veto = i.unmasked(flags + 1), i.unmasked(len(vetoes) + 1)
    by_flag[flagged.flag + 1, i.places(flagged.layer, flagged.index)] = True
    for mask, (in_i, in_j) in zip(by_veto[1:], vetoes, strict=True):
        own, other = np.reshape(in_i, (-1, 2)), np.reshape(in_j, (-1, 2))
        moved = [(other - offset).clip(start, end) for start, end, offset in overlaps]
        _mask_spans(mask, i, np.concatenate([own, *moved]))
    return np.asarray((by_veto[:, None] | by_flag).reshape(-1, by_flag.shape[1]))


def _mask_spans(mask: Bools, i: Prepared, spans: Floats) -> None:
    for layer in i.stack.layers:
        columns, hop = mask[layer["first_column"] :][: layer["columns"]], layer["segment"] / 2
        for start, end in (spans[spans[:, 1] > spans[:, 0]] - layer["centre"]) / hop:
            columns[max(0, int(np.floor(start))) : max(0, int(np.ceil(end)) + 1)] = True
