"""How a signal from somewhere in the searched sky would look in one detector against the other.

A pair of detectors resolves only a delay, a ratio of amplitudes and a difference in phase. So the
search needs no grid: a track is weighed once against a sample of the sources that it could be.
"""

import functools
import math
from collections.abc import Sequence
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


def sky_of(
    detectors: tuple[str, ...], region: Region, start: float, end: float, drawn_for: tuple[str, ...] = ()
) -> Sky:
    """Return a pair's sources for a span of GPS time. All pairs have the same if `drawn_for` the same."""
    drawn_for = drawn_for or detectors
    if region.is_whole:
        return Sky.of(_sample(detectors, drawn_for, region, None)[None], math.nan)
    moments = range(math.floor(start / MOMENT) - 1, math.ceil(end / MOMENT) + 1)
    samples = [_sample(detectors, drawn_for, region, (n + 0.5) * MOMENT) for n in moments]
    return Sky.of(np.array(samples), moments[0] * MOMENT)


class Skies(NamedTuple):
    """The `region` that some `detectors` search, from `start` to `end` in GPS time."""

    detectors: tuple[str, ...]
    region: Region
    start: float
    end: float

    def of(self, i: int, j: int, drawn_for: Sequence[int] = ()) -> Sky:
        """Return what `sky_of` does, for the detectors with these numbers."""
        names = tuple(self.detectors[n] for n in drawn_for)
        return sky_of((self.detectors[i], self.detectors[j]), self.region, self.start, self.end, names)

    def responses(self) -> Floats:
        """Return the amplitudes of evenly spread sources as [detector, source], half way through."""
        time = None if self.region.is_whole else ((self.start + self.end) // (2 * MOMENT) + 0.5) * MOMENT
        return np.abs([_heard(name, self.region, time).amplitude[::4] for name in self.detectors])


def antenna_amplitudes(plus: Floats, cross: Floats, region: Region) -> Complexes:
    """Return a₊F₊ − i a×F× for the sources on the last axis, at all orientations or the region's own."""
    n = np.arange(plus.shape[-1])
    cosine, angle = 2 * (n / _PLASTIC % 1) - 1, 2 * np.pi * (n / _PLASTIC**2 % 1)
    if region.inclination is not None:
        cosine[:], angle[:] = np.cos(np.radians(region.inclination)), 2 * np.radians(region.psi)
    turned = (plus + 1j * cross) * np.exp(-1j * angle)
    return np.asarray((1 + cosine**2) / 2 * turned.real - 1j * cosine * turned.imag)


class _Heard(NamedTuple):
    """What one detector has of each source, and when: now, and a second `later`."""

    amplitude: Complexes
    arrival: Floats
    later: Floats


_directions = functools.lru_cache(maxsize=4)(lambda region: region.directions(4 * COUNT))


@functools.lru_cache(maxsize=128)
def _heard(detector: str, region: Region, time: float | None) -> _Heard:
    ra, dec = _directions(region)
    longitude = np.radians(ra) - (sidereal_time(np.array([time]))[0] if time else 0)
    plus, cross, arrival = antenna(detector, longitude, np.radians(dec))
    later = antenna(detector, longitude - EARTH_RATE, np.radians(dec))[2]
    return _Heard(antenna_amplitudes(plus, cross, region), arrival, later)


@functools.lru_cache(maxsize=128)
def _sample(
    detectors: tuple[str, ...], drawn_for: tuple[str, ...], region: Region, time: float | None
) -> Structs:
    """Draw sources of any orientation, or of the region's own, and more where the response is best."""
    sizes = (np.abs(_heard(name, region, time).amplitude) for name in drawn_for)
    weight = np.cumsum(functools.reduce(np.hypot, sizes))
    drawn = np.searchsorted(weight, (np.arange(COUNT) + 0.5) / COUNT * weight[-1])
    i, j = (_heard(name, region, time) for name in detectors)
    sources, ratio = np.empty(COUNT, SOURCE), j.amplitude[drawn] / i.amplitude[drawn]
    sources["delay"], sources["gain"] = (j.arrival - i.arrival)[drawn], np.abs(ratio)
    sources["drift"], sources["phase"] = (j.later - i.later)[drawn] - sources["delay"], np.angle(ratio)
    sources["ra"], sources["dec"] = (angles[drawn] for angles in _directions(region))
    return sources
