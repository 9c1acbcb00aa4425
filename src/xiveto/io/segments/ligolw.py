"""Segments as LIGO_LW XML."""

import io
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

from igwn_segments import segment, segmentlist

from xiveto.errors import InputError
from xiveto.io.atomic import replacing
from xiveto.io.segments.lists import QUERY_RESULT, SegmentList, detectors_in
from xiveto.io.segments.spans import Segments
from xiveto.io.segments.times import Entry, checked


def read(path: str, text: str) -> list[SegmentList]:
    """Return the lists in a document, whether its ids are old or new, with or without nanoseconds."""
    try:
        tables = _tables(text)
        definitions = tables.get("segment_definer", [])
        entries: dict[int, list[Entry]] = {row.segment_def_id: [] for row in definitions}
        rows = [
            (row.segment_def_id, Entry(f"{path}, segment {n}", _time(row, "start"), _time(row, "end")))
            for n, row in enumerate(tables.get("segment", []), 1)
        ]
    except Exception as error:  # noqa: BLE001 - the parser raises half a dozen kinds
        raise InputError(f"{path}: not a readable LIGO_LW segment file ({error})") from None
    if not definitions or not {"segment", "segment_summary"} & set(tables):
        raise InputError(f"{path}: not a readable LIGO_LW segment file (it has no segment tables)")
    if len(entries) < len(definitions):
        raise InputError(f"{path}: two flags share one segment_def_id; join XML files with ligolw_add")
    for owner, entry in rows:
        if owner not in entries:
            raise InputError(f"{entry.where}: belongs to no flag of the segment_definer table")
        entries[owner].append(entry)
    lists = [_list(row, checked(entries[row.segment_def_id])) for row in definitions]
    # The query tool writes its answer last, and can be told to give it another name.
    if "ligolw_segment_query" in text and not any(item.active or item.is_answer for item in lists[:-1]):
        lists[-1] = replace(lists[-1], is_answer=True)
    return lists


def _tables(text: str) -> dict[str, list[Any]]:
    # DataQualityDict.read would drop the rows of an undefined flag, and needs all three tables.
    from gwpy.segments.io.ligolw import segment_content_handler
    from igwn_ligolw import ligolw, utils

    # The text is decoded already, so its declared encoding no longer holds.
    text = text.lstrip()
    body = text.partition("?>")[2] if text.startswith("<?xml") else text
    document = utils.load_fileobj(
        io.BytesIO(body.lstrip().encode()), contenthandler=segment_content_handler()
    )
    tables: dict[str, list[Any]] = {}
    for table in document.getElementsByTagName(ligolw.Table.tagName):
        tables.setdefault(table.Name, []).extend(table)
    return tables


def _time(row: Any, which: str) -> float:
    return float(getattr(row, f"{which}_time") + (getattr(row, f"{which}_time_ns", 0) or 0) / 1e9)


def _list(definition: Any, active: Segments) -> SegmentList:
    ifos, name, version = (getattr(definition, column, None) for column in ("ifos", "name", "version"))
    name, version = ("" if part is None else str(part) for part in (name, version))
    return SegmentList(active, detectors_in(ifos or ""), name, version, name.upper() == QUERY_RESULT)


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
