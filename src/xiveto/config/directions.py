"""Where on the sky to search."""

import functools
import math
from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from xiveto.io.values import Declination, RightAscension
from xiveto.science.detectors import sky
from xiveto.science.detectors.geometry import Pointing
from xiveto.science.detectors.ladder import Ladder
from xiveto.science.detectors.sky import Region
from xiveto.science.support.settings import BadKeyError, NotNegative, Number, Positive, Settings

MAX_DELAYS = 5000


class Direction(Settings):
    """A point, a cone of `radius` degrees round one, or the whole `sky`.

    Grids keep the share `tolerance` of the cross-power at the top of the band. An `inclination`
    selects the polarised filter.
    """

    ra: RightAscension | None = None
    dec: Declination | None = None
    radius: Annotated[NotNegative, Field(le=180)] = 0
    sky: Literal["all"] | None = None
    tolerance: Annotated[Positive, Field(lt=1)] = 0.9
    inclination: Annotated[NotNegative, Field(le=180)] | None = None
    psi: Number = 0

    @model_validator(mode="after")
    def _one_kind(self) -> Self:
        if self.sky:
            if self.radius or any(x is not None for x in (self.ra, self.dec, self.inclination)):
                raise BadKeyError("sky", "the whole sky takes no ra, dec, radius or inclination; remove them")
        elif self.ra is None or self.dec is None:
            raise BadKeyError("ra" if self.ra is None else "dec", "is missing; give ra and dec, or sky: all")
        return self

    @property
    def is_point(self) -> bool:
        """Whether this is a single direction."""
        return not (self.sky or self.radius)

    @property
    def region(self) -> Region:
        """The same without a grid."""
        if self.ra is None or self.dec is None:
            return Region()
        return Region(self.ra, self.dec, self.radius, self.inclination, self.psi)

    def follows_delay(self, detectors: tuple[str, str], frequency: float) -> bool:
        """Tell whether this is a cone that its centre does not cover."""
        return math.radians(self.radius) > sky.angular_tolerance(detectors, frequency, self.tolerance)

    def check_size(self, detectors: tuple[str, str], frequency: float) -> None:
        """Refuse a grid that would be over its limit, without making it."""
        count = sky.delay_count(detectors, sky.delay_tolerance(frequency, self.tolerance))
        if self.sky and count > MAX_DELAYS:
            raise BadKeyError(
                "tolerance", f"the whole sky needs {count} delays, over {MAX_DELAYS}; lower the tolerance"
            )
        count = math.ceil(count * math.sin(math.radians(min(self.radius, 90))))
        if count > MAX_DELAYS:
            raise BadKeyError(
                "radius",
                f"the cone needs {count} delays, over {MAX_DELAYS}; lower the radius or the tolerance",
            )

    def pointings(self, detectors: tuple[str, str], frequency: float) -> list[Pointing]:
        """Return the grid for a pair, fine enough for this frequency."""
        region = self.region
        if self.sky:
            return sky.delay_grid(detectors, sky.delay_tolerance(frequency, self.tolerance))
        if self.follows_delay(detectors, frequency):
            return list(_cone_pointings(detectors, region, frequency, self.tolerance))
        return [Pointing(region.ra, region.dec, self.inclination, self.psi)]


@functools.lru_cache(maxsize=64)
def _cone_pointings(
    detectors: tuple[str, str], cone: Region, frequency: float, power: float
) -> list[Pointing]:
    """Allow a third of the whole sky's pointings up to 10°, and all of them from 30°."""
    tolerance = sky.delay_tolerance(frequency, power)
    refused = sky.delay_count(detectors, tolerance) > MAX_DELAYS
    whole = 3 * MAX_DELAYS if refused else len(sky.delay_grid(detectors, tolerance))
    return Ladder(detectors, cone, frequency, power).pointings(
        int(whole * min(max(cone.radius, 10), 30) / 30)
    )
