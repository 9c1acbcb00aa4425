"""Where on the sky to search."""

import functools
import math
from pathlib import Path
from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import Field, SerializerFunctionWrapHandler, model_serializer, model_validator

from xiveto.io.skymaps import is_plain, read_skymap
from xiveto.io.values import Declination, File, Radius, RightAscension
from xiveto.science.detectors import sky
from xiveto.science.detectors.geometry import Pointing
from xiveto.science.detectors.ladder import Ladder
from xiveto.science.detectors.sky import Region
from xiveto.science.detectors.skymap import MappedRegion, SkyMap
from xiveto.science.support.arrays import Floats
from xiveto.science.support.settings import BadKeyError, NotNegative, Number, Positive, Settings
from xiveto.sources.base import content_stamp

MAX_DELAYS = 5000
CREDIBLE = 0.95
Credible = Annotated[Positive, Field(le=1)]


class Direction(Settings):
    """A point, a cone of `radius` degrees round one, the `credible` region of a `skymap`, or the whole `sky`.

    Grids keep the share `tolerance` of the cross-power at the top of the band. An `inclination`
    selects the polarised filter.
    """

    ra: RightAscension | None = None
    dec: Declination | None = None
    radius: Radius = 0
    sky: Literal["all"] | None = None
    tolerance: Annotated[Positive, Field(lt=1)] = 0.9
    inclination: Annotated[NotNegative, Field(le=180)] | None = None
    psi: Number = 0
    skymap: File | None = None
    credible: Credible = CREDIBLE

    @model_serializer(mode="wrap")
    def _as_released(self, dump: SerializerFunctionWrapHandler) -> Any:
        """Leave out the keys of a map if there is none, so that the first release's work keeps its paths."""
        return {
            key: value
            for key, value in dump(self).items()
            if self.skymap or key not in ("skymap", "credible")
        }

    @model_validator(mode="after")
    def _one_kind(self) -> Self:
        if self.skymap:
            if self.sky or self.radius or self.ra is not None or self.dec is not None:
                raise BadKeyError("skymap", "a map takes no ra, dec, radius or sky; remove them")
        elif self.credible != CREDIBLE:
            raise BadKeyError("credible", "needs a skymap; add one, or remove this")
        elif self.sky:
            if self.radius or any(x is not None for x in (self.ra, self.dec, self.inclination)):
                raise BadKeyError("sky", "the whole sky takes no ra, dec, radius or inclination; remove them")
        elif self.ra is None or self.dec is None:
            raise BadKeyError(
                "ra" if self.ra is None else "dec", "is missing; give ra and dec, a skymap, or sky: all"
            )
        return self

    @property
    def is_point(self) -> bool:
        """Whether this is a single direction."""
        return not (self.sky or self.radius or self.skymap)

    @property
    def region(self) -> Region:
        """The same without a grid."""
        if self.skymap:
            return _mapped_region(self.skymap, self.stamp(), self.credible, self.inclination, self.psi)
        if self.ra is None or self.dec is None:
            return Region()
        return Region(self.ra, self.dec, self.radius, self.inclination, self.psi)

    def stamp(self) -> str | None:
        """Return what changes when the file of its map does."""
        if not self.skymap:
            return None
        status = Path(self.skymap).stat()
        return _stamp(self.skymap, status.st_size, status.st_mtime_ns)

    def sources(self, count: int) -> tuple[Floats, Floats]:
        """Return where injections come from, in degrees: for a map, from all of it."""
        if self.skymap:
            return _skymap(self.skymap, self.stamp()).draw(count)
        region = self.region
        return (
            (np.full(count, region.ra), np.full(count, region.dec))
            if self.is_point
            else region.directions(count)
        )

    def follows_delay(self, detectors: tuple[str, ...], frequency: float) -> bool:
        """Tell whether this is a map, or a cone that its centre does not cover."""
        covered = sky.angular_tolerance(detectors, frequency, self.tolerance)
        return bool(self.skymap) or math.radians(self.radius) > covered

    def rough_points(self, detectors: tuple[str, ...], frequency: float) -> int:
        """Estimate the number of `pointings`, without making them; a map counts as the whole sky."""
        whole = 2 * sky.delay_count(detectors, sky.delay_tolerance(frequency, self.tolerance))
        if self.sky or self.skymap:
            return whole
        return math.ceil(whole * min(self.radius / 30, 1)) if self.follows_delay(detectors, frequency) else 1

    def check_size(self, detectors: tuple[str, ...], frequency: float) -> None:
        """Refuse a grid that would be over its limit, without making it."""
        count = sky.delay_count(detectors, sky.delay_tolerance(frequency, self.tolerance))
        if (self.sky or self.skymap) and count > MAX_DELAYS:
            raise BadKeyError(
                "tolerance", f"the whole sky needs {count} delays, over {MAX_DELAYS}; lower the tolerance"
            )
        count = math.ceil(count * math.sin(math.radians(min(self.radius, 90))))
        if count > MAX_DELAYS:
            raise BadKeyError(
                "radius",
                f"the cone needs {count} delays, over {MAX_DELAYS}; lower the radius or the tolerance",
            )

    def pointings(self, detectors: tuple[str, ...], frequency: float) -> list[Pointing]:
        """Return the grid for a pair, fine enough for this frequency."""
        region = self.region
        if self.sky:
            return sky.delay_grid(detectors, sky.delay_tolerance(frequency, self.tolerance))
        if self.follows_delay(detectors, frequency):
            return list(_cone_pointings(detectors, region, frequency, self.tolerance))
        return [Pointing(region.ra, region.dec, self.inclination, self.psi)]


@functools.cache
def _stamp(path: str, *_status: int) -> str:
    """Work from a map that a released reader could take wrongly must not be reused."""
    return content_stamp(path) + ("" if is_plain(path) else "-whole")


@functools.lru_cache(maxsize=2)
def _skymap(path: str, _content: str | None) -> SkyMap:
    return read_skymap(path)


@functools.lru_cache(maxsize=8)
def _mapped_region(
    path: str, content: str | None, credible: float, inclination: float | None, psi: float
) -> Region:
    return MappedRegion.of(
        _skymap(path, content).credible(credible), f"{content} {credible}", inclination, psi
    )


@functools.lru_cache(maxsize=64)
def _cone_pointings(
    detectors: tuple[str, ...], cone: Region, frequency: float, power: float
) -> list[Pointing]:
    """Allow a third of the whole sky's pointings up to 10°, and all of them from 30°."""
    tolerance = sky.delay_tolerance(frequency, power)
    refused = sky.delay_count(detectors, tolerance) > MAX_DELAYS
    whole = 3 * MAX_DELAYS if refused else len(sky.delay_grid(detectors, tolerance))
    return Ladder(detectors, cone, frequency, power).pointings(
        int(whole * min(max(cone.radius, 10), 30) / 30)
    )
