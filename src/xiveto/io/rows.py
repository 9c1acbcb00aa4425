"""Tables of numbers as people, programs and spreadsheets write them."""

import csv
import re
from collections.abc import Iterator
from typing import NamedTuple

from xiveto.errors import InputError
from xiveto.io.text import read_text

_UNSIGNED = r"(?:\d+(?:\.\d*)?|\.\d+)(?:[eED][+-]?\d+)?"
NUMBER = re.compile(rf"[+-]?{_UNSIGNED}")
WITH_COMMA = re.compile(r"[+-]?\d+,\d+([eE][+-]?\d+)?")
GROUPED = re.compile(r"[+-]?[1-9]\d{0,2}(,\d{3})+(\.\d*)?")
_NOT_FINITE = re.compile(r"[+-]?(nan|inf|infinity)", re.IGNORECASE | re.ASCII)
_SPREADSHEET_ERROR = re.compile(r'[\s"]*#(N/A|(REF|VALUE|NUM|NULL|DIV/0)!|NAME\?)')
_TYPOGRAPHY = str.maketrans({"\u2212": "-", "\xa0": " ", "|": "\t", "\ufeff": None, "\x1a": None})
_ONLY_NUMBERS = re.compile(rf"\s*{_UNSIGNED}(?:\s+{NUMBER.pattern})+\s*")
_COMMENT = re.compile(r"#|(?<!\S)%")
_RULE = re.compile(r"""[-=+_:,;"`\s\[\]()<>]*""")
_CONSTRUCTOR = re.compile(r"\b(?:segment(?:list)?|array)(?=\()", re.IGNORECASE)
_NUMPY_NUMBER = re.compile(r"\b(?:np|numpy)\.(?:float|int)\d\d\(([^()]*)\)")
_LAL_TIME = re.compile(r"\bLIGOTimeGPS\((\d+), ?(\d{1,9})\)")
_OPENING = re.compile(r'[-<"\s\[(]*([\[(])\s*[+-]?\.?\d')
_STRAY_BRACKET = re.compile(r"[\[(]\s*\d(\d{8}|[^\])]*$)|^\W*[\[(]\s*[\d.]+[,;\s]+\d")
_RANGE = re.compile(rf"(?<![\w.])({_UNSIGNED})(?:[-–]|\s+(?:[-–]|to|\.\.\.)\s+)({_UNSIGNED})(?![^\s,;])")
_COLUMN_WORD = re.compile(
    r"(gps|seg|[tf])?(start|begin|stop|end|min|max|lo|low|hi|high)(imum|e[rs]t?)?(time|freq)?|gps|seg(ment)?"
    r"|index|id|duration|time|freq(uency)?|range|band|hz|description|comments?|cause|from|to|[tfs]"
)


class Layout(NamedTuple):
    """A kind of table.

    `rows` says what a row holds. A line in which `data` is found is never taken for a title.
    Rows of `ranges` may be written low–high; those of other tables may hold NaN and infinity.
    `columns` are patterns of names: a table whose header has only these is put into their order.
    """

    rows: str
    data: re.Pattern[str]
    ranges: bool
    columns: tuple[str, ...] = ()


class Row(NamedTuple):
    """The numbers with which a row begins, and all its fields as they were written."""

    line: int
    numbers: list[float]
    fields: list[str]


class Table(NamedTuple):
    """The lines of titles and column names, and the rows below them."""

    headers: list[str]
    rows: list[Row]


def read_rows(path: str, layout: Layout) -> Table:
    """Read a table. It has no rows only if the file holds nothing but comments and column names."""
    return parse_rows(path, read_text(path, only_numbers_matter=True), layout)


def parse_rows(path: str, text: str, layout: Layout) -> Table:
    """Do as `read_rows` does, with text that is read already."""
    try:
        lines = [(n, content, _fields(content)) for n, content in _contents(path, text, layout)]
    except csv.Error:
        raise InputError(f"{path}: a line is too long for a table of {layout.rows}") from None
    decimal_commas = any(
        WITH_COMMA.fullmatch(field) and not GROUPED.fullmatch(field)
        for _, _, fields in lines
        for field in fields
        if "," in field
    )
    table = Table([], [])
    order: list[int] = []
    for n, content, written in lines:
        fields = [written[column] for column in order] if len(order) == len(written) else written
        numeric = [_looks_numeric(f) or bool(not layout.ranges and _NOT_FINITE.fullmatch(f)) for f in fields]
        count = [*numeric, False].index(False)
        if count:
            where = f"{path}, line {n}"
            if count < len(fields) and re.match(r"[+-]?\.?\d\S*$", fields[count]) and count < 2:
                raise InputError(f"{where}: {fields[count][:40]!r} is not a number")
            numbers = [_number(f, where, decimal_commas=decimal_commas) for f in fields[:count]]
            table.rows.append(Row(n, numbers, fields))
        elif content in table.headers:
            continue  # files that were joined repeat their header
        elif table.rows or layout.data.search(content) or not _is_title(fields):
            raise InputError(f"{path}, line {n}: expected numbers ({layout.rows}), found {content[:40]!r}")
        else:
            table.headers.append(content)
            order = _column_order(written, layout)
    if lines and not table.rows and not _names_columns(table.headers[-1]):
        raise InputError(f"{path}: holds text, {table.headers[0][:40]!r}, but no row of {layout.rows}")
    return table


