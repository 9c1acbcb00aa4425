"""Each detector's amplitudes along a track, in strain that is neither levelled nor compressed.

The strain is turned back by the track's phase, and cut into segments that are equal along the track as it is
drawn. A few Fourier terms of each segment then hold the signal, and their noise is independent. Of all
numbers of segments, that is taken whose terms give the greatest likelihood ratio. A term in which the signal
has λ times the noise's power gets the weight κ = λ / (1 + λ).

A detector is left out of the segments in which it has a gap or a glitch.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from xiveto.conditioning.recording import Recording
from xiveto.events.candidates import Description, course_of
from xiveto.science.support.arrays import Bools, Complexes, Floats, Ints, share_within
from xiveto.science.support.jit import kernel

_OWN, _BESIDE = 3, (5, 6, 7, 8)  # terms on each side that may hold the signal, and those that show the noise
TERMS = np.array([*range(-_OWN, _OWN + 1), *_BESIDE, *(-n for n in _BESIDE)])
KEPT = 2 * _OWN + 1
_BLOCK = 2 * _BESIDE[-1] + 2  # steps in the shortest segment, which has room for all the terms
_LEAST_RATE, _OVERSAMPLED = 128, 8  # Hz after turning back, and times the track's width
_NOISY = 2.5  # the power beside a segment, on both sides, from which a detector is left out of it
_LEAKS = 0.003  # of a signal's power, at most, into each term beside it
# A glitch gives a block this excess power, and so many times its detector's median and the next detector's.
_GLITCH, _OVER_USUAL, _OVER_NEXT = 25.0, 4.0, 8.0
_BY_CHANCE = 1.5  # standard deviations of a term's mean power that do not count
_LOUD = 200.0  # the energy from which the noise of all terms costs less than what a few would miss
_FADING = 1.0  # seconds at the ends of whitened strain
_IN_A_RUN = 12.0  # the signal's energy in the segments over which its strength is averaged


class Line(NamedTuple):
    """The GPS `times` and the `frequencies` along a track, and the `width` in Hz that it has round those."""

    times: Floats
    frequencies: Floats
    width: float

    @classmethod
    def of(cls, found: Description) -> "Line":
        """Return that of a candidate."""
        times, frequencies = course_of(found.start, found.track)
        return cls(times, frequencies, max(0, found.f_high - found.f_low - np.ptp(frequencies)))


class Amplitudes(NamedTuple):
    """The `values` as [detector, segment, term], with `weights` as [segment, term].

    A detector counts only in the segments in which it is `sound`. Their `edges` count samples, at `rate` from
    the GPS time `start`. At each the line's phase is so many `turns`, and so many were summed in a `step`.
    """

    values: Complexes
    sound: Bools
    weights: Floats
    edges: Ints
    turns: Floats
    start: float
    rate: int
    step: int
    network_snr: float  # an estimate of the matched-filter SNR

    @property
    def excess(self) -> Floats:
        """The power over the noise's, as `values` is laid out."""
        return np.asarray((np.abs(self.values) ** 2 - 1) * self.sound[..., None])


