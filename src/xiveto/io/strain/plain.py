"""Strain as GWOSC's text files: three lines of header, then a sample a line."""

import gzip
import re
import zlib
from pathlib import Path

import numpy as np

from xiveto.errors import InputError
from xiveto.io.strain.base import StrainFile, check_detector
from xiveto.io.text import read_text
from xiveto.science.detectors.strain import Strain


def describe(path: str, detector: str, channel: str | None) -> StrainFile:  # noqa: ARG001
    """Read a file's header."""
    with Path(path).open("rb") as file:
        zipped = file.read(2) == b"\x1f\x8b"
        file.seek(0)
        try:
            head = (gzip.GzipFile(fileobj=file) if zipped else file).read(4096)
        except (EOFError, zlib.error, OSError):
            raise InputError(f"{path}: the gzip stream is truncated or damaged") from None
    header = head.replace(b"\0", b"").decode("latin-1")
    rate = re.search(r"([\d.]+) samples per second", header)
    span = re.search(r"starting GPS ([\d.]+) duration ([\d.]+)", header)
    if not rate or not span:
        raise InputError(f"{path}: not HDF5, GWF, a LAL cache, or text with GWOSC's header")
    check_detector(path, detector, " ".join(re.findall(r"for (\w\d)\b", header)), Path(path).name)
    return StrainFile(path, float(span[1]), float(span[1]) + float(span[2]), float(rate[1]))


def read(source: StrainFile, start: float, end: float) -> Strain:
    """Read the samples that cover a span; text has to be parsed whole."""
    text = re.sub(r"#.*", "", read_text(source.path, only_numbers_matter=True))
    try:
        samples = np.fromstring(text, sep=" ")
    except ValueError:
        raise InputError(f"{source.path}: expected one number on each line after the header") from None
    expected = round((source.end - source.start) * source.rate)
    if len(samples) != expected:
        raise InputError(f"{source.path}: holds {len(samples)} samples, but its header promises {expected}")
    return Strain(source.start, source.rate, samples).crop(start, end)
