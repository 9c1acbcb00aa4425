"""How a signal from somewhere in the searched sky would look in one detector against the other.

A pair of detectors resolves only a delay, a ratio of amplitudes and a difference in phase. So the
search needs no grid: a track is weighed once against a sample of the sources that it could be.
"""

import functools
import math
from typing import NamedTuple

import numpy as np

from xiveto.science.detectors.geometry import EARTH_RATE, antenna, sidereal_time
from xiveto.science.detectors.sky import Region
from xiveto.science.support.arrays import Complexes, Floats, Structs

# A source reaches J `delay` later, `gain` times as loud and turned by `phase`; `drift` is the change
# in its delay in a second.
SOURCE = np.dtype([(name, np.float64) for name in ("delay", "drift", "gain", "phase", "ra", "dec")])
BOUNDS = np.dtype([(name, np.float64) for name in ("earliest", "latest", "slowest", "fastest")])
COUNT = 2048
MOMENT = 256.0  # seconds for which one sample serves, as the Earth turns
_PLASTIC = 1.324717957244746  # its powers spread pairs of numbers evenly, as the golden ratio does one


class Sky(NamedTuple):
    """Equally likely sources, as [moment, source]. Moments start at `start`.

    The whole sky looks the same at all times; it has one moment, and `start` is NaN.
    """

    sources: Structs
    start: float
    bounds: Structs  # for each moment
    moment: float = MOMENT  # here, as a kernel's cache would not see the constant change

    @classmethod
    def of(cls, sources: Structs, start: float) -> "Sky":
        """Fill in the bounds."""
        bounds = np.empty(len(sources), BOUNDS)
        bounds["earliest"], bounds["latest"] = sources["delay"].min(axis=1), sources["delay"].max(axis=1)
        bounds["slowest"], bounds["fastest"] = sources["drift"].min(axis=1), sources["drift"].max(axis=1)
        return cls(sources, start, bounds)

    @property
    def gain(self) -> float:
        """The typical ratio of J's amplitude to I's."""
        return float(np.median(self.sources["gain"]))

    def sources_at(self, time: float) -> Structs:
        """Return the sources with the delays that they have at a time."""
        if math.isnan(self.start):
            return np.asarray(self.sources[0])
        moment = min(len(self.sources) - 1, max(0, int((time - self.start) / MOMENT)))
        sources = self.sources[moment].copy()
        sources["delay"] += sources["drift"] * (time - self.start - (moment + 0.5) * MOMENT)
        return np.asarray(sources)

    def bounds_at(self, time: float) -> Structs:
        """Return the least and greatest delay and drift at a time."""
        return Sky.of(self.sources_at(time)[None], time).bounds[0]

    def delays(self, times: Floats) -> tuple[Floats, Floats]:
        """Return the middle of the possible delays at some times, and how far from it they reach."""
        low, high = self.bounds["earliest"], self.bounds["latest"]
        moments = np.nan_to_num(self.start) + MOMENT * (np.arange(len(low)) + 0.5)
        return np.interp(times, moments, (high + low) / 2), np.interp(times, moments, (high - low) / 2)


def sky_of(detectors: tuple[str, str], region: Region, start: float, end: float) -> Sky:
    """Return the sources of a region, for a span of GPS time."""
    if region.is_whole:
        return Sky.of(_sample(detectors, region, None)[None], math.nan)
    moments = range(math.floor(start / MOMENT) - 1, math.ceil(end / MOMENT) + 1)
    return Sky.of(
        np.array([_sample(detectors, region, (n + 0.5) * MOMENT) for n in moments]), moments[0] * MOMENT
    )


def antenna_amplitudes(plus: Floats, cross: Floats, region: Region) -> Complexes:
    """Return a₊F₊ − i a×F× for the sources on the last axis, at all orientations or the region's own."""
    n = np.arange(plus.shape[-1])
    cosine, angle = 2 * (n / _PLASTIC % 1) - 1, 2 * np.pi * (n / _PLASTIC**2 % 1)
    if region.inclination is not None:
        cosine[:], angle[:] = np.cos(np.radians(region.inclination)), 2 * np.radians(region.psi)
    turned = (plus + 1j * cross) * np.exp(-1j * angle)
    return np.asarray((1 + cosine**2) / 2 * turned.real - 1j * cosine * turned.imag)


@functools.lru_cache(maxsize=64)
def _sample(detectors: tuple[str, str], region: Region, time: float | None) -> Structs:
    """Draw sources of any orientation, or of the region's own, and more where the response is best."""
    ra, dec = region.directions(4 * COUNT)
    longitude = np.radians(ra) - (sidereal_time(np.array([time]))[0] if time else 0)
    latitude = np.radians(dec)
    amplitudes, arrival, later = [], [], []
    for name in detectors:
        plus, cross, arrives = antenna(name, longitude, latitude)
        amplitudes.append(antenna_amplitudes(plus, cross, region))
        arrival.append(arrives)
        later.append(antenna(name, longitude - EARTH_RATE, latitude)[2])
    weight = np.cumsum(np.hypot(np.abs(amplitudes[0]), np.abs(amplitudes[1])))
    drawn = np.searchsorted(weight, (np.arange(COUNT) + 0.5) / COUNT * weight[-1])
    sources, ratio = np.empty(COUNT, SOURCE), amplitudes[1][drawn] / amplitudes[0][drawn]
    sources["delay"], sources["gain"] = (arrival[1] - arrival[0])[drawn], np.abs(ratio)
    sources["drift"], sources["phase"] = (later[1] - later[0])[drawn] - sources["delay"], np.angle(ratio)
    sources["ra"], sources["dec"] = ra[drawn], dec[drawn]
    return sources
