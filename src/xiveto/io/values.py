"""Single values of the config, in the spellings that people use."""

import datetime as dt
import glob
import re
from collections.abc import Callable
from pathlib import Path
from typing import Annotated, Any

from pydantic import AfterValidator, BeforeValidator, Field, TypeAdapter, ValidationInfo

from xiveto.io.dates import DAY_NUMBER, FIRST_GPS, Seconds, is_date, read_date, read_day_number
from xiveto.io.rows import NUMBER
from xiveto.io.units import DEGREES
from xiveto.science.detectors.geometry import is_bar, sites
from xiveto.science.support.settings import BadKeyError, Number

SEXAGESIMAL = re.compile(
    r"([+\-−]?)(\d+)\s*([:hd° ])\s*(\d+(?:\.\d*)?)(?:\s*[:m'′ ]\s*(?:(\d+(?:\.\d*)?)\s*[s\"″]?)?)?"
)
# The context for reading back a config that a run resolved: its files need not be there any more.
RESOLVED: dict[str, Any] = {"resolved": True}


def is_resolved(info: ValidationInfo) -> bool:
    """Tell whether a value is being read in the context `RESOLVED`."""
    return "resolved" in (info.context or {})


def _gps(value: Any) -> Any:
    if not isinstance(value, str | dt.date) or re.fullmatch(r"\s*[\d.]+([eE]\+?\d+)?\s*", str(value)):
        return value
    return read_date(str(value)).gps()


def _any_time(value: Any, info: ValidationInfo) -> Any:
    """Take an MJD or a JD too, which is in UTC. No detector ran at a GPS time that looks like one."""
    if isinstance(value, Seconds) or is_resolved(info):
        return value
    if is_date(str(value).strip()):
        raise ValueError(f"{value} has no time of day; add it")
    days = DAY_NUMBER.fullmatch(str(value).strip())
    if not days or isinstance(value, bool) or float(days[1]) >= FIRST_GPS:
        return _gps(value)
    return read_day_number(days[1]).gps()


def in_degrees(text: str, *, colons_are_hours: bool = False) -> float | str:
    """Return an angle that has a unit or is sexagesimal; any other text comes back as it is."""
    if not (match := SEXAGESIMAL.fullmatch(text.strip())):
        return _without_unit(text.replace("−", "-").strip())
    sign, whole, unit, minutes, seconds = match.groups("0")
    # Catalogues round 59.996 to 60.00.
    if float(seconds) > 60 or float(minutes) + float(seconds) / 60 > 60:
        raise ValueError(f"minutes and seconds must be below 60 in {text!r}")
    angle = int(whole) + float(minutes) / 60 + float(seconds) / 3600
    hours = unit == "h" or (colons_are_hours and unit in ": ")
    return angle * (15 if hours else 1) * (-1 if sign in ("-", "−") else 1)


def _degrees(*, colons_are_hours: bool) -> Callable[[Any], Any]:
    def convert(value: Any) -> Any:
        if hasattr(value, "to_value"):  # an astropy angle or quantity
            try:
                return float(value.to_value("deg"))
            except (TypeError, ValueError):
                raise ValueError(f"{value} is not one angle") from None
        return in_degrees(value, colons_are_hours=colons_are_hours) if isinstance(value, str) else value

    return convert


def _without_unit(angle: str) -> float | str:
    if not (match := re.fullmatch(rf"({NUMBER.pattern})\s*([^\W\d]+|[°'′\"″])", angle)):
        return angle
    if size := DEGREES.spelt(match[2]):
        return float(match[1]) * size
    raise ValueError(f"{match[2]} is no unit of angle; use deg, rad or h")


def _detector(name: str) -> str:
    name = name.strip().upper()
    if name not in sites():
        raise ValueError(f"LAL knows no detector {name}; use one of {_interferometers()}")
    return name


def _interferometers() -> str:
    return ", ".join(name for name in sorted(sites()) if not is_bar(name))


def _interferometer(name: str, info: ValidationInfo) -> str:
    """Refuse a bar: other packages give such prefixes to interferometers, far from where LAL has the bar."""
    if is_bar(name) and not is_resolved(info):
        advice = "LIGO-India is I1" if name == "A1" else f"use one of {_interferometers()}"
        raise ValueError(f"in LAL, {name} is the resonant bar {sites()[name].frDetector.name}; {advice}")
    return name


