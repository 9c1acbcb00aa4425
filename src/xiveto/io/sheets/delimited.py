"""Tables in text, as people and spreadsheets write them."""

import bisect
import csv
import re
from collections.abc import Iterator, Sequence

from xiveto.errors import InputError
from xiveto.io.rows import GROUPED, WITH_COMMA
from xiveto.io.sheets.base import (
    MAX_HEAD,
    MAX_ROWS,
    NEEDED,
    STARTS_WITH_NUMBER,
    Cells,
    Sheet,
    Vocabulary,
    too_long,
)
from xiveto.io.text import read_text

_DELIMITERS = (",", ";", "\t", "|", " ", "  ")
_NO_CONTENT = re.compile(r"""[-=+_:,;|"\s\x1a]*|\s*```.*""")
_COMMENT = re.compile(r"\s*(#(?!N/A|[A-Z/0]+[!?])|%|//)+")
_HOLDS_NUMBER = re.compile(r"""(^|[,;|\s])"?[+\-−]?\.?\d""")
_GROUPED_BY_POINTS = re.compile(r"[+-]?[1-9]\d{0,2}(\.\d{3})+(,\d*)?")
_DATE_AND_CLOCK = re.compile(r"(?<![\w\"])(\d+[-/.]\w+[-/.]\d+) (\d\d?:\d\d)")
_ROWS_TRIED = 3  # below a line, to see whether it is their header


def read_delimited(path: str, vocabulary: Vocabulary) -> Sheet:
    """Read a file."""
    return parse_delimited(path, read_text(path), vocabulary, _DELIMITERS)


def parse_delimited(path: str, text: str, vocabulary: Vocabulary, delimiters: Sequence[str]) -> Sheet:
    """Read the line that is most like a header, even in a comment, and the rows below it."""
    numbered = enumerate(text.replace("\xa0", " ").replace("\ufeff", "").split("\n"), 1)
    lines = [(n, line) for n, line in numbered if not _NO_CONTENT.fullmatch(line)]
    try:
        if not (found := max(_headers(lines[:MAX_HEAD], vocabulary, delimiters), default=None)):
            return Sheet(Cells("line 1", []), [], [], [])
        _, at, delimiter, headings = found
        above = [(n, line) for n, line in lines[:at][-1:] if _COMMENT.match(line)]
        units, below = _units(above + lines[at + 1 :], delimiter, headings, vocabulary)
        rows = list(_rows(below, delimiter, headings)) if vocabulary.headings(headings) else []
    except csv.Error as error:
        raise InputError(f"{path}, {error}") from None
    if len(rows) > MAX_ROWS:
        raise too_long(path)
    cells = (cell for row in rows for cell in row.cells)
    commas = any(WITH_COMMA.fullmatch(cell) and not GROUPED.fullmatch(cell) for cell in cells)
    return Sheet(
        Cells(f"line {lines[at][0]}", headings),
        units,
        [Cells(where, [_plain(cell, commas=commas) for cell in row]) for where, row in rows],
        [line for _, line in lines[:at]] + [line for _, line in below if _COMMENT.match(line)],
    )


def _headers(
    lines: list[tuple[int, str]], vocabulary: Vocabulary, delimiters: Sequence[str]
) -> Iterator[tuple[tuple[int, ...], int, str, list[str]]]:
    """Yield each way to take a line for the header, ranked by its words and by the row below it."""
    last, data = (
        len(lines),
        [n for n, (_, line) in enumerate(lines) if _HOLDS_NUMBER.search(line) and not _COMMENT.match(line)],
    )
    for at, (_, line) in enumerate(lines):
        if at > last:
            return  # a header further down is that of a joined file
        below = data[bisect.bisect(data, at) :][:_ROWS_TRIED]
        for delimiter in delimiters:
            headings = _headings(line, delimiter)
            numbers = sum(bool(STARTS_WITH_NUMBER.match(heading)) for heading in headings)
            if len(headings) <= max(1, 2 * numbers):
                continue
            widths = [len(_cells(lines[n][1], delimiter, len(headings))) for n in below]
            known, same = vocabulary.headings(headings), len(headings) in widths
            marked = delimiter.strip(" ") != ""  # any sentence can be split at its spaces
            fits = known > 0 and (same or not below or (marked and max(widths) > 1))
            # Of equals, a title comes before the header, and a comment may follow it.
            order = (False, -at) if _COMMENT.match(line) else (True, at)
            yield (fits, known, marked, same, *order), at, delimiter, headings
            if fits and known >= NEEDED and below:
                last = min(last, below[0])


