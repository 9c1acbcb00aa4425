"""The parts of the config that describe the search."""

from collections.abc import Callable
from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Field, ValidationError, ValidationInfo, WrapValidator, model_validator

from xiveto.conditioning.layout import AUTO, TrackGrid, are_long, fitting, is_long, rate_for
from xiveto.io.notches import read_notches
from xiveto.io.values import File, Ordered, is_resolved
from xiveto.science.detectors.geometry import light_time
from xiveto.science.paper.grid import Grid
from xiveto.science.paper.lags import Shifts
from xiveto.science.support.settings import BadKeyError, Count, NotNegative, Number, Positive, Settings, Whole
from xiveto.sources.timeline import Timeline

_DEFAULT_SHIFT = 4  # windows of P′
_TRACKS_SHIFT = 36.0  # seconds
# The most seconds and pixels in a chunk. They keep a job under 1 GB, and one of tracks under 2 GB.
_CHUNK, _TRACKS_CHUNK = (32768, 10_000_000), (4096, 2**24)
_LONG_CHUNK = 16384, 2**24  # the most seconds and samples, with long segments
_LONG_BAND, _LONG_BINS = 4, 2**16  # the least Hz, and the most bins
MAX_MAP_PIXELS = 100_000_000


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


def _as_segments(value: Any, check: Callable[[Any], Any]) -> Any:
    """Validate `auto`, one length or a list, with one message for all three."""
    try:
        checked = check(value.lower() if isinstance(value, str) else value)
    except ValidationError:
        raise ValueError(
            f"should be from 0.01 to 4096 seconds, a list of such, or auto, not {value}"
        ) from None
    return tuple(sorted(set(checked))) if isinstance(checked, tuple) else checked


_Segment = Annotated[Number, Field(ge=0.01, le=4096)]
_Segments = Annotated[tuple[_Segment, ...], Field(min_length=1, max_length=16)]


