"""Strain in gravitational-wave frames, through LALFrame. A file may hold many, with gaps between."""

import contextlib
import math
import os
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from xiveto.errors import InputError
from xiveto.io.segments import Segments, segments
from xiveto.io.strain.base import StrainFile, check_detector, check_real, sample_rate
from xiveto.science.detectors.strain import Strain
from xiveto.science.support.arrays import runs

_INSTANT = 1e-4  # seconds
# LAL's name for each type of sample, by the prefix of its type code.
_TYPES = {"S": "REAL4", "D": "REAL8", "C": "COMPLEX8", "Z": "COMPLEX16"} | {
    f"{code}{size}": f"{name}{size}" for code, name in (("I", "INT"), ("U", "UINT")) for size in (2, 4, 8)
}


@dataclass(frozen=True)
class Contents:
    """A file's table of contents: its channels, the time that its frames cover, and where each `starts`."""

    channels: list[str]
    time: Segments
    starts: list[float]

    def listing(self) -> str:
        """Name the channels, for a message."""
        more = f" and {len(self.channels) - 20} more" if len(self.channels) > 20 else ""
        return ", ".join(self.channels[:20]) + more


def check_whole(path: str) -> None:
    """Refuse a frame file without its end record; the frame library crashes on one."""
    with Path(path).open("rb") as file:
        header = file.read(40)
        file.seek(max(0, file.seek(0, os.SEEK_END) - 64))
        tail = file.read()
    little = header[12:14] == b"\x34\x12"
    width = 8 if header[5:6] >= b"\x06" else 4
    # The record begins with its own length, which differs between versions of the format.
    if len(header) < 40 or not any(
        tail[-size:][:width] == size.to_bytes(width, "little" if little else "big") for size in range(20, 65)
    ):
        raise InputError(f"{path}: the frame file is truncated")


@contextlib.contextmanager
def _reading(path: str, subject: str) -> Iterator[Any]:
    """Yield the frame library, whose errors become one line."""
    import lal
    import lalframe

    check_whole(path)
    level = lal.GetDebugLevel()
    lal.ClobberDebugLevel(0)
    try:
        yield lalframe
    except (RuntimeError, OSError) as error:
        raise InputError(f"{path}: cannot read {subject} ({error})") from None
    finally:
        lal.ClobberDebugLevel(level)


def contents(path: str) -> Contents:
    """Read a file's table of contents, and no samples."""
    with _reading(path, "its table of contents") as library:
        file = library.FrameUFrFileOpen(path, "r")
        table = library.FrameUFrTOCRead(file)

        def ask(query: str, *number: int) -> Any:
            return getattr(library, f"FrameUFrTOCQuery{query}")(table, *number)

        channels = [ask(f"{kind}Name", n) for kind in ("Sim", "Proc", "Adc") for n in range(ask(f"{kind}N"))]
        starts = [sum(ask("GTimeModf", n)) for n in range(ask("NFrame"))]
        time = segments((start, start + ask("Dt", n)) for n, start in enumerate(starts))
    if not time:
        raise InputError(f"{path}: the file holds no frame")
    return Contents(channels, time, starts)


def _frames(path: str, channel: str, start: float = -np.inf, end: float = np.inf) -> Iterator[Strain]:
    """Yield a channel's samples in each frame that overlaps a span."""
    import lal

    types = {getattr(lal, f"{code}_TYPE_CODE"): name for code, name in _TYPES.items()}
    with _reading(path, channel) as library:
        file = library.FrFileOpenURL(path)
        for n in range(library.FrFileQueryNFrame(file)):
            first = float(library.FrFileQueryGTime(lal.LIGOTimeGPS(), file, n))
            if first < end and first + library.FrFileQueryDt(file, n) > start:
                kind = types[library.FrFileQueryChanType(file, channel, n)]
                series = getattr(library, f"FrFileRead{kind}TimeSeries")(file, channel, n)
                yield Strain(float(series.epoch), sample_rate(series.deltaT), series.data.data)


def describe(path: str, detector: str, channel: str | None) -> StrainFile:
    """Find the channel, its rate, and the span from the first frame to the last."""
    held = contents(path)
    if channel:
        chosen = [name for name in held.channels if name == channel]
    else:
        own = [name for name in held.channels if name.startswith(f"{detector}:")]
        chosen = own if len(own) == 1 else [name for name in own if name.endswith("STRAIN")]
    if len(chosen) != 1:
        raise InputError(
            f"{path}: no {f'channel {channel}' if channel else f'single {detector} strain channel'}; "
            f"it holds {held.listing()}; set data.channels"
        )
    check_detector(path, detector, chosen[0].partition(":")[0])
    start, end = map(float, held.time.extent())
    sample, *_ = _frames(path, chosen[0], start, start + _INSTANT)
    check_real(path, chosen[0], sample.samples.dtype.kind)
    return StrainFile(path, start, end, sample.rate, chosen[0])


def read(source: StrainFile, start: float, end: float) -> Strain:
    """Read the samples that cover a span, with NaN where no frame has any."""
    start, end = max(source.start, start), min(source.end, end)
    parts = list(_frames(source.path, str(source.channel), start, end))
    if rates := {part.rate for part in parts} - {source.rate}:
        raise InputError(
            f"{source.path}: {source.channel} is at {rates.pop():g} Hz, but at {source.rate:g} Hz in other "
            "frames of this type; give each rate a type of its own in the files' names"
        )
    if len(parts) == 1 and parts[0].start <= start and parts[0].end >= end:
        return parts[0].crop(start, end)
    anchor = parts[0].start if parts else source.start
    first, stop = math.floor((start - anchor) * source.rate), math.ceil((end - anchor) * source.rate)
    samples = np.full(max(0, stop - first), np.nan, parts[0].samples.dtype if parts else float)
    for part in parts:
        shift = (part.start - anchor) * source.rate
        if abs(shift - round(shift)) > 0.05:
            raise InputError(f"{source.path}: the samples of its frames are out of step; split the file")
        offset = round(shift) - first
        some = part.samples[max(0, -offset) : max(0, len(samples) - offset)]
        samples[max(0, offset) :][: len(some)] = some
    return Strain(anchor + first / source.rate, source.rate, samples)


def passing(path: str, channel: str, bits: Sequence[int]) -> Segments:
    """Return the time in which a state vector has all of some bits set."""
    wanted, spans = np.uint64(sum(1 << bit for bit in set(bits))), []
    for part in _frames(path, channel):
        # Some state vectors are stored as real numbers, and are NaN where nothing is known.
        states = np.nan_to_num(part.samples, posinf=0, neginf=0).astype(np.int64).view(np.uint64)
        spans += (part.start + runs(states & wanted == wanted) / part.rate).tolist()
    return segments(spans)
