"""Mix neighbouring pixels of a column into the pixel that a chirp between two bins would have."""

import functools

import numpy as np

from xiveto.science.support.arrays import Complexes, Floats

STEEPEST = 10  # bins in a segment
FRACTIONS, SLOPES = 16, 2  # frequencies in a bin, and slopes in a bin a segment
FIRST, TAPS = -3, 8


def taps_for(beyond: Floats, rises: Floats, offsets: range) -> Complexes:
    """Return the factors of the bins at some `offsets`, on a new last axis.

    The chirp lies so far `beyond` bin 0 at the column's centre, and `rises` by so many bins in a segment.
    They are a least-squares fit under the window, and leave noise with unit variance.
    """
    times, bins = (np.arange(64) + 0.5) / 64 - 0.5, np.array(offsets)
    window = np.cos(np.pi * times) ** 2
    tones = window * np.exp(-2j * np.pi * bins[:, None] * times)
    chirps = window * np.exp(-2j * np.pi * (beyond[..., None] * times + rises[..., None] * times**2 / 2))
    taps = chirps @ np.linalg.pinv(tones)
    taps *= np.linalg.norm(window) / np.linalg.norm(taps @ tones, axis=-1, keepdims=True)
    # A pixel's phase counts from the column's start, so each bin is half a turn.
    return np.asarray(taps * (-1.0) ** bins, np.complex64)


@functools.cache
def table_of_taps() -> Complexes:
    """Return [slope, fraction, tap], from the steepest fall up."""
    rises = np.arange(-STEEPEST * SLOPES, STEEPEST * SLOPES + 1) / SLOPES
    beyond, rises = np.meshgrid((np.arange(FRACTIONS) + 0.5) / FRACTIONS, rises)
    return taps_for(beyond, rises, range(FIRST, FIRST + TAPS))
