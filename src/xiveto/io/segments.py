"""Segment lists: two-column, segwizard, STAMP job files and LIGO_LW XML."""

import io
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np
from igwn_segments import segment, segmentlist

from xiveto.errors import InputError
from xiveto.io.atomic import replacing
from xiveto.io.text import Row, read_rows, read_text
from xiveto.science.support.arrays import Floats

Segments: TypeAlias = Any  # a coalesced igwn_segments.segmentlist, which has no type hints
_LEAST_GPS = 1e8  # 1983: a smaller number is an index or a duration


def segments(spans: Iterable[Sequence[float]] = ()) -> Segments:
    """Return (start, end) pairs sorted and merged."""
    return segmentlist(segment(float(a), float(b)) for a, b in spans if b > a).coalesce()


def as_array(spans: Segments) -> Floats:
    """Return a (start, end) row for each segment."""
    return np.array([tuple(span) for span in spans], dtype=float).reshape(-1, 2)


def clip(spans: Floats, start: float, end: float) -> Floats:
    """Return the parts of sorted, disjoint (start, end) rows that lie in a span."""
    first, stop = np.searchsorted(spans[:, 1], start, "right"), np.searchsorted(spans[:, 0], end)
    return spans[first:stop].clip(start, end)


def read_segments(path: str, detector: str, flag: str | None = None) -> Segments:
    """Read a list; `detector` and `flag` choose among the lists of an XML file."""
    if path.endswith(".xml") or read_text(path, only_numbers_matter=True).lstrip().startswith("<"):
        return _read_xml(path, detector, flag)
    rows = read_rows(path)
    for row in rows:
        if len(row.numbers) != len(rows[0].numbers) and min(len(row.numbers), len(rows[0].numbers)) < 4:
            raise InputError(
                f"{path}, line {row.line}: {len(row.numbers)} numbers, "
                f"but line {rows[0].line} has {len(rows[0].numbers)}"
            )
    return segments(_span(path, row) for row in rows)


def _span(path: str, row: Row) -> tuple[float, float]:
    where, numbers = f"{path}, line {row.line}", row.numbers
    if len(numbers) >= 4 or (len(numbers) == 3 and numbers[0] < _LEAST_GPS <= numbers[2]):
        numbers = numbers[1:4]
    if len(numbers) < 2 or min(numbers[:2]) < _LEAST_GPS:
        raise InputError(f"{where}: expected GPS times: start end, or index start end duration")
    start, end = numbers[:2]
    if end < start:
        raise InputError(f"{where}: the segment ends at {end:.15g}, before its start {start:.15g}")
    if len(numbers) == 3 and abs(end - start - numbers[2]) > 0.01:
        raise InputError(f"{where}: the duration is {numbers[2]:g}, but end − start is {end - start:g}")
    return start, end


def _read_xml(path: str, detector: str, flag: str | None) -> Segments:
    from igwn_ligolw import utils
    from igwn_ligolw.utils.segments import LigolwSegments

    # The text is decoded already, so its declared encoding no longer holds.
    text = read_text(path, only_numbers_matter=True).lstrip()
    body = text.partition("?>")[2] if text.startswith("<?xml") else text
    try:
        lists = list(LigolwSegments(utils.load_fileobj(io.BytesIO(body.lstrip().encode()))))
    except Exception as error:  # noqa: BLE001 - the parser raises half a dozen kinds
        raise InputError(f"{path}: not a readable LIGO_LW segment file ({error})") from None
    present = sorted({f"{','.join(sorted(item.instruments or ()))}:{item.name}" for item in lists})
    matching = [
        item
        for item in lists
        if detector in {name.upper() for name in item.instruments or (detector,)}
        and flag in (None, item.name, f"{detector}:{item.name}", f"{detector}:{item.name}:{item.version}")
    ]
    if len({item.name for item in matching}) != 1:
        raise InputError(
            f"{path}: {'several lists' if matching else 'no list'} for {detector}; it holds "
            f"{', '.join(present) or 'none'}; choose with {{file: …, flag: NAME}}"
        )
    return segments(span for item in matching for span in item.active)


def write_segwizard(path: Path, spans: Segments, comment: str) -> None:
    """Write index, start, end and duration."""
    with replacing(path) as temporary, temporary.open("w", encoding="utf-8") as file:
        file.write(f"# {comment}\n# seg\tstart\tstop\tduration\n")
        for n, (start, end) in enumerate(spans):
            file.write(f"{n}\t{start:.15g}\t{end:.15g}\t{round(end - start, 5):.15g}\n")


def write_xml(path: Path, name: str, lists: Mapping[str, tuple[Segments, Segments]], comment: str) -> None:
    """Write a flag's (known, active) segments for each detector as LIGO_LW XML."""
    from igwn_ligolw import ligolw, lsctables, utils
    from igwn_ligolw.utils.segments import LigolwSegmentList, LigolwSegments
    from lal import LIGOTimeGPS

    def exact(spans: Segments) -> Segments:
        return segmentlist(segment(LIGOTimeGPS(a), LIGOTimeGPS(b)) for a, b in spans)

    document = ligolw.Document()
    document.appendChild(ligolw.LIGO_LW())
    table = document.childNodes[0].appendChild(lsctables.ProcessTable.new(["program", "process_id"]))
    table.append(table.RowType(program="xiveto", process_id=0))
    with LigolwSegments(document, table[0]) as store:
        for detector, (known, active) in lists.items():
            store.add(LigolwSegmentList(exact(active), exact(known), [detector], name, 1, comment))
    with replacing(path) as temporary, temporary.open("wb") as file:
        utils.write_fileobj(document, file)
