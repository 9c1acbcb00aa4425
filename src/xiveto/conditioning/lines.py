"""Find the lines in a detector's noise: frequencies that stand out for most of the time."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from xiveto.science.detectors.strain import Strain
from xiveto.science.support.arrays import Bools, Floats, runs

# A signal that fills a third of the time doubles the median at most, however loud it is.
_LEAST_HEIGHT = 2.0
BLOCKS = 8
_BINS_AT_ONCE = 64  # whose medians are taken, to stay in the CPU's cache
_LONG = 2000  # seconds; a signal of 1000 s then cannot fill all but two blocks
_FALSE_LINES = 1e-6  # of the bins of Gaussian noise
_SKIRT = 0.02  # the chance in Gaussian noise of a bin that counts as part of the line beside it
_SLIGHTLY_OFF = 1.1  # the smooth curve, and changes in the level, leave the noise a few per cent off
_CLIP = 10.0  # times the noise; more power counts no further towards a weak line
_MOMENT = 8  # columns in which a wandering line is taken to stand still
_LEAST_MOMENTS = 24
_INSTANT, _GLITCH = 256, 2.0  # samples, and the times their usual power from which they hold a glitch
_WIDEST_WANDER = 20.0  # Hz; beyond it a line costs less band if it is left to the test for artefacts


class Line(NamedTuple):
    """From `low` to `high` in Hz; at `frequency` its power is `height` times that of the noise round it."""

    low: float
    high: float
    frequency: float
    height: float


def typical_power(power: Floats) -> Floats:
    """Return for each bin the mean that its median over [column, bin] implies in Gaussian noise."""
    middle, medians = len(power) // 2, np.empty(power.shape[1])
    for first in range(0, len(medians), _BINS_AT_ONCE):
        some = power[:, first : first + _BINS_AT_ONCE].T.copy()
        some.partition(middle)
        medians[first : first + _BINS_AT_ONCE] = some[:, middle]
    return medians / _usual_median(len(power))


def without_glitches(white: Strain) -> Strain:
    """Turn down the loud instants. With a glitch in most long columns, whole bands would pass for lines."""
    from scipy.ndimage import maximum_filter1d

    instants = white.samples[: len(white.samples) // _INSTANT * _INSTANT].reshape(-1, _INSTANT)
    power = np.einsum("ij,ij->i", instants, instants, dtype=float)
    if not power.any() or power.max() < _GLITCH * (usual := np.median(power[power > 0])):
        return white
    # The gain is level across a glitch, and changes only beside it.
    loudness = maximum_filter1d(np.where(power < _GLITCH * usual, 1, power / usual), 3)
    gains = np.interp(np.arange(len(white.samples)) / _INSTANT - 0.5, np.arange(len(power)), 1 / loudness)
    return Strain(white.start, white.rate, white.samples * gains.astype(white.samples.dtype))


def _usual_median(columns: int) -> float:
    """Return the expected value of this order statistic of exponentials; it tends to ln 2."""
    return float(np.sum(1 / np.arange(columns - columns // 2, columns + 1)))


def _ranked(few: Floats, rank: int) -> Floats:
    """Return `np.sort(few, axis=0)[rank]`; for a few long rows, a bubble sort is far quicker."""
    rows = list(few)
    for last in range(len(rows) - 1, rank - 1, -1):
        for n in range(last):
            rows[n], rows[n + 1] = np.minimum(rows[n], rows[n + 1]), np.maximum(rows[n], rows[n + 1])
    return np.asarray(rows[rank])


def _height_by_chance(columns: int, chance: float) -> float:
    """Return the height that `typical_power` passes with this chance."""
    from scipy.special import betaincinv

    # Overlapping columns are nearly independent in power.
    above = columns - columns // 2
    return float(
        -np.log(betaincinv(0.93 * above, 0.93 * (columns // 2 + 1), chance)) / _usual_median(columns)
    )


def lines_in(power: Floats, frequencies: Floats, seconds: float) -> list[Line]:
    """Return the lines in power over that of the smooth noise, [column, bin], which covers some seconds."""
    columns, heights = len(power), np.zeros(power.shape[1])
    # Only the few bins that are high enough for a line's skirt need their heights.
    least = max(1.3, _height_by_chance(columns, _SKIRT)) * _usual_median(columns)
    skirts = (power > least).sum(axis=0, dtype=np.int32) >= columns - columns // 2
    heights[skirts] = typical_power(power.compress(skirts, axis=1))
    peaks = heights > max(_LEAST_HEIGHT, _height_by_chance(columns, _FALSE_LINES))
    if seconds >= _LONG and columns >= 2 * BLOCKS:
        peaks |= _lasting(power)
        heights[peaks] = typical_power(power.compress(peaks, axis=1))
    if seconds >= _LONG and columns >= _LEAST_MOMENTS * _MOMENT:
        for bins, height in _wandering(power):
            if np.ptp(frequencies[bins]) < _WIDEST_WANDER:
                heights[bins] = np.maximum(heights[bins], typical_power(power[:, bins]))
                peaks[bins] = True
                heights[bins] *= max(1, height / heights[bins].max())
    step = frequencies[1] - frequencies[0] if len(frequencies) > 1 else 0
    lines = []
    for first, stop in runs(skirts | peaks):
        if peaks[first:stop].any():
            top = first + np.argmax(heights[first:stop])
            low, high = frequencies[first] - step, frequencies[stop - 1] + step
            lines.append(Line(*map(float, (low, high, frequencies[top], heights[top]))))
    return lines


def _lasting(power: Floats) -> Bools:
    """Tell which bins are a little too loud for nearly all the time; this finds weaker lines."""
    means = np.array([np.minimum(block, _CLIP).mean(axis=0) for block in np.array_split(power, BLOCKS)])
    # Loud glitches raise the mean over a wide band, which is no line.
    for some in np.array_split(means, max(1, means.shape[1] // _BINS_AT_ONCE), axis=1):
        level = np.median(some, axis=1, keepdims=True)
        some /= np.where(level > _SLIGHTLY_OFF, level, 1)  # noqa: PLW2901 - a view
    return np.asarray(lasting_excess(means, len(power)) > _SLIGHTLY_OFF)


def lasting_excess(means: Floats, columns: int, chance: float = _FALSE_LINES) -> Floats:
    """Return the power that all but two of `BLOCKS` mean spectra reach, over what they do by a chance."""
    from scipy.special import betaincinv, gammainccinv

    count = 0.93 * columns / BLOCKS
    return np.asarray(_ranked(means, 2) / (gammainccinv(count, betaincinv(BLOCKS - 2, 3, chance)) / count))


def _wandering(power: Floats) -> Iterator[tuple[slice, float]]:
    """Yield the bins and the height of each narrow peak that moves, and lasts for nearly all the time."""
    from scipy import ndimage

    moments = power[: len(power) // _MOMENT * _MOMENT].reshape(-1, _MOMENT, power.shape[1])
    heights = np.array([_ranked(moment, _MOMENT // 2) / _usual_median(_MOMENT) for moment in moments])
    heights /= np.median(heights, axis=1, keepdims=True).clip(1)
    heights[heights < _height_by_chance(_MOMENT, 1e-4)] = 0
    paths, _ = ndimage.label(ndimage.maximum_filter(heights > 0, (3, 5)))
    # A path may lead across a steady line, which is no part of it.
    heights[:, ndimage.maximum_filter1d((heights > 0).mean(axis=0) > 0.9, 5)] = 0
    for n, (when, where) in enumerate(ndimage.find_objects(paths), 1):
        if when.stop - when.start < 0.9 * len(moments):
            continue
        own = heights[when, where] * (paths[when, where] == n)
        # A signal that crosses a line forks its path, and must not be taken for a part of it.
        lit = ndimage.maximum_filter1d(own > 0, 5).astype(np.int8)
        branches = (np.diff(lit, prepend=0) > 0).sum(axis=1)
        alone = own[(branches == 1) & (ndimage.maximum_filter1d(branches, 3) == 1)]
        if len(alone) > 0.6 * len(moments) and np.ptp(tops := where.start + alone.argmax(axis=1)) > 2:
            yield slice(max(0, tops.min() - 1), tops.max() + 2), float(np.median(alone.max(axis=1)))


def covered(frequencies: Floats, lines: Sequence[Line]) -> Bools:
    """Tell which of some rising frequencies lie in a line."""
    inside = np.zeros(len(frequencies), bool)
    for line in lines:
        inside[
            np.searchsorted(frequencies, line.low - 1e-9) : np.searchsorted(frequencies, line.high + 1e-9)
        ] = True
    return inside
