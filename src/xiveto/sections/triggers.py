"""Triggers: times and places on the sky, each of which is searched by itself."""

from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Literal, NamedTuple, Self

from pydantic import Field, TypeAdapter, ValidationError, model_validator

from xiveto.errors import InputError
from xiveto.io.triggers import read_triggers
from xiveto.io.values import RESOLVED, Declination, File, Name, Ordered, Radius, RightAscension, TriggerTime
from xiveto.science.support.settings import BadKeyError, Number, Positive, Settings
from xiveto.sections.directions import CREDIBLE, Credible, Direction
from xiveto.sections.faults import explain

_Offset = Annotated[Number, Field(ge=-1e7, le=1e7)]
_Window = Annotated[tuple[_Offset, _Offset], Ordered]
_OffSource = Annotated[Positive, Field(le=1e7)]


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


class Targets(NamedTuple):
    """Triggers in time order, and the columns of their table that are `unused`."""

    targets: list[Target]
    unused: list[str]


def targets(triggers: Mapping[str, Trigger] | str, defaults: TriggerDefaults) -> Targets:
    """Return the config's triggers, or those of the table at a path."""
    named, unused = _from_table(triggers) if isinstance(triggers, str) else (triggers, [])
    found = []
    for name, trigger in named.items():
        start, end = (round(trigger.time + offset, 6) for offset in trigger.window or defaults.window)
        off_source = trigger.off_source or defaults.off_source
        assumed = trigger.ra is not None and trigger.radius is None
        found.append(
            Target(
                name,
                trigger.time,
                (start, end),
                off_source,
                trigger.distance,
                trigger.direction(defaults),
                assumed,
            )
        )
    return Targets(sorted(found, key=lambda target: (target.time, target.name)), unused)


def _from_table(path: str) -> tuple[dict[str, Trigger], list[str]]:
    table = read_triggers(path)
    named = {}
    lines = dict[str, int]()
    as_name = TypeAdapter(Name).validate_python
    for line, given, keys in table.rows:
        try:
            trigger = Trigger.model_validate(keys, context={"folders": [Path(path).parent]})
            name = as_name(given or f"GPS{trigger.time:.2f}")
        except ValidationError as error:
            raise InputError(
                f"{path}, line {line}: {explain(error, keys).removeprefix('config: ')}"
            ) from None
        if lines.setdefault(name, line) != line:
            raise InputError(
                f"{path}, line {line}: {name} is also in line {lines[name]}; rename or remove one"
            )
        named[name] = trigger
    return named, table.unused
