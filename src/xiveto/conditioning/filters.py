"""Find the bands that a filter has taken from strain, which show as noise that is too quiet.

A filter takes signal and noise alike. An injection is added after it, and would stand far too high there.
"""

import numpy as np

from xiveto.science.support.arrays import Floats, runs

ALIASED = 0.8  # of the Nyquist frequency; above it, files have been filtered to lower their rate
_QUIETEST = 1e-25  # 1/√Hz, below any planned detector
_BUMPS = 1.15  # a ratio of frequencies; the noise within it on either side gives the level under any bump
_KNOTS = 64
_DEEP, _SHALLOW = 0.5, 0.9  # of the least amplitude: somewhere in a band, and at its edges
_SHOULDER = 0.1  # of the frequency, in which a filter still takes some of a signal unseen
# The steepest powers of the frequency with which a detector's ASD rises and falls, from each frequency on.
_FROM, _RISE, _FALL = (0, 50, 100, 500), (0, 0, 1.2, 1.2), (40, 8, 1.5, 0)
_SLOW_TO_FALL = {"G1": (40, 8, 5, 1), "K1": (40, 8, 5, 1)}
_FALSE_DIPS = 1e-9  # of the bins of Gaussian noise


def too_quiet(frequencies: Floats, asd: Floats, detector: str) -> list[tuple[float, float]]:
    """Return the bands in which an ASD, in 1/√Hz, is below what the rest of it allows."""
    knots = np.geomspace(frequencies[0], frequencies[-1], _KNOTS)
    edges = np.searchsorted(frequencies, np.outer(knots, [1 / _BUMPS, _BUMPS])).tolist()
    level = np.log([np.quantile(asd[max(0, a - 1) : b + 1], 0.25) + 1e-99 for a, b in edges])
    steps, regime = np.diff(np.log(knots), prepend=np.log(knots[0])), np.searchsorted(_FROM, knots) - 1
    rise, fall = (np.cumsum(steps * np.take(p, regime)) for p in (_RISE, _SLOW_TO_FALL.get(detector, _FALL)))
    from_above = np.maximum.accumulate((level - rise)[::-1])[::-1] + rise
    from_below = np.maximum.accumulate(level + fall) - fall
    least = np.exp(np.interp(frequencies, knots, np.maximum(from_above, from_below)))
    ratio = asd / np.maximum(least, _QUIETEST / _DEEP)
    return _widened(frequencies, ratio, _DEEP, _SHALLOW)


def dips_in(frequencies: Floats, power: Floats, columns: int) -> list[tuple[float, float]]:
    """Return the notches that are too narrow for a smooth curve, given whitened noise's mean power."""
    from scipy.special import gammaincinv

    count = 0.9 * columns  # they overlap
    deep = min(_DEEP, gammaincinv(count, _FALSE_DIPS) / count)
    return _widened(frequencies, power / (np.median(power) or 1), deep, (1 + deep) / 2)


def _widened(frequencies: Floats, ratio: Floats, deep: float, shallow: float) -> list[tuple[float, float]]:
    step, bands = np.ptp(frequencies) / max(1, len(frequencies) - 1), []
    for first, stop in runs(ratio < shallow):
        if ratio[first:stop].min() < deep:
            low, high = float(frequencies[first] - step), float(frequencies[stop - 1] + step)
            # A band that reaches the end of the frequencies may be of any width.
            reach = np.inf if first == 0 or stop == len(ratio) else (high - low) / 2
            bands.append((low - min(reach, _SHOULDER * low), high + min(reach, _SHOULDER * high)))
    return bands
