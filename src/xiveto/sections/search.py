"""The parts of the config that describe the search."""

import math
from collections.abc import Callable, Mapping
from typing import Annotated, Any, Literal, NamedTuple, Self

from pydantic import BeforeValidator, Field, ValidationError, ValidationInfo, WrapValidator, model_validator

from xiveto.conditioning.layout import AUTO, TrackGrid, fitting
from xiveto.io.notches import read_notches
from xiveto.io.values import File, Ordered, Time, is_resolved
from xiveto.science.paper.grid import Grid
from xiveto.science.support.settings import BadKeyError, Count, NotNegative, Number, Positive, Settings, Whole
from xiveto.sections.methods import FlagMethod
from xiveto.sources.timeline import Timeline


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

    A list of segments, or `auto`, gives several resolutions. `auto` seeks signals of up to `longest` seconds.
    """

    segment: Annotated[_Segment | _Segments | Literal["auto"], WrapValidator(_as_segments)] = 1
    band: Annotated[tuple[Positive, Annotated[Positive, Field(le=32768)]], Ordered]
    longest: Annotated[Number, Field(ge=1, le=1e9)] | None = None
    duration: Positive | None = None
    neighbours: Annotated[Whole, Field(ge=1, le=64)] = 4
    notches: Annotated[tuple[Notch, ...], BeforeValidator(_as_notches)] = ()

    @model_validator(mode="before")
    @classmethod
    def _auto_for_longest(cls, given: Any) -> Any:
        return {"segment": "auto"} | given if isinstance(given, dict) and given.get("longest") else given

    @model_validator(mode="after")
    def _fits(self, info: ValidationInfo) -> Self:
        if self.longest and self.segment != "auto":
            raise BadKeyError("longest", "it chooses the segments; write segment: auto, or remove it")
        column, hop = self.column, self.column / 2
        if self.duration and (self.duration < column or abs(self.duration / hop - self.columns) > 1e-6):
            nearest = max(2, self.columns) * hop
            unit = "half a second, and a second" if self.is_list else "half a segment, and a segment"
            raise BadKeyError("duration", f"must be a multiple of {unit} or more; try {nearest:g}")
        if self.band[0] * column < 2:
            raise BadKeyError("band", f"must start at 2/segment = {2 / column:g} Hz or above")
        if not is_resolved(info) and not self.grid().whitening.usable.any():
            raise BadKeyError("band", "holds no pixel outside the notches; widen it")
        return self

    @property
    def is_list(self) -> bool:
        """Whether this has a list of resolutions, even a list of one."""
        return not isinstance(self.segment, float)

    @property
    def resolutions(self) -> tuple[float, ...]:
        """The segment lengths; `auto` has those that resolve the band, and that a signal can fill twice."""
        if self.segment == "auto":
            fit = fitting(AUTO, self.band)
            return tuple(s for s in fit if s <= max(1, fit[0], (self.longest or math.inf) / 2))
        return self.segment if isinstance(self.segment, tuple) else (self.segment,)

    @property
    def column(self) -> float:
        """Seconds in the columns that count time: the segment, or 1 s for several."""
        return self.segment if isinstance(self.segment, float) else 1.0

    @property
    def columns(self) -> int:
        """Columns in a map: by default 12 s, or three segments if that is longer."""
        return max(1, round(2 * (self.duration or max(12, 3 * self.column)) / self.column))

    def as_list(self) -> "Map":
        """Return it with a list of resolutions."""
        return self if self.is_list else self.model_copy(update={"segment": self.resolutions})

    def grid(self, *, notched: bool = True) -> Grid:
        """Return the pixel grid, or for several resolutions a `TrackGrid`."""
        notches = self.notches if notched else ()
        bands = {notch.band for notch in notches if notch.band}
        bands.update(band for notch in notches if notch.file for band in read_notches(notch.file))
        slack = 1 / self.column
        inside = sorted(b for b in bands if b[1] > self.band[0] - slack and b[0] < self.band[1] + slack)
        grid = Grid(self.column, self.band, self.neighbours, tuple(inside))
        return TrackGrid.of(grid, self.resolutions) if self.is_list else grid


class Opening(Settings):
    """The box is open `until` a time."""

    until: Time


def _as_opening(value: Any, check: Callable[[Any], Any]) -> Any:
    """Validate a truth value or an opening, with one message for both."""
    try:
        return check(value)
    except ValidationError:
        raise ValueError("should be true, false, or {until: a date or a GPS time}") from None


class Lags(Settings):
    """`count` time shifts, of `minimum` seconds or more and `step` seconds apart."""

    count: Annotated[Whole, Field(ge=0, le=10**8)] = 20
    zero_lag: Annotated[bool | Opening, WrapValidator(_as_opening)] = True
    minimum: Positive | None = None
    step: Positive | None = None
    across_chunks: bool = False
    gaussian: bool = True

    @property
    def until(self) -> float:
        """The GPS time before which the box is open."""
        if isinstance(self.zero_lag, Opening):
            return self.zero_lag.until
        return math.inf if self.zero_lag else -math.inf

    def opens(self, window: tuple[float, float] | None) -> bool:
        """Tell whether zero lag is searched at all. A window opens whole, or stays closed."""
        return window[1] <= self.until if window else bool(self.zero_lag)


class Batch(Settings):
    """How work is cut into jobs: seconds of data, lags, and injection directions in each."""

    chunk: Positive | None = None
    lags: Annotated[Count, Field(le=100_000)] = 2000
    directions: Count = 160


class Category(Settings):
    """A data-quality category: time to `veto`, time to `keep`, or a GWOSC `mask` to pass.

    It only labels candidates and compares backgrounds, unless it is to `apply`.
    """

    veto: Timeline | None = None
    keep: Timeline | None = None
    mask: str | None = None
    apply: bool = False

    @model_validator(mode="after")
    def _not_empty(self) -> Self:
        if self.veto is None and self.keep is None and self.mask is None:
            raise ValueError("give veto, keep or mask")
        return self


class Terms(NamedTuple):
    """What an engine is told of a config, beside its own map and method."""

    lags: Lags
    batch: Batch
    flags: Mapping[str, FlagMethod]
    categories: list[str]
    candidates: int
    seed: int
    trains: bool  # whether any method asks for a trained ranking