def _contents(path: str, text: str, layout: Layout) -> Iterator[tuple[int, str]]:
    """Yield each row or header with its line number, without comments and brackets."""
    for n, line in enumerate(text.translate(_TYPOGRAPHY).split("\n"), 1):
        if _ONLY_NUMBERS.fullmatch(line):  # most lines, so they are spared the rest
            yield n, line.strip()
            continue
        if _SPREADSHEET_ERROR.match(line):
            raise InputError(f"{path}, line {n}: a spreadsheet error stands in place of a number")
        content = _COMMENT.split(line, maxsplit=1)[0].strip().lstrip(",;")
        if "(" in content:
            content = _NUMPY_NUMBER.sub(r"\1", _CONSTRUCTOR.sub("", content))
            content = _LAL_TIME.sub(lambda time: f"{time[1]}.{time[2]:0>9}", content)
        if content.strip(". \t") == "" and "..." in content:
            raise InputError(f"{path}, line {n}: rows were left out in printing; write the list to a file")
        if _RULE.fullmatch(content):
            continue
        for row in _unbracketed(content, f"{path}, line {n}"):
            if layout.ranges and (ends := _RANGE.match(row)) and not _RANGE.search(row, ends.end()):
                yield n, f"{ends[1]} {ends[2]} {row[ends.end() :].lstrip(',;')}"
            else:
                yield n, row


def _unbracketed(content: str, where: str) -> list[str]:
    """Return the rows of a line such as `[1, 2] label` or `[(1, 2), (3, 4)]`; any other line is one row."""
    opening = _OPENING.match(content)
    if not opening:
        return [content]
    before, *parts = re.split(rf"\{opening[1]}\s*([+-]?\.?\d[^\[\]()]*)[\])]", content)
    insides, labels = parts[::2], parts[1::2]
    if re.search(r"\d", before) or any(_STRAY_BRACKET.search(label) for label in labels):
        raise InputError(f"{where}: a bracket is not closed, or is unlike the others")
    rows = []
    for inside, label in zip(insides, labels, strict=True):
        fields = _fields(inside.replace("...", " ").strip())
        # Only a word is kept of the label: it may be a unit, and must not become a column.
        rows.append(" ".join([*fields, *re.findall(r"^\s*([A-Za-z]+)", label)]))
    return rows


def _fields(line: str) -> list[str]:
    words = line.split()
    if "," not in line and ";" not in line and '"' not in line:
        return words
    if len(words) > 1 and all(WITH_COMMA.fullmatch(w) or NUMBER.fullmatch(w) for w in words[:2]):
        return words
    for delimiter in ";\t,":
        fields = [
            field.strip() for field in next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))
        ]
        if len(fields) > 1 and (delimiter == "," or _looks_numeric(fields[0])):
            return fields
    return [word.strip('"') for word in words]


def _looks_numeric(field: str) -> bool:
    return any(pattern.fullmatch(field) for pattern in (NUMBER, WITH_COMMA, GROUPED))


def _number(field: str, where: str, *, decimal_commas: bool) -> float:
    if "," not in field:
        return float(field.replace("D", "e"))
    if WITH_COMMA.fullmatch(field):
        if decimal_commas:
            return float(field.replace(",", "."))
        raise InputError(f"{where}: is the comma in {field} a decimal mark? Write it with a point")
    return float(field.replace(",", ""))


def _is_title(fields: list[str]) -> bool:
    """Tell a title from a damaged first row: it has at most one number, and that a small whole one."""
    numbers = [field for field in fields if _looks_numeric(field)]
    small = all(re.fullmatch(r"\d{1,4}", number) for number in numbers)
    return len(numbers) <= 1 and small and not re.match(r"[+-]?\.?\d", fields[0])


def _column_order(names: list[str], layout: Layout) -> list[int]:
    """Return where each of the layout's columns stands in a header, or nothing if any name is unknown."""
    bare = [re.sub(r"[\[(].*|[\s_]", "", name.lower()) for name in names]
    order = [n for pattern in layout.columns for n, name in enumerate(bare) if re.fullmatch(pattern, name)]
    return order if sorted(order) == list(range(len(names))) else []


def _names_columns(header: str) -> bool:
    """Tell column names from other text, such as the error that a failed download leaves."""
    words = re.findall(r"[a-z]+", re.sub(r"\(.*?\)", "", header.lower()))
    known = sum(bool(_COLUMN_WORD.fullmatch(word)) for word in words)
    return known >= max(2, len(words) / 2) and not re.search(r"\b\d", re.sub(r"\(.*?\)", "", header))
