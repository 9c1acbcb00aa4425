"""Names for the array types that the science passes around."""

from collections.abc import Sequence
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

# Precision is chosen where an array is made; the names only tell its kind.
Floats: TypeAlias = NDArray[Any]
Complexes: TypeAlias = NDArray[Any]
Ints: TypeAlias = NDArray[Any]
Structs: TypeAlias = Any  # a structured array, or one record of it
Bools: TypeAlias = NDArray[np.bool_]


def runs(mask: Bools) -> Ints:
    """Return a (first, stop) row for each run of true values."""
    return np.flatnonzero(np.diff(mask, prepend=False, append=False)).reshape(-1, 2)


def share_within(spans: Floats, starts: Floats, ends: Floats) -> Floats:
    """Return how much of each interval lies in some sorted, disjoint (start, end) rows, from 0 to 1."""
    if not len(spans):
        return np.zeros(np.shape(starts))
    before = np.repeat(np.cumsum(np.r_[0, spans[:, 1] - spans[:, 0]]), 2)[1:-1]
    low, high = (np.interp(edges, spans.ravel(), before) for edges in (starts, ends))
    return np.asarray((high - low) / np.maximum(ends - starts, 1e-9))


def in_ranges(index: Ints, ranges: Sequence[tuple[float, float]] | Floats) -> Bools:
    """Tell which numbers lie in any of some sorted, disjoint (first, stop) ranges."""
    return np.asarray(np.searchsorted(np.ravel(ranges), index, side="right") % 2 == 1)
