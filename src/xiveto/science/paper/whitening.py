"""What belongs to one detector, whatever the lag or direction: P′, s/√P′ and R."""

from dataclasses import dataclass

import numpy as np

from xiveto.science.paper.grid import Grid
from xiveto.science.paper.spectra import Spectra
from xiveto.science.support.arrays import Bools, Complexes, Floats, Ints
from xiveto.science.support.jit import kernel

LANES = 16  # rows are padded with zeros to a multiple of this, for vector instructions


@dataclass(frozen=True)
class Whitened:
    """The analysable columns of one detector.

    Attributes
    ----------
    index
        The grid's number for each column.
    parts
        s/√P′ as float32 [column, real or imaginary, padded bin]; zero in notches.
    asd
        √P′ [column, bin], in `spectra.UNIT`.
    ratio
        R, the mean of P/P′ over the bins that are not notched.
    """

    index: Ints
    parts: Floats
    asd: Floats
    ratio: Floats

    def values(self, columns: Ints | slice = slice(None)) -> Complexes:
        """Return s/√P′ as complex numbers."""
        parts = self.parts[columns, :, : self.asd.shape[1]]
        return parts[:, 0] + 1j * parts[:, 1]


def with_neighbours(index: Ints, grid: Grid) -> Ints:
    """Return those of the columns whose neighbours are all there."""
    span, count = 2 * grid.reach, max(0, len(index) - 2 * grid.reach)
    return np.asarray(index[grid.reach :][:count][index[span:] - index[:count] == span])


def stretches_with_neighbours(index: Ints, grid: Grid) -> list[range]:
    """Return the same columns as `with_neighbours`, in consecutive runs."""
    index = with_neighbours(index, grid)
    stretches = np.split(index, np.flatnonzero(np.diff(index) > 1) + 1)
    return [range(some[0], some[-1] + 1) for some in stretches if len(some)]


def whiten(spectra: Spectra, grid: Grid, index: Ints | None = None) -> Whitened:
    """Divide by √P′, the mean power of the 2n neighbours that do not overlap a column.

    `index` picks from the columns that have all their neighbours.
    """
    if index is None:
        index = with_neighbours(spectra.index, grid)
    bins = len(grid.bins)
    parts = np.zeros((len(index), 2, -(-bins // LANES) * LANES), np.float32)
    asd = np.empty((len(index), bins), np.float32)
    ratio = np.empty(len(index))
    rows = np.searchsorted(spectra.index, index)
    values = np.ascontiguousarray(spectra.values, np.complex64)
    _whiten(values, rows, grid.reach, grid.usable, parts, asd, ratio)
    return Whitened(index, parts, asd, ratio)


@kernel
def _whiten(
    values: Complexes, rows: Ints, reach: int, usable: Bools, parts: Floats, asd: Floats, ratio: Floats
) -> None:
    bins = values.shape[1]
    # A ring of recent powers: a running sum would keep the rounding error of a loud glitch.
    depth = 2 * reach + 1
    power = np.empty((depth, bins))
    mean = np.empty(bins)
    counted = usable.sum()
    known = 0
    for column, row in enumerate(rows):
        for fresh in range(max(known, row - reach), row + reach + 1):
            source, target = values[fresh], power[fresh % depth]
            for k in range(bins):
                target[k] = np.float64(source[k].real) ** 2 + np.float64(source[k].imag) ** 2
        known = row + reach + 1
        mean[:] = 0
        for step in range(2, reach + 1, 2):
            before, after = power[(row - step) % depth], power[(row + step) % depth]
            for k in range(bins):
                mean[k] += before[k] + after[k]
        source, real, imaginary, level = values[row], parts[column, 0], parts[column, 1], asd[column]
        for k in range(bins):
            root = np.sqrt(mean[k] / reach)
            level[k] = root
            inverse = 1 / root if usable[k] & (root > 0) else 0.0
            real[k] = source[k].real * inverse
            imaginary[k] = source[k].imag * inverse
            mean[k] = power[row % depth, k] * inverse * inverse
        ratio[column] = mean.sum() / counted