def folders_of(info: ValidationInfo) -> list[Path]:
    """Return where the files that a config names are looked for."""
    return [Path(folder) for folder in (info.context or {}).get("folders", [])] + [Path.cwd()]


def _existing(path: str, info: ValidationInfo) -> str:
    if is_resolved(info):
        return path
    for folder in folders_of(info):
        if (found := folder / Path(path).expanduser()).is_file():
            return str(found.absolute())
    raise ValueError(f"there is no file {path}")


def matching(pattern: str) -> list[str]:
    """Return the files that a path or glob names."""
    if Path(pattern).is_file():
        return [pattern]
    return sorted(p for p in glob.iglob(pattern, recursive=True) if not Path(p).is_dir())  # noqa: PTH207


def _anchored(pattern: str, info: ValidationInfo) -> str:
    if is_resolved(info):
        return pattern
    for folder in folders_of(info):
        for base in (folder.absolute(), Path(glob.escape(str(folder.absolute())))):
            anchored = str(base / Path(pattern).expanduser())
            if Path(anchored).is_file() or next(glob.iglob(anchored, recursive=True), None):  # noqa: PTH207
                return anchored
    raise ValueError(f"{pattern} matches no file")


def _name(name: str) -> str:
    if not name.strip() or len(name) > 100 or not name.isprintable():
        raise ValueError("a name must be 1 to 100 printable characters")
    return name


def as_text(value: Any) -> Any:
    """Let a name or an account that looks like a number stay text."""
    return str(value) if isinstance(value, int | float) and not isinstance(value, bool) else value


def as_list(value: Any) -> Any:
    """Let one item stand for a list of one."""
    return value if isinstance(value, list | tuple) else [value]


def as_switch(value: Any) -> Any:
    """Let yes stand for a section with its defaults, and no for none."""
    if not isinstance(value, bool | str):
        return value
    return {} if TypeAdapter(bool).validate_python(value) else None


def as_scale(value: Any) -> Any:
    """Let yes stand for 1, and no for 0."""
    if isinstance(value, bool) or (isinstance(value, str) and value.isalpha()):
        return float(TypeAdapter(bool).validate_python(value))
    return value


def _ordered(span: tuple[float, float]) -> tuple[float, float]:
    if span[1] <= span[0]:
        raise ValueError(
            f"{span[1]:.15g} is not above {span[0]:.15g}, so the range is empty; give [low, high]"
        )
    return span


def by_detector(value: Any) -> Any:
    """Let one value stand for every detector, under the key "*"."""
    if not isinstance(value, dict) or {"file", "flag", "span"} & set(value):
        return {"*": value}
    named: dict[str, Any] = {}
    for key, item in value.items():
        try:
            name = key if key == "*" else _detector(key)
        except ValueError as error:
            raise BadKeyError(key, str(error)) from None
        if name in named:
            raise BadKeyError(key, f"{name} is given twice; remove one")
        named[name] = item
    return dict(sorted(named.items()))


def for_detector(values: dict[str, Any], detector: str) -> Any:
    """Return a detector's entry in a mapping that `by_detector` made, or None."""
    return values.get(detector, values.get("*"))


PerDetector = BeforeValidator(by_detector)
OneOrMore = BeforeValidator(as_list)
Ordered = AfterValidator(_ordered)
Sorted = AfterValidator(lambda items: tuple(sorted(set(items))))
Text = Annotated[str, BeforeValidator(as_text)]
Name = Annotated[Text, AfterValidator(_name)]
Detector = Annotated[str, AfterValidator(_detector), AfterValidator(_interferometer)]
Time = Annotated[Number, Field(ge=0, le=2**31 - 2**20), BeforeValidator(_gps)]
TriggerTime = Annotated[Time, BeforeValidator(_any_time)]
Span = Annotated[tuple[Time, Time], Ordered]
RightAscension = Annotated[Number, Field(ge=-180, le=360), BeforeValidator(_degrees(colons_are_hours=True))]
Declination = Annotated[Number, Field(ge=-90, le=90), BeforeValidator(_degrees(colons_are_hours=False))]
Radius = Annotated[Number, Field(ge=0, le=180), BeforeValidator(_degrees(colons_are_hours=False))]
File = Annotated[str, AfterValidator(_existing)]
Glob = Annotated[str, AfterValidator(_anchored)]
