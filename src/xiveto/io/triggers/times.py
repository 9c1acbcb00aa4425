"""The time of a row, from one column or from several that must agree."""

import datetime as dt
import re
from typing import NamedTuple

from xiveto.io import dates
from xiveto.io.dates import Reading, read_date, read_day_number, utc_of
from xiveto.io.rows import NUMBER
from xiveto.io.triggers.headings import Column
from xiveto.io.triggers.qualifiers import Qualifiers
from xiveto.io.units import SECONDS

_AGREEMENT = 1.0  # seconds between two columns, beyond what their digits leave open
# Seconds that no heading calls GPS are taken for it from LIGO's first science run to 2027. Until S5 they may
# also be Fermi's or Swift's recent mission time, and from 2025 the Unix time of an advanced detector's run.
_PLAUSIBLE, _SURE = (7.14e8, 1.5e9), (8.15e8, 1.442e9)
_COMPACT_DATE = re.compile(r"^((?:19|20)\d\d)([01]\d)([0-3]\d)$")
_SPREADSHEET_DAYS = 30_000, 48_000  # 1982 to 2031; as MJD, before 1990
_UNIX, _SPREADSHEET = dt.datetime(1970, 1, 1), dt.datetime(1899, 12, 30)  # noqa: DTZ001


class Moment(NamedTuple):
    """A `gps` time that its digits fix to `error` seconds, the `columns` that gave it, and any `doubt`."""

    gps: float
    error: float
    columns: tuple[Column, ...]
    doubt: str = ""


def time_of(given: list[tuple[Column, str]]) -> list[Moment]:
    """Return the times of a row, finest first. A column counts only if those of lower rank give none."""
    for rank in sorted({column.rank for column, _ in given}):
        if moments := _moments([(c, text) for c, text in given if c.rank <= rank and not _foreign(c.said)]):
            break
    else:
        if column := next((column for column, _ in given if _foreign(column.said)), None):
            fault = column.said.fault or f"{column.said.zone.upper()} is no certain zone or time scale"
            raise ValueError(f"{column.heading} is on another clock: {fault}; give it as GPS, UTC or MJD")
        raise ValueError("the time is missing, or lacks a date or clock; give it as GPS, UTC or MJD")
    best, *others = moments = sorted(moments, key=lambda moment: (moment.error, -moment.gps))
    for other in others:
        if (apart := abs(other.gps - best.gps)) > max(_AGREEMENT, other.error + best.error):
            names = " and ".join(dict.fromkeys(c.heading for c in (*best.columns, *other.columns)))
            raise ValueError(f"{names} differ by {apart:.6g} s; name the right one in trigger_columns")
    return [best._replace(doubt="") if any(not other.doubt for other in others) else best, *others]


def _foreign(said: Qualifiers) -> bool:
    zone = said.zone
    known = zone in ("", *dates.ZONES, *dates.SCALES) or dates.OFFSET.fullmatch(zone) or "/" in zone
    return bool(said.fault or not known)


def _moments(given: list[tuple[Column, str]]) -> list[Moment]:
    given = [(column, _COMPACT_DATE.sub(r"\1-\2-\3", text)) for column, text in given]
    days = [(column, text) for column, text in given if dates.is_date(text)]
    moments = []
    for column, text in (item for item in given if item not in days):
        try:
            if dates.CLOCK.fullmatch(text):
                moments += [_of_date(f"{date} {text}", day, column) for day, date in days]
            elif NUMBER.fullmatch(text):
                moments.append(_of_number(text, column, days))
            else:
                moments.append(_of_date(text, column))
        except ValueError as error:
            raise type(error)(f"{column.heading}: {error}") from None
    return moments


def _of_date(text: str, *columns: Column) -> Moment:
    zones = {column.said.zone for column in columns} - {""}
    if len(zones) > 1:
        raise ValueError(f"its zone is not that of {columns[0].heading}")
    days, zone = dates.DAY_NUMBER.fullmatch(text), next(iter(zones), "")
    reading = read_day_number(days[1]) if days else read_date(text, columns[0].said.order)
    if reading.zone and zone in dates.SCALES and reading.zone != zone:
        raise ValueError(f"{text} names a zone, but the column is in {zone.upper()}")
    if not reading.zone and any(column.said.counts == "gps" for column in columns):
        raise ValueError(f"{text} is not on the scale that this heading names; give GPS seconds, or UTC")
    return Moment(reading.gps(zone), reading.error, columns)


def _of_number(text: str, column: Column, days: list[tuple[Column, str]]) -> Moment:
    said, text = column.said, text.replace("D", "e")
    size = SECONDS.size(said.unit) if said.unit else None
    in_days = size == 86400 if size else float(text) < dates.LAST_JD
    if "e" in text.lower() and dates.last_digit(text) * (86400 if in_days else size or 1) > 1:
        raise ValueError(f"a spreadsheet seems to have rounded {text}; write all its digits")
    if said.counts and in_days != (said.counts == "jd"):
        raise ValueError(f"{text} is not on the scale that this heading names")
    if in_days:
        if not said.counts and _SPREADSHEET_DAYS[0] < float(text) < _SPREADSHEET_DAYS[1]:
            date = _SPREADSHEET + dt.timedelta(days=float(text))
            raise ValueError(
                f"{text} is ambiguous: it may be a spreadsheet's day number, {date:%Y-%m-%d}, or an MJD; "
                "write dates, or put MJD in the heading"
            )
        reading = read_day_number(text)
        # Beside a date, it may well be the seconds of that day.
        for day, written in days if not said.counts else ():
            if abs(reading.face - read_date(written, day.said.order).face) > dt.timedelta(days=2):
                raise ValueError(f"{text}, as an MJD, is not on the day that {day.heading} gives")
        return Moment(reading.gps(said.zone), reading.error, (column,))
    seconds, error = float(text) / (1 / (size or 1)), dates.last_digit(text) * (size or 1) / 2
    if not 0 <= seconds < 2.4e9:
        raise ValueError(f"{text} is no GPS time, MJD or JD")
    if said.counts == "unix":
        return Moment(Reading(_UNIX + dt.timedelta(seconds=seconds), "", error).gps(), error, (column,))
    if said.zone not in ("", "utc"):
        raise ValueError(
            f"{text} counts seconds of {said.zone.upper()} from an unknown epoch; give GPS, UTC or MJD"
        )
    return Moment(seconds, error, (column,), "" if said.counts else _doubt(seconds, column))


def _doubt(seconds: float, column: Column) -> str:
    """Refuse or doubt seconds that are likely to count from another epoch than that of GPS."""
    if _SURE[0] <= seconds < _SURE[1] and not column.said.zone:
        return ""
    other = "mission time" if seconds < _SURE[0] else "Unix time"
    reading = (
        f"as GPS it is {utc_of(seconds)[:10] if seconds < 2**31 else 'after 2047'}, but it may be {other}"
    )
    if not _PLAUSIBLE[0] <= seconds < _PLAUSIBLE[1]:
        raise ValueError(
            f"{seconds:.15g} seems to be no GPS time, MJD or JD: {reading}; "
            "put GPS or Unix in the heading, or give UTC"
        )
    return f"{column.heading} is read as GPS; {reading}"
