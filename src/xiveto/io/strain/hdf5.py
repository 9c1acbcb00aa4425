"""Strain in HDF5, as GWOSC, gwpy and PyCBC write it."""

import contextlib
import itertools
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import h5py
import numpy as np

from xiveto.errors import InputError
from xiveto.io.hdf5 import open_hdf5
from xiveto.io.segments import Segments, segments
from xiveto.io.strain.base import StrainFile, check_detector, check_real, sample_rate
from xiveto.io.units import SECONDS
from xiveto.science.detectors.strain import Strain, sample_range
from xiveto.science.support.arrays import runs

GWOSC = "strain/Strain"
# The attributes that hold the first sample's time, and the step.
_AXES = (("Xstart", "Xspacing"), ("x0", "dx"), ("start_time", "delta_t"))
_AXIS_UNITS = ("xunit", "Xunits")
_DETECTOR_LABELS = ("channel", "name", "detector", "ifo")
_MASKS = (
    ("quality/simple/DQmask", "quality/simple/DQShortnames"),
    ("quality/injections/Injmask", "quality/injections/InjShortnames"),
)


@contextlib.contextmanager
def _opened(path: str) -> Iterator[Any]:
    try:
        with open_hdf5(path) as file:
            yield file
    except (OSError, KeyError) as error:
        raise InputError(f"{path}: truncated or damaged HDF5 ({error})") from None


def _text(value: Any) -> str:
    return value.decode() if isinstance(value, bytes) else str(value)


def _is_series(item: Any) -> bool:
    return isinstance(item, h5py.Dataset) and any(set(names) <= set(item.attrs) for names in _AXES)


def _axis(dataset: Any) -> tuple[float, float]:
    names = next((names for names in _AXES if names[0] in dataset.attrs), _AXES[0])
    unit = next((_text(dataset.attrs[name]) for name in _AXIS_UNITS if name in dataset.attrs), "")
    if not (size := SECONDS.size(unit.strip() or "s")):
        raise InputError(
            f"{dataset.file.filename}: the axis of {dataset.name} is in {unit}, which is no time"
        )
    start, step = (float(dataset.attrs[name]) / (1 / size) for name in names)
    if not (np.isfinite(start) and 0 < step < np.inf):
        raise KeyError(f"{names[0]} is {start:g} and {names[1]} is {step:g}")
    return start, sample_rate(step)


def _length(dataset: Any) -> int:
    """Count the samples of a series, which may be stored as one row or one column."""
    if not dataset.shape or dataset.size not in dataset.shape:
        raise InputError(
            f"{dataset.file.filename}: {dataset.name} has the shape {dataset.shape}, so it is not one series"
        )
    return int(dataset.size)


def _labels(dataset: Any) -> list[str]:
    return [_text(dataset.attrs[name]) for name in _DETECTOR_LABELS if name in dataset.attrs]


def _are_stretches(datasets: list[Any]) -> bool:
    """Tell whether some series are the parts of one: of one channel, and each at a time of its own."""
    if len({_text(dataset.attrs.get("channel")) for dataset in datasets}) != 1:
        return False
    axes = sorted((*_axis(dataset), dataset.size) for dataset in datasets)
    return all(
        start + (size - 0.5) / rate < later[0] for (start, rate, size), later in itertools.pairwise(axes)
    )


def _choose(file: Any, path: str, detector: str, channel: str | None) -> list[str]:
    if GWOSC in file:
        return [channel if channel and _is_series(file.get(channel)) else GWOSC]
    series: list[str] = []
    file.visititems(lambda name, item: series.append(name) if _is_series(item) else None)
    if channel:
        chosen = [n for n in series if channel.strip("/") in (n, n.rpartition("/")[0], *_labels(file[n]))]
    else:
        chosen = (
            [n for n in series if detector in n]
            or [n for n in series if detector in " ".join(_labels(file[n]))]
            or series
        )
    if len(chosen) != 1 and not _are_stretches([file[name] for name in chosen]):
        listing = ", ".join(series[:20]) + f" and {len(series) - 20} more" * (len(series) > 20)
        raise InputError(
            f"{path}: no {f'channel {channel}' if channel else f'single {detector} time series'}; "
            f"it holds {listing or 'no GWOSC, gwpy or PyCBC time series'}; set data.channels"
        )
    return chosen


def stretches(path: str, detector: str, channel: str | None) -> list[StrainFile]:
    """Read the header of each dataset that holds a stretch of a detector's strain."""
    found = []
    with _opened(path) as file:
        stated = [_text(file["meta/Detector"][()])] if "meta/Detector" in file else []
        for name in _choose(file, path, detector, channel):
            dataset = file[name]
            check_detector(path, detector, *stated, *_labels(dataset), name, *_labels(file), Path(path).name)
            check_real(path, name, dataset.dtype.kind)
            start, rate = _axis(dataset)
            found.append(StrainFile(path, start, start + _length(dataset) / rate, rate, name))
    return sorted(found, key=lambda stretch: stretch.start)


def describe(path: str, detector: str, channel: str | None) -> StrainFile:
    """Read the header of a file's first stretch."""
    return stretches(path, detector, channel)[0]


def read(source: StrainFile, start: float, end: float) -> Strain:
    """Read only the samples that cover a span."""
    with _opened(source.path) as file:
        dataset = file[source.channel or GWOSC]
        origin, rate = _axis(dataset)
        first, stop = sample_range(origin, rate, _length(dataset), start, end)
        along = tuple(slice(first, stop) if size == dataset.size else 0 for size in dataset.shape)
        return Strain(origin + first / rate, rate, dataset[along].ravel())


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
