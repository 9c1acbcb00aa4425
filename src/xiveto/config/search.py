"""The parts of the config that describe the search."""

from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Field, ValidationInfo, model_validator

from xiveto.io.curves import read_notches
from xiveto.io.values import Declination, File, Ordered, RightAscension, is_resolved
from xiveto.science.detectors.geometry import Pointing, light_time
from xiveto.science.detectors.sky import (
    angular_tolerance,
    cone_grid,
    cone_size,
    delay_count,
    delay_grid,
    delay_tolerance,
)
from xiveto.science.paper.grid import Grid
from xiveto.science.paper.lags import Shifts
from xiveto.science.support.settings import BadKeyError, Count, NotNegative, Number, Positive, Settings, Whole
from xiveto.sources.timeline import Timeline

_DEFAULT_SHIFT = 4  # windows of P′
_CHUNK_PIXELS = 10_000_000  # keeps a job under 1 GB
MAX_MAP_PIXELS = 100_000_000
MAX_POINTINGS = 5000
MAX_DELAYS = 5000


class Notch(Settings):
    """A notch list in pygwb's format, or one band in Hz."""

    file: File | None = None
    band: tuple[NotNegative, NotNegative] | None = None

    @model_validator(mode="before")
    @classmethod
    def _short_forms(cls, given: Any) -> Any:
        if isinstance(given, str):
            return {"file": given}
        if isinstance(given, int | float):
            return {"band": (given, given)}
        return {"band": given} if isinstance(given, list | tuple) else given

    @model_validator(mode="after")
    def _ordered(self) -> Self:
        if self.band and self.band[1] < self.band[0]:
            raise ValueError("give a notch as [low, high]")
        return self


def _as_notches(value: Any) -> Any:
    if not isinstance(value, list | tuple):
        return [value]
    if len(value) == 2 and all(isinstance(item, int | float) for item in value):
        a, b = value
        raise ValueError(f"write [[{a}, {b}]] for one band, or [[{a}, {a}], [{b}, {b}]] for two lines")
    return value


class Map(Settings):
    """Pixels of `segment` seconds in a `band`; a map of `duration` seconds is one trial."""

    segment: Annotated[Number, Field(ge=0.01, le=4096)] = 1
    band: Annotated[tuple[Positive, Annotated[Positive, Field(le=32768)]], Ordered]
    duration: Positive | None = None
    neighbours: Annotated[Whole, Field(ge=1, le=64)] = 4
    notches: Annotated[tuple[Notch, ...], BeforeValidator(_as_notches)] = ()

    @model_validator(mode="after")
    def _fits(self, info: ValidationInfo) -> Self:
        hop = self.segment / 2
        if self.duration and (self.duration < self.segment or abs(self.duration / hop - self.columns) > 1e-6):
            nearest = max(2, self.columns) * hop
            raise BadKeyError(
                "duration", f"must be a multiple of half a segment, and a segment or more; try {nearest:g}"
            )
        if self.columns * self.segment * (self.band[1] - self.band[0]) > MAX_MAP_PIXELS:
            raise BadKeyError(
                "duration", f"a map has over {MAX_MAP_PIXELS:.0e} pixels; shorten it or narrow the band"
            )
        if self.band[0] * self.segment < 2:
            raise BadKeyError("band", f"must start at 2/segment = {2 / self.segment:g} Hz or above")
        if not is_resolved(info) and not self.grid().usable.any():
            raise BadKeyError("band", "holds no pixel outside the notches; widen it")
        return self

    @property
    def columns(self) -> int:
        """Columns in a map: by default 12 s, or three segments if that is longer."""
        return round(2 * (self.duration or max(12, 3 * self.segment)) / self.segment)

    def grid(self) -> Grid:
        """Return the pixel grid."""
        bands = {notch.band for notch in self.notches if notch.band}
        bands.update(band for notch in self.notches if notch.file for band in read_notches(notch.file))
        slack = 1 / self.segment
        inside = sorted(b for b in bands if b[1] > self.band[0] - slack and b[0] < self.band[1] + slack)
        return Grid(self.segment, self.band, self.neighbours, tuple(inside))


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

    def check_size(self, detectors: tuple[str, str], frequency: float) -> None:
        """Refuse a grid that would be over its limit, without making it."""
        if self.sky:
            count = delay_count(detectors, delay_tolerance(frequency, self.tolerance))
            if count > MAX_DELAYS:
                raise BadKeyError(
                    "tolerance", f"the whole sky needs {count} delays, over {MAX_DELAYS}; lower the tolerance"
                )
        else:
            count = cone_size(self.radius, angular_tolerance(detectors, frequency, self.tolerance))
            if count > MAX_POINTINGS:
                raise BadKeyError(
                    "radius",
                    f"the cone needs {count} pointings, over {MAX_POINTINGS}; "
                    "lower the radius or the tolerance, or use sky: all",
                )

    def pointings(self, detectors: tuple[str, str], frequency: float) -> list[Pointing]:
        """Return the grid for a pair, fine enough for this frequency."""
        if self.ra is None or self.dec is None:
            return delay_grid(detectors, delay_tolerance(frequency, self.tolerance))
        tolerance = angular_tolerance(detectors, frequency, self.tolerance)
        points = cone_grid(self.ra, self.dec, self.radius, tolerance)
        return [Pointing(ra, dec, self.inclination, self.psi) for ra, dec in points]


class Lags(Settings):
    """`count` time shifts, of `minimum` seconds or more and `step` seconds apart."""

    count: Annotated[Whole, Field(ge=0, le=10**8)] = 20
    zero_lag: bool = True
    minimum: Positive | None = None
    step: Positive | None = None
    across_chunks: bool = False
    gaussian: bool = True

    def shifts(self, grid: Grid, detectors: tuple[str, str]) -> Shifts:
        """Return the shifts in columns."""
        least = grid.segment + light_time(detectors)
        if self.minimum and self.minimum < least:
            raise ValueError(f"must exceed a segment plus the light travel time, {least:.4g} s")
        minimum = self.minimum or _DEFAULT_SHIFT * (grid.reach + 1) * grid.segment
        return Shifts(
            *(
                max(1, -int((1e-9 - seconds / grid.hop) // 1))
                for seconds in (minimum, self.step or grid.segment)
            )
        )


class Batch(Settings):
    """How work is cut into jobs: seconds of data, lags, and injection directions in each."""

    chunk: Positive | None = None
    lags: Annotated[Count, Field(le=100_000)] = 2000
    directions: Count = 160

    def chunk_columns(self, settings: Map) -> int:
        """Return the columns in a chunk, which holds a whole number of maps."""
        seconds = self.chunk
        if seconds is None:
            affordable = int(_CHUNK_PIXELS / (2 * (settings.band[1] - settings.band[0])))
            seconds = min(32768, 2 ** (affordable.bit_length() - 1))
        return settings.columns * max(1, round(2 * seconds / settings.segment / settings.columns))


class Category(Settings):
    """A data-quality category: time to `veto`, time to `keep`, or a GWOSC `mask` to pass."""

    veto: Timeline | None = None
    keep: Timeline | None = None
    mask: str | None = None

    @model_validator(mode="after")
    def _not_empty(self) -> Self:
        if self.veto is None and self.keep is None and self.mask is None:
            raise ValueError("give veto, keep or mask")
        return self
