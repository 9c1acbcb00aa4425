"""A user's own h₊ and h×, from text, HDF5 or MATLAB files."""

from collections.abc import Mapping
from typing import Any, Literal

import numpy as np

from xiveto.errors import InputError
from xiveto.io.text import read_bytes, read_rows
from xiveto.science.simulation.waveforms import Model, Waveform
from xiveto.science.support.arrays import Floats
from xiveto.science.support.settings import Positive

_NAMES = {
    "plus": ("hp", "hplus", "h_plus"),
    "cross": ("hc", "hx", "hcross", "h_cross"),
    "rate": ("fs", "sample_rate"),
    "time": ("t", "time", "times"),
}


class Tabulated(Model):
    """A face-on waveform at `distance` Mpc; `sample_rate` is for files that give no times."""

    model: Literal["file"] = "file"
    path: str
    sample_rate: Positive | None = None
    distance: Positive = 1

    def _generate(self) -> Waveform:
        found = _read(self.path)
        if "plus" not in found or "cross" not in found or len(found["plus"]) != len(found["cross"]):
            raise InputError(f"{self.path}: expected hp and hc of equal length")
        if len(found["plus"]) < 2 or not all(np.isfinite(array).all() for array in found.values()):
            raise InputError(f"{self.path}: the waveform is empty or holds NaN")
        plus, cross = (found[name] * self.distance for name in ("plus", "cross"))
        if not (plus.any() or cross.any()):
            raise InputError(f"{self.path}: the waveform is zero throughout")
        return Waveform(plus, cross, self._rate(found))

    def _rate(self, found: Mapping[str, Floats]) -> float:
        if "time" in found:
            time = found["time"]
            step = (time[-1] - time[0]) / (len(time) - 1)
            if step <= 0 or np.abs(time - time[0] - step * np.arange(len(time))).max() > step / 4:
                raise InputError(f"{self.path}: the times must rise in equal steps")
            # Times are printed with few digits; a rate that they cannot tell from a whole one is whole.
            whole = round(1 / step)
            rate = whole if abs(whole * step - 1) * len(time) < 0.25 else 1 / step
        elif "rate" in found:
            rate = found["rate"][0]
        elif self.sample_rate:
            rate = self.sample_rate
        else:
            raise InputError(f"{self.path}: no times and no fs; set the waveform's sample_rate")
        if rate <= 0 or (self.sample_rate and abs(self.sample_rate / rate - 1) > 1e-6):
            raise InputError(f"{self.path}: sampled at {rate:g} Hz, not at the sample_rate given")
        return float(rate)


def _read(path: str) -> dict[str, Floats]:
    import h5py

    head = read_bytes(path)[:6]
    try:
        if h5py.is_hdf5(path):
            with h5py.File(path, "r", locking=False) as file:
                return _pick({**file.attrs, **file})
        if head == b"MATLAB":
            from scipy.io import loadmat

            return _pick(loadmat(path))
    except (OSError, ValueError, TypeError) as error:
        raise InputError(f"{path}: cannot be read ({error})") from None
    rows = read_rows(path)
    for row in rows:
        if len(row.numbers) not in (2, 3) or len(row.numbers) != len(rows[0].numbers):
            raise InputError(f"{path}, line {row.line}: expected time, h₊ and h×, or h₊ and h×")
    columns = np.array([row.numbers for row in rows]).T
    if len(columns) == 2 and np.abs(columns[0]).max() > 1e-6 and (np.diff(columns[0]) > 0).all():
        raise InputError(f"{path}: found time and one polarisation; add a column for h×")
    return dict(zip(("cross", "plus", "time"), columns[::-1], strict=False))


def _pick(variables: Mapping[str, Any]) -> dict[str, Floats]:
    return {
        meaning: np.asarray(value, dtype=float).ravel()
        for meaning, names in _NAMES.items()
        for name, value in variables.items()
        if name.lower() in names
    }
