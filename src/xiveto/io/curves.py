"""Noise curves and notch lists."""

import numpy as np

from xiveto.errors import InputError
from xiveto.io.text import Row, read_rows
from xiveto.science.simulation.noise import NoiseCurve

_WALL = 1e4  # a curve is held flat below the frequency at which it is this far above its floor


def _pairs(path: str, meaning: str) -> list[Row]:
    rows = read_rows(path)
    for row in rows:
        if len(row.numbers) < 2:
            raise InputError(f"{path}, line {row.line}: expected two numbers, {meaning}")
    return rows


def read_asd(path: str) -> NoiseCurve:
    """Read two columns: frequency in Hz, and amplitude spectral density in strain/√Hz."""
    values: dict[float, float] = {}
    for line, (frequency, asd, *more) in _pairs(path, "frequency and ASD"):
        if more:
            raise InputError(f"{path}, line {line}: more than two columns; keep frequency and ASD")
        if asd < 0 or frequency < 0:
            raise InputError(f"{path}, line {line}: a frequency or ASD is negative")
        # Zeros mark frequencies that a model does not cover.
        if frequency and asd and values.setdefault(frequency, asd) != asd:
            raise InputError(f"{path}, line {line}: a second, different ASD at {frequency:g} Hz")
    if len(values) < 2:
        raise InputError(f"{path}: an ASD needs at least two rows of frequency and value")
    frequencies, asds = np.array(sorted(values.items())).T
    if not 1e-30 < asds.min() < 1e-12:
        advice = "take the square root of a PSD" if asds.min() < 1 else "put frequency first"
        raise InputError(f"{path}: {asds.min():.3g} is no ASD in strain/√Hz; {advice}")
    # A seismic wall of twenty decades would drown the band in rounding error.
    first = np.argmax(asds < _WALL * asds.min())
    return NoiseCurve(frequencies[first:], asds[first:])


def read_notches(path: str) -> list[tuple[float, float]]:
    """Read pygwb's format: lowest frequency, highest frequency, description."""
    notches = []
    for line, (low, high, *_) in _pairs(path, "the notch's lowest and highest frequency"):
        if high < low:
            raise InputError(f"{path}, line {line}: the notch ends at {high:g}, below {low:g} Hz")
        notches.append((low, high))
    return notches
