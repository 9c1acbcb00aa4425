"""Segments as text: columns, segwizard, STAMP job files, and what gwpy prints."""

import re
from pathlib import Path

from xiveto.errors import InputError
from xiveto.io.atomic import replacing
from xiveto.io.rows import Layout, Row, parse_rows
from xiveto.io.segments.lists import SegmentList
from xiveto.io.segments.spans import Segments
from xiveto.io.segments.times import LEAST_GPS, Entry, checked

PRINTED_FLAG = "<DataQualityFlag("
_FLAG = re.compile(
    r"<DataQualityFlag\('([^'\n]*)',\s*known=[^=]*?active=([^=]*?)\s*description=.*?\)>", re.DOTALL
)
_LAYOUT = Layout(
    "GPS start and end",
    # A GPS time in full, grouped or with an exponent; or two times of day, or two dates.
    re.compile(r"\d{9}|\d([,.' _]\d{3}){2}|\d[eED]\+?0*[89]\b|\d:\d\d\s.*\d:\d\d|(\d{4}-\d\d-\d\d.*){2}"),
    ranges=True,
    columns=("index|seg", "(gps|t)?start(time)?", "(gps|t)?(end|stop)(time)?", "duration", "comments?"),
)


def read_spans(path: str, text: str) -> Segments:
    """Read rows of start and end, with or without an index before and a duration after."""
    rows = parse_rows(path, text, _LAYOUT).rows
    entries = []
    for row in rows:
        if len(row.numbers) != len(rows[0].numbers) and min(len(row.numbers), len(rows[0].numbers)) < 4:
            raise InputError(
                f"{path}, line {row.line}: {len(row.numbers)} numbers, "
                f"but line {rows[0].line} has {len(rows[0].numbers)}"
            )
        entries.append(_entry(path, row))
    found = checked(entries)
    for row, (where, start, end, _) in zip(rows, entries, strict=True):
        for duration in row.numbers[_first_time(row) + 2 :][:1]:
            if abs(end - start - duration) > 0.01:
                raise InputError(f"{where}: the duration is {duration:g}, but end − start is {end - start:g}")
    return found


def _first_time(row: Row) -> int:
    numbers = row.numbers
    return int(len(numbers) >= 4 or (len(numbers) == 3 and numbers[0] < LEAST_GPS <= numbers[2]))


def _entry(path: str, row: Row) -> Entry:
    where, times = f"{path}, line {row.line}", slice(_first_time(row), _first_time(row) + 2)
    if len(row.numbers) < 2 or min(row.numbers[times]) < LEAST_GPS:
        raise InputError(f"{where}: expected GPS times: start end, or index start end duration")
    start, end = row.numbers[times]
    return Entry(where, start, end, row.fields[times])


def read_printed_flags(path: str, text: str) -> list[SegmentList]:
    """Read a printed DataQualityFlag or DataQualityDict."""
    rest = _FLAG.sub("", text)
    if PRINTED_FLAG in rest or _LAYOUT.data.search(re.sub(r"#.*", "", rest)):
        raise InputError(f"{path}: a printed DataQualityFlag is cut short, or mixed with other times")
    return [
        SegmentList.named(flag[1], read_spans(path, "\n" * text.count("\n", 0, flag.start(2)) + flag[2]))
        for flag in _FLAG.finditer(text)
    ]


def write_segwizard(path: Path, spans: Segments, comment: str) -> None:
    """Write index, start, end and duration."""
    with replacing(path) as temporary, temporary.open("w", encoding="utf-8") as file:
        file.write(f"# {comment}\n# seg\tstart\tstop\tduration\n")
        for n, (start, end) in enumerate(spans):
            file.write(f"{n}\t{start:.15g}\t{end:.15g}\t{round(end - start, 5):.15g}\n")
