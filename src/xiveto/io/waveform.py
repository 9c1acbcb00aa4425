"""A user's own h₊ and h×, from text, HDF5 or MATLAB files."""

import re
from collections.abc import Mapping
from typing import Any, Literal

import numpy as np

from xiveto.errors import InputError
from xiveto.io.rows import Layout, read_rows
from xiveto.io.text import read_bytes
from xiveto.science.simulation.waveforms import Model, Waveform
from xiveto.science.support.arrays import Floats
from xiveto.science.support.settings import Positive

_NAMES = {
    "plus": ("hp", "hplus", "h_plus"),
    "cross": ("hc", "hx", "hcross", "h_cross"),
    "rate": ("fs", "sample_rate"),
    "time": ("t", "time", "times"),
}
_LAYOUT = Layout("time, h₊ and h×", re.compile(r"\d[eED]-\d\d"), ranges=False)
# At 1 Mpc: from far below a spinning neutron star's strain, to far above any merger's in the band.
_PEAK_RANGE = 1e-36, 1e-12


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
        peak = max(np.abs(plus).max(), np.abs(cross).max())
        if not _PEAK_RANGE[0] < peak < _PEAK_RANGE[1]:
            raise InputError(
                f"{self.path}: a peak of {peak / self.distance:.3g} at {self.distance:g} Mpc cannot be "
                "strain; give h₊ and h× without units or scaling, and the waveform's distance in Mpc"
            )
        return Waveform(plus, cross, self._rate(found))

    def _rate(self, found: Mapping[str, Floats]) -> float:
        if "time" in found:
            time = found["time"]
            if len(time) != len(found["plus"]):
                raise InputError(f"{self.path}: {len(time)} times for {len(found['plus'])} samples")
            step = (time[-1] - time[0]) / (len(time) - 1)
            if step <= 0 or np.abs(time - time[0] - step * np.arange(len(time))).max() > step / 4:
                raise InputError(f"{self.path}: the times must rise in equal steps")
            # Times are printed with few digits; a rate that they cannot tell from a whole one is whole.
            whole = round(1 / step)
            rate = whole if abs(whole * step - 1) * len(time) < 0.25 else 1 / step
        elif len(found.get("rate", ())):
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
    headers, rows = read_rows(path, _LAYOUT)
    _check_columns(path, headers[-1] if headers else "")
    for row in rows:
        if len(row.numbers) not in (2, 3) or len(row.numbers) != len(rows[0].numbers):
            raise InputError(f"{path}, line {row.line}: expected time, h₊ and h×, or h₊ and h×")
    columns = np.array([row.numbers for row in rows]).T
    if len(columns) == 2 and np.abs(columns[0]).max() > 1e-6 and (np.diff(columns[0]) > 0).all():
        raise InputError(f"{path}: found time and one polarisation; add a column for h×")
    return dict(zip(("cross", "plus", "time"), columns[::-1], strict=False))


def _check_columns(path: str, header: str) -> None:
    if unit := re.search(r"[\[(_](ms|us|µs)\b", header):
        raise InputError(f"{path}: the times are in {unit[1]}; give them in seconds")
    order = ["time", "plus", "cross"]
    named = [kind for word in re.findall(r"\w+", header.lower()) for kind in order if word in _NAMES[kind]]
    if len(named) == len(set(named)) and named != sorted(named, key=order.index):
        raise InputError(f"{path}: the columns are {header[:40]!r}; put them in the order time, h₊, h×")


def _real(name: str, value: Any) -> Floats:
    array = np.asarray(value)
    if np.iscomplexobj(array) and array.imag.any():
        raise ValueError(f"{name} is complex; give real time series")
    return np.asarray(array.real, dtype=float).ravel()


def _pick(variables: Mapping[str, Any]) -> dict[str, Floats]:
    return {
        meaning: _real(name, value)
        for meaning, names in _NAMES.items()
        for name, value in variables.items()
        if name.lower() in names
    }
