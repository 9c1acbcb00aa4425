"""One detector's short Fourier transforms, scaled so that |s|² is the one-sided PSD."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from xiveto.science.detectors.strain import Strain
from xiveto.science.paper.grid import Grid
from xiveto.science.paper.highpass import gain, highpass
from xiveto.science.support.arrays import Complexes, Floats, Ints

UNIT = 2.0**-70  # strain/√Hz; about 1e-21, which centres spectra in float32's range
_BLOCK = 2**16  # samples transformed at a time, to stay in the CPU's cache


@dataclass(frozen=True)
class Spectra:
    """Complex spectra in units of `UNIT`, a row a column of the grid; `index` may have gaps."""

    index: Ints
    values: Complexes

    @classmethod
    def join(cls, parts: Sequence["Spectra"], grid: Grid) -> "Spectra":
        """Concatenate parts that are in time order."""
        if not parts:
            return cls(np.empty(0, np.int64), np.empty((0, len(grid.bins)), np.complex64))
        return cls(
            np.concatenate([part.index for part in parts]),
            np.concatenate([part.values for part in parts]),
        )

    def distinct(self) -> "Spectra":
        """Return each column once, in time order; of repeats, the first stays."""
        index, rows = np.unique(self.index, return_index=True)
        return Spectra(index, self.values[rows])

    def typical_asd(self) -> Floats:
        """Return the ASD, in `UNIT`, of the stationary noise: a median, which glitches hardly move."""
        if not len(self.index):
            return np.zeros(self.values.shape[1])
        sample = self.values[:: max(1, len(self.index) // 2048)]
        return np.asarray(np.median(np.abs(sample), axis=0) / np.sqrt(np.log(2)), dtype=float)


def filtered_spectra(strain: Strain, grid: Grid, wanted: range | None = None) -> Spectra:
    """High-pass sound strain and transform the columns that the transients do not reach."""
    columns = grid.columns_within(strain.start + grid.settling, strain.end - grid.settling)
    if wanted is not None:
        columns = range(max(columns.start, wanted.start), min(columns.stop, wanted.stop))
    if not columns:
        return Spectra.join([], grid)
    filtered = Strain(strain.start, strain.rate, highpass(strain.samples, strain.rate, grid.corner))
    return transform(filtered, grid, columns, gain(grid.frequencies, strain.rate, grid.corner))


def transform(strain: Strain, grid: Grid, columns: range, response: Floats | float = 1) -> Spectra:
    """Hann-window and transform columns, with phases measured from each column's start.

    Any sample rate and start time will do; `response` is a filter gain to divide out.
    """
    index = np.arange(columns.start, columns.stop)
    length = grid.segment * strain.rate
    first = (columns.start * grid.hop - strain.start) * strain.rate
    offsets = first + np.arange(len(index)) * (length / 2)
    firsts = np.ceil(offsets - 0.01).astype(np.int64)
    late = firsts - offsets  # samples from each column's start to its first sample
    # The squared Hann window sums to 3/8 of its length.
    scale = np.sqrt(2 / (strain.rate * 0.375 * length)) / (UNIT * response)
    values = np.empty((len(index), len(grid.bins)), np.complex64)
    regular = abs(length / 2 - round(length / 2)) < 1e-9
    (_by_fft if regular else _by_chirp_z)(strain.samples, firsts, late, length, grid, scale, values)
    return Spectra(index, values)


def _by_fft(
    samples: Floats, firsts: Ints, late: Floats, length: float, grid: Grid, scale: Floats, out: Complexes
) -> None:
    size = round(length)
    window = np.sin(np.pi * (np.arange(size) + late[0]) / size) ** 2
    factor = scale * np.exp(-2j * np.pi * grid.bins * late[0] / size)
    segments = np.lib.stride_tricks.sliding_window_view(samples[firsts[0] :], size)[:: size // 2]
    band = slice(grid.bins[0], grid.bins[-1] + 1)
    step = max(8, _BLOCK // size)
    for row in range(0, len(out), step):
        rows = slice(row, min(row + step, len(out)))
        out[rows] = np.fft.rfft(segments[rows] * window)[:, band] * factor


def _by_chirp_z(
    samples: Floats, firsts: Ints, late: Floats, length: float, grid: Grid, scale: Floats, out: Complexes
) -> None:
    """Transform segments that do not hold an even, whole number of samples."""
    from scipy.signal import CZT

    n = np.arange(int(np.ceil(length)))
    turn = 2j * np.pi / length
    czt = CZT(len(n), len(grid.bins), w=np.exp(-turn), a=np.exp(turn * grid.bins[0]))
    for row, (first, shift) in enumerate(zip(firsts, late, strict=True)):
        window = np.sin(np.pi * np.clip((n + shift) / length, 0, 1)) ** 2
        segment = samples[np.minimum(first + n, len(samples) - 1)]
        out[row] = czt(segment * window) * scale * np.exp(-turn * grid.bins * shift)
