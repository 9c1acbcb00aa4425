"""Which columns of a table of triggers are read: those that the config names, and those that can be told."""

import re
from collections.abc import Iterable, Iterator, Mapping, Sequence

from xiveto.io.rows import NUMBER
from xiveto.io.sheets import Sheet
from xiveto.io.sheets.base import NEEDED
from xiveto.io.triggers.headings import Column, Meaning, column_of, meaning_of

Chosen = Mapping[Meaning, Sequence[str]]  # the headings that the config names
_LISTED = 60  # headings in a message
_SEVERAL = "name", "time"  # may have several columns


def _lacking(meanings: Iterable[Meaning | None]) -> list[str]:
    found = set(meanings)
    return [name for name in (("time",) if "skymap" in found else ("time", "ra", "dec")) if name not in found]


def fitness(headings: list[str], chosen: Chosen) -> int:
    """Count the needed meanings that some headings have, and the chosen headings among them."""
    named = [meaning for meaning, names in chosen.items() for name in names if _find(name, headings)]
    return NEEDED - len(_lacking([*map(meaning_of, headings), *named])) + len(named)


def _find(name: str, headings: list[str]) -> tuple[int, str] | None:
    """Return the place of a chosen heading, and what the config adds to it in brackets."""
    shorter = re.fullmatch(r"(.*\S)\s*[\[(](.*)[\])]", name)
    for wanted, added in [(name, ""), *([shorter.groups()] if shorter else [])]:
        for same in (str.strip, lambda text: "".join(text.lower().split())):
            if places := [n for n, heading in enumerate(headings) if same(heading) == same(wanted)]:
                return places[0], added
    return None


def _listing(headings: list[str]) -> str:
    named = [heading[:40] for heading in headings if heading]
    return ", ".join(named[:_LISTED]) + f" and {len(named) - _LISTED} more" * (len(named) > _LISTED)


def columns_of(sheet: Sheet, chosen: Chosen) -> tuple[list[Column], list[str]]:
    """Return the columns to read, best first, and notes on the choice."""
    if not (headings := sheet.header.cells):
        raise ValueError("holds no table: no line names the columns")
    columns, notes = list(filter(None, _named(sheet, chosen))), []
    for place in sorted(set(range(len(headings))) - {column.place for column in columns}):
        if not (column := column_of(place, headings[place], sheet.units[place])) or column.meaning in chosen:
            continue
        if owner := _owner(column, sheet):
            notes.append(
                f"{column.heading} seems to be the error of {owner}, so it gives no radius; "
                "if it should, name it in trigger_columns"
            )
        else:
            columns.append(column)
    columns.sort(key=lambda column: column.rank)
    best = {column.meaning: column for column in reversed(columns)}
    if lacking := _lacking(best):
        raise ValueError(
            f"no line names the columns; {' and '.join(lacking)} cannot be told among {_listing(headings)}; "
            "name them in trigger_columns"
        )
    for column in columns:
        if (
            column.meaning not in _SEVERAL
            and (first := best[column.meaning]) != column
            and first.rank == column.rank
        ):
            raise ValueError(
                f"{first.heading} and {column.heading} mean the same; name one in trigger_columns"
            )
    return [c for c in columns if c.meaning in _SEVERAL or c == best[c.meaning]], notes


def _named(sheet: Sheet, chosen: Chosen) -> Iterator[Column | None]:
    headings = sheet.header.cells
    for meaning, names in chosen.items():
        for name in names:
            if not (found := _find(name, headings)):
                raise ValueError(f"trigger_columns.{meaning}: there is no {name} among {_listing(headings)}")
            place, added = found
            yield column_of(place, headings[place], f"{sheet.units[place]} {added}", meaning)


def _owner(column: Column, sheet: Sheet) -> str:
    """Return the heading of the quantity that a bare `error` belongs to, unless that is the position."""
    if not re.fullmatch(r"(?i)(err|error|uncertainty)\s*([\[(].*)?", column.heading) or not column.place:
        return ""
    before, earlier = (
        sheet.header.cells[column.place - 1],
        list(map(meaning_of, sheet.header.cells[: column.place])),
    )
    if earlier[-1] in ("ra", "dec") and not {"ra", "dec"} <= set(earlier):
        return before
    if column.said.unit or earlier[-1] in ("name", "ra", "dec", "radius"):
        return ""
    if earlier[-1] == "time":
        return "" if {"ra", "dec"} <= set(earlier) and not column.said.fault else before
    return before if any(NUMBER.fullmatch(row.cells[column.place - 1]) for row in sheet.rows) else ""
