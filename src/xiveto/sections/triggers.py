"""Triggers: times and places on the sky, each of which is searched by itself."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Annotated, Any, Literal, NamedTuple, Self

from pydantic import (
    Field,
    ModelWrapValidatorHandler,
    PrivateAttr,
    TypeAdapter,
    ValidationError,
    model_validator,
)

from xiveto.errors import InputError
from xiveto.io.dates import error_of
from xiveto.io.triggers import Chosen, Meaning, read_triggers
from xiveto.io.values import (
    RESOLVED,
    Declination,
    File,
    Name,
    OneOrMore,
    Ordered,
    Radius,
    RightAscension,
    Text,
    TriggerTime,
)
from xiveto.science.support.settings import BadKeyError, Number, Positive, Settings
from xiveto.sections.directions import CREDIBLE, Credible, Direction
from xiveto.sections.faults import explain

_Offset = Annotated[Number, Field(ge=-1e7, le=1e7)]
_Window = Annotated[tuple[_Offset, _Offset], Ordered]
_OffSource = Annotated[Positive, Field(le=1e7)]
TriggerColumns = dict[Meaning, Annotated[tuple[Text, ...], OneOrMore]]


@dataclass(frozen=True)
class Origin:
    """How a trigger was written, which changes no result.

    The digits of its time fix it to `error` seconds. In a table, each key has its `columns`.
    """

    error: float = field(default=0, compare=False)
    doubt: str = field(default="", compare=False)
    columns: Mapping[str, str] = field(default_factory=dict, compare=False)


class TriggerDefaults(Settings):
    """What a trigger takes if it gives none of its own."""

    window: _Window = (-2, 500)
    off_source: _OffSource | None = None
    radius: Radius = 0
    credible: Credible = CREDIBLE


class Trigger(Settings):
    """A `window` in seconds from `time`, with `off_source` seconds on each side, and a direction's keys.

    `distance` is that of the source in Mpc, if it is known.
    """

    time: TriggerTime
    window: _Window | None = None
    off_source: _OffSource | None = None
    distance: Positive | None = None
    ra: RightAscension | None = None
    dec: Declination | None = None
    radius: Radius | None = None
    sky: Literal["all"] | None = None
    skymap: File | None = None
    credible: Credible | None = None
    tolerance: Number | None = None
    inclination: Number | None = None
    psi: Number | None = None
    _origin: Origin = PrivateAttr(default_factory=Origin)

    @model_validator(mode="wrap")
    @classmethod
    def _as_written(cls, given: Any, validate: ModelWrapValidatorHandler[Self]) -> Self:
        trigger = validate(given)
        if isinstance(given, dict):
            trigger._origin = Origin(error_of(str(given["time"])))  # noqa: SLF001
        return trigger

    @property
    def origin(self) -> Origin:
        """How it was written in the config."""
        return self._origin

    @model_validator(mode="after")
    def _has_a_direction(self) -> Self:
        try:
            self.direction(_NO_DEFAULTS)
        except ValidationError as error:
            key, _, fault = explain(error, dict(self)).partition(": ")
            raise BadKeyError(key, fault) from None
        return self

    def direction(self, defaults: TriggerDefaults) -> Direction:
        """Return where to search."""
        keys = {key: value for key, value in self if key in Direction.model_fields and value is not None}
        filled = (
            {"credible": defaults.credible}
            if self.skymap
            else {}
            if self.sky
            else {"radius": defaults.radius}
        )
        return Direction.model_validate(filled | keys, context=RESOLVED)


_NO_DEFAULTS = TriggerDefaults.model_construct()


@dataclass(frozen=True)
class Target:
    """A trigger with its defaults filled in; the `window` is in GPS time."""

    name: str
    time: float
    window: tuple[float, float]
    off_source: float | None
    distance: float | None
    direction: Direction
    radius_assumed: bool
    origin: Origin


class Targets(NamedTuple):
    """Triggers in time order, and notes on their table."""

    targets: list[Target]
    notes: list[str]


def targets(
    triggers: Mapping[str, Trigger] | str, defaults: TriggerDefaults, columns: Chosen | None = None
) -> Targets:
    """Return the config's triggers, or those of the table at a path."""
    if isinstance(triggers, str):
        found, notes = _from_table(triggers, defaults, columns or {})
    else:
        found, notes = [_target(name, t, t.origin, defaults) for name, t in triggers.items()], []
    return Targets(sorted(found, key=lambda target: (target.time, target.name)), notes)


def _target(name: str, trigger: Trigger, origin: Origin, defaults: TriggerDefaults) -> Target:
    start, end = (round(trigger.time + offset, 6) for offset in trigger.window or defaults.window)
    return Target(
        name,
        trigger.time,
        (start, end),
        trigger.off_source or defaults.off_source,
        trigger.distance,
        trigger.direction(defaults),
        trigger.ra is not None and trigger.radius is None,
        origin,
    )


def _from_table(path: str, defaults: TriggerDefaults, columns: Chosen) -> Targets:
    table, as_name = read_triggers(path, columns), TypeAdapter(Name).validate_python
    found, places = [], dict[str, str]()
    for row in table.rows:
        try:
            trigger = Trigger.model_validate(row.keys, context={"folders": [Path(path).parent]})
            name = as_name(row.name or f"GPS{trigger.time:.2f}")
        except ValidationError as error:
            raise InputError(
                f"{path}, {row.where}: {explain(error, row.keys).removeprefix('config: ')}"
            ) from None
        if places.setdefault(name, row.where) != row.where:
            raise InputError(f"{path}, {row.where}: {name} is also in {places[name]}; rename or remove one")
        found.append(_target(name, trigger, Origin(row.time.error, row.time.doubt, row.origins), defaults))
    return Targets(found, table.notes)
