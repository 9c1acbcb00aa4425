"""Noise curves."""

import math
import re

import numpy as np

from xiveto.errors import InputError
from xiveto.io.notches import HIGHEST_HZ
from xiveto.io.rows import Layout, read_rows
from xiveto.science.detectors.strain import could_be_strain
from xiveto.science.simulation.noise import NoiseCurve

_WALL = 1e4  # a curve is held flat below the frequency at which it is this far above its floor
_LAYOUT = Layout(
    "frequency and ASD", re.compile(r"\d[eED]-\d\d"), ranges=False, columns=("f|freq(uency)?", "asd|strain")
)


def read_asd(path: str) -> NoiseCurve:
    """Read two columns: frequency in Hz, and amplitude spectral density in strain/√Hz."""
    values = _values(path)
    if len(values) < 2:
        raise InputError(f"{path}: an ASD needs at least two rows of frequency and value")
    frequencies, asds = np.array(sorted(values.items())).T
    if frequencies[-1] < 1e-12:
        raise InputError(f"{path}: {frequencies[-1]:.3g} is no frequency in Hz; put frequency first")
    floor = _floor(NoiseCurve(frequencies, asds))
    if not could_be_strain(np.array([floor])):
        advice = "take the square root of a PSD" if floor < 1e-21 else "undo any scaling or whitening"
        raise InputError(f"{path}: {floor:.3g} is no ASD in strain/√Hz; {advice}")
    # A seismic wall of twenty decades would drown the band in rounding error.
    first = np.argmax(asds < _WALL * floor)
    return NoiseCurve(frequencies[first:], asds[first:], float(frequencies[0]))


def dips_below_floor(curve: NoiseCurve) -> bool:
    """Tell whether a curve from `read_asd` would start later if its least value were its floor."""
    return bool(curve.values[0] >= _WALL * curve.values.min())


def _values(path: str) -> dict[float, float]:
    headers, rows = read_rows(path, _LAYOUT)
    if headers and (unit := re.search(r"[\[(_]([kmM]Hz|rad/s)\b", headers[-1])):
        raise InputError(f"{path}: the frequencies are in {unit[1]}; give them in Hz")
    values: dict[float, float] = {}
    for line, numbers, fields in rows:
        where = f"{path}, line {line}"
        if fields[1:] == [""]:
            continue  # pandas writes NaN as nothing
        if len(numbers) != 2:
            fault = "more than two columns; keep" if len(numbers) > 2 else "expected two numbers,"
            raise InputError(f"{where}: {fault} frequency and ASD")
        frequency, asd = numbers
        if asd < 0 or frequency < 0:
            raise InputError(f"{where}: a frequency or ASD is negative")
        # Zero, infinity and NaN mark frequencies that a model or a measurement does not cover.
        if not (frequency and asd and math.isfinite(asd)):
            continue
        if not frequency <= HIGHEST_HZ:
            raise InputError(f"{where}: {frequency:.15g} is no frequency in Hz")
        if values.setdefault(frequency, asd) != asd:
            raise InputError(f"{where}: a second, different ASD at {frequency:g} Hz")
    return values


def _floor(curve: NoiseCurve) -> float:
    """Return the level of the detector's quietest band.

    The least value is not that if a filter made it, as the roll-off at the Nyquist frequency does.
    It then lies far below the level at 75–300 Hz, where detectors are near their best.
    """
    top = min(300, 0.8 * curve.frequencies[-1])
    usual, least = float(np.median(curve(np.geomspace(top / 4, top, 101)))), float(curve.values.min())
    return least if least > usual / 10 else usual
