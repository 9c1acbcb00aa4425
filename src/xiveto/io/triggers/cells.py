"""The cells of a table of triggers, other than its times, in degrees, seconds and Mpc."""

import re

from xiveto.io.rows import NUMBER
from xiveto.io.sheets import Cells, Sheet
from xiveto.io.triggers.headings import Column
from xiveto.io.triggers.qualifiers import MEASURES, words_of
from xiveto.io.units import DEGREES, Measure
from xiveto.io.values import SEXAGESIMAL, in_degrees

EMPTY = re.compile(r"|-+|[–—?]|n/?a|#n/a|nan|nat|none|null|\\n|\.\.\.", re.IGNORECASE)
_NO_VALUE = re.compile(r"-9{2,}(\.(9*0*))?")
_NO_SIZE = re.compile(r"-(1|9)(\.(9*0*))?")
_TOO_WIDE = re.compile(r"9{3,}(\.(9*0*))?")
# The headings of an angle's sign, whole part, minutes and seconds, as in a catalogue of the CDS.
_PIECES = re.compile(
    r"(ra|dec?)(?:(sign|)|(h|hr|hours?|d|deg)|(m|min|arcmin)|(s|sec|arcsec))((?:[jb]?\d{4})?)"
)


def with_whole_angles(sheet: Sheet) -> Sheet:
    """Join the columns of an angle that is given in pieces, such as RAh, RAm and RAs."""
    for axis in ("ra", "de"):
        found = (
            _PIECES.fullmatch("".join(words_of(h.split("(")[0].split("[")[0]))) for h in sheet.header.cells
        )
        pieces = {
            next(kind for kind in (2, 3, 4, 5) if match[kind] is not None): (n, match)
            for n, match in enumerate(found)
            if match and match[1].startswith(axis) and (match[2] != "" or sheet.header.cells[n].endswith("-"))
        }
        if not {3, 4} <= pieces.keys():
            continue
        places, (first, whole) = [pieces[kind][0] for kind in sorted(pieces)], pieces[3]
        headings, units = list(sheet.header.cells), list(sheet.units)
        for place in places:
            headings[place] = ""
        headings[first], units[first] = (
            headings[first] or whole[1].upper() + whole[6].upper(),
            f"{whole[3][0]}:m:s",
        )
        rows = [Cells(where, list(cells)) for where, cells in sheet.rows]
        for _, cells in rows:
            sign, *parts = [""] * (2 not in pieces) + [cells[place] for place in places]
            cells[first] = sign + ":".join(filter(None, parts)) if parts[0] else ""
        sheet = Sheet(Cells(sheet.header.where, headings), units, rows, sheet.remarks)
    return sheet


def is_mark(column: Column, cell: str) -> bool:
    """Tell a catalogue's mark for no value, such as -999, from a value."""
    cell = cell.replace("−", "-")
    if column.meaning == "radius" and _TOO_WIDE.fullmatch(cell):
        return float(cell) * (DEGREES.size(column.said.unit or "deg") or 0) > 180
    if column.meaning in ("radius", "distance", "off_source", "credible", "inclination", "time"):
        return bool(_NO_VALUE.fullmatch(cell) or _NO_SIZE.fullmatch(cell))
    return column.meaning in ("ra", "dec") and bool(_NO_VALUE.fullmatch(cell)) and float(cell) < -180


def value_of(column: Column, cell: str) -> float | str | list[float]:
    """Return a cell as a config would give it. Text that is no value is left for the config to refuse."""
    if not (measure := MEASURES.get(column.meaning)):
        return cell
    if column.said.fault:
        raise ValueError(
            f"the unit of {column.heading} cannot be told: {column.said.fault}; use {measure.usual}"
        )
    cell = cell.replace("−", "-")
    try:
        if column.meaning == "window":
            ends = re.split(r"\s*(?:[,;:\s]|to|\.\.)+\s*", cell.strip("[]() "))
            return [_amount(end, column.said.unit, measure) for end in ends]
        return _angle(column, cell) if measure is DEGREES else _amount(cell, column.said.unit, measure)
    except ValueError as error:
        raise ValueError(f"{column.heading}: {error}") from None


def _amount(cell: str, unit: str, measure: Measure) -> float:
    match = re.fullmatch(rf"({NUMBER.pattern})\s*([^\W\d]*)", cell)
    if not match or not (size := measure.size(match[2] or unit or measure.unit)):
        raise ValueError(f"{cell[:40]!r} is not a number, or its unit is unknown")
    return float(match[1].replace("D", "e")) * size


def _angle(column: Column, cell: str) -> float | str:
    said, is_ra = column.said, column.meaning == "ra"
    if NUMBER.fullmatch(cell):
        if is_ra and said.form == "h" and not said.unit and float(cell.replace("D", "e")) <= 24:
            raise ValueError(f"{cell} may be hours or degrees; put (h) or (deg) in the heading")
        return _amount(cell, said.unit, DEGREES)
    parts, size = SEXAGESIMAL.fullmatch(cell), DEGREES.size(said.unit) if said.unit else None
    if not parts or parts[3] not in ": ":
        return in_degrees(cell)
    if size not in (None, 1, 15):
        raise ValueError(f"{cell} is sexagesimal, but the column is in {said.unit}")
    if is_ra and size == 1 and not said.form and int(parts[2]) < 24:
        raise ValueError(
            f"{cell} is ambiguous: it may be hours or degrees; put (h:m:s) or (d:m:s) in the heading"
        )
    in_hours = said.form == "h" or (not said.form and size != 1 and said.frame != "galactic")
    return in_degrees(cell, colons_are_hours=is_ra and in_hours)
