"""Take a notebook's gwpy series and astropy quantities, and refuse what cannot be strain."""

import os
from collections.abc import Sequence
from typing import Any

import numpy as np

from xiveto.errors import InputError
from xiveto.events.shared import refuse_same_noise
from xiveto.io.strain.base import check_detector, sample_rate
from xiveto.science.detectors.holes import Hole, split_at_holes
from xiveto.science.detectors.strain import Strain
from xiveto.science.paper.grid import Grid
from xiveto.science.paper.spectra import Spectra, filtered_spectra
from xiveto.science.paper.whitening import with_neighbours

_ROUNDING = 1e-6  # seconds, in a GPS time


def in_unit(value: Any, unit: str, key: str) -> Any:
    """Convert astropy quantities, alone or in sequences, to plain numbers in a unit, and paths to text."""
    if isinstance(value, os.PathLike):
        return os.fspath(value)
    if hasattr(value, "to_value"):
        try:
            return np.asarray(value.to_value(unit)).tolist()
        except ValueError:
            raise InputError(f"{key}: {value} cannot be converted to {unit}") from None
    if isinstance(value, list | tuple | np.ndarray) and np.iterable(value):
        return [in_unit(item, unit, key) for item in value]
    return value


def _rate(series: Any, detector: str) -> float:
    """Return the sample rate. gwpy has none for uneven `times`, even if only rounding made them so."""
    if hasattr(series, "sample_rate"):
        return float(series.sample_rate.to_value("Hz"))
    if not hasattr(series, "times") or not hasattr(series, "t0"):
        raise InputError(f"the strain of {detector} must be a gwpy TimeSeries, not {type(series).__name__}")
    times = series.times.to_value("s")
    even = np.linspace(times[0], times[-1], len(times))
    if not (times[-1] > times[0] and np.abs(times - even).max() < _ROUNDING):
        raise InputError(
            f"the times of the {detector} series are uneven; fill its gaps with NaN, or resample it"
        )
    return sample_rate(float(times[-1] - times[0]) / (len(times) - 1))


def spectra_of(series: Any, detector: str, grid: Grid) -> tuple[Spectra, list[Hole]]:
    """Return the sound columns of a series, and its holes."""
    rate, name = _rate(series, detector), str(series.name or "")
    for label in (name, str(getattr(series, "channel", ""))):
        check_detector(f"the series {label}", detector, label.partition(":")[0] if ":" in label else "")
    samples, start = np.asarray(series.value), float(series.t0.to_value("s"))
    if samples.ndim != 1 or samples.dtype.kind not in "fiu":
        raise InputError(f"the {detector} series must hold one real number a sample, not {samples.dtype}")
    if not 0 < start < 2**31:
        raise InputError(
            f"the {detector} series starts at {start:.15g}; set its t0 to the GPS time, which fixes the sky"
        )
    if grid.band[1] > rate / 2:
        raise InputError(
            f"band: {grid.band[1]:g} Hz is above the Nyquist frequency of {detector}, "
            f"{rate / 2:g} Hz; lower it"
        )
    pieces, holes = split_at_holes(Strain(start, rate, samples))
    return Spectra.join([filtered_spectra(piece, grid) for piece in pieces], grid), holes


def refuse_one_noise(names: tuple[str, str], spectra: Sequence[Spectra], grid: Grid) -> None:
    """Refuse two detectors' columns if they hold the same noise."""
    index = np.intersect1d(with_neighbours(spectra[0].index, grid), with_neighbours(spectra[1].index, grid))
    own = (
        (side.values[np.searchsorted(side.index, index)] / side.typical_asd().clip(1e-30))[:, grid.usable]
        for side in spectra
    )
    refuse_same_noise(names, grid.centres(index), *own)
