"""Segment lists, in the forms that people, GWOSC, gwpy and the segment database write."""

import functools
import re

from xiveto.io.segments import hdf5, json, ligolw, plain
from xiveto.io.segments.lists import OtherDetectorError, SegmentList, choose
from xiveto.io.segments.spans import Segments, as_array, clip, in_any_two, segments, time_at, within
from xiveto.io.text import json_documents, read_bytes, read_text

__all__ = [
    "OtherDetectorError",
    "Segments",
    "as_array",
    "clip",
    "in_any_two",
    "read_segments",
    "segments",
    "time_at",
    "within",
]


def read_segments(path: str, detector: str, flag: str | None = None) -> Segments:
    """Read a list; `detector` and `flag` choose among the lists of a file that names them."""
    return choose(path, _lists(path, read_bytes(path)), detector, flag)


@functools.lru_cache(maxsize=8)  # the planner asks for each list several times
def _lists(path: str, content: bytes) -> list[SegmentList]:
    """Tell a file's format from its content, and read it."""
    if content.startswith(b"\x89HDF\r\n"):
        return hdf5.read(path, content)
    text = read_text(path, only_numbers_matter=True)
    if plain.PRINTED_FLAG in text and re.match(r"\s*(<DataQ|[{\[]|\w+\()", text):
        return plain.read_printed_flags(path, text)
    if path.endswith((".xml", ".xml.gz")) or re.match(r"\s*<(?!SegmentList)", text):
        return ligolw.read(path, text)
    documents = json_documents(path, text)
    # Bare pairs on lines of their own are read as rows, whose faults have a line number.
    if documents and (len(documents) == 1 or any(isinstance(item, dict) for item in documents)):
        return json.read(path, documents)
    return [SegmentList(plain.read_spans(path, text))]
