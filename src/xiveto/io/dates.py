"""Dates and day numbers in the spellings that people use, in any zone or time scale."""

import contextlib
import datetime as dt
import re
import zoneinfo
from decimal import Decimal
from typing import NamedTuple

from xiveto.io.rows import NUMBER

FIRST_GPS = 6e8  # in 1999; a smaller number is taken for a count of days, unless it is called GPS
DAY_NUMBER = re.compile(r"(?:M?JD)?\s*(\d+\.?\d*)", re.IGNORECASE)
CLOCK = re.compile(
    r"(\d\d?)[:h] ?(\d\d)(?:m|(?::|m ?)(\d\d(?:[.,]\d*)?)s?)? ?(?:([ap])\.?m\b\.?)? ?\(?([a-z+-][^()]*)?\)?",
    re.IGNORECASE,
)
SCALES = ("tai", "tt", "tdb", "tcg", "tcb")
# Hours east of Greenwich. Names such as CST and IST stand for several zones, so they are not here.
ZONES = dict.fromkeys(("utc", "ut", "gmt", "z"), 0) | {
    "cet": 1,
    "cest": 2,
    "eet": 2,
    "eest": 3,
    "sast": 2,
    "msk": 3,
    "awst": 8,
    "jst": 9,
    "kst": 9,
    "aest": 10,
    "aedt": 11,
    "nzst": 12,
    "nzdt": 13,
    "edt": -4,
    "mdt": -6,
    "pdt": -7,
    "pst": -8,
}
OFFSET = re.compile(r"(?:utc?|gmt)? ?([+-])(\d\d?)(?::?(\d\d))?")
_MONTHS = "january february march april may june july august september october november december".split()  # noqa: SIM905
_DATE = re.compile(
    r"(?:(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*,? )?"
    r"(\d{1,4}|[a-z]{3,9})(?:st|nd|rd|th)?[-/., ]+(\d\d?|[a-z]{3,9})(?:st|nd|rd|th)?[-/., ]+(\d{1,4})(\.\d+)?"
)
_MJD_ZERO, _MJD_START = 2_400_000.5, dt.datetime(1858, 11, 17)  # noqa: DTZ001
_DAY = 86400
LAST_JD = 2.5e6


class TooEarlyError(ValueError):
    """A date is sound, but from before there was GPS time."""


class Seconds(float):
    """A number that is known to be a GPS time, however early."""


class Reading(NamedTuple):
    """A clock's `face` in a `zone` or time scale, if one is named. Its digits fix it to `error` seconds."""

    face: dt.datetime
    zone: str
    error: float
    leap: bool = False  # the true face is a second later, such as 23:59:60

    def gps(self, zone: str = "") -> float:
        """Return the GPS time, in its own zone, or else in this one, or else in UTC."""
        import lal

        if not 1981 <= self.face.year <= 2047:
            fault = TooEarlyError if 1900 < self.face.year < 1981 else ValueError
            raise fault(f"{self.face:%Y-%m-%d} is outside the years 1981 to 2047")
        if (zone := self.zone or zone or "utc") in SCALES:
            from astropy.time import Time

            return round(float(Time(self.face, scale=zone).gps), 6) + self.leap
        moment = self.face.replace(tzinfo=_zone(zone)).astimezone(dt.UTC)
        return float(lal.UTCToGPS(moment.timetuple()) + moment.microsecond / 1e6 + self.leap)


def _zone(name: str) -> dt.tzinfo:
    if name in ZONES:
        return dt.timezone(dt.timedelta(hours=ZONES[name]))
    if offset := OFFSET.fullmatch(name):
        sign, hours, minutes = offset.groups("0")
        return dt.timezone(dt.timedelta(hours=int(sign + hours), minutes=int(sign + minutes)))
    if "/" in name:
        with contextlib.suppress(zoneinfo.ZoneInfoNotFoundError, ValueError, OSError):
            return zoneinfo.ZoneInfo(name.title())
    raise ValueError(f"{name.upper()} is no certain zone or time scale; give an offset such as UTC-5")


def utc_of(gps: float) -> str:
    """Write a GPS time in UTC, to the millisecond."""
    import lal

    seconds, milliseconds = divmod(round(gps * 1000), 1000)
    return "{}-{:02}-{:02} {:02}:{:02}:{:02}".format(*lal.GPSToUTC(seconds)[:6]) + f".{milliseconds:03}"


