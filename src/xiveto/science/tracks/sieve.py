"""What each step of the search lets through. It depends on the map alone, so every lag has the same."""

import math
from typing import NamedTuple

import numpy as np

from xiveto.science.support.arrays import Floats
from xiveto.science.tracks.layout import AUTO, TrackGrid

_WIDEST = 24, 2000  # Hz, the band for which the thresholds were set, with the resolutions of `AUTO`
_MOST_EASE = 3.0


class Sieve(NamedTuple):
    """The first four hold at 150 Hz; `strictness` is added to the scores, and half of it to the power.

    A chirplet needs this `power` with its support. A seed needs a `score`, a score that is `supported`
    with its chirplet's support, and then a `promise`. A `band` needs a score, and any track these `odds`.
    """

    power: float
    score: float
    supported: float
    promise: float
    band: float
    odds: float


# With no first pass, every loud seed is grown. That is the reference for what the first pass loses.
OPEN = Sieve(0.0, 6.0, 0.0, 0.0, 7.0, 10.0)


def strictness(frequencies: Floats) -> Floats:
    """Return what is added to scores, so that the many high frequencies do not take all the time."""
    return np.asarray(0.75 * np.log(np.maximum(frequencies, 50) / 150))


def _seeds(band: tuple[float, float], resolutions: int) -> float:
    return float(resolutions * (band[1] - band[0]) * np.exp(-strictness(np.linspace(*band, 256))).mean())


def crowding(grid: TrackGrid) -> float:
    """Return how many seeds noise gives at any one score, against those of the widest search."""
    return _seeds(grid.band, len(grid.resolutions)) / _seeds(_WIDEST, len(AUTO))


def ease(grid: TrackGrid) -> float:
    """Return how far the thresholds are lowered: in a smaller search, a weaker track is already rare."""
    return min(max(-math.log(crowding(grid)), 0.0), _MOST_EASE)


def sieve_for(grid: TrackGrid) -> Sieve:
    """Return a map's thresholds. A second of the widest search keeps 150 chirplets, and grows 0.15."""
    less = ease(grid)
    return Sieve(10.2 - less, 3.0, 10.0 - less, 13.5 - less, 8.0 - less / 2, 13.0 - less)
