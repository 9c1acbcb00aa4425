"""What each step of the search lets through. It depends on the map alone, so every lag has the same."""

import functools
import math
from typing import NamedTuple

import numpy as np

from xiveto.conditioning.layout import AUTO, TrackGrid
from xiveto.science.support.arrays import Floats

_WIDEST = 24, 2000  # Hz, the band for which the thresholds were set, with the resolutions of `AUTO`
_MOST_LOWERING = 3.0


class Thresholds(NamedTuple):
    """The first four hold at 150 Hz; `threshold_rise` is added to the scores, and half of it to the power.

    A chirplet needs this `power` with its end gain. A seed needs a `score`, another `with_ends`, and then a
    `score_ahead`, which is `crowded` higher for each seed grown nearby. A `band` and a `walk` need a score,
    and any track these `log_odds`.
    """

    power: float
    score: float
    with_ends: float
    score_ahead: float
    crowded: float
    band: float
    walk: float
    log_odds: float


# With no first pass, every loud seed is grown. That is the reference for what the first pass loses.
OPEN = Thresholds(
    power=0.0, score=6.0, with_ends=0.0, score_ahead=0.0, crowded=0.0, band=7.0, walk=10.0, log_odds=10.0
)


def threshold_rise(frequencies: Floats) -> Floats:
    """Return what is added to scores, so that the many high frequencies do not take all the time."""
    return np.asarray(0.75 * np.log(np.maximum(frequencies, 50) / 150))


def _seeds(band: tuple[float, float], resolutions: int) -> float:
    return float(resolutions * (band[1] - band[0]) * np.exp(-threshold_rise(np.linspace(*band, 256))).mean())


def crowding(grid: TrackGrid) -> float:
    """Return how many seeds noise gives at any one score, against those of the widest search."""
    return _seeds(grid.band, len(grid.resolutions)) / _seeds(_WIDEST, len(AUTO))


def lowering(grid: TrackGrid) -> float:
    """Return how far the thresholds are lowered: in a smaller search, a weaker track is already rare."""
    return min(max(-math.log(crowding(grid)), 0.0), _MOST_LOWERING)


@functools.cache
def thresholds_for(grid: TrackGrid) -> Thresholds:
    """Return a map's thresholds."""
    less = lowering(grid)
    return Thresholds(
        power=10.55 - less,
        score=3.0,
        with_ends=10.7 - less,
        score_ahead=14.5 - less,
        crowded=2.0,
        band=9.0 - less / 2,
        walk=15.0 - less,
        log_odds=13.0 - less,
    )
