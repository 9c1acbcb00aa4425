"""Changes, every few seconds, in the level of simulated noise below 50 Hz."""

import numpy as np

from xiveto.science.simulation.seeds import stream
from xiveto.science.support.arrays import Complexes, Floats

_CORNER = 45.0, 55.0  # Hz, between which the changes die away
_DEPTH = 0.25  # the spread of the amplitude's logarithm
_SMOOTHING, _REACH = 1.5, 10  # seconds: a Gaussian's width, and where it is cut off
_RATE = 128  # enough for the band, and no more than any simulated strain has
_BLOCK = 256  # seconds that share a random stream


def _gain(start: int, seconds: int, seed: int, detector: str) -> Floats:
    """Return a factor whose mean square is 1. It is smooth, or the seismic wall would leak into the band."""
    first, stop = start - _REACH, start + seconds + _REACH
    blocks = range(first // _BLOCK, stop // _BLOCK + 1)
    draws = np.concatenate([stream("low level", seed, detector, n).standard_normal(_BLOCK) for n in blocks])
    draws = draws[first % _BLOCK :][: stop - first]
    lags = np.subtract.outer(np.arange(-_REACH, _REACH + 1), np.arange(_RATE) / _RATE)
    weights = np.exp(-((lags / _SMOOTHING) ** 2) / 2) / np.sqrt(_SMOOTHING * np.sqrt(np.pi))
    smooth = np.einsum("sk,kn->sn", np.lib.stride_tricks.sliding_window_view(draws, len(lags)), weights)
    return np.asarray(np.exp(_DEPTH * smooth.ravel() - _DEPTH**2))


def vary_low_level(spectrum: Complexes, start: int, seconds: int, seed: int, detector: str) -> None:
    """Change, in place, the spectrum of a block of noise. The caller fades the block's ends out."""
    low = spectrum[: seconds * _RATE // 2 + 1]
    share = np.sin(np.pi / 2 * np.interp(np.arange(len(low)) / seconds, _CORNER, (1, 0))) ** 2
    # The block is periodic, so the gain must come back to 1 at its ends.
    t = np.arange(seconds * _RATE) / _RATE
    ends = np.sin(np.pi / 2 * np.minimum(np.minimum(t, seconds - t), 1)) ** 2
    low += np.fft.rfft(np.fft.irfft(low * share) * (_gain(start, seconds, seed, detector) - 1) * ends)
