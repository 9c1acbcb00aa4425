"""A track's weighted auto-powers and cross-spectra, in steps so short that the Earth hardly turns in one."""

import itertools
import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from xiveto.conditioning.recording import Recording
from xiveto.events.location.amplitudes import KEPT, TERMS, Amplitudes, samples_of, strengths
from xiveto.science.detectors.geometry import EARTH_RATE, light_time
from xiveto.science.support.arrays import Complexes, Floats

BIN = 0.5  # Hz in a cross-spectrum
_TURN = 0.3  # radians by which the Earth may turn a cross-power within a step
_MARGIN = 0.125  # seconds, which exceed any delay
_SKIRT = 8.0  # Hz, and terms, beyond a line
_LIKE_GAINS = 0.1  # the logarithm of a ratio of noise curves changes by about this within a step
_DAY, _MOST_STEPS = 2 * np.pi / EARTH_RATE, 720


class Step(NamedTuple):
    """What some detectors have round one GPS `time`. `gains` turn a strain into their amplitudes, or are 0.

    `powers` are Σκ|x|², of which noise gives `noise`. `cross` is Σκ x*y as [pair, bin]; the middle bin is at
    the `frequency`.
    """

    time: float
    gains: Floats
    powers: Floats
    noise: float
    frequency: float
    cross: Complexes


def _longest(detectors: Sequence[str], frequency: float) -> float:
    return _TURN / (2 * np.pi * frequency * EARTH_RATE * max(light_time(detectors), 1e-3))


def _binned(frequencies: Floats, cross: Complexes, middle: float, reach: float) -> Complexes:
    side = math.ceil(reach / BIN)
    bins = np.rint((frequencies - middle) / BIN).astype(np.int64) + side
    own = (bins >= 0) & (bins <= 2 * side)
    real, imaginary = (np.bincount(bins[own], part[own], 2 * side + 1) for part in (cross.real, cross.imag))
    return np.asarray(real + 1j * imaginary)


def _filtered(amplitudes: Amplitudes, detector: int, segment: int, samples: range) -> Complexes:
    """Return what the weights leave of a detector's strain, in some samples of one segment."""
    (first, stop), step = amplitudes.edges[segment : segment + 2], amplitudes.step
    terms = amplitudes.values[detector, segment] * amplitudes.weights[segment] / math.sqrt(stop - first)
    places = (np.arange(samples.start, samples.stop, step) - first) / (stop - first)
    slow = np.exp(2j * np.pi * np.outer(places, TERMS[:KEPT])) @ terms
    return np.asarray(
        np.repeat(slow, step) * np.exp(2j * np.pi * (amplitudes.turns[samples.start : samples.stop] % 1))
    )


def steps_along(
    amplitudes: Amplitudes,
    detectors: Sequence[str],
    recordings: Sequence[Recording],
    arrivals: Sequence[float],
) -> Iterator[Step]:
    """Yield those of a short track. A pair's louder strain is weighted, and correlated with the other."""
    from scipy import fft

    edges, rate = amplitudes.edges, amplitudes.rate
    hertz = np.gradient(amplitudes.turns) * rate
    lines = [np.add.reduceat(1 / one.noise.at(hertz), edges[:-1]) / np.diff(edges) for one in recordings]
    gains, powers = (
        lines * amplitudes.sound,
        (np.abs(amplitudes.values) ** 2 * amplitudes.weights).sum(axis=2),
    )
    loudness = (amplitudes.excess * amplitudes.weights).sum(axis=(1, 2))
    longest = amplitudes.step * math.ceil(_longest(detectors, hertz.max()) * rate / amplitudes.step)
    cuts = np.union1d(edges, np.arange(0, edges[-1], longest))
    segments = np.searchsorted(edges, cuts[:-1], "right") - 1
    ratios = np.log(lines / np.linalg.norm(lines, axis=0))
    kinds = np.where(
        amplitudes.sound, np.rint((ratios - ratios.mean(axis=1, keepdims=True)) / _LIKE_GAINS), np.inf
    )
    for _, group in itertools.groupby(
        range(len(segments)), lambda n: (cuts[n] // longest, *kinds[:, segments[n]])
    ):
        parts = list(group)
        own, first, stop = segments[parts], cuts[parts[0]], cuts[parts[-1] + 1]
        shares = np.diff(cuts)[parts] / np.diff(edges)[own]
        weights = shares * amplitudes.weights[own].sum(axis=1)
        if not weights.any():
            continue
        margin, (low, high) = round(_MARGIN * rate), (hertz[first:stop].min(), hertz[first:stop].max())
        size, reach = (
            fft.next_fast_len(stop - first + 2 * margin),
            (high - low) / 2 + _SKIRT * (1 + rate / np.diff(edges)[own].min()),
        )
        step_gains, spectra, cross = gains[:, own] @ weights / weights.sum(), {}, []
        for i, j in itertools.combinations(range(len(detectors)), 2):
            louder, other = (i, j) if loudness[i] >= loudness[j] else (j, i)
            if louder not in spectra:
                pieces = [
                    _filtered(amplitudes, louder, segments[n], range(cuts[n], cuts[n + 1])) for n in parts
                ]
                spectra[louder] = fft.fft(np.concatenate([np.zeros(margin), *pieces]), size)[: size // 2 + 1]
            start = amplitudes.start + arrivals[louder] + (first - margin) / rate
            product = spectra[louder].conj() * fft.rfft(
                samples_of(recordings[other], start, stop - first + 2 * margin), size
            )
            product = (product if louder == i else product.conj()) / size
            cross.append(_binned(fft.rfftfreq(size, 1 / rate), product, (low + high) / 2, reach))
        time = amplitudes.start + np.average(cuts[parts] + np.diff(cuts)[parts] / 2, weights=weights) / rate
        yield Step(
            time, step_gains, powers[:, own] @ shares, weights.sum(), (low + high) / 2, np.array(cross)
        )


def steps_of_columns(
    times: Floats, frequencies: Floats, pixels: Complexes, gains: Floats, detectors: Sequence[str]
) -> Iterator[Step]:
    """Yield those of a long track in a pair's `pixels` [detector, column, bin], whose days share their steps.

    The columns have these times and frequencies, and Hann windows that overlap by half.
    """
    sound = np.abs(pixels).any(axis=2).all(axis=0)
    times, frequencies, pixels = times[sound], frequencies[sound], pixels[:, sound]
    if not len(times):
        return
    powers = np.abs(pixels) ** 2
    typical = strengths(powers.sum(axis=0) - 2, np.full(len(times), 2))
    # Bins side by side share their noise.
    weights = typical / (1 + typical) / (1 + 8 / 9 * (1 - 1 / max(int(np.count_nonzero(typical)), 1)))
    seconds: float = min(times[-1] - times[0], _DAY)
    length = max(_longest(detectors, frequencies.max()), seconds / _MOST_STEPS)
    folded = times[0] + (times - times[0]) % _DAY
    numbers, cross = (folded - times[0]) // length, pixels[0].conj() * pixels[1] @ weights
    for own in (numbers == number for number in np.unique(numbers) if weights.any()):
        low, high = frequencies[own].min(), frequencies[own].max()
        spectrum = _binned(frequencies[own], cross[own], (low + high) / 2, (high - low) / 2 + BIN)
        sums = powers[:, own].sum(axis=1) @ weights, own.sum() * weights.sum()
        yield Step(folded[own].mean(), gains, *sums, (low + high) / 2, spectrum[None])
