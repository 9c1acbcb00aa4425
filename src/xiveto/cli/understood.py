"""Each trigger and sky map as it was understood, for a person to compare with the notice."""

from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

from xiveto.io.dates import utc_of
from xiveto.io.tables import writing
from xiveto.pipeline.scopes import Scope
from xiveto.plan.outlook import Outlook
from xiveto.plan.scopes import why_unsearched
from xiveto.science.detectors.skymap import MappedRegion
from xiveto.sections.directions import Direction
from xiveto.sections.triggers import Target

_LISTED = 10
_WHOLE_LIST = Path("results/check/triggers.csv")


class _Row(NamedTuple):
    """A trigger in the whole list. For a map, `ra` and `dec` are its peak, and `area` is in deg²."""

    name: str
    time: float
    utc: str
    start: float
    end: float
    ra: float | None
    dec: float | None
    radius: float | None
    skymap: str | None
    area: float | None
    distance: float | None
    columns: str
    not_searched: str


def triggers(outlook: Outlook) -> Iterator[str]:
    """Yield the first few triggers; a longer list is written to a file."""
    config, searched = outlook.config, {id(prospect.scope) for prospect in outlook.prospects}

    def why(scope: Scope) -> str:
        return "" if id(scope) in searched else why_unsearched(config, scope, config.pairs[0])

    listed = [(scope.trigger, why(scope)) for scope in outlook.scopes if scope.trigger]
    yield f"Triggers: {len(searched)} of {len(listed)} can be searched; only their time counts below"
    said = ""
    for trigger, reason in listed[:_LISTED]:
        yield f"  {trigger.name}: {_when(trigger)}" + f"; not searched: {reason}" * bool(reason)
        distance = f", distance {trigger.distance:.6g} Mpc" if trigger.distance else ""
        yield f"    {place(trigger.direction)}{' (the default)' * trigger.radius_assumed}{distance}"
        if (columns := _columns(trigger)) != said:
            yield f"    {(said := columns)}"
    if len(listed) > _LISTED:
        yield f"  and {len(listed) - _LISTED} more; {_write([_row(*item) for item in listed])}"


def place(direction: Direction) -> str:
    """Say where a direction is, in degrees."""
    if isinstance(region := direction.region, MappedRegion):
        frame = ", galactic" * region.pixels.galactic
        return (
            f"peak at ra {region.ra:.6g}, dec {region.dec:.6g}; {100 * direction.credible:g}% in "
            f"{float(f'{region.pixels.square_degrees:.4g}'):g} deg²; "
            f"from {region.pixels.column} of {direction.skymap}{frame}"
        )
    if direction.ra is None:
        return "the whole sky"
    return f"ra {direction.ra:.6g}, dec {direction.dec:.6g}, radius {direction.radius:g}"


def _when(trigger: Target) -> str:
    start, end = trigger.window
    return f"GPS {trigger.time:.3f}, {utc_of(trigger.time)} UTC; window {start:.3f} to {end:.3f}"


def _columns(trigger: Target) -> str:
    return ", ".join(f"{key} from {heading}" for key, heading in trigger.origin.columns.items())


def _row(trigger: Target, reason: str) -> _Row:
    direction, region = trigger.direction, trigger.direction.region
    mapped = isinstance(region, MappedRegion) and region.pixels
    return _Row(
        trigger.name,
        trigger.time,
        utc_of(trigger.time),
        *trigger.window,
        ra=None if direction.sky else region.ra,
        dec=None if direction.sky else region.dec,
        radius=None if direction.ra is None else direction.radius,
        skymap=direction.skymap,
        area=mapped.square_degrees if mapped else None,
        distance=trigger.distance,
        columns=_columns(trigger),
        not_searched=reason,
    )


def _write(rows: list[_Row]) -> str:
    try:
        with writing(_WHOLE_LIST, _Row._fields, {}) as write:
            for row in rows:
                write(row._asdict())
    except OSError as error:
        return f"{_WHOLE_LIST} would list them, but cannot be written: {error.strerror}"
    return f"all are in {_WHOLE_LIST}"


def doubts(outlook: Outlook) -> Iterator[str]:
    """Yield warnings of triggers whose time may be wrong, or which share a candidate."""
    listed = [scope.trigger for scope in outlook.scopes if scope.trigger]
    if doubted := [trigger for trigger in listed if trigger.origin.doubt]:
        yield f"triggers: for {_some(doubted)}, {doubted[0].origin.doubt}; put GPS or Unix in the heading."
    if coarse := [trigger for trigger in listed if 2 * trigger.origin.error > _length(trigger)]:
        yield (
            f"triggers: the time of {_some(coarse)} is too coarse for its window: its digits fix it to "
            f"±{coarse[0].origin.error:g} s, and {_length(coarse[0]):g} s are searched; "
            "add digits, or widen the window."
        )
    if pairs := list(_overlaps(listed)):
        first, second = pairs[0]
        others = f", as do {len(pairs) - 1} more" * (len(pairs) > 1)
        yield (
            f"triggers: the windows of {first.name} and {second.name} overlap{others}, "
            "so one candidate may count for several triggers."
        )


def _some(listed: list[Target]) -> str:
    return listed[0].name + f" and {len(listed) - 1} more" * (len(listed) > 1)


def _length(trigger: Target) -> float:
    return round(trigger.window[1] - trigger.window[0], 4)


def _overlaps(listed: list[Target]) -> Iterator[tuple[Target, Target]]:
    """Yield each trigger whose window starts within an earlier one, after that one."""
    latest = None
    for trigger in sorted(listed, key=lambda trigger: trigger.window):
        if latest and trigger.window[0] < latest.window[1]:
            yield latest, trigger
        if not latest or trigger.window[1] > latest.window[1]:
            latest = trigger