def last_digit(number: str) -> float:
    """Return what one in a number's last written digit is worth."""
    return float(Decimal(1).scaleb(int(Decimal(number).as_tuple().exponent)))


def read_day_number(number: str) -> Reading:
    """Read an MJD or a JD."""
    mjd = float(number) - _MJD_ZERO * (float(number) > _MJD_ZERO)
    if not 16_000 < mjd < 69_000:
        raise ValueError(f"{number} is no GPS time, MJD or JD between the years 1981 and 2047")
    return Reading(_MJD_START + dt.timedelta(days=mjd), "", _DAY * last_digit(number) / 2)


def error_of(time: str) -> float:
    """Return the seconds to which the digits fix a sound date, day number or GPS time."""
    if not (number := DAY_NUMBER.fullmatch(time.strip())):
        return 0 if NUMBER.fullmatch(time.strip()) else read_date(time).error
    return last_digit(number[1]) / 2 * (_DAY if float(number[1]) < LAST_JD else 1)


def is_date(text: str) -> bool:
    """Tell whether this is a date without a time of day."""
    return bool((match := _DATE.fullmatch(text.lower())) and not match[4])


def order_shown(text: str) -> str:
    """Return "dmy" or "mdy" if a date in numbers can be read in only that order."""
    if not (match := re.match(r"(\d\d?)[-/.](\d\d?)[-/.]\d{4}", text)):
        return ""
    return "dmy" if int(match[1]) > 12 else "mdy" if int(match[2]) > 12 else ""


def read_date(text: str, order: str = "") -> Reading:
    """Read a date with its time of day. An `order` such as "dmy" settles a date that leaves it open."""
    rest = " ".join(text.lower().split())
    clock = next(filter(None, (CLOCK.fullmatch(rest, n) for n in _starts(rest))), None)
    date = _DATE.fullmatch(rest[: clock.start()].rstrip(" ,_t") if clock else rest.removesuffix(" ut"))
    try:
        if not date or (clock and date[4]):
            face = dt.datetime.fromisoformat(text.removesuffix("UTC").strip())
            return Reading(face.replace(tzinfo=None), f"{face:%z}", 0.5)
        day = dt.datetime(*_year_month_day(date, order))  # noqa: DTZ001
        if clock:
            return _at(day, clock)
    except _AmbiguousError as error:
        raise ValueError(f"{text!r} is ambiguous: {error}; write it like 2015-09-14 09:50:45") from None
    except ValueError:
        raise ValueError(f"{text!r} is no GPS time, nor UTC like 2015-09-14 09:50:45") from None
    part = date[4] or "0"
    return Reading(day + dt.timedelta(days=float(part)), "", _DAY * last_digit(part) / 2)


class _AmbiguousError(ValueError):
    pass


def _starts(text: str) -> list[int]:
    return [match.start() for match in re.finditer(r"(?<=[ ,_t])\d", text)]


def _year_month_day(date: re.Match[str], order: str) -> tuple[int, int, int]:
    first, second, third = date.group(1, 2, 3)
    if len(first) == 4 and first.isdigit():
        order = "ymd"
    elif len(third) == 4 and not (first + second).isdigit():
        order = "dmy" if first.isdigit() else "mdy"
    elif not order and len(third) != 4:
        raise _AmbiguousError("its year has two digits")
    elif not (order := order or order_shown(date[0]) or "dmy" * (int(first) == int(second))):
        raise _AmbiguousError("the day or the month may be first")
    year, month, day = (date[1 + order.index(part)] for part in "ymd")
    number = int(month) if month.isdigit() else [name.startswith(month) for name in _MONTHS].index(True) + 1
    return int(year) + (0 if len(year) > 2 else 1900 if int(year) > 60 else 2000), number, int(day)


def _at(day: dt.datetime, clock: re.Match[str]) -> Reading:
    hour, seconds = int(clock[1]), (clock[3] or "0").replace(",", ".")
    if float(seconds) >= 61 or (clock[4] and hour > 12):
        raise ValueError(clock[0])
    hour = hour % 12 + 12 * (clock[4] == "p") if clock[4] else hour
    whole, _, fraction = seconds.partition(".")
    leap = whole == "60"
    face = day.replace(
        hour=hour, minute=int(clock[2]), second=int(whole) - leap, microsecond=int(f"{fraction:0<6.6}")
    )
    # A clock without seconds is often cut, not rounded.
    return Reading(face, (clock[5] or "").strip(), last_digit(seconds) / 2 if clock[3] else 60, leap)
