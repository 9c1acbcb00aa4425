"""A table of triggers. Its cells become the keys that a config would give."""

import functools
import re
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any, NamedTuple, get_args

from xiveto.errors import InputError
from xiveto.io.dates import Seconds, TooEarlyError, order_shown
from xiveto.io.sheets import Cells, Sheet, Vocabulary, read_sheet
from xiveto.io.triggers.cells import EMPTY, is_mark, value_of, with_whole_angles
from xiveto.io.triggers.choosing import Chosen, columns_of, fitness
from xiveto.io.triggers.frames import Frame, frame_of
from xiveto.io.triggers.headings import Column, Meaning
from xiveto.io.triggers.qualifiers import is_qualifier, remarked, stated
from xiveto.io.triggers.times import Moment, time_of

__all__ = ["Chosen", "Meaning", "TriggerRow", "TriggerTable", "read_triggers"]

# The heading with which the description of one column begins.
_DESCRIBED = re.compile(r"(?i)\W*(?:col(?:umn)?\W+)?(?:\d+\W+)?([^\s:,]+):?\s(?!and\b|&)")


@dataclass
class TriggerRow:
    """`where` a row is, its name if it has one, its `keys` as in a config, and the `origins` of those."""

    where: str
    name: str
    time: Moment
    keys: dict[str, Any]
    origins: dict[str, str]
    frame: Frame | None = None


class TriggerTable(NamedTuple):
    """The rows, and notes on what was not used."""

    rows: list[TriggerRow]
    notes: list[str]


def read_triggers(path: str, chosen: Chosen) -> TriggerTable:
    """Read a table of triggers, in which some columns may be `chosen` by their headings."""
    vocabulary = Vocabulary(functools.partial(fitness, chosen=chosen), is_qualifier)
    sheet = with_whole_angles(read_sheet(path, vocabulary))
    where = sheet.header.where
    try:
        columns, notes = columns_of(sheet, chosen)
        reader, rows, early = _Reader(sheet, [_informed(column, sheet) for column in columns]), [], []
        for row in sheet.rows:
            where = row.where
            try:
                rows.append(reader.read(row))
            except TooEarlyError:
                early.append(where)
    except ValueError as error:
        raise InputError(f"{path}, {where}: {error}") from None
    if not rows:
        raise InputError(f"{path}: holds a header but no trigger{' since 1981' * bool(early)}")
    for frame in filter(None, {row.frame for row in rows}):
        own = [row.keys for row in rows if row.frame == frame]
        for keys, place in zip(own, frame.to_icrs([(keys["ra"], keys["dec"]) for keys in own]), strict=True):
            keys["ra"], keys["dec"] = place
    notes += [f"{len(early)} row(s) from before 1981 are left out, such as {first}" for first in early[:1]]
    return TriggerTable(rows, [*reader.notes(), *notes])


def _informed(column: Column, sheet: Sheet) -> Column:
    """Add what the rest of the file says of a column, where its own heading and unit say nothing."""
    others = set(sheet.header.cells) - {column.heading, ""}
    remarks = (r for r in sheet.remarks if not ((about := _DESCRIBED.match(r)) and about[1] in others))
    words = list(remarked(remarks, column.heading, column.meaning))
    if column.meaning == "time":
        orders = {order_shown(row.cells[column.place]) for row in sheet.rows} - {""}
        words += ["/".join(*orders)] if len(orders) == 1 else []
    return column._replace(defaults=tuple(words))


@dataclass
class _Reader:
    """Reads rows, and keeps which columns were `used`, and the `marks` for no value in each."""

    sheet: Sheet
    columns: list[Column]
    used: set[int] = field(default_factory=set)
    marks: Counter[tuple[str, str]] = field(default_factory=Counter)

    def __post_init__(self) -> None:
        """Find the columns that qualify others, such as `equinox` or `distance_unit`."""
        own = {column.place for column in self.columns if column.heading.lower() != "epoch"}
        self._qualifying = {
            column.place: [
                place
                for place in range(len(self.sheet.units))
                if place not in own
                and any(self._stated(column, place, row.cells) for row in self.sheet.rows[:100])
            ]
            for column in self.columns
        }
        others = {place for places in self._qualifying.values() for place in places}
        self.columns = [column for column in self.columns if column.place not in others]
        self.used |= others | {column.place for column in self.columns if column.meaning != "time"}

    def _stated(self, column: Column, place: int, cells: list[str]) -> list[str]:
        key = self.sheet.header.cells[place]
        if place == column.place + 1 and key.lower() in ("unit", "units"):
            key = f"{column.heading} unit"
        return (
            [] if EMPTY.fullmatch(cells[place]) else stated(key, cells[place], column.heading, column.meaning)
        )

    def _filled(self, cells: list[str]) -> Iterator[tuple[Column, str]]:
        for column in self.columns:
            cell = cells[column.place]
            words = [
                w for place in self._qualifying[column.place] for w in self._stated(column, place, cells)
            ]
            qualified = column._replace(words=(*column.words, *words))
            if is_mark(qualified, cell):
                self.marks[column.heading, cell] += 1
            elif not EMPTY.fullmatch(cell):
                yield qualified, cell

    def read(self, row: Cells) -> TriggerRow:
        """Read a row; its position is still in its own frame."""
        filled = list(self._filled(row.cells))
        times = time_of([(column, cell) for column, cell in filled if column.meaning == "time"])
        self.used |= {column.place for time in times for column in time.columns}
        mapped = any(column.meaning == "skymap" for column, _ in filled)
        idle = {"name", "time", *(("ra", "dec", "radius") if mapped else ())}
        given = {column.meaning: (column, cell) for column, cell in filled if column.meaning not in idle}
        keys: dict[str, Any] = {meaning: value_of(*item) for meaning, item in given.items()}
        origins: dict[str, str] = {meaning: column.label for meaning, (column, _) in given.items()}
        keys["time"], origins["time"] = Seconds(times[0].gps), " and ".join(c.label for c in times[0].columns)
        if ends := [key for key in ("window_start", "window_end") if key in keys]:
            if len(ends) < 2 or "window" in keys:
                raise ValueError("give a window once, with both its start and its end")
            keys["window"], origins["window"] = (
                [keys.pop(k) for k in ends],
                " and ".join(map(origins.pop, ends)),
            )
        frame = frame_of(given["ra"][0], given["dec"][0]) if {"ra", "dec"} <= given.keys() else None
        if frame and not (
            isinstance(keys["ra"], float) and isinstance(keys["dec"], float) and abs(keys["dec"]) <= 90
        ):
            raise ValueError(f"{given['ra'][1]}, {given['dec'][1]} is no position")
        origins = {key: origins[key] for key in sorted(origins, key=get_args(Meaning).index)}
        name = next((cell for column, cell in filled if column.meaning == "name"), "")
        return TriggerRow(row.where, name, times[0], keys, origins, frame)

    def notes(self) -> Iterator[str]:
        """Yield what the rows that were read left unused."""
        if unused := [h for place, h in enumerate(self.sheet.header.cells) if h and place not in self.used]:
            yield f"the table's column(s) {', '.join(unused)} are not used"
        for (heading, mark), count in self.marks.items():
            yield f"{heading} is {mark} in {count} row(s), which is taken for no value"