class Map(Settings):
    """Pixels of `segment` seconds in a `band`; a map of `duration` seconds is one trial.

    A list of segments, or `auto`, gives several resolutions, which only `tracks` can search.
    """

    segment: Annotated[_Segment | _Segments | Literal["auto"], WrapValidator(_as_segments)] = 1
    band: Annotated[tuple[Positive, Annotated[Positive, Field(le=32768)]], Ordered]
    duration: Positive | None = None
    neighbours: Annotated[Whole, Field(ge=1, le=64)] = 4
    notches: Annotated[tuple[Notch, ...], BeforeValidator(_as_notches)] = ()

    @model_validator(mode="after")
    def _fits(self, info: ValidationInfo) -> Self:
        column, hop = self.column, self.column / 2
        if self.duration and (self.duration < column or abs(self.duration / hop - self.columns) > 1e-6):
            nearest = max(2, self.columns) * hop
            unit = "half a second, and a second" if self.for_tracks else "half a segment, and a segment"
            raise BadKeyError("duration", f"must be a multiple of {unit} or more; try {nearest:g}")
        if not self.is_long and self.columns * column * (self.band[1] - self.band[0]) > MAX_MAP_PIXELS:
            raise BadKeyError(
                "duration", f"a map has over {MAX_MAP_PIXELS:.0e} pixels; shorten it or narrow the band"
            )
        if self.band[0] * column < 2:
            raise BadKeyError("band", f"must start at 2/segment = {2 / column:g} Hz or above")
        if self.for_tracks and (self.segment != "auto" or not self.resolutions):
            self.check_resolutions()
        if not is_resolved(info) and not self.notched_grid().usable.any():
            raise BadKeyError("band", "holds no pixel outside the notches; widen it")
        return self

    @property
    def for_tracks(self) -> bool:
        """Whether this has a list of resolutions, even a list of one."""
        return not isinstance(self.segment, float)

    @property
    def resolutions(self) -> tuple[float, ...]:
        """The segment lengths; `auto` has those that resolve the band."""
        if self.segment == "auto":
            return fitting(AUTO, self.band)
        return self.segment if isinstance(self.segment, tuple) else (self.segment,)

    @property
    def is_long(self) -> bool:
        """Whether this has a list of long segments, for signals of hours or more."""
        return self.for_tracks and are_long(self.resolutions)

    def check_resolutions(self) -> None:
        """Refuse a segment that leaves too few bins in the band to follow a track, or too many."""
        shortest, width = min(self.resolutions, default=AUTO[-1]), self.band[1] - self.band[0]
        most = _LONG_BINS / max(self.resolutions, default=1)
        if are_long(self.resolutions) and not _LONG_BAND <= width <= most:
            advice = "widen it" if width < _LONG_BAND else "split it into several maps"
            raise BadKeyError(
                "band", f"these long segments need a band {_LONG_BAND} to {most:g} Hz wide; {advice}"
            )
        if not fitting((shortest,), self.band):
            raise BadKeyError(
                "segment", f"{shortest:g} s gives the band too few bins for tracks; widen the band"
            )

    @property
    def column(self) -> float:
        """Seconds in the columns that count time: the segment, or 1 s for several."""
        return self.segment if isinstance(self.segment, float) else 1.0

    @property
    def columns(self) -> int:
        """Columns in a map: by default 12 s, or three segments if that is longer."""
        return max(1, round(2 * (self.duration or max(12, 3 * self.column)) / self.column))

    def as_list(self) -> "Map":
        """Return it as `tracks` searches it."""
        return self if self.for_tracks else self.model_copy(update={"segment": self.resolutions})

    def grid(self) -> Grid:
        """Return the pixel grid, or for several resolutions a `TrackGrid`."""
        bands = {notch.band for notch in self.notches if notch.band}
        bands.update(band for notch in self.notches if notch.file for band in read_notches(notch.file))
        slack = 1 / self.column
        inside = sorted(b for b in bands if b[1] > self.band[0] - slack and b[0] < self.band[1] + slack)
        grid = Grid(self.column, self.band, self.neighbours, tuple(inside))
        return TrackGrid.of(grid, self.resolutions) if self.for_tracks else grid

    def notched_grid(self) -> Grid:
        """Return the grid whose bins the notches remove."""
        grid = self.grid()
        return grid.whitening if isinstance(grid, TrackGrid) else grid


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
        segment = grid.resolutions[-1] if isinstance(grid, TrackGrid) and is_long(grid) else grid.segment
        least = segment + light_time(detectors)
        if self.minimum and self.minimum < least:
            raise ValueError(
                f"must exceed a segment plus the light travel time, {least:.{4 + 2 * is_long(grid)}g} s"
            )
        minimum = self.minimum or _DEFAULT_SHIFT * (grid.reach + 1) * grid.segment
        if isinstance(grid, TrackGrid):
            minimum = self.minimum or max(_TRACKS_SHIFT, 2 * grid.resolutions[-1])
        # A finer step would only repeat the lags of the longest columns.
        in_seconds = minimum, max(self.step or 0, segment / 2) if is_long(grid) else self.step or segment
        return Shifts(*(max(1, -int((1e-9 - seconds / grid.hop) // 1)) for seconds in in_seconds))


class Batch(Settings):
    """How work is cut into jobs: seconds of data, lags, and injection directions in each."""

    chunk: Positive | None = None
    lags: Annotated[Count, Field(le=100_000)] = 2000
    directions: Count = 160

    def chunk_columns(self, settings: Map, *, of_trigger: bool = False) -> int:
        """Return the columns in a chunk, which holds whole maps unless the segments are long."""
        seconds = self.chunk
        if settings.is_long:
            seconds = seconds or min(_LONG_CHUNK[0], _LONG_CHUNK[1] / rate_for(settings.band))
            return max(1, round(2 * seconds / settings.column))
        if seconds is None:
            longest, pixels = _TRACKS_CHUNK if settings.for_tracks else _CHUNK
            affordable = int(pixels / (2 * (settings.band[1] - settings.band[0])))
            seconds = min(longest, affordable if of_trigger else 2 ** (affordable.bit_length() - 1))
        return settings.columns * max(1, round(2 * seconds / settings.column / settings.columns))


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
