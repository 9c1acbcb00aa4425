"""A probability map of the sky in HEALPix pixels of any sizes, and its credible region."""

from dataclasses import dataclass, field, replace

import numpy as np

from xiveto.science.detectors.sky import Region
from xiveto.science.support.arrays import Floats, Ints

_PLASTIC = 1.324717957244746  # its powers spread pairs of numbers evenly
_ALMOST_WHOLE = 179.9  # degrees


@dataclass(frozen=True)
class SkyMap:
    """Pixels of nside 2^`level`, in nested order, and their `probability`, which adds up to 1.

    `column` is that of the file which gave it.
    """

    level: Ints
    index: Ints
    probability: Floats
    galactic: bool = False
    column: str = ""

    @property
    def areas(self) -> Floats:
        """The pixels' solid angles."""
        return np.asarray(np.pi / 3 / 4.0**self.level)

    @property
    def square_degrees(self) -> float:
        """The area of all its pixels."""
        return float(self.areas.sum() * np.degrees(1) ** 2)

    def credible(self, share: float) -> "SkyMap":
        """Return the smallest part that has this share of the probability, with all pixels that tie."""
        density = self.probability / self.areas
        order = np.argsort(-density)
        last = min(int(np.searchsorted(np.cumsum(self.probability[order]), share)), len(order) - 1)
        kept = density >= density[order[last]]
        probability = self.probability[kept]
        return replace(
            self, level=self.level[kept], index=self.index[kept], probability=probability / probability.sum()
        )

    def merged(self, least: float, coarsest: int) -> "SkyMap":
        """Return it in nested order, with one pixel for any four that hold under the `least` probability."""
        level, index, probability = self.level, self.index, self.probability
        for fine in range(level.max(), coarsest, -1):
            own = np.flatnonzero(level == fine)
            parents, which, counts = np.unique(index[own] >> 2, return_inverse=True, return_counts=True)
            sums = np.bincount(which, probability[own])
            joined = (counts == 4) & (sums < least)
            level, index, probability = (
                np.append(np.delete(old, own[joined[which]]), new[joined])
                for old, new in ((level, np.full(len(sums), fine - 1)), (index, parents), (probability, sums))
            )
        order = np.argsort(index << 2 * (level.max() - level))
        return replace(self, level=level[order], index=index[order], probability=probability[order])

    def area(self, share: float) -> float:
        """Return the square degrees of the smallest region with this share; its last pixel counts in part."""
        order = np.argsort(-self.probability / self.areas, kind="stable")
        shares, areas = (np.append(0, np.cumsum(some[order])) for some in (self.probability, self.areas))
        return float(np.interp(share, shares, areas) * np.degrees(1) ** 2)

    def levels_at(self, ra: Floats, dec: Floats) -> Floats:
        """Return the share in the smallest region that holds each of some places."""
        from astropy import units
        from astropy_healpix import lonlat_to_healpix

        deepest, order = self.level.max(), np.argsort(-self.probability / self.areas, kind="stable")
        fine = lonlat_to_healpix(ra * units.deg, dec * units.deg, 2**deepest, order="nested")
        levels = np.empty(len(order))
        levels[order] = np.cumsum(self.probability[order])
        nearest = np.searchsorted(self.index << 2 * (deepest - self.level), fine, "right") - 1
        return np.where(
            fine >> 2 * (deepest - self.level[nearest]) == self.index[nearest], levels[nearest], 1
        )

    @property
    def peak(self) -> tuple[float, float]:
        """The right ascension and declination of its densest pixel, in degrees."""
        density = self.probability / self.areas
        (ra,), (dec,) = self.draw(1, density == density.max())
        return float(ra), float(dec)

    def draw(self, count: int, weights: Floats | None = None) -> tuple[Floats, Floats]:
        """Return right ascensions and declinations, in degrees, that follow the probability or some weights.

        They are equal steps along the nested order, so every k-th of them follows it too.
        """
        from astropy.coordinates import SkyCoord
        from astropy_healpix import healpix_to_lonlat

        running, n = np.cumsum(self.probability if weights is None else weights), np.arange(count)
        drawn = np.searchsorted(running, (n + 0.5) / count * running[-1])
        dx, dy = ((0.5 + n / _PLASTIC**power) % 1 for power in (3.5, 4.5))
        east, north = healpix_to_lonlat(self.index[drawn], 2 ** self.level[drawn], dx, dy, "nested")
        if self.galactic:
            equatorial = SkyCoord(east, north, frame="galactic").icrs
            east, north = equatorial.ra, equatorial.dec
        return np.asarray(east.deg), np.asarray(north.deg)


@dataclass(frozen=True, kw_only=True)
class MappedRegion(Region):
    """The credible `pixels` of a map, which `key` tells from any other. The cone is one that holds them."""

    key: str
    pixels: SkyMap = field(compare=False)

    @classmethod
    def of(cls, pixels: SkyMap, key: str, inclination: float | None, psi: float) -> "MappedRegion":
        """Centre the cone on the densest pixel."""
        centre = np.array(pixels.peak)
        (ra, dec), (ras, decs) = np.radians(centre), np.radians(pixels.draw(4096, pixels.areas))
        cosines = np.sin(dec) * np.sin(decs) + np.cos(dec) * np.cos(decs) * np.cos(ras - ra)
        radius = min(float(np.degrees(np.arccos(min(cosines.min(), 1)))), _ALMOST_WHOLE)
        return cls(float(centre[0]), float(centre[1]), radius, inclination, psi, key=key, pixels=pixels)

    def directions(self, count: int) -> tuple[Floats, Floats]:
        """Return directions that follow the probability."""
        return self.pixels.draw(count)

    def sample(self, count: int) -> tuple[Floats, Floats]:
        """Return directions that fill the area evenly, and as many again that follow the probability."""
        ra, dec = np.hstack([self.pixels.draw(count, self.pixels.areas), self.pixels.draw(count)])
        return ra, dec
