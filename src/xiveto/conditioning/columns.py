"""One detector's columns at one resolution, as the flags need them: R in all, and pixels in a few."""

import math

import numpy as np

from xiveto.conditioning.recording import Recording
from xiveto.conditioning.transforms import white_blocks, white_spectra
from xiveto.science.paper.grid import Grid
from xiveto.science.paper.whitening import LANES, Whitened, with_neighbours
from xiveto.science.support.arrays import Complexes, Floats, Ints
from xiveto.science.support.jit import kernel

_PAPER_BINS = 150  # the flags' thresholds on R were set for so many
_FADE = 1.0  # seconds at each end of a sound span that are too quiet for P′
_PIXELS_AT_ONCE = 2**18


class Columns:
    """Those that have their neighbours, by their `index` in a grid without notches.

    `ratio` is the paper's R. In `evened`, its scatter over few bins is narrowed to the paper's, or noise
    would often pass the thresholds.
    """

    def __init__(self, recording: Recording, grid: Grid) -> None:
        self._recording, self.grid = recording, grid
        ranges = (grid.columns_within(*span) for span in recording.filled(_FADE))
        sound = np.concatenate([np.empty(0, np.int64), *(np.arange(r.start, r.stop) for r in ranges)])
        self.index, ratio = with_neighbours(sound, grid), np.zeros(len(sound))
        recent = np.empty((2 * grid.reach + 1, len(grid.bins)), np.float32)
        for rows, values in white_blocks(recording.white, grid, sound if len(self.index) else self.index):
            _ratios(values.view(np.float32), rows.start, recent, ratio)
        self.ratio, usual = ratio[np.searchsorted(sound, self.index)], grid.reach / (grid.reach - 1)
        self.evened = usual + (self.ratio - usual) * min(1, math.sqrt(len(grid.bins) / _PAPER_BINS))

    def whitened(self, rows: Ints) -> Whitened:
        """Return some of them, with the detector's colour put back in P′, as SNR_Ξ weighs by it."""
        grid, bins = self.grid, len(self.grid.bins)
        parts = np.zeros((len(rows), 2, -(-bins // LANES) * LANES), np.float32)
        asd = np.empty((len(rows), bins), np.float32)
        steps = np.r_[0, -grid.reach : 0 : 2, 2 : grid.reach + 1 : 2]
        at_once = max(grid.reach, _PIXELS_AT_ONCE // bins)
        for some in (slice(first, first + at_once) for first in range(0, len(rows), at_once)):
            near = self.index[rows[some], None] + steps
            spectra = white_spectra(self._recording.white, grid, np.unique(near))
            _whiten(spectra.values, np.searchsorted(spectra.index, near), parts[some], asd[some])
        asd *= self._recording.noise.at(grid.frequencies).astype(np.float32)
        return Whitened(self.index[rows], parts, asd, self.evened[rows])


@kernel
def _ratios(values: Floats, first: int, recent: Floats, out: Floats) -> None:
    """Add the rows from `first` to the ring of `recent` powers, and write each R that they complete."""
    depth, bins = recent.shape
    reach, terms = depth // 2, np.empty(bins, np.float32)
    for row in range(first, first + len(values)):
        source, power, middle = values[row - first], recent[row % depth], row - reach
        for k in range(bins):
            power[k] = source[2 * k] * source[2 * k] + source[2 * k + 1] * source[2 * k + 1]
        if middle < reach:
            continue
        terms[:] = 0
        for step in range(2, reach + 1, 2):
            before, after = recent[(middle - step) % depth], recent[(middle + step) % depth]
            for k in range(bins):
                terms[k] += before[k] + after[k]
        own, count = recent[middle % depth], bins
        for k in range(bins):
            terms[k] = own[k] / terms[k] if terms[k] > 0 else np.float32(0)
        # Unlike a running sum, folding in half suits vector instructions.
        while count > 1:
            upper, count = terms[count - count // 2 : count], count - count // 2
            for k in range(len(upper)):
                terms[k] += upper[k]
        out[middle] = terms[0] * reach / bins


@kernel
def _whiten(values: Complexes, near: Ints, parts: Floats, asd: Floats) -> None:
    """Divide by √P′; each row of `near` has a column's place in `values`, and then its neighbours'."""
    for column in range(len(near)):
        level, real, imaginary = asd[column], parts[column, 0], parts[column, 1]
        level[:] = 0
        for place in near[column, 1:]:
            row = values[place]
            for k in range(len(row)):
                level[k] += row[k].real * row[k].real + row[k].imag * row[k].imag
        row = values[near[column, 0]]
        for k in range(len(row)):
            level[k] = np.sqrt(level[k] / np.float32(near.shape[1] - 1))
            inverse = np.float32(1) / level[k] if level[k] > 0 else np.float32(0)
            real[k], imaginary[k] = row[k].real * inverse, row[k].imag * inverse
