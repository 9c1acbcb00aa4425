"""How loud a curve must be to be followed. A small search can afford to follow fainter ones."""

import math

from xiveto.conditioning.layout import TrackGrid

_LEAST_Z, _MOST_Z = 4.9, 5.5
_SMALL = 1.35e6  # Hz times seconds: about an hour in 330 Hz
_RISE = 0.14  # for each factor of e in that
_FALL = 2.6  # the e-folds by which noise's seeds grow fewer, for each unit of z


def least_z(grid: TrackGrid) -> float | None:
    """Return the z from which a grid's curves are seeds, if it follows any."""
    if not grid.follows:
        return None
    size = (grid.band[1] - grid.band[0]) * grid.follows
    return min(_LEAST_Z + _RISE * math.log(max(size / _SMALL, 1)), _MOST_Z)


def seeds_of_noise(grid: TrackGrid) -> float:
    """Return how many seeds noise gives in each pixel, as a share of the most."""
    z = least_z(grid)
    return math.exp(-_FALL * (z - _LEAST_Z)) if z else 0
