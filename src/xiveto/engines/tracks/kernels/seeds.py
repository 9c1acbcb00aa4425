"""The chirplets of one detector that are coincident in the other: where tracks are grown from."""

import math
from typing import NamedTuple

import numpy as np

from xiveto.engines.tracks.kernels.chirplets import CHIRPLET, COLUMNS
from xiveto.engines.tracks.kernels.pieces import PIECE_FIELDS, UNMASKED, amplitude, power
from xiveto.engines.tracks.kernels.stack import Stack
from xiveto.engines.tracks.kernels.thresholds import Thresholds, threshold_rise
from xiveto.science.support.arrays import Floats, Structs
from xiveto.science.support.jit import inline, lean_kernel

# A seed's `score` is a log-likelihood ratio, and the signal reaches J `delay` ± `spread` after I. With a
# look ahead, it has passed the first stage by a `margin`.
SEED = np.dtype(PIECE_FIELDS + [(name, np.float64) for name in ("score", "delay", "spread", "margin")])
# A chirplet's `end_gain` is what its two ends add to a score in its own detector.
WITH_ENDS = np.dtype([*CHIRPLET.descr, ("end_gain", "f8")])
_ENERGY = 6.0  # of a piece that is loud enough to be a seed
_MISMATCH = 0.3  # of a piece's resolution in frequency: the most that an unknown delay may shift a sweep
_MOST_DELAYS = 5  # so that a long baseline costs little more than a short one


class Expectation(NamedTuple):
    """A signal reaches J `delay` ± `spread` after I. The arrays have a value for each whole Hz.

    `share` is I's part of a signal's energy, and `penalty` the constant term of a seed's score.
    """

    delay: float
    spread: float
    share: Floats
    threshold_rise: Floats
    penalty: Floats
    thresholds: Thresholds

    @classmethod
    def of(cls, share: Floats, thresholds: Thresholds) -> "Expectation":
        """Fill in the rest, for a signal without a delay."""
        penalty = np.log((1 + _ENERGY * share) * (1 + _ENERGY * (1 - share)))
        return cls(0.0, 0.0, share, threshold_rise(np.arange(len(share)) + 0.5), penalty, thresholds)


@inline
def at_frequency(values: Floats, frequency: float) -> float:
    """Look up an array that has a value for each whole Hz."""
    return float(values[min(max(int(frequency), 0), len(values) - 1)])


@inline
def _weights(frequency: float, of_j: int, expected: Expectation) -> tuple[float, float, float]:
    """Return the weights of a detector's own power and the other's, and how far the second bears it out."""
    share = at_frequency(expected.share, frequency)
    mine = _ENERGY * (1 - share if of_j else share)
    theirs = _ENERGY - mine
    return mine / (1 + mine), theirs / (1 + theirs), 4 * max(1.0, mine / theirs)


@inline
def _least_score(chirplet: Structs, expected: Expectation) -> float:
    least = max(expected.thresholds.score, expected.thresholds.with_ends - chirplet.end_gain)
    return float(least + at_frequency(expected.threshold_rise, chirplet.frequency))


@inline
def least_coincident(chirplet: Structs, of_j: int, expected: Expectation) -> tuple[float, float]:
    """Return the partner's power that makes a seed, if all a chirplet's own counts and if it is too loud."""
    mine, theirs, borne = _weights(chirplet.frequency, of_j, expected)
    wanted = _least_score(chirplet, expected) + at_frequency(expected.penalty, chirplet.frequency)
    return (wanted - mine * chirplet.power) / theirs, (wanted - 2 * mine * borne) / (theirs + mine * borne)


@inline
def delays_for(slope: float, length: float, spread: float) -> int:
    """Return at how many delays a piece is tried, for one that is known to ± `spread`."""
    return min(_MOST_DELAYS, max(1, math.ceil(abs(slope) * length * spread / _MISMATCH)))


@lean_kernel
def is_coincident(
    chirplet: Structs, of_j: int, other: Stack, offset: float, expected: Expectation, seed: Structs
) -> bool:
    """Write a chirplet of I, or of J, as a seed, and tell whether its score is enough for one."""
    layer, frequency, slope = other.layers[chirplet.layer], chirplet.frequency, np.float64(chirplet.slope)
    sign, length = 1 - 2 * of_j, COLUMNS * layer.segment / 2
    there, parts = chirplet.time + sign * offset, delays_for(slope, length, expected.spread)
    loudest, delay = -1.0, 0.0
    for part in range(parts):
        tried = expected.delay + expected.spread * ((2 * part + 1) / parts - 1)
        partner = amplitude(
            other.pixels, layer, there, length, (frequency, slope, 0.0), sign * tried, UNMASKED, 0
        )
        if power(partner) > loudest:
            loudest, delay = power(partner), tried
    # No more of a detector's own power counts than the other bears out.
    mine, theirs, borne = _weights(frequency, of_j, expected)
    score = (
        mine * min(chirplet.power, borne * (2 + loudest))
        + theirs * loudest
        - at_frequency(expected.penalty, frequency)
    )
    seed.time, seed.length, seed.layer = chirplet.time - of_j * offset, length, chirplet.layer
    seed.frequency, seed.slope = frequency + of_j * slope * delay, slope
    seed.score = score - math.log(parts) if parts > 1 else score
    seed.delay, seed.spread = delay, expected.spread / parts
    return bool(seed.score >= _least_score(chirplet, expected))
