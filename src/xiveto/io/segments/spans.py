"""Sets of GPS time."""

import bisect
from collections.abc import Iterable, Sequence
from typing import Any, TypeAlias

import numpy as np
from igwn_segments import segment, segmentlist

from xiveto.science.support.arrays import Floats

Segments: TypeAlias = Any  # a coalesced igwn_segments.segmentlist, which has no type hints


def segments(spans: Iterable[Sequence[float]] = ()) -> Segments:
    """Return (start, end) pairs sorted and merged."""
    return segmentlist(segment(float(a), float(b)) for a, b in spans if b > a).coalesce()


def within(spans: Segments, span: Sequence[float]) -> Segments:
    """Return `spans & segments([span])`, quickly however many the spans are."""
    start, end = span
    near = spans[bisect.bisect(spans, start, key=max) : bisect.bisect_left(spans, end, key=min)]
    return segments((max(a, start), min(b, end)) for a, b in near)


def in_any_two(sets: Iterable[Segments]) -> Segments:
    """Return the time that two or more of some sets have."""
    once, twice = segments(), segments()
    for spans in sets:
        once, twice = once | spans, twice | (once & spans)
    return twice


def as_array(spans: Segments) -> Floats:
    """Return a (start, end) row for each segment."""
    return np.array([tuple(span) for span in spans], dtype=float).reshape(-1, 2)


def time_at(spans: Floats, share: float) -> float:
    """Return the time before which sorted, disjoint (start, end) rows have a share of their length."""
    before = np.cumsum(np.r_[0, spans[:, 1] - spans[:, 0]])
    n = np.searchsorted(before[1:], share * before[-1])
    return float(spans[n, 0] + (share * before[-1] - before[n]))


def clip(spans: Floats, start: float, end: float) -> Floats:
    """Return the parts of sorted, disjoint (start, end) rows that lie in a span."""
    first, stop = np.searchsorted(spans[:, 1], start, "right"), np.searchsorted(spans[:, 0], end)
    return spans[first:stop].clip(start, end)
