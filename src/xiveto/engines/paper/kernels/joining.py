"""Join the pieces of a track, head to tail."""

import numpy as np

from xiveto.science.support.arrays import Bools, Floats, Ints
from xiveto.science.support.jit import inline, kernel

LONGEST_GAP = 48  # columns; across more, nearly any two clusters would be near enough in frequency
_SHADOW = 0.25  # the rise in its neighbours' P′ from which a glitch hides a track


@inline
def _root(parent: Ints, k: int) -> int:
    while parent[k] != k:
        parent[k] = parent[parent[k]]
        k = parent[k]
    return k


@kernel
def hidden_columns(mask: Bools, partners: Ints, ratio_i: Floats, ratio_j: Floats, reach: int) -> Ints:
    """Return the columns in which a track cannot be seen.

    Those are the masked ones, and those whose P′ a loud masked one inflates.
    """
    hidden = mask.copy()
    for column in np.flatnonzero(mask):
        if max(ratio_i[column], ratio_j[partners[column]]) > 1 + reach * _SHADOW:
            hidden[max(0, column - reach) : column + reach + 1] = True
    return np.flatnonzero(hidden)


@kernel
def join_tracks(
    label: Ints, column: Ints, row: Ints, index: Ints, hidden: Ints, join: int, drift: float
) -> Ints:
    """Return new labels, in which a cluster and its continuation are one.

    A continuation begins and ends later, begins within `join` columns of the other's end, and
    there lies within `drift` bins for each column of the gap, or of `join` if that is more.
    `hidden` columns do not count towards `join`, in gaps of up to `LONGEST_GAP`.
    """
    count = label.max() + 1 if len(label) else 0
    first, last = np.full(count, len(index)), np.full(count, -1)
    for n, k in enumerate(label):
        first[k], last[k] = min(first[k], column[n]), max(last[k], column[n])
    ends = np.zeros((count, 2, 2))  # [cluster, head or tail, sum of bins or pixels]
    for n, k in enumerate(label):
        for side, edge in enumerate((first[k], last[k])):
            if column[n] == edge:
                ends[k, side, 0] += row[n]
                ends[k, side, 1] += 1
    order = np.argsort(first)
    beginnings = first[order]
    parent = np.arange(count)
    for a in range(count):
        for b in order[np.searchsorted(beginnings, max(first[a] + 1, last[a] - join)) :]:
            gap = first[b] - last[a]
            unseen = np.searchsorted(hidden, first[b] + 1) - np.searchsorted(hidden, last[a] + 1)
            if gap > join and (gap - unseen > join or gap > LONGEST_GAP):
                break
            step = ends[b, 0, 0] / ends[b, 0, 1] - ends[a, 1, 0] / ends[a, 1, 1]
            same_stretch = index[first[b]] - index[last[a]] == gap
            if same_stretch and last[b] > last[a] and abs(step) <= drift * max(gap, join):
                root_a, root_b = _root(parent, a), _root(parent, b)
                parent[max(root_a, root_b)] = min(root_a, root_b)
    renamed, joined = np.empty(count, np.int64), 0
    for k in range(count):
        root = _root(parent, k)
        renamed[k] = joined if root == k else renamed[root]
        joined += root == k
    return renamed[label]
