"""Excel and OpenDocument workbooks."""

import csv
import datetime as dt
import io
import re
import zipfile
from typing import Any

from xiveto.errors import InputError
from xiveto.io.sheets.base import MAX_HEAD, MAX_ROWS, Sheet, Vocabulary, too_long
from xiveto.io.sheets.delimited import parse_delimited

_MAX_UNPACKED = 2**28  # bytes in one sheet
_LAST_ROW = re.compile(rb'<dimension ref="[A-Z]+\d+:[A-Z]+(\d+)"')


def read_workbook(path: str, content: bytes, vocabulary: Vocabulary) -> Sheet:
    """Read the sheet whose header fits. Its titles and units are found as those of a text file are."""
    from python_calamine import CalamineError, CalamineWorkbook, SheetVisibleEnum

    try:
        _check_size(path, content)
        book = CalamineWorkbook.from_filelike(io.BytesIO(content))
        texts = {
            sheet.name: _as_text(book.get_sheet_by_name(sheet.name).to_python(skip_empty_area=False))
            for sheet in book.sheets_metadata
            if sheet.visible == SheetVisibleEnum.Visible
        }
    except (CalamineError, zipfile.BadZipFile) as error:
        raise InputError(f"{path}: is no workbook, or a damaged one ({error})") from None
    sheets = {name: parse_delimited(path, text, vocabulary, "\t") for name, text in texts.items()}
    ranks = {name: (vocabulary.headings(s.header.cells), bool(s.rows)) for name, s in sheets.items()}
    best = [name for name, rank in ranks.items() if rank == max(ranks.values())]
    if len(best) > 1 and all(ranks[best[0]]):
        raise InputError(f"{path}: the sheets {best[0]} and {best[1]} both hold such a table; hide one")
    return sheets[best[0]]


def _check_size(path: str, content: bytes) -> None:
    if not content.startswith(b"PK"):
        return  # the older format holds too few rows to matter
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        for part in archive.infolist():
            with archive.open(part) as stream:
                last = _LAST_ROW.search(stream.read(4096))
            if part.file_size > _MAX_UNPACKED or (last and int(last[1]) > MAX_ROWS + MAX_HEAD):
                raise too_long(path)


def _as_text(rows: list[list[Any]]) -> str:
    text = io.StringIO()
    csv.writer(text, delimiter="\t", lineterminator="\n").writerows(map(_cell, row) for row in rows)
    return text.getvalue()


def _cell(value: Any) -> str:
    if isinstance(value, dt.timedelta):  # what a spreadsheet makes of 13:09:48 or -23:22:48
        minutes, seconds = divmod(abs(value).total_seconds(), 60)
        return f"{'-' * (value.days < 0)}{minutes // 60:02.0f}:{minutes % 60:02.0f}:{seconds:06.3f}"
    return str(value).removesuffix(".0") if isinstance(value, float) else " ".join(str(value).split())
