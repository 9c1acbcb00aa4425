"""How a pair of detectors sees a direction: antenna patterns, delays and efficiencies."""

import functools
import itertools
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from xiveto.science.support.arrays import Complexes, Floats, Ints

SPEED_OF_LIGHT = 299_792_458.0
EARTH_RATE = 7.292115855e-5  # rad/s, sidereal
_ANCHOR = 64.0  # seconds between calls to LAL for the sidereal time


@functools.cache
def sites() -> dict[str, Any]:
    """Return every detector that LAL knows, by prefix."""
    import lal

    return {site.frDetector.prefix: site for site in lal.CachedDetectors}


def is_bar(detector: str) -> bool:
    """Tell whether LAL has a resonant bar under a prefix."""
    import lal

    return bool(sites()[detector].type == lal.LALDETECTORTYPE_CYLBAR)


def light_time(detectors: Sequence[str]) -> float:
    """Return the longest light travel time between any two of some detectors, in seconds."""
    places = [sites()[name].location for name in detectors]
    return float(max(np.linalg.norm(i - j) for i, j in itertools.combinations(places, 2))) / SPEED_OF_LIGHT


def unit_vectors(ra: Floats, dec: Floats) -> Floats:
    """Return [axis, direction] for right ascensions and declinations in radians."""
    return np.array([np.cos(dec) * np.cos(ra), np.cos(dec) * np.sin(ra), np.sin(dec)])


def baseline(detectors: tuple[str, ...], angles: Floats) -> Floats:
    """Return [angle, axis]: at sidereal times, the vector whose product with a direction is its delay."""
    i, j = (sites()[name].location for name in detectors)
    x, y, z = (i - j) / SPEED_OF_LIGHT
    turned = (x + 1j * y) * np.exp(1j * angles)
    return np.column_stack([turned.real, turned.imag, np.full(len(angles), z)])


def sidereal_time(gps: Floats) -> Floats:
    """Return Greenwich mean sidereal time in radians."""
    import lal

    anchors, which = np.unique(np.floor(gps / _ANCHOR) * _ANCHOR, return_inverse=True)
    angles = np.array([lal.GreenwichMeanSiderealTime(float(t)) for t in anchors]) % (2 * np.pi)
    return np.asarray(angles[which] + EARTH_RATE * (gps - anchors[which]))


def antenna(
    detector: str, longitude: Floats, latitude: Floats | float, psi: float = 0.0
) -> tuple[Floats, Floats, Floats]:
    """Return F₊, F× and the arrival time after the geocentre's, for Earth-fixed angles in radians."""
    site = sites()[detector]
    cos_l, sin_l, cos_b, sin_b = np.broadcast_arrays(
        np.cos(longitude), np.sin(longitude), np.cos(latitude), np.sin(latitude)
    )
    west = np.stack([sin_l, -cos_l, np.zeros_like(sin_l)])
    north = np.stack([-sin_b * cos_l, -sin_b * sin_l, cos_b])
    source = np.stack([cos_b * cos_l, cos_b * sin_l, sin_b])
    x = np.cos(psi) * west + np.sin(psi) * north
    y = np.cos(psi) * north - np.sin(psi) * west
    tensor = np.asarray(site.response, dtype=float)
    along_x, along_y = (np.einsum("ab,bn->an", tensor, axis) for axis in (x, y))
    plus = (x * along_x - y * along_y).sum(axis=0)
    cross = (x * along_y + y * along_x).sum(axis=0)
    return plus, cross, -np.einsum("a,an->n", site.location, source) / SPEED_OF_LIGHT


def amplitudes(inclination: float) -> tuple[float, float]:
    """Return a₊ and a× for an inclination in degrees."""
    cosine = float(np.cos(np.radians(inclination)))
    return (1 + cosine**2) / 2, cosine


@dataclass(frozen=True)
class Response:
    """The pair efficiencies ε and the delay τ (arrival at J minus arrival at I), a value a column."""

    delay: Floats
    ii: Floats
    jj: Floats
    ij: Complexes

    def take(self, columns: Ints) -> "Response":
        """Return the response in some columns."""
        return Response(self.delay[columns], self.ii[columns], self.jj[columns], self.ij[columns])


@dataclass(frozen=True)
class Pointing:
    """A direction and a filter; angles are in degrees.

    Without an inclination the filter is unpolarised. An Earth-fixed pointing turns with the
    Earth, and its `ra` is a longitude.
    """

    ra: float
    dec: float
    inclination: float | None = None
    psi: float = 0.0
    earth_fixed: bool = False

    def antenna(self, detector: str, gps: Floats) -> tuple[Floats, Floats, Floats]:
        """Return F₊, F× and the arrival time after the geocentre's, at GPS times."""
        turn = np.zeros_like(gps) if self.earth_fixed else sidereal_time(gps)
        return antenna(detector, np.radians(self.ra) - turn, np.radians(self.dec), np.radians(self.psi))

    def response(self, detectors: tuple[str, ...], gps: Floats) -> Response:
        """Return the response of a pair at GPS times."""
        i, j = (self.antenna(name, gps) for name in detectors)
        return pair_response(i, j, self.inclination)

    def position(self, gps: float) -> tuple[float, float] | None:  # noqa: ARG002
        """Return the right ascension and declination that it stands for at a GPS time, if any."""
        return None if self.earth_fixed else (self.ra, self.dec)


def pair_response(
    i: tuple[Floats, Floats, Floats], j: tuple[Floats, Floats, Floats], inclination: float | None
) -> Response:
    """Combine two results of `antenna`.

    Unpolarised, ε_IJ = ½ Σ_A F^A_I F^A_J. Polarised, ε_IJ = G_I* G_J / (a₊² + a×²) with
    G = a₊F₊ − i a×F×.
    """

    def efficiency(a: tuple[Floats, ...], b: tuple[Floats, ...]) -> Complexes:
        if inclination is None:
            return np.asarray((a[0] * b[0] + a[1] * b[1]) / 2 + 0j)
        plus, cross = amplitudes(inclination)
        g_a, g_b = (plus * f[0] - 1j * cross * f[1] for f in (a, b))
        return np.conj(g_a) * g_b / (plus**2 + cross**2)

    return Response(j[2] - i[2], efficiency(i, i).real.copy(), efficiency(j, j).real.copy(), efficiency(i, j))


def mains_of(detector: str) -> float:
    """Return the frequency of the mains at a detector's site, in Hz."""
    return 60.0 if detector[0] in "HLK" else 50.0
