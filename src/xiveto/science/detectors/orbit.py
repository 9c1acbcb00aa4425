"""The Earth's orbit, which shifts a long signal's frequency by up to one part in 10⁴, and its precession."""

import functools

import numpy as np

from xiveto.science.detectors.geometry import unit_vectors
from xiveto.science.support.arrays import Floats

GREATEST_SPEED = 1.02e-4  # in units of c
_ANCHOR = 4096  # seconds between uses of the ephemeris
_AU, _DAY = 499.004783836, 86400.0  # seconds
_GPS_EPOCH, _TT_AHEAD = 2444244.5, 51.184  # a Julian date, and seconds


@functools.lru_cache(maxsize=4096)
def _state(anchor: int) -> tuple[Floats, Floats]:
    """Return the Earth's place from the solar system's barycentre, in light seconds, and its velocity."""
    import erfa

    state = erfa.epv00(_GPS_EPOCH, (anchor * _ANCHOR + _TT_AHEAD) / _DAY)[1]
    return state["p"] * _AU, state["v"] * _AU / _DAY


def precession(gps: float) -> Floats:
    """Return the rotation from the axes of J2000 to those of the date, to which sidereal time refers."""
    import erfa

    return np.asarray(erfa.pmat06(_GPS_EPOCH, (gps + _TT_AHEAD) / _DAY))


def place_of_date(ra: float, dec: float, gps: float) -> tuple[float, float]:
    """Return the right ascension and declination that a J2000 place has at a GPS time, in degrees."""
    x, y, z = precession(gps) @ unit_vectors(*np.radians([ra, dec]))
    return float(np.degrees(np.arctan2(y, x)) % 360), float(np.degrees(np.arctan2(z, np.hypot(x, y))))


def advance(ra: float, dec: float, start: float, elapsed: Floats) -> Floats:
    """Return the light seconds by which the Earth has come nearer to a source, since a GPS `start`."""
    towards = unit_vectors(*np.radians([ra, dec]))
    first, before = divmod(start, _ANCHOR)
    steps, x = np.divmod((before + np.append(elapsed, 0)) / _ANCHOR, 1)
    steps, which = np.unique(steps, return_inverse=True)
    states = np.array([[_state(int(first + step) + side) for side in (0, 1)] for step in steps]) @ towards
    (here, speed), (there, later_speed) = states[which].transpose(1, 2, 0) * [[1], [_ANCHOR]]
    # The cubic that has the ephemeris's places and speeds at both anchors.
    way = there - here
    places = here + x * (
        speed + x * (3 * way - 2 * speed - later_speed + x * (speed + later_speed - 2 * way))
    )
    return np.asarray(places[:-1] - places[-1])
