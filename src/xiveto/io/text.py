"""Read text and tables of numbers as people, Windows and spreadsheets save them."""

import codecs
import csv
import gzip
import re
import zlib
from pathlib import Path
from typing import NamedTuple

from xiveto.errors import InputError

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_NUMBER = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d+)?")
_WITH_COMMA = re.compile(r"[+-]?\d+,\d+([eE][+-]?\d+)?")
_GROUPED = re.compile(r"[+-]?[1-9]\d{0,2}(,\d{3})+(\.\d*)?")
_SPREADSHEET_ERROR = re.compile(r'[\s"]*#(N/A|(REF|VALUE|NUM|NULL|DIV/0)!|NAME\?)')
_TYPOGRAPHY = str.maketrans({"\u2212": "-", "\xa0": " ", "\ufeff": None, "\x1a": None})


def read_bytes(path: str | Path) -> bytes:
    """Return a file's content, gunzipped if need be."""
    try:
        raw = Path(path).read_bytes()
        return gzip.decompress(raw) if raw[:2] == b"\x1f\x8b" else raw
    except (EOFError, zlib.error, gzip.BadGzipFile):
        raise InputError(f"{path}: the gzip stream is truncated or damaged") from None
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}") from None


def read_text(path: str | Path, *, only_numbers_matter: bool = False) -> str:
    """Decode UTF-8, -16 or -32. A legacy code page cannot be told, so it passes only where unread."""
    raw = read_bytes(path)
    encoding = next((name for mark, name in _MARKS if raw.startswith(mark)), "utf-8-sig")
    if encoding == "utf-8-sig" and b"\0" in raw[:2]:
        encoding = "utf-16-be" if raw[0] == 0 else "utf-16-le"
    try:
        text = raw.decode(encoding)
    except UnicodeDecodeError as error:
        if not only_numbers_matter and not re.sub(rb"(?m)(^|\s)#.*", b"", raw).isascii():
            line = raw.count(b"\n", 0, error.start) + 1
            raise InputError(f"{path}, line {line}: not UTF-8 text; save it as UTF-8") from None
        text = raw.decode("latin-1")
    if "\0" in text:
        raise InputError(f"{path}: not a text file")
    return text.replace("\r\n", "\n").replace("\r", "\n")


class Row(NamedTuple):
    """The numbers with which a line begins."""

    line: int
    numbers: list[float]


def _fields(line: str) -> list[str]:
    words = line.split()
    if "," not in line and ";" not in line and '"' not in line:
        return words
    if len(words) > 1 and all(_WITH_COMMA.fullmatch(w) or _NUMBER.fullmatch(w) for w in words[:2]):
        return words
    for delimiter in ";\t,":
        fields = [
            field.strip() for field in next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))
        ]
        if len(fields) > 1 and (delimiter == "," or _looks_numeric(fields[0])):
            return fields
    return [word.strip('"') for word in words]


def _looks_numeric(field: str) -> bool:
    return any(pattern.fullmatch(field) for pattern in (_NUMBER, _WITH_COMMA, _GROUPED))


def _number(field: str, where: str, *, decimal_commas: bool) -> float:
    if "," not in field:
        return float(field)
    if _WITH_COMMA.fullmatch(field):
        if decimal_commas:
            return float(field.replace(",", "."))
        raise InputError(f"{where}: is the comma in {field} a decimal mark? Write it with a point")
    return float(field.replace(",", ""))


def _is_header(fields: list[str]) -> bool:
    """Tell a title from a damaged first row: it has at most one number, and that a small whole one."""
    numbers = [field for field in fields if _looks_numeric(field)]
    small = all(re.fullmatch(r"\d{1,4}", number) for number in numbers)
    return len(numbers) <= 1 and small and not re.match(r"[+-]?\.?\d", fields[0])


def read_rows(path: str | Path) -> list[Row]:
    """Return the rows of a table, without comments, headers, or labels that follow the numbers."""
    lines = []
    for n, line in enumerate(read_text(path, only_numbers_matter=True).split("\n"), 1):
        if _SPREADSHEET_ERROR.match(line):
            raise InputError(f"{path}, line {n}: a spreadsheet error stands in place of a number")
        content = line.translate(_TYPOGRAPHY).partition("#")[0].strip().lstrip(",;")
        if content.strip(',;" \t') and not content.startswith("%"):
            lines.append((n, content, _fields(content)))
    decimal_commas = any(
        _WITH_COMMA.fullmatch(field) and not _GROUPED.fullmatch(field)
        for _, _, fields in lines
        for field in fields
        if "," in field
    )
    rows: list[Row] = []
    headers = set()
    for n, content, fields in lines:
        numeric = [_looks_numeric(field) for field in fields]
        count = [*numeric, False].index(False)
        if count:
            where = f"{path}, line {n}"
            if count < len(fields) and re.match(r"[+-]?\.?\d\S*$", fields[count]) and count < 2:
                raise InputError(f"{where}: {fields[count]!r} is not a number")
            numbers = [_number(f, where, decimal_commas=decimal_commas) for f in fields[:count]]
            rows.append(Row(n, numbers))
        elif content not in headers and (rows or not _is_header(fields)):
            raise InputError(f"{path}, line {n}: expected numbers, found {content[:40]!r}")
        else:
            headers.add(content)
    return rows
