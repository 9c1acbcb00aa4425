"""How loud strain is from moment to moment, and where it is too quiet to hold a detector's noise.

A gate that was filtered afterwards, or an inpainted hole, is not zero: lines and seismic noise run on
through it. But at most frequencies it has a thirtieth of the usual power, or less.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from xiveto.science.detectors.strain import Strain
from xiveto.science.support.arrays import Bools, Floats, Ints, runs

_HOP = 0.25  # seconds; window k is twice as long, and starts at GPS time k·_HOP
_BINS = 16  # in a band, which is then 32 Hz wide; the first is left to seismic noise
_RATE = 2048  # Hz; faster strain is averaged down to about this
_BANDS = 24  # at most, so up to 800 Hz
_AT_ONCE = 64  # windows, to stay in the CPU's cache

# Ratios of power.
_DIP = 15  # under the time around it; real noise dips by 2, and inpainted holes by 35 or more
_DROP = 32  # under the usual level, for a long hole; noise may step by 5 in amplitude
_STEADY = 4  # the most that steady noise wanders
_STOPBAND = 1e5  # a band this far under the loudest was filtered out, and holds only leakage

_AROUND = 64  # windows on each side; a hole that is longer than this is no dip
_EDGE = 8  # windows on each side of a hole's edge, which hold its taper
_SCATTERS = 8  # a dip is at least this many times the usual difference between windows
_STEADY_SECONDS, _STEADY_SHARE = 16, 0.1  # noise lasts this long, and glitches do not
_WORKING_ASD = 2.5e-24, 1e-20  # 1/√Hz; the broadband noise of the detectors that have run
_LEAST_ASD = 1e-50  # 1/√Hz; stored spectra lose their precision not far below


@dataclass(frozen=True)
class Loudness:
    """The natural logarithm of the PSD [window, band]; `index` numbers the windows, and may have gaps."""

    index: Ints
    log_psd: Floats

    @classmethod
    def measure(cls, strain: Strain) -> "Loudness":
        """Measure the windows that lie wholly in finite strain."""
        factor = max(1, int(strain.rate // _RATE))
        rate, count = strain.rate / factor, len(strain.samples) // factor
        size = round(2 * _HOP * rate)
        bands = min(_BANDS, (size // 2) // _BINS - 1)
        index = np.arange(math.ceil(strain.start / _HOP), math.floor(strain.end / _HOP) - 1)
        if bands < 1 or count < size or not len(index):
            return cls(index[:0], np.empty((0, 0)))
        samples = strain.samples[: count * factor]
        if factor > 1:
            samples = samples.reshape(count, factor) @ np.full(factor, 1 / factor)
        firsts = np.minimum(np.round((index * _HOP - strain.start) * rate).astype(int), count - size)
        windows = np.lib.stride_tricks.sliding_window_view(samples, size)
        # Its sidelobes fall fast enough to hide seismic noise that is a million times stronger.
        taper = np.sin(np.pi * np.arange(size) / size) ** 6
        taper *= np.sqrt(2 / (rate * np.sum(taper**2)))
        log_psd = np.empty((len(index), bands))
        for row in range(0, len(index), _AT_ONCE):
            rows = slice(row, row + _AT_ONCE)
            spectra = np.fft.rfft(windows[firsts[rows]] * taper)[:, _BINS : _BINS * (bands + 1)]
            # Lines hardly move a mean of logarithms. In noise it lies low, by Euler's constant.
            logs = np.log(spectra.real**2 + spectra.imag**2 + np.finfo(float).tiny)
            log_psd[rows] = logs.reshape(-1, bands, _BINS).mean(axis=2) + np.euler_gamma
        return cls(index, log_psd)


def quiet_spans(parts: Sequence[Loudness]) -> list[tuple[float, float]]:
    """Return the GPS spans that are far quieter than the rest; parts may overlap, and differ in rate."""
    parts = [part for part in parts if len(part.index)]
    if not parts:
        return []
    bands = min(part.log_psd.shape[1] for part in parts)
    index, rows = np.unique(np.concatenate([part.index for part in parts]), return_index=True)
    level = _broadband(np.concatenate([part.log_psd[:, :bands] for part in parts])[rows])
    usual = _usual(level)
    quiet = np.zeros(index[-1] - index[0] + 1, bool)
    quiet[index - index[0]] = _dips(level, usual) | _drops(level, usual) | (level / 2 < math.log(_LEAST_ASD))
    return [(first * _HOP, (stop + 1) * _HOP) for first, stop in (index[0] + runs(quiet)).tolist()]


def _dips(level: Floats, usual: float) -> Bools:
    """Tell which windows are far under their surroundings, so that the noise may drift."""
    around = np.lib.stride_tricks.sliding_window_view(np.pad(level, _AROUND, "reflect"), 2 * _AROUND + 1)
    local = np.empty_like(level)
    for row in range(0, len(level), 1024):
        local[row : row + 1024] = np.partition(around[row : row + 1024], _AROUND)[:, _AROUND]
    local[local > usual + math.log(_DROP)] = usual  # a lull in a disturbance is no hole
    # Narrowly filtered strain has few bins to average, and so dips further by chance.
    scatter = np.median(np.abs(level - np.roll(level, 2)))
    depth = local - max(math.log(_DIP), _SCATTERS * scatter) - level
    # Chance takes a window just over the line, but no further.
    return _runs_that(depth > 0, lambda run: depth[run].sum() > 1)


def _drops(level: Floats, usual: float) -> Bools:
    """Tell which windows are in a long stretch that is far under the usual level, with a sudden edge."""

    def is_hole(run: slice) -> bool:
        if run.stop - run.start < _AROUND / 2 or np.median(level[run]) > usual - math.log(_DROP):
            return False
        edges = (level[max(0, edge - _EDGE) : edge + _EDGE] for edge in (run.start, run.stop))
        return any(np.ptp(edge) > math.log(_DIP) for edge in edges)

    return _runs_that(level < usual - math.log(_DIP), is_hole)


def _runs_that(mask: Bools, passes: Callable[[slice], bool | np.bool_]) -> Bools:
    kept = np.zeros_like(mask)
    for first, stop in runs(mask).tolist():
        kept[first:stop] = passes(slice(first, stop))
    return kept


def _broadband(log_psd: Floats) -> Floats:
    """Return one log PSD for each window, which follows what most of the bands do."""
    shape = np.quantile(log_psd, 1 - _STEADY_SHARE, axis=0)
    # The loudest band may still be on the seismic wall.
    passed = shape > np.sort(shape)[-2:][0] - math.log(_STOPBAND)
    return np.asarray(np.median(log_psd[:, passed] - shape[passed], axis=1) + np.median(shape[passed]))


def _usual(level: Floats) -> float:
    """Return the level of the detector's noise, even if holes take up most of the time."""
    median = float(np.median(level))
    if math.log(_WORKING_ASD[0]) < median / 2 < math.log(_WORKING_ASD[1]):
        return median  # anything far louder is a disturbance, however long it lasts
    ordered = np.sort(level)
    needed = round(max(_STEADY_SECONDS / _HOP, _STEADY_SHARE * len(level)))
    steady = np.flatnonzero(ordered[needed:] - ordered[:-needed] < math.log(_STEADY))
    return max(median, float(ordered[steady[-1]])) if len(steady) else median
