"""Sets of GPS time."""

from collections.abc import Iterable, Sequence
from typing import Any, TypeAlias

import numpy as np
from igwn_segments import segment, segmentlist

from xiveto.science.support.arrays import Floats

Segments: TypeAlias = Any  # a coalesced igwn_segments.segmentlist, which has no type hints


def segments(spans: Iterable[Sequence[float]] = ()) -> Segments:
    """Return (start, end) pairs sorted and merged."""
    return segmentlist(segment(float(a), float(b)) for a, b in spans if b > a).coalesce()


def as_array(spans: Segments) -> Floats:
    """Return a (start, end) row for each segment."""
    return np.array([tuple(span) for span in spans], dtype=float).reshape(-1, 2)


def clip(spans: Floats, start: float, end: float) -> Floats:
    """Return the parts of sorted, disjoint (start, end) rows that lie in a span."""
    first, stop = np.searchsorted(spans[:, 1], start, "right"), np.searchsorted(spans[:, 0], end)
    return spans[first:stop].clip(start, end)
