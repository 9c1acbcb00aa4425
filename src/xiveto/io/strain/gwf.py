"""Strain in gravitational-wave frames, through gwpy."""

import os
from pathlib import Path

from xiveto.errors import InputError
from xiveto.io.strain.base import StrainFile, check_detector
from xiveto.science.detectors.strain import Strain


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


def describe(path: str, detector: str, channel: str | None) -> StrainFile:
    """Find the channel, its span and its rate."""
    from gwpy.io import gwf

    check_whole(path)
    present = gwf.get_channel_names(path)
    if channel:
        chosen = [name for name in present if name == channel]
    else:
        own = [name for name in present if name.startswith(f"{detector}:")]
        chosen = own if len(own) == 1 else [name for name in own if name.endswith("STRAIN")]
    if len(chosen) != 1:
        listing = ", ".join(present[:20]) + (f" and {len(present) - 20} more" if len(present) > 20 else "")
        raise InputError(
            f"{path}: no {f'channel {channel}' if channel else f'single {detector} strain channel'}; "
            f"it holds {listing}; set data.channels"
        )
    check_detector(path, detector, chosen[0].partition(":")[0])
    start, end = (float(edge) for edge in gwf.data_segments([path], chosen[0]).extent())
    sample = read(StrainFile(path, start, end, 0, chosen[0]), start, start + 1)
    return StrainFile(path, start, end, sample.rate, chosen[0])


def read(source: StrainFile, start: float, end: float) -> Strain:
    """Read the whole seconds that cover a span."""
    from gwpy.timeseries import TimeSeries

    check_whole(source.path)
    start, end = max(source.start, start // 1), min(source.end, -(-end // 1))
    try:
        series = TimeSeries.read(source.path, source.channel, start=start, end=end, format="gwf")
    except (RuntimeError, ValueError, OSError) as error:
        raise InputError(f"{source.path}: cannot read {source.channel} ({error})") from None
    return Strain(float(series.t0.value), float(series.sample_rate.value), series.value)
