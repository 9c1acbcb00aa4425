"""Follow a detector's changing noise: scale whitened strain wherever its level is not one.

The level is a mean of log-power over a box that is many bins wide. A narrow signal hardly moves it,
however long it lingers. Part of any excess stays, so a louder signal is always a louder one.
"""

import functools
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from xiveto.conditioning.transforms import blocks, nonzero_span, windowed_spectra
from xiveto.science.detectors.strain import Strain
from xiveto.science.support.arrays import Bools, Floats, Ints
from xiveto.science.support.jit import kernel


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
_SPILL = 4  # seconds of padding, beyond those into which scaling spreads the strain
_SIDE = _WIDE.bins // 2 + 1  # bins beyond each end of a table of sums
_LOG_UNIT = 2**-12  # sums of whole units are exact, and those over a box fit 32 bits
_CUT_STEP, _LEAST_EXCESS = 2**-8, -1.0  # of the table of cuts


@functools.cache
def _log_power() -> tuple[Floats, float, float]:
    """Return the share of amplitude to cut at each excess of log-power, and its usual mean and scatter."""
    draws = -np.log((np.arange(4096) + 0.5) / 4096)
    levels = np.geomspace(0.1, 1e12, 196)
    usual = np.log(draws + _OFFSET)
    moves = np.log(np.multiply.outer(levels, draws) + _OFFSET).mean(axis=1) - usual.mean()
    excess = np.arange(_LEAST_EXCESS, moves[-1] + 1, _CUT_STEP)
    cuts = -np.expm1(-np.interp(excess, moves, np.log(levels)) / 2)
    return cuts.astype(np.float32), float(usual.mean()), float(usual.std())


