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


def in_ranges(index: Ints, ranges: Sequence[tuple[float, float]]) -> Bools:
    """Tell which numbers lie in any of some sorted, disjoint (first, stop) ranges."""
    return np.asarray(np.searchsorted(np.ravel(ranges), index, side="right") % 2 == 1)
