"""Tables whose header names the columns, and whose cells may be text."""

import csv
import re
from collections.abc import Callable, Iterator
from typing import NamedTuple

from xiveto.errors import InputError
from xiveto.io.rows import GROUPED, WITH_COMMA
from xiveto.io.text import read_text

_DELIMITERS = ",;\t| "
_NO_CONTENT = re.compile(r"""[-=+_:,;|"\s\x1a]*""")
_COMMENT = re.compile(r"\s*(#|%|//)+")
_GROUPED_BY_POINTS = re.compile(r"[+-]?[1-9]\d{0,2}(\.\d{3})+(,\d*)?")
_DATE_AND_CLOCK = re.compile(r"(?<![\w\"])(\d{4}[-/]\d\d[-/]\d\d) (\d\d?:\d\d)")


class Cells(NamedTuple):
    """A row's line in the file, and its cell under each heading."""

    line: int
    cells: list[str]


def read_columns(path: str, is_header: Callable[[list[str]], bool], needed: str) -> tuple[Cells, list[Cells]]:
    """Return the first line that `is_header`, even in a comment, and the rows below it.

    `needed` says what a header must name.
    """
    lines = list(enumerate(read_text(path).replace("\xa0", " ").replace("\ufeff", "").split("\n"), 1))
    try:
        headers = (
            (n, delimiter, cells)
            for n, line in lines
            for delimiter in _DELIMITERS
            if is_header(
                cells := _headings(
                    _COMMENT.sub("", line, count=1) if _COMMENT.match(line) else line, delimiter
                )
            )
        )
        if not (found := next(headers, None)):
            raise InputError(f"{path}: no line names the columns; a header needs {needed}")
        first, delimiter, headings = found
        rows = list(_rows(path, lines[first:], delimiter, headings))
    except csv.Error as error:
        raise InputError(f"{path}, {error}") from None
    cells = [cell for row in rows for cell in row.cells]
    commas = any(WITH_COMMA.fullmatch(cell) and not GROUPED.fullmatch(cell) for cell in cells)
    return Cells(first, headings), [
        Cells(n, [_plain(cell, commas=commas) for cell in row]) for n, row in rows
    ]


def _split(line: str, delimiter: str) -> list[str]:
    if delimiter == " ":
        line = line.replace("\t", " ")
    line = line.strip(" ")
    if delimiter == "|":
        line = line.removeprefix("|").removesuffix("|")
    return [cell.strip() for cell in next(csv.reader([line], delimiter=delimiter, skipinitialspace=True), [])]


def _headings(line: str, delimiter: str) -> list[str]:
    return _split(re.sub(r"\s+(?=[\[(])", "", line) if delimiter == " " else line, delimiter)


def _joined(lines: list[tuple[int, str]], delimiter: str) -> Iterator[tuple[int, str]]:
    """Put a quoted cell that runs over several lines on one."""
    unclosed, following = re.compile(rf'(?:^|{re.escape(delimiter)}) *"(?:[^"]|"")*$'), iter(lines)
    for n, first in following:
        line = first
        while line.count('"') % 2 and not _COMMENT.match(line) and unclosed.search(line):
            if not (more := next(following, None)):
                raise csv.Error(f"line {n}: a quotation mark is not closed")
            line = f"{line} {more[1]}"
        yield n, line


def _rows(path: str, lines: list[tuple[int, str]], delimiter: str, headings: list[str]) -> Iterator[Cells]:
    for n, line in _joined(lines, delimiter):
        if _NO_CONTENT.fullmatch(line) or re.match(r"\s*(#(?!N/A|[A-Z/0]+[!?])|%|//|```)", line):
            continue
        if _headings(line, delimiter) == headings:
            continue  # files that were joined repeat their header
        content = re.sub(r"\s+#\s.*", "", line) if '"' not in line else line
        cells = _split(content, delimiter)
        if delimiter == " ":
            # A cell may hold spaces: between a date and its clock, or anywhere if columns are further apart.
            ways = (
                cells,
                _split(_DATE_AND_CLOCK.sub(r"\1T\2", content), " "),
                re.split(r"\s{2,}", content.strip()),
            )
            cells = next((way for way in ways[::-1] if len(way) == len(headings)), cells)
        if any(cells[len(headings) :]) or (delimiter == " " and len(cells) < len(headings)):
            raise InputError(f"{path}, line {n}: {len(cells)} cells, but the header names {len(headings)}")
        yield Cells(n, [*cells, *[""] * len(headings)][: len(headings)])


def _plain(cell: str, *, commas: bool) -> str:
    """Write a number with a decimal point. One such as 1,234 stays, unless others show decimal `commas`."""
    if commas and _GROUPED_BY_POINTS.fullmatch(cell):
        return cell.replace(".", "").replace(",", ".")
    if WITH_COMMA.fullmatch(cell):
        return cell.replace(",", ".") if commas else cell
    return cell.replace(",", "") if GROUPED.fullmatch(cell) else cell
