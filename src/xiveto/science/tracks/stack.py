"""One detector's whitened ft-maps at several resolutions, packed for the compiled search."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from xiveto.science.detectors.strain import Strain
from xiveto.science.paper.grid import Grid
from xiveto.science.paper.spectra import UNIT, Spectra, transform
from xiveto.science.support.arrays import Complexes, Floats, Ints, Structs
from xiveto.science.support.jit import kernel

STEP = 1 / 16  # of the noise's amplitude; a byte then holds ±8, and rounding adds 0.07% to the noise
_KNEE, _CEILING = 4.0, 127 * STEP  # between these, amplitudes grow only as their logarithm
_COLUMNS_AT_ONCE = 2**20  # pixels

# `centre` is the GPS time of the first column's centre. `first_pixel` and `first_column` count
# from the start of the stack.
LAYER = np.dtype(
    [(name, np.float64) for name in ("segment", "centre")]
    + [(name, np.int64) for name in ("columns", "low_bin", "bins", "first_pixel", "first_column")]
)


class Stack(NamedTuple):
    """A map for each resolution, shortest segment first.

    `pixels` is [pixel, real or imaginary] in units of `STEP`. Noise has unit variance, a phase is
    the one at the column's centre, and loud pixels are compressed with their phase kept.
    """

    layers: Structs
    pixels: Ints

    def layer(self, n: int) -> Ints:
        """Return one map as [column, bin, real or imaginary]."""
        first, columns, bins = (int(self.layers[n][name]) for name in ("first_pixel", "columns", "bins"))
        return self.pixels[first : first + columns * bins].reshape(columns, bins, 2)


def white_spectra(white: Strain, grid: Grid, columns: range) -> Spectra:
    """Transform strain whose samples have unit variance, so that its pixels have it too."""
    return transform(white, grid, columns, np.sqrt(2 / white.rate) / UNIT)


def stack_of(white: Strain, grids: Sequence[Grid]) -> Stack:
    """Transform whitened strain at each resolution."""
    layers = np.zeros(len(grids), LAYER)
    pixels = columns = 0
    ranges = [grid.columns_within(white.start, white.end) for grid in grids]
    for n, (grid, some) in enumerate(zip(grids, ranges, strict=True)):
        centre = (some.start + 1) * grid.hop
        layers[n] = grid.segment, centre, len(some), grid.bins[0], len(grid.bins), pixels, columns
        pixels, columns = pixels + len(some) * len(grid.bins), columns + len(some)
    stack = Stack(layers, np.empty((pixels, 2), np.int8))
    for n, (grid, some) in enumerate(zip(grids, ranges, strict=True)):
        step = max(1, _COLUMNS_AT_ONCE // len(grid.bins))
        for first in range(0, len(some), step):
            values = white_spectra(white, grid, some[first : first + step]).values
            _pack(values, (1 - 2 * (grid.bins % 2)).astype(np.float32), stack.layer(n)[first : first + step])
    return stack


@kernel
def _pack(values: Complexes, signs: Floats, out: Ints) -> None:
    for column in range(len(values)):
        row, packed = values[column], out[column]
        for k in range(len(row)):
            real, imaginary = row[k].real, row[k].imag
            size = np.sqrt(real * real + imaginary * imaginary)
            scale = signs[k] * np.float32(1 / STEP)
            if size > _KNEE:
                scale *= np.float32(min(_CEILING, _KNEE + 0.7 * np.log1p((size - _KNEE) / 0.7)) / size)
            packed[k, 0], packed[k, 1] = np.rint(real * scale), np.rint(imaginary * scale)
