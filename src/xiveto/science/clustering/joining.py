"""Join the pieces of a track, head to tail."""

import numpy as np

from xiveto.science.arrays import Bools, Ints
from xiveto.science.jit import inline, kernel


@inline
def _root(parent: Ints, k: int) -> int:
    while parent[k] != k:
        parent[k] = parent[parent[k]]
        k = parent[k]
    return k


@inline
def _visible_between(first: int, last: int, masked: Ints, reach: int) -> int:
    """Count the columns after `first`, up to `last`, that are over `reach` from any masked one."""
    visible, done = last - first, first
    for k in range(np.searchsorted(masked, first + 1 - reach), len(masked)):
        if masked[k] - reach > last:
            break
        end = min(masked[k] + reach, last)
        visible -= max(0, end - max(done, masked[k] - reach - 1))
        done = max(done, end)
    return visible


@kernel
def join_tracks(
    label: Ints, column: Ints, row: Ints, index: Ints, mask: Bools, reach: int, join: int, drift: float
) -> Ints:
    """Return new labels, in which a cluster and its continuation are one.

    A continuation begins and ends later, begins within `join` columns of the other's end, and
    there lies within `drift` bins for each column of the gap, or of `join` if that is more.
    A glitch inflates P′ and so hides a track for `reach` columns on each side of it: masked
    columns and that shadow do not count towards `join`.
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
    masked = np.flatnonzero(mask)
    order = np.argsort(first)
    beginnings = first[order]
    parent = np.arange(count)
    for a in range(count):
        for b in order[np.searchsorted(beginnings, max(first[a] + 1, last[a] - join)) :]:
            gap = first[b] - last[a]
            if gap > join and _visible_between(last[a], first[b], masked, reach) > join:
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
