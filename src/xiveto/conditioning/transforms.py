"""Short Fourier transforms of whitened strain, in single precision and in blocks that fit the CPU's cache."""

import functools
from collections.abc import Iterator

import numpy as np

from xiveto.science.detectors.strain import Strain
from xiveto.science.paper.grid import Grid
from xiveto.science.paper.spectra import UNIT, Spectra, transform
from xiveto.science.support.arrays import Complexes, Floats, Ints, runs
from xiveto.science.support.jit import lean_kernel

_SAMPLES_AT_ONCE = 2**17
_LANES = 4  # rows that SciPy transforms side by side, which pays unless they are very long


def blocks(rows: int, size: int) -> Iterator[slice]:
    """Cut some rows, each of `size` samples, into those to transform at once."""
    step = _LANES * max(1, _SAMPLES_AT_ONCE // (_LANES * size)) if size <= _SAMPLES_AT_ONCE else 1
    return (slice(first, min(rows, first + step)) for first in range(0, rows, step))


def windowed_spectra(samples: Floats, firsts: Ints, size: int) -> Complexes:
    """Return every bin of the Hann-windowed segments at `firsts`; white noise keeps its variance."""
    from scipy import fft

    if firsts[0] < 0 or firsts[-1] + size > len(samples):
        raise ValueError("a segment reaches beyond the strain")
    segments = np.empty((len(firsts), size), np.float32)
    _window(samples, firsts, _hann(size), segments)
    return np.asarray(fft.rfft(segments))


def white_blocks(white: Strain, grid: Grid, index: Ints) -> Iterator[tuple[slice, Complexes]]:
    """Yield the pixels of some rising columns, a block at a time, with the block's place in `index`."""
    half, origin = grid.hop * white.rate, white.start * white.rate
    samples = np.ascontiguousarray(white.samples, np.float32)
    for rows in blocks(len(index), round(2 * half)):
        if half % 1 or origin % 1:
            yield rows, _between_samples(white, grid, index[rows])
        else:
            spectra = windowed_spectra(samples, index[rows] * int(half) - int(origin), 2 * int(half))
            yield rows, np.ascontiguousarray(spectra[:, grid.bins[0] : grid.bins[-1] + 1])


def white_spectra(white: Strain, grid: Grid, columns: range | Ints) -> Spectra:
    """Transform strain whose samples have unit variance, so that its pixels have it too."""
    index = np.asarray(columns, np.int64)
    values = np.empty((len(index), len(grid.bins)), np.complex64)
    for rows, some in white_blocks(white, grid, index):
        values[rows] = some
    return Spectra(index, values)


def nonzero_span(samples: Floats) -> tuple[int, int]:
    """Return the first and stop samples of all that is not padding."""
    filled = samples != 0
    return (int(filled.argmax()), len(filled) - int(filled[::-1].argmax())) if filled.any() else (0, 0)


def _between_samples(white: Strain, grid: Grid, index: Ints) -> Complexes:
    """Transform columns that do not start on a sample."""
    wanted = runs(np.bincount(index - index[0]) > 0) + index[0]
    parts = [transform(white, grid, range(*run), np.sqrt(2 / white.rate) / UNIT) for run in wanted.tolist()]
    return Spectra.join(parts, grid).values


@functools.cache
def _hann(size: int) -> Floats:
    return np.asarray(np.sin(np.pi * np.arange(size) / size) ** 2 / np.sqrt(0.375 * size), np.float32)


@lean_kernel
def _window(samples: Floats, firsts: Ints, window: Floats, out: Floats) -> None:
    for row in range(len(firsts)):
        source, target = samples[firsts[row] :], out[row]
        for n in range(len(window)):
            target[n] = source[n] * window[n]
