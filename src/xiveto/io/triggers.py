"""A table of triggers: which columns mean what. Its cells become the keys that a config would give."""

import re
from collections.abc import Iterator
from typing import Any, NamedTuple

from pydantic import TypeAdapter, ValidationError

from xiveto.errors import InputError
from xiveto.io.named_columns import read_columns
from xiveto.io.rows import NUMBER
from xiveto.io.values import TriggerTime

_SCALES = "gps|utc|ut|mjd|jd|met|unix|isot?"
# A heading without its case, punctuation and unit. Of two names, the one that is earlier here counts.
_MEANINGS = {
    "name": "(grb|event|trigger|source|burst|object)?name"
    "|grb|event|trigger|source|object|(event|trigger|grb)?id|label",
    "time": f"(trigger|trig|event|burst|obs)?(time|t0|t|date|epoch|stamp|{_SCALES})+(trigger|trig)?",
    "ra": "(ra|rightascension|alpha)(j?2000|icrs)?",
    "dec": "(dec?|decl|declination|delta)(j?2000|icrs)?",
    "radius": "(pos|position|loc|sky)?((err|error)?radius|(err|error|uncertainty)(rad)?)",
    "window": "(onsource|on)?window|onsource",
    "start": "(window|win|onsource|on)(start|begin|min|lo|low|from)",
    "end": "(window|win|onsource|on)(end|stop|max|hi|high|to)",
    "skymap": "(sky|healpix)?map(file|path)?|healpix|fits(file)?",
    "distance": "(luminosity)?dist(ance)?|dl",
    "off_source": "offsource",
    "credible": "credible",
    "inclination": "inclination",
    "psi": "psi",
}
_ANGLES = {
    "",
    "deg",
    "degree",
    "degrees",
    "°",
    "rad",
    "radian",
    "radians",
    "h",
    "hr",
    "hour",
    "hours",
    "arcmin",
    "arcsec",
}
_SECONDS = {"": 1.0, "s": 1.0, "sec": 1.0, "seconds": 1.0}
_FACTORS = dict.fromkeys(("window", "start", "end", "off_source"), _SECONDS) | {
    "distance": {"": 1.0, "mpc": 1.0, "gpc": 1e3, "kpc": 1e-3, "pc": 1e-6},
    **dict.fromkeys(("inclination", "psi"), dict.fromkeys(("", "deg", "degrees"), 1.0)),
}
_NO_UNIT = re.compile(r"j?2000|icrs|fk5|[hd]+:?m+:?s+(\.s+)?")
_EMPTY = re.compile(r"|-+|–|n/?a|#n/a|nan|none|null|\.\.\.", re.IGNORECASE)
_CLOCK = re.compile(r"\d\d?:\d\d(:\d\d(\.\d*)?)?( ?(Z|UTC?))?")
_DATE = re.compile(r"\d{4}-\d\d-\d\d")
_AGREEMENT = 1.0  # seconds between two columns that both give the time


class TriggerRow(NamedTuple):
    """A row's line, its name if it has one, and its `keys` as in a config."""

    line: int
    name: str
    keys: dict[str, Any]


class TriggerTable(NamedTuple):
    """The rows, and the headings of the columns that are not used."""

    rows: list[TriggerRow]
    unused: list[str]


class _Column(NamedTuple):
    place: int
    heading: str
    meaning: str
    unit: str
    rank: int


def read_triggers(path: str) -> TriggerTable:
    """Read a table of triggers."""
    header, rows = read_columns(path, _is_header, "a time, and ra and dec or a skymap")
    columns = sorted(_columns(header.cells), key=lambda column: column.rank)
    meanings = [column.meaning for column in columns if column.meaning not in ("name", "time")]
    if twice := [column.heading for column in columns if meanings.count(column.meaning) > 1]:
        raise InputError(f"{path}, line {header.line}: {twice[0]} and {twice[1]} mean the same; remove one")
    if not rows:
        raise InputError(f"{path}: holds a header but no trigger")
    found = []
    for line, cells in rows:
        try:
            found.append(TriggerRow(line, *_row(columns, cells)))
        except ValueError as error:
            raise InputError(f"{path}, line {line}: {error}") from None
    used = {column.place for column in columns}
    return TriggerTable(
        found, [heading for n, heading in enumerate(header.cells) if heading and n not in used]
    )


def _is_header(headings: list[str]) -> bool:
    meanings = {column.meaning for column in _columns(headings)}
    return "time" in meanings and ("skymap" in meanings or {"ra", "dec"} <= meanings)


