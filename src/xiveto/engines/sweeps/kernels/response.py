"""A pair's antenna response to a region of the sky, through one turn of the Earth."""

import functools
from dataclasses import dataclass

import numpy as np

from xiveto.conditioning.sky import antenna_amplitudes
from xiveto.science.detectors.geometry import EARTH_RATE, antenna, baseline, sidereal_time, unit_vectors
from xiveto.science.detectors.orbit import precession
from xiveto.science.detectors.sky import Region
from xiveto.science.support.arrays import Complexes, Floats, Ints
from xiveto.science.support.records import Records

MOMENTS = 96  # in a sidereal day, each with its antenna patterns
_SOURCES, _MANY_SOURCES, _DIRECTIONS = 64, 2048, 512


@dataclass(frozen=True)
class Geometry(Records):
    """At some times: the `moment` of the day, the mean `delay` of J, its `drift`, and its `spread`."""

    moment: Ints
    delay: Floats
    drift: Floats
    spread: Floats


@dataclass(frozen=True)
class AntennaResponse:
    """For sources with amplitudes g in I and J: |g_I|², |g_J|² and g_I* g_J, each as [moment, source].

    `towards` is the mean of the region's unit vectors in J2000, and `scatter` their covariance. The sources'
    own lie so far `beside` that, as [axis, source].
    """

    detectors: tuple[str, str]
    in_i: Floats
    in_j: Floats
    cross: Complexes
    towards: Floats
    scatter: Floats
    beside: Floats
    region: Region

    @functools.cached_property
    def means(self) -> tuple[Floats, Floats, Complexes]:
        """The three, averaged over the sources."""
        in_i, in_j = (some.mean(axis=1).astype(np.float32) for some in (self.in_i, self.in_j))
        return in_i, in_j, self.cross.mean(axis=1).astype(np.complex64)

    @property
    def position(self) -> tuple[float, float]:
        """The right ascension and declination of the region's middle, in degrees."""
        x, y, z = self.towards
        return float(np.degrees(np.arctan2(y, x)) % 360), float(np.degrees(np.arctan2(z, np.hypot(x, y))))

    @property
    def finely(self) -> "AntennaResponse":
        """The same region, with enough sources to resolve its delays."""
        return response_of(self.detectors, self.region, _MANY_SOURCES) if self.region.radius else self

    def _baselines(self, times: Floats, later: float = 0) -> tuple[Floats, Floats]:
        """Return the sidereal times, and the baseline in J2000 so many seconds later."""
        # Days from the first time, the Earth's rate alone is good to a millionth of a turn.
        angles = sidereal_time(times[:1]) + EARTH_RATE * (times - times[:1])
        to_date = precession(times[0]) if len(times) else np.eye(3)
        return angles, baseline(self.detectors, angles + EARTH_RATE * later) @ to_date

    def own_delays(self, times: Floats) -> Floats:
        """Return [time, source]: by how much each source's delay exceeds the mean."""
        return np.asarray(self._baselines(times)[1] @ self.beside)

    def at(self, times: Floats) -> Geometry:
        """Return the geometry at GPS times."""
        (angles, now), (_, later) = self._baselines(times), self._baselines(times, 1)
        moment = (angles / (2 * np.pi) * MOMENTS).astype(np.int64) % MOMENTS
        spread = np.sqrt(((now @ self.scatter) * now).sum(axis=1).clip(0))
        return Geometry(moment, now @ self.towards, (later - now) @ self.towards, spread)


@functools.lru_cache(maxsize=8)
def response_of(detectors: tuple[str, str], region: Region, sources: int = _SOURCES) -> AntennaResponse:
    """Sample a region's sources, at any orientation or at its own."""
    ra, dec = np.radians(region.directions(sources))
    longitudes = ra - 2 * np.pi * (np.arange(MOMENTS)[:, None] + 0.5) / MOMENTS
    patterns = (antenna(name, longitudes.ravel(), np.tile(dec, MOMENTS))[:2] for name in detectors)
    i, j = (antenna_amplitudes(*np.reshape(both, (2, MOMENTS, -1)), region) for both in patterns)  # type: ignore[call-arg]
    vectors = unit_vectors(*np.radians(region.directions(_DIRECTIONS)))
    towards = vectors.mean(axis=1)
    where = towards, np.cov(vectors), unit_vectors(ra, dec) - towards[:, None], region
    return AntennaResponse(detectors, abs(i) ** 2, abs(j) ** 2, i.conj() * j, *where)