def _split(line: str, delimiter: str) -> list[str]:
    if delimiter == "  ":
        return re.split(r"\s{2,}", line.strip())
    line = (line.replace("\t", " ") if delimiter == " " else line).strip(" ")
    if delimiter == "|":
        line = line.removeprefix("|").removesuffix("|")
    return [cell.strip() for cell in next(csv.reader([line], delimiter=delimiter, skipinitialspace=True), [])]


def _headings(line: str, delimiter: str) -> list[str]:
    line = line[comment.end() :] if (comment := _COMMENT.match(line)) else line
    if delimiter == " ":  # brackets belong to the word before them, and may hold spaces
        line = re.sub(r"\s*([\[(][^\])]*[\])])", lambda found: found[1].replace(" ", "\xa0"), line)
    return [heading.replace("\xa0", " ") for heading in _split(line, delimiter)]


def _cells(line: str, delimiter: str, count: int) -> list[str]:
    content = re.sub(r"\s+#\s.*", "", line) if '"' not in line else line
    if delimiter.strip(" "):
        return _split(content, delimiter)
    # A cell may hold spaces: anywhere if columns are further apart, or between a date and its clock.
    ways = _split(content, "  "), _split(_DATE_AND_CLOCK.sub(r"\1T\2", content), " "), _split(content, " ")
    return next((way for way in ways if len(way) == count), ways[-1])


def _units(
    lines: list[tuple[int, str]], delimiter: str, headings: list[str], vocabulary: Vocabulary
) -> tuple[list[str], list[tuple[int, str]]]:
    """Return the row of units next to a header, which may be blank, and the other lines."""
    for at, (n, line) in enumerate(lines):
        commented, bare = bool(_COMMENT.match(line)), re.sub(r"(?i)^ *(#|%|//)* *(units? *:)?", "", line)
        cells = _cells(bare, delimiter if delimiter in bare else " ", len(headings))
        words = [cell for cell in cells if cell.strip("-–")]
        # A comment may be a sentence that happens to hold a unit, or a key with its value.
        if commented and re.search(r"=|:\s", bare):
            continue
        enough = sum(map(vocabulary.is_unit, words)) > commented * len(words) / 2 and len(cells) > 1
        if enough and cells != headings and not any(map(STARTS_WITH_NUMBER.match, words)):
            if len(cells) != len(headings):
                raise csv.Error(
                    f"line {n}: {len(cells)} units for {len(headings)} headings; write - for none"
                )
            return cells, lines[:at] + lines[at + 1 :]
        if not commented:
            break
    return [""] * len(headings), lines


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


def _rows(lines: list[tuple[int, str]], delimiter: str, headings: list[str]) -> Iterator[Cells]:
    for n, line in _joined(lines, delimiter):
        # Files that were joined repeat their header.
        if _COMMENT.match(line) or _headings(line, delimiter) == headings:
            continue
        cells = _cells(line, delimiter, len(headings))
        if any(cells[len(headings) :]) or (not delimiter.strip(" ") and len(cells) < len(headings)):
            raise csv.Error(f"line {n}: {len(cells)} cells, but the header names {len(headings)}")
        yield Cells(f"line {n}", [*cells, *[""] * len(headings)][: len(headings)])


def _plain(cell: str, *, commas: bool) -> str:
    """Write a number with a decimal point. One such as 1,234 stays, unless others show decimal `commas`."""
    if commas and _GROUPED_BY_POINTS.fullmatch(cell):
        return cell.replace(".", "").replace(",", ".")
    if WITH_COMMA.fullmatch(cell):
        return cell.replace(",", ".") if commas else cell
    return cell.replace(",", "") if GROUPED.fullmatch(cell) else cell