@kernel
def _turned_back(samples: Floats, turns: Floats, step: int) -> Complexes:
    out = np.zeros(len(samples) // step, np.complex128)
    for n in range(len(out)):
        # The phase has a steady rate of change within a step.
        first, middle, last = turns[n * step], turns[n * step + step // 2], turns[(n + 1) * step]
        bend = 4 * (first + last - 2 * middle) / step**2 if step > 1 else 0.0
        phasor, bent = np.exp(-2j * np.pi * (first % 1)), np.exp(-2j * np.pi * bend)
        onward = np.exp(-2j * np.pi * ((last - first) / step - bend * (step - 1) / 2))
        for sample in samples[n * step : (n + 1) * step]:
            out[n] += sample * phasor
            phasor, onward = phasor * onward, onward * bent
    return out / math.sqrt(step)


@kernel
def _terms(series: Complexes, edges: Ints) -> Complexes:
    """Return [detector, segment, term] for series as [detector, sample]."""
    out = np.zeros((len(series), len(edges) - 1, len(TERMS)), np.complex128)
    for n in range(len(edges) - 1):
        size = edges[n + 1] - edges[n]
        onward = np.exp(-2j * np.pi * TERMS / size)
        phasors = np.full(len(TERMS), 1 / math.sqrt(size) + 0j)
        for sample in range(edges[n], edges[n + 1]):
            for d in range(len(series)):
                for k in range(len(TERMS)):
                    out[d, n, k] += series[d, sample] * phasors[k]
            for k in range(len(TERMS)):
                phasors[k] *= onward[k]
    return out


def _without_glitches(series: Complexes, filled: Bools) -> Bools:
    """Tell which blocks that are `filled` hold no burst of power that is in one detector alone."""
    from scipy.ndimage import binary_dilation

    excess = ((np.abs(series) ** 2 - 1).reshape(*filled.shape, _BLOCK).sum(axis=2) * filled).clip(0)
    least = (
        _GLITCH
        + _OVER_USUAL * np.median(excess, axis=1, keepdims=True)
        + _OVER_NEXT * np.sort(excess, axis=0)[-2]
    )
    return np.asarray(filled & ~binary_dilation(excess > least, np.ones((1, 3), bool)))


def _judged(terms: Complexes, usable: Bools) -> tuple[Complexes, Bools]:
    """Return the signal's terms against the noise beside them, and where that noise is usual."""
    powers, count = np.abs(terms) ** 2, usable.sum(axis=1, keepdims=True).clip(1)
    beside = powers[..., KEPT:].reshape(*usable.shape, 2, -1).mean(axis=-1).min(axis=-1)
    beside -= _LEAKS * powers[..., :KEPT].sum(axis=-1)
    # The lesser of two means of four is 0.73 in Gaussian noise, give or take 0.32.
    level = (beside.clip(0, _NOISY) * usable).sum(axis=1, keepdims=True) / count
    level = np.maximum(1, (level - 1 / np.sqrt(count)) / 0.73)
    return terms[..., :KEPT] / np.sqrt(level)[..., None], usable & (beside < _NOISY * level)


class _Cut(NamedTuple):
    """Segments with these `edges` in blocks, and the `likelihood` of their `typical` terms."""

    likelihood: float
    edges: Ints
    values: Complexes
    sound: Bools
    excess: Floats
    typical: Floats

    @property
    def least_energy(self) -> float:
        """The signal's energy in all terms, less what chance may add."""
        return float(self.excess.sum() - _BY_CHANCE * math.sqrt(self.sound.sum() * KEPT))

    @classmethod
    def at(cls, edges: Ints, series: Complexes, usable: Bools) -> "_Cut":
        values, sound = _judged(_terms(series, edges * _BLOCK), usable[:, edges[:-1]])
        excess = ((np.abs(values) ** 2 - 1) * sound[..., None]).sum(axis=0)
        typical = strengths(excess, sound.sum(axis=0))
        return cls(len(excess) * np.sum(typical - np.log1p(typical)), edges, values, sound, excess, typical)


def strengths(excess: Floats, counts: Floats) -> Floats:
    """Return λ for each term, given the detectors' `excess` power [segment, term] and their `counts`."""
    scatter = math.sqrt(max(counts.sum(), 1)) / len(counts)
    mean = excess.mean(axis=0)
    return np.asarray(np.where(mean > _BY_CHANCE * scatter, mean, 0))


def _weights(excess: Floats, typical: Floats) -> Floats:
    """Return κ, for a signal that keeps the shape of its `typical` terms as its strength changes."""
    from scipy.ndimage import gaussian_filter1d

    if not typical.any():
        return np.zeros(excess.shape)
    useful = typical / (1 + typical) ** 2
    own = excess @ useful / (typical @ useful)
    run = _IN_A_RUN * (1 + 1 / typical.max()) / typical.sum()
    strength = np.outer(gaussian_filter1d(own, run / 2.5, mode="reflect").clip(0), typical)
    return np.asarray(strength / (1 + strength))


def amplitudes_along(line: Line, recordings: Sequence[Recording], arrivals: Sequence[float]) -> Amplitudes:
    """Follow a line through some detectors, each of which has the signal so many seconds later."""
    from scipy.interpolate import PchipInterpolator

    rate = round(recordings[0].white.rate)
    step = max(1, rate // 2 ** math.ceil(math.log2(max(_LEAST_RATE, _OVERSAMPLED * line.width))))
    start, seconds = math.floor(line.times[0] * rate) / rate, _BLOCK * step / rate
    blocks = max(1, math.ceil((line.times[-1] - start) / seconds))
    (times, first), steps = (
        np.unique(line.times - start, return_index=True),
        np.arange(blocks * _BLOCK + 1) * step,
    )
    course = PchipInterpolator(times, line.frequencies[first])((steps / rate).clip(*times[[0, -1]]))
    turns = np.append(0, np.cumsum(np.interp(np.arange(steps[-1]) + 0.5, steps, course) / rate))
    own = (samples_of(one, start + later, steps[-1]) for one, later in zip(recordings, arrivals, strict=True))
    series, starts = (
        np.array([_turned_back(samples, turns, step) for samples in own]),
        start + seconds * np.arange(blocks),
    )
    filled = np.array(
        [share_within(one.filled(_FADING), starts, starts + seconds) > 0.5 for one in recordings]
    )
    usable = _without_glitches(series, filled)
    changes = np.r_[0, np.flatnonzero(np.diff(usable).any(axis=0)) + 1, blocks]
    along = np.diff(times) / np.ptp(times) + np.abs(np.diff(line.frequencies[first])) / (
        np.ptp(course) + line.width + 1
    )
    along = np.append(0, np.cumsum(along))
    even = (
        np.interp(np.linspace(0, along[-1], 2**n + 1)[1:-1], along, times) for n in range(blocks.bit_length())
    )
    cuts = [
        _Cut.at(np.union1d(changes, np.rint(some / seconds).astype(np.int64)), series, usable)
        for some in even
    ]
    best, fullest = (max(cuts, key=key) for key in (lambda cut: cut.likelihood, lambda cut: cut.least_energy))
    # The few terms of the likeliest cut hold the least noise, but may miss some of a loud signal.
    energy = best.excess[:, best.typical > 0].sum()
    network_snr = math.sqrt(
        2 * max(fullest.excess.sum() if fullest.least_energy > min(energy, _LOUD) else energy, 0)
    )
    weights, edges = _weights(best.excess, best.typical), best.edges * _BLOCK * step
    return Amplitudes(best.values, best.sound, weights, edges, turns[:-1], start, rate, step, network_snr)


def samples_of(recording: Recording, start: float, count: int) -> Floats:
    """Return so many samples from the nearest to a GPS time on, with zeros for any that it lacks."""
    white, samples = recording.white, np.zeros(count, np.float32)
    first = round((start - white.start) * white.rate)
    own = white.samples[max(first, 0) : max(first + count, 0)]
    samples[max(-first, 0) :][: len(own)] = own
    return samples
