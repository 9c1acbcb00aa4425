"""One detector's whitened ft-maps at several resolutions, packed for the compiled search."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from xiveto.conditioning.transforms import nonzero_span, white_blocks
from xiveto.science.detectors.strain import Strain
from xiveto.science.paper.grid import Grid
from xiveto.science.support.arrays import Floats, Ints, Structs
from xiveto.science.support.jit import lean_kernel

STEP = 1 / 16  # of the noise's amplitude; a byte then holds ±8, and rounding adds 0.07% to the noise
_KNEE, _CEILING = 4.0, 127 * STEP  # between these, amplitudes grow only as their logarithm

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


def stack_of(white: Strain, grids: Sequence[Grid]) -> Stack:
    """Transform whitened strain at each resolution."""
    layers = np.zeros(len(grids), LAYER)
    pixels = columns = 0
    ranges = [grid.columns_within(white.start, white.end) for grid in grids]
    for n, (grid, some) in enumerate(zip(grids, ranges, strict=True)):
        centre = (some.start + 1) * grid.hop
        layers[n] = grid.segment, centre, len(some), grid.bins[0], len(grid.bins), pixels, columns
        pixels, columns = pixels + len(some) * len(grid.bins), columns + len(some)
    stack = Stack(layers, np.zeros((pixels, 2), np.int8))
    filled = white.cut(*nonzero_span(white.samples))
    for n, (grid, some) in enumerate(zip(grids, ranges, strict=True)):
        touched = grid.columns_touching(filled.start, filled.end)
        index = np.arange(max(some.start, touched.start), min(some.stop, touched.stop))
        out = stack.layer(n)[max(0, touched.start - some.start) :].reshape(-1, 2 * len(grid.bins))
        scales = np.repeat((1 - 2 * (grid.bins % 2)) / STEP, 2).astype(np.float32)
        for rows, values in white_blocks(white, grid, index):
            _pack(values.view(np.float32), scales, out[rows])
    return stack


@lean_kernel
def _pack(values: Floats, scales: Floats, out: Ints) -> None:
    """Round [column, real and imaginary parts in turn]; the few columns with a loud pixel are done again."""
    for column in range(len(values)):
        row, packed, loud = values[column], out[column], np.int32(0)
        for k in range(len(row)):
            packed[k] = np.int32(np.rint(min(max(row[k] * scales[k], np.float32(-127)), np.float32(127))))
        for k in range(len(row) // 2):
            power = row[2 * k] * row[2 * k] + row[2 * k + 1] * row[2 * k + 1]
            loud = np.int32(loud | np.int32(power > np.float32(_KNEE**2)))
        for k in range(0, loud * len(row), 2):
            size = np.sqrt(row[k] * row[k] + row[k + 1] * row[k + 1])
            if size > _KNEE:
                scale = scales[k] * min(_CEILING, _KNEE + 0.7 * np.log1p((size - _KNEE) / 0.7)) / size
                packed[k], packed[k + 1] = np.rint(row[k] * scale), np.rint(row[k + 1] * scale)
