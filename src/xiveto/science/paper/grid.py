"""The pixel grid of an ft-map."""

import math
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from xiveto.science.support.arrays import Bools, Floats, Ints

_SLACK = 1e-5  # of a column or bin: GPS times carry about 1e-7 s of rounding
_CORNER = 32.0  # Hz


@dataclass(frozen=True)
class Grid:
    """Pixels of `segment` seconds by 1/`segment` Hz in low ≤ f < high, overlapping by half in time.

    Column k starts at GPS time k·segment/2, so every job agrees on the columns.
    """

    segment: float
    band: tuple[float, float]
    neighbours: int = 4
    notches: tuple[tuple[float, float], ...] = ()

    @property
    def hop(self) -> float:
        """Seconds between columns."""
        return self.segment / 2

    @property
    def reach(self) -> int:
        """Columns on each side that P′ draws on."""
        return 2 * self.neighbours

    @property
    def segments(self) -> tuple[float, ...]:
        """The resolutions that it stands for."""
        return (self.segment,)

    @property
    def usual_segment(self) -> float:
        """Its segment, or the one of several that is nearest to a second."""
        return min(self.segments, key=lambda segment: abs(math.log(segment)))

    @property
    def whitening(self) -> "Grid":
        """The grid in which strain is transformed, and its noise measured."""
        return self

    def at(self, segment: float) -> "Grid":
        """Return the grid of the paper's maps at one of its resolutions."""
        return replace(self, segment=segment)

    @property
    def corner(self) -> float:
        """The high-pass corner in Hz, below the band."""
        return min(_CORNER, 0.8 * self.band[0])

    @property
    def settling(self) -> float:
        """Seconds in which the high-pass transient falls by e⁻⁵², below double precision."""
        return _CORNER / self.corner

    @property
    def shortest_stretch(self) -> float:
        """Seconds of strain that one column needs, with its neighbours."""
        return (self.reach + 1) * self.segment + 2 * self.settling

    @cached_property
    def bins(self) -> Ints:
        """The FFT bins in the band."""
        low, high = (math.ceil(edge * self.segment - _SLACK) for edge in self.band)
        return np.arange(low, high)

    @cached_property
    def frequencies(self) -> Floats:
        """The bins' centres in Hz."""
        return self.bins / self.segment

    @cached_property
    def usable(self) -> Bools:
        """Which bins no notch overlaps."""
        usable = np.ones(len(self.bins), dtype=bool)
        for low, high in self.notches:
            first, last = low * self.segment, high * self.segment
            usable &= (self.bins + 0.5 <= first) | (self.bins - 0.5 >= last + (low == high) * _SLACK)
        return usable

    def columns_within(self, start: float, end: float) -> range:
        """Return the columns that lie wholly in a span of GPS time."""
        first = math.ceil(start / self.hop - _SLACK)
        return range(first, max(first, math.floor(end / self.hop + _SLACK) - 1))

    def columns_touching(self, start: float, end: float) -> range:
        """Return the columns that overlap a span of GPS time."""
        return range(math.floor(start / self.hop + _SLACK) - 1, math.ceil(end / self.hop - _SLACK))

    def analysable(self, start: float, end: float) -> range:
        """Return the columns of a stretch that have all their neighbours, clear of transients."""
        clean = self.columns_within(start + self.settling, end - self.settling)
        first = clean.start + self.reach
        return range(first, max(first, clean.stop - self.reach))

    def strain_span(self, columns: range) -> tuple[float, float]:
        """Return the GPS span whose strain makes these columns."""
        return (
            columns.start * self.hop - self.settling,
            (columns.stop + 1) * self.hop + self.settling,
        )

    def livetime_span(self, columns: range) -> tuple[float, float]:
        """Return the time that some columns stand for: the middle half of each."""
        return (columns.start + 0.5) * self.hop, (columns.stop + 0.5) * self.hop

    def overlapping(self, index: Ints, spans: Floats) -> Bools:
        """Tell which columns overlap any of some sorted, disjoint (start, end) rows."""
        spans = np.asarray(spans, dtype=float).reshape(-1, 2)
        starts = index * self.hop
        following = np.searchsorted(spans[:, 1], starts, side="right")
        return np.asarray(np.append(spans[:, 0], np.inf)[following] < starts + self.segment)

    def taken_by(self, index: Ints, vetoed: Floats) -> Bools:
        """Tell which columns some short vetoes take off the livetime: here, all that they touch."""
        return self.overlapping(index, vetoed)

    def centres(self, index: Ints) -> Floats:
        """Return the GPS times of the columns' centres."""
        return np.asarray((index + 1) * self.hop)
