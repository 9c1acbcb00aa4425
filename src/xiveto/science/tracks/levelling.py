"""Follow a detector's changing noise: scale whitened strain wherever its level is not one.

The level is a mean of log-power over a box that is many bins wide. A narrow signal hardly moves it,
however long it lingers. Part of any excess stays, so a louder signal is always a louder one.
"""

import functools
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from xiveto.science.detectors.strain import Strain
from xiveto.science.support.arrays import Bools, Floats


class Box(NamedTuple):
    """Power is divided by the level over `chance` standard deviations, raised to `share`."""

    columns: int
    bins: int
    chance: float = 3.0
    share: float = 0.75


# By segment length: glitches; then scattered light, and noise that swells in a band.
_BOXES = {
    1 / 8: (Box(1, 33), Box(3, 9)),
    1.0: (Box(5, 11), Box(7, 49), Box(49, 25)),
}
# Only over so wide a box is quiet noise turned up, too; the others then judge what is left.
_WIDE = Box(49, 129, chance=1, share=1)
_OFFSET = 0.5  # added to the power, so that holes and notches cannot drag the logarithm down
_EMPTY = 0.05  # of the noise's power
_BLOCK = 256  # seconds at a time
_MARGIN = 28  # seconds, beyond the reach of every box


@functools.cache
def _log_power() -> tuple[Floats, Floats, float, float]:
    """Return some levels' logarithms and how far each moves the log-power, and its usual mean and scatter."""
    draws = -np.log((np.arange(4096) + 0.5) / 4096)
    levels = np.geomspace(0.1, 1e12, 196)
    logs = np.log(np.multiply.outer(levels, draws) + _OFFSET)
    usual = np.log(draws + _OFFSET)
    return np.log(levels), logs.mean(axis=1) - usual.mean(), float(usual.mean()), float(usual.std())


def levelled(white: Strain, notched: Sequence[tuple[float, float]]) -> Strain:
    """Return whitened strain with its level evened out; it has no power in the `notched` bands."""
    rate = round(white.rate)
    out = np.empty(len(white.samples), np.float32)
    padded = np.pad(white.samples.astype(np.float32), (_MARGIN * rate, (_MARGIN + 1) * rate))
    clear = np.ones(rate // 2 + 1, bool)
    for low, high in notched:
        clear[max(0, round(low - 1)) : round(high + 1) + 1] &= high - low < 0.2
    for first in range(0, len(out), _BLOCK * rate):
        size = min(_BLOCK * rate, len(out) - first)
        part = padded[first : first + (-(-size // rate) + 2 * _MARGIN) * rate]
        part = _scaled(part, rate, (_WIDE,), clear)
        for segment, boxes in _BOXES.items():
            part = _scaled(part, round(segment * rate), boxes)
        out[first : first + size] = part[_MARGIN * rate :][:size]
    return Strain(white.start, white.rate, out)


def _scaled(samples: Floats, size: int, boxes: tuple[Box, ...], clear: Bools | None = None) -> Floats:
    """Divide by the highest of the boxes' levels; by one below one only if the `clear` bins are given."""
    from scipy import fft, ndimage

    half, window = size // 2, (np.sin(np.pi * np.arange(size) / size) ** 2).astype(np.float32)
    spectra = fft.rfft(np.lib.stride_tricks.sliding_window_view(samples, size)[::half] * window)
    power = (spectra.real**2 + spectra.imag**2) / np.float32(0.375 * size)
    levels, moves, usual, scatter = _log_power()
    # Pixels without data, in a hole or a notch, are no sign of quiet.
    filled = ndimage.uniform_filter(power, 3) > _EMPTY
    if clear is not None:
        filled &= clear & ndimage.minimum_filter1d(filled.any(axis=1), 9)[:, None]
    logs = (np.log(power + np.float32(_OFFSET)) - np.float32(usual)) * filled
    excess, filled = np.full_like(logs, 0 if clear is None else -np.inf), filled.astype(np.float32)
    for box in boxes:
        counted = np.maximum(ndimage.uniform_filter(filled, box[:2], mode="constant"), 0.1)
        mean = ndimage.uniform_filter(logs, box[:2], mode="constant") / counted
        # Overlapping pixels are correlated, which halves their number.
        error = box.chance * scatter * np.sqrt(1.9 / (box.columns * box.bins * counted))
        np.maximum(excess, box.share * (mean - mean.clip(-error, error)), out=excess)
    removed = fft.irfft(spectra * -np.expm1(-np.interp(excess, moves, levels) / 2).astype(np.float32))
    out = samples.copy().reshape(-1, half)
    out[:-1] -= removed[:, :half]
    out[1:] -= removed[:, half:]
    return out.ravel()