def _columns(headings: list[str]) -> Iterator[_Column]:
    known = _ANGLES | {unit for units in _FACTORS.values() for unit in units}
    for place, heading in enumerate(headings):
        name, *brackets = re.split(r"[\[(]", heading.lower())
        words = re.findall(r"[a-z0-9]+", name)
        units = [word for text in brackets for word in re.findall(r"[^\s,\])]+", text)]
        unit = next((word for word in units if not _NO_UNIT.fullmatch(word)), "")
        readings = [("".join(words), unit)]
        if len(words) > 1 and (words[-1] in known or _NO_UNIT.fullmatch(words[-1])):
            readings.append(("".join(words[:-1]), words[-1] if words[-1] in known else unit))
        for bare, unit in readings:
            if meaning := next(
                (key for key, pattern in _MEANINGS.items() if re.fullmatch(pattern, bare)), None
            ):
                yield _Column(
                    place, heading, meaning, unit, int(not bare.endswith("name")) + bare.endswith("id")
                )
                break


def _row(columns: list[_Column], cells: list[str]) -> tuple[str, dict[str, Any]]:
    filled = [(column, cell) for column in columns if not _EMPTY.fullmatch(cell := cells[column.place])]
    keys = {c.meaning: _value(c, cell) for c, cell in filled if c.meaning not in ("name", "time")}
    keys["time"] = _time([(column, cell) for column, cell in filled if column.meaning == "time"])
    if {"start", "end"} & keys.keys():
        if not {"start", "end"} <= keys.keys() or "window" in keys:
            raise ValueError("give a window once, with both its start and its end")
        keys["window"] = [keys.pop("start"), keys.pop("end")]
    if "skymap" in keys:
        keys = {key: value for key, value in keys.items() if key not in ("ra", "dec", "radius")}
    return next((cell for column, cell in filled if column.meaning == "name"), ""), keys


def _value(column: _Column, cell: str) -> Any:
    cell, units = cell.replace("−", "-") if column.meaning != "skymap" else cell, _FACTORS.get(column.meaning)
    if column.meaning in ("skymap", "credible"):
        return cell
    if column.unit not in (units or _ANGLES):
        known = ", ".join(filter(None, units or ("deg", "rad", "h", "arcmin", "arcsec")))
        raise ValueError(f"the unit of {column.heading} is unknown; use {known}")
    if not units:
        return cell + column.unit if NUMBER.fullmatch(cell) else cell
    if column.meaning == "window":
        return re.split(r"\s*(?:[,;:\s]|to|\.\.)+\s*", cell.strip("[]() "))
    if (
        not (match := re.fullmatch(rf"({NUMBER.pattern})\s*([A-Za-z]*)", cell))
        or match[2].lower() not in units
    ):
        raise ValueError(f"{column.heading}: {cell[:40]!r} is not a number, or its unit is unknown")
    return float(match[1].replace("D", "e")) * units[match[2].lower() or column.unit]


_gps = TypeAdapter(TriggerTime).validate_python


def _time(given: list[tuple[_Column, str]]) -> float:
    """Return the GPS time that a row's columns of time agree on; a date and a clock count as one."""
    texts = [(column, re.sub(r"^(\d{4})[/.](\d\d)[/.](\d\d)\b", r"\1-\2-\3", cell)) for column, cell in given]
    whole = [
        (column, text) for column, text in texts if not (_DATE.fullmatch(text) or _CLOCK.fullmatch(text))
    ]
    dates = [text for _, text in texts if _DATE.fullmatch(text)]
    whole += [
        (c, f"{dates[0]} {'0' * (text[1] == ':')}{text}")
        for c, text in texts
        if dates and _CLOCK.fullmatch(text)
    ]
    foreign = [
        (c, text) for c, text in whole if re.search(r"(?<!ti)met|unix|\btt\b|\btai\b", c.heading.lower())
    ]
    if not (usable := [item for item in whole if item not in foreign]):
        fault = (
            f"{foreign[0][0].heading} is on another clock"
            if foreign
            else "the time is missing, or lacks a date or clock"
        )
        raise ValueError(f"{fault}; give it as GPS, UTC or MJD")
    times = [_one_time(column, text) for column, text in usable]
    if max(times) - min(times) > _AGREEMENT:
        names = " and ".join(column.heading for column, _ in usable)
        raise ValueError(f"{names} differ by {max(times) - min(times):.3g} s; mend or remove one")
    return max(zip((len(text.partition(".")[2]) for _, text in usable), times, strict=True))[1]


def _one_time(column: _Column, text: str) -> float:
    if re.fullmatch(r"\d\.?\d{0,8}[eE]\+?\d+", text):
        raise ValueError(
            f"{column.heading}: a spreadsheet seems to have rounded {text}; write all its digits"
        )
    try:
        time = _gps(re.sub(r" ?UTC?$", "", text))
    except ValidationError as error:
        raise ValueError(
            f"{column.heading}: {error.errors()[0]['msg'].removeprefix('Value error, ')}"
        ) from None
    named = re.findall("gps|jd", column.heading.lower())
    if NUMBER.fullmatch(text) and named and (time == float(text)) != (named[0] == "gps"):
        raise ValueError(f"{column.heading}: {text} is not on the scale that this heading names")
    return float(time)
