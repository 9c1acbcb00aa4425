"""Regions of the sky, even spreads of directions, and the whole sky by time delay."""

import math
from dataclasses import dataclass

import numpy as np

from xiveto.science.detectors.geometry import Pointing, antenna, light_time, pair_response
from xiveto.science.support.arrays import Floats

_GOLDEN_ANGLE = np.pi * (3 - np.sqrt(5))
_SKY_SAMPLES = 40_000
_JUST_INSIDE = 0.9999  # of a radius, so that rounding leaves a direction in its cone


def even_directions(count: int, radius: float = 180.0) -> tuple[Floats, Floats]:
    """Return longitudes and latitudes, in radians, of a Fibonacci lattice round the north pole."""
    n = np.arange(count)
    height = 1 - (n + 0.5) / count * (1 - np.cos(np.radians(radius)))
    return (n * _GOLDEN_ANGLE) % (2 * np.pi), np.arcsin(height)


def round_about(ra: float, dec: float, polars: Floats, bearings: Floats) -> tuple[Floats, Floats]:
    """Return the directions, in degrees, at these angles in radians from a centre."""
    sin_d, cos_d = np.sin(np.radians(dec)), np.cos(np.radians(dec))
    north = np.sin(polars) * np.cos(bearings)
    z = sin_d * np.cos(polars) + cos_d * north
    turn = np.arctan2(np.sin(polars) * np.sin(bearings), cos_d * np.cos(polars) - sin_d * north)
    return (ra + np.degrees(turn)) % 360, np.degrees(np.arcsin(z.clip(-1, 1)))


@dataclass(frozen=True)
class Region:
    """A cone, in degrees, from a point to the whole sky. An `inclination` fixes the sources' orientation."""

    ra: float = 0
    dec: float = 90
    radius: float = 180
    inclination: float | None = None
    psi: float = 0

    @property
    def is_whole(self) -> bool:
        """Whether this is the whole sky."""
        return self.radius >= 180

    def directions(self, count: int) -> tuple[Floats, Floats]:
        """Return right ascensions and declinations, in degrees, that fill the region evenly."""
        bearings, heights = even_directions(count, self.radius)
        return round_about(self.ra, self.dec, np.pi / 2 - heights, bearings)

    def sample(self, count: int) -> tuple[Floats, Floats]:
        """Return so many `directions`, and more along the edge, where the extremes of delay mostly lie."""
        bearings = np.linspace(0, 2 * np.pi, 4 * math.isqrt(count), endpoint=False)
        polars = np.full(len(bearings), np.radians(self.radius) * _JUST_INSIDE)
        ra, dec = np.hstack([self.directions(count), round_about(self.ra, self.dec, polars, bearings)])
        return ra, dec


def delay_tolerance(frequency: float, power: float) -> float:
    """Return the error in delay, in seconds, that keeps this share of the cross-power."""
    return float(np.arccos(power) / (2 * np.pi * frequency))


def angular_tolerance(detectors: tuple[str, ...], frequency: float, power: float) -> float:
    """Return the paper's δθ = arccos(R)·c / (2πf|Δx|), in radians."""
    baseline = light_time(detectors)
    return delay_tolerance(frequency, power) / baseline if baseline else np.pi


def delay_count(detectors: tuple[str, ...], tolerance: float) -> int:
    """Count the rings of `delay_grid`."""
    return max(1, int(np.ceil(light_time(detectors) / tolerance)))


def delay_grid(detectors: tuple[str, ...], tolerance: float) -> list[Pointing]:
    """Cover the sky with Earth-fixed pointings on rings of equal delay.

    Along a ring, a source's ε_IJ takes different phases: either sign, and for a circularly
    polarised source anything between. Each quarter of the circle gets the direction that is most
    sensitive to it, unless that is under half as sensitive as the ring's best.
    """
    longitude, latitude = even_directions(_SKY_SAMPLES)
    i, j = (antenna(name, longitude, latitude) for name in detectors)
    face_on = pair_response(i, j, inclination=0)
    baseline = light_time(detectors)
    rings = delay_count(detectors, tolerance)
    half_width = baseline / rings
    # The real part is the unpolarised ε_IJ; turning the source over flips the imaginary part.
    quarters = ((-face_on.ij.real, (None,)), (face_on.ij.real, (None,)), (np.abs(face_on.ij.imag), (0, 180)))
    pointings = []
    for delay in half_width * (2 * np.arange(rings) + 1) - baseline:
        distance = np.abs(face_on.delay - delay)
        ring = np.flatnonzero(distance <= max(half_width / 20, np.partition(distance, 16)[16]))
        for sensitivity, inclinations in quarters:
            best = ring[np.argmax(sensitivity[ring])]
            if sensitivity[best] >= np.abs(face_on.ij[ring]).max() / 2:
                east, north = np.degrees([longitude[best], latitude[best]]).round(6).tolist()
                pointings += [Pointing(east, north, angle, earth_fixed=True) for angle in inclinations]
    return pointings
