"""Strain in HDF5, as GWOSC, gwpy and PyCBC write it."""

import contextlib
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import h5py
import numpy as np

from xiveto.errors import InputError
from xiveto.io.segments import Segments, segments
from xiveto.io.strain.base import StrainFile, check_detector, check_real, sample_rate
from xiveto.science.detectors.strain import Strain, sample_range
from xiveto.science.support.arrays import runs

GWOSC = "strain/Strain"
# The attributes that hold the first sample's time, and the step.
_AXES = (("Xstart", "Xspacing"), ("x0", "dx"), ("start_time", "delta_t"))
_MASKS = (
    ("quality/simple/DQmask", "quality/simple/DQShortnames"),
    ("quality/injections/Injmask", "quality/injections/InjShortnames"),
)


@contextlib.contextmanager
def _opened(path: str) -> Iterator[Any]:
    try:
        with h5py.File(path, "r", locking=False) as file:
            yield file
    except (OSError, KeyError) as error:
        raise InputError(f"{path}: truncated or damaged HDF5 ({error})") from None


def _text(value: Any) -> str:
    return value.decode() if isinstance(value, bytes) else str(value)


def _is_series(item: Any) -> bool:
    return isinstance(item, h5py.Dataset) and any(set(names) <= set(item.attrs) for names in _AXES)


def _axis(dataset: Any) -> tuple[float, float]:
    names = next((names for names in _AXES if names[0] in dataset.attrs), _AXES[0])
    start, step = (float(dataset.attrs[name]) for name in names)
    if not (np.isfinite(start) and 0 < step < np.inf):
        raise KeyError(f"{names[0]} is {start:g} and {names[1]} is {step:g}")
    return start, sample_rate(step)


def _choose(file: Any, path: str, detector: str, channel: str | None) -> str:
    if GWOSC in file:
        return channel if channel and _is_series(file.get(channel)) else GWOSC
    series: list[str] = []
    file.visititems(lambda name, item: series.append(name) if _is_series(item) else None)
    if channel:
        chosen = [n for n in series if channel in (n, _text(file[n].attrs.get("channel")))]
    else:
        chosen = series if len(series) == 1 else [name for name in series if detector in name]
    if len(chosen) != 1:
        raise InputError(
            f"{path}: no {f'channel {channel}' if channel else f'single {detector} time series'}; "
            f"it holds {', '.join(series) or 'no GWOSC, gwpy or PyCBC time series'}; set data.channels"
        )
    return chosen[0]


def describe(path: str, detector: str, channel: str | None) -> StrainFile:
    """Read a file's header."""
    with _opened(path) as file:
        name = _choose(file, path, detector, channel)
        dataset = file[name]
        stated = file["meta/Detector"][()] if "meta/Detector" in file else dataset.attrs.get("channel")
        check_detector(path, detector, _text(stated), name, Path(path).name)
        check_real(path, name, dataset.dtype.kind)
        start, rate = _axis(dataset)
        return StrainFile(path, start, start + len(dataset) / rate, rate, name)


def read(source: StrainFile, start: float, end: float) -> Strain:
    """Read only the samples that cover a span."""
    with _opened(source.path) as file:
        dataset = file[source.channel or GWOSC]
        origin, rate = _axis(dataset)
        first, stop = sample_range(origin, rate, len(dataset), start, end)
        return Strain(origin + first / rate, rate, dataset[first:stop])


def masks(path: str) -> dict[str, Segments]:
    """Return the time that passes each bit of a GWOSC file's quality and injection masks."""
    passing = {}
    with _opened(path) as file:
        for mask, names in _MASKS:
            if mask in file:
                attributes = file[mask].attrs
                start = float(attributes["Xstart"]) if "Xstart" in attributes else _axis(file[GWOSC])[0]
                step = float(attributes.get("Xspacing", 1))
                bits = np.nan_to_num(file[mask][()]).astype(np.int64)
                for bit, name in enumerate(file[names][()]):
                    passing[_text(name)] = segments(start + runs(bits >> bit & 1 == 1) * step)
    return passing
