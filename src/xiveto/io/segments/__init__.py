"""Segment lists, in the forms that people, GWOSC, gwpy and the segment database write."""

from xiveto.io.segments.ligolw import write_xml
from xiveto.io.segments.lists import OtherDetectorError
from xiveto.io.segments.plain import write_segwizard
from xiveto.io.segments.reading import read_segments
from xiveto.io.segments.spans import Segments, as_array, clip, segments

__all__ = [
    "OtherDetectorError",
    "Segments",
    "as_array",
    "clip",
    "read_segments",
    "segments",
    "write_segwizard",
    "write_xml",
]
