"""A stretch of one detector's strain."""

import math
from dataclasses import dataclass

import numpy as np

from xiveto.science.support.arrays import Floats

GATE_TAPER = 1.0  # seconds dropped on each side of zeroed strain, where a gate's taper lies
# 1/√Hz: from far below any planned detector, to above the first ones' seismic wall.
STRAIN_ASD_RANGE = 1e-28, 1e-14


@dataclass(frozen=True)
class Strain:
    """Evenly spaced samples, the first at GPS time `start`."""

    start: float
    rate: float
    samples: Floats

    @property
    def end(self) -> float:
        """The GPS time one sample after the last."""
        return self.start + len(self.samples) / self.rate

    def cut(self, first: int, stop: int) -> "Strain":
        """Return a range of samples."""
        return Strain(self.start + first / self.rate, self.rate, self.samples[first:stop])

    def crop(self, start: float, end: float) -> "Strain":
        """Return the samples that cover a GPS span, as far as there are any."""
        return self.cut(*sample_range(self.start, self.rate, len(self.samples), start, end))

    def add(self, other: "Strain") -> None:
        """Add, in place, a series whose samples fall on the same times."""
        offset = round((other.start - self.start) * self.rate)
        first, stop = max(offset, 0), min(offset + len(other.samples), len(self.samples))
        if first < stop:
            self.samples[first:stop] += other.samples[first - offset : stop - offset]


def sample_range(origin: float, rate: float, size: int, start: float, end: float) -> tuple[int, int]:
    """Return the first and stop samples, of a series that starts at `origin`, that cover a span."""
    first = min(size, max(0, math.floor((start - origin) * rate + 0.01)))
    return first, max(first, min(size, math.ceil((end - origin) * rate - 0.01)))


def could_be_strain(asd: Floats) -> bool:
    """Return whether an ASD, in 1/√Hz, is at a level that a detector's noise can have.

    Counts, and whitened or rescaled data, are not. An ASD of only zeros or NaNs says nothing, and passes.
    """
    known = asd[asd > 0]
    return not known.size or STRAIN_ASD_RANGE[0] < float(np.median(known)) < STRAIN_ASD_RANGE[1]