def levelled(white: Strain, notched: Sequence[tuple[float, float]]) -> Strain:
    """Return whitened strain with its level evened out; it has no power in the `notched` bands."""
    rate = round(white.rate)
    out = Strain(0, rate, np.zeros(len(white.samples), np.float32))
    clear = np.ones(rate // 2 + 1, bool)
    for low, high in notched:
        clear[max(0, round(low - 1)) : round(high + 1) + 1] &= high - low < 0.2
    begin, end = nonzero_span(white.samples)
    begin, end = begin // rate - _SPILL, -(-end // rate) + _SPILL
    for first in range(begin, end, _BLOCK):
        start, stop = max(begin, first - _MARGIN), min(end, first + _BLOCK + _MARGIN)
        part = Strain(start, rate, np.zeros((stop - start) * rate, np.float32))
        part.add(Strain(0, rate, white.samples))
        _scale(part.samples, rate, (_WIDE,), clear)
        for segment, boxes in _BOXES.items():
            _scale(part.samples, round(segment * rate), boxes)
        out.add(part.crop(first, first + _BLOCK))
    return Strain(white.start, white.rate, out.samples)


def _scale(samples: Floats, size: int, boxes: tuple[Box, ...], clear: Bools | None = None) -> None:
    """Divide by the highest of the boxes' levels; by one below one only if the `clear` bins are given."""
    from scipy import fft

    half, (cuts, usual, scatter) = size // 2, _log_power()
    firsts = np.arange(0, len(samples) - half, half)
    parts = [(rows, windowed_spectra(samples, firsts[rows], size)) for rows in blocks(len(firsts), size)]
    power = np.empty((len(firsts), half + 1), np.float32)
    for rows, spectra in parts:
        _offset_power(spectra.view(np.float32), power[rows])
    # Pixels without data, in a hole or a notch, are no sign of quiet.
    filled = _filled(power)
    if clear is not None:
        filled[np.convolve(~filled.any(axis=1), np.ones(9), "same") > 0] = False
        filled &= clear
    sums = _running_sums(np.log(power, out=power), np.float32(usual), filled)
    # Overlapping pixels are correlated, which halves their number.
    shapes = np.array([(*box[:2], box.chance * scatter * np.sqrt(1.9), box.share) for box in boxes])
    least, halves = np.float32(0 if clear is None else -np.inf), samples.reshape(-1, half)
    cuts = cuts * np.float32(np.sqrt(0.375 * size))  # undoes the scale of the spectra
    for rows, spectra in parts:
        _keep_excess(spectra.view(np.float32), rows.start, sums, shapes, least, cuts)
        removed = fft.irfft(spectra)
        halves[rows] -= removed[:, :half]
        halves[1:][rows] -= removed[:, half:]


@kernel
def _offset_power(spectra: Floats, out: Floats) -> None:
    for column in range(len(out)):
        row, power = spectra[column], out[column]
        for k in range(len(power)):
            power[k] = row[2 * k] * row[2 * k] + row[2 * k + 1] * row[2 * k + 1] + np.float32(_OFFSET)


@kernel
def _filled(power: Floats) -> Bools:
    """Tell where the mean power of three columns by three bins is not next to nothing."""
    columns, bins = power.shape
    filled, three = np.empty((columns, bins), np.bool_), np.empty(bins + 2, np.float32)
    for column in range(columns):
        before, row, after = power[max(column - 1, 0)], power[column], power[min(column + 1, columns - 1)]
        for k in range(bins):
            three[k + 1] = before[k] + row[k] + after[k]
        three[0], three[-1], out = three[1], three[-2], filled[column]
        for k in range(bins):
            out[k] = three[k] + three[k + 1] + three[k + 2] > np.float32(9 * (_EMPTY + _OFFSET))
    return filled


@kernel
def _running_sums(logs: Floats, usual: np.float32, filled: Bools) -> Ints:
    """Sum the filled pixels before each [column, bin + `_SIDE`], as number + 2³² × log-power.

    The sums wrap round, which leaves their differences right.
    """
    columns, bins = logs.shape
    sums, terms = np.empty((columns + 1, bins + 2 * _SIDE), np.int64), np.zeros(bins + 2 * _SIDE, np.int64)
    sums[0] = 0
    for column in range(columns):
        row, counted, own = logs[column], filled[column], terms[_SIDE + 1 :]
        for k in range(bins):
            units = np.int32(np.rint((row[k] - usual) * np.float32(1 / _LOG_UNIT)))
            own[k] = (np.int64(units) << 32) + 1 if counted[k] else 0
        before, out, total = sums[column], sums[column + 1], 0
        for k in range(len(out)):
            total += terms[k]
            out[k] = before[k] + total
    return sums


@kernel
def _keep_excess(
    spectra: Floats, first: int, sums: Ints, shapes: Floats, least: np.float32, cuts: Floats
) -> None:
    """Leave of the spectra, which start at column `first`, what is to be taken out of the strain."""
    excess = np.empty(spectra.shape[1] // 2, np.float32)
    for column in range(first, first + len(spectra)):
        excess[:] = least
        for n in range(len(shapes)):
            columns, bins = int(shapes[n, 0]), int(shapes[n, 1])
            scatter, share = np.float32(shapes[n, 2]), np.float32(shapes[n, 3])
            early = sums[max(column - columns // 2, 0)]
            late = sums[min(column + columns // 2 + 1, len(sums) - 1)]
            low, high, fewest = _SIDE - bins // 2, _SIDE + bins // 2 + 1, np.float32(0.1 * columns * bins)
            a, b, c, d = late[high:], late[low:], early[high:], early[low:]
            for k in range(len(excess)):
                both = a[k] - b[k] - c[k] + d[k]
                weight = np.float32(1) / max(np.float32(np.int32(both)), fewest)
                mean = np.float32(np.int32(both >> 32)) * np.float32(_LOG_UNIT) * weight
                error = scatter * np.sqrt(weight)
                excess[k] = max(excess[k], share * (mean - min(max(mean, -error), error)))
        row = spectra[column - first]
        for k in range(len(excess)):
            place = (excess[k] - np.float32(_LEAST_EXCESS)) * np.float32(1 / _CUT_STEP)
            place = min(np.float32(len(cuts) - 2), place) if place > 0 else np.float32(0)
            below = np.uint32(place)
            excess[k] = cuts[below] + (place - np.float32(below)) * (cuts[below + np.uint32(1)] - cuts[below])
        for k in range(len(excess)):
            row[2 * k] *= excess[k]
            row[2 * k + 1] *= excess[k]
