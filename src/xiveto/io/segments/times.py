"""Check that the times in a file can be segments."""

import math
import re
from collections.abc import Sequence
from typing import NamedTuple

from xiveto.errors import InputError
from xiveto.io.segments.spans import Segments, segments

LEAST_GPS = 1e8  # 1983: a smaller number is an index or a duration
_GREATEST_GPS = 2**31
_SCIENTIFIC = re.compile(r"\+?\d(?:[.,](\d*))?[eED](\+?)0*(\d{1,2})")


class Entry(NamedTuple):
    """A segment with its place in a file, and its two times as text if the file has them so."""

    where: str
    start: float
    end: float
    written: Sequence[str] = ()


def checked(entries: Sequence[Entry]) -> Segments:
    """Return the union of a list's entries, which is empty only if there are none."""
    for where, start, end, _ in entries:
        if not (0 <= start < _GREATEST_GPS and max(start, end) >= LEAST_GPS and math.isfinite(end)):
            raise InputError(f"{where}: expected GPS times, found {start:.15g} and {end:.15g}")
        if end < start:
            raise InputError(f"{where}: the segment ends at {end:.15g}, before its start {start:.15g}")
    # One time given to the second shows that the others are round, and not rounded.
    all_coarse = all(entry.written and all(map(_is_coarse, entry.written)) for entry in entries)
    for where, start, end, _ in entries:
        if all_coarse or (start == end and start % 1000 == 0):
            raise InputError(
                f"{where}: the times {start:.15g} and {end:.15g} look rounded; write GPS times in full"
            )
    found = segments((entry.start, entry.end) for entry in entries)
    if entries and not found:
        raise InputError(f"{entries[0].where}: no segment has any length; give each a start and a later end")
    return found


def _is_coarse(time: str) -> bool:
    """Tell whether a program wrote a time with too few digits for a second; 1.2e9 is a person's."""
    if not (match := _SCIENTIFIC.fullmatch(time)):
        return False
    decimals, plus, exponent = match.groups("")
    return len(decimals) < int(exponent) and (bool(plus) or len(decimals) > 3)
