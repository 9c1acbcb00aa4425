"""The chirplets of one detector that the other hears too: where tracks are grown from."""

import math
from typing import NamedTuple

import numpy as np

from xiveto.science.support.arrays import Floats, Structs
from xiveto.science.support.jit import inline, lean_kernel
from xiveto.science.tracks.chirplets import COLUMNS
from xiveto.science.tracks.pieces import PIECE_FIELDS, UNMASKED, amplitude, power
from xiveto.science.tracks.stack import Stack

# A seed's `score` is a log-likelihood ratio, and the signal reaches J `delay` ± `spread` after I.
SEED = np.dtype(PIECE_FIELDS + [(name, np.float64) for name in ("score", "delay", "spread")])
_ENERGY = 6.0  # of a piece that is loud enough to be a seed
_MISMATCH = 0.3  # of a piece's resolution in frequency: the most that an unknown delay may shift a sweep
_MOST_DELAYS = 5  # so that a long baseline costs little more than a short one


class Overlap(NamedTuple):
    """The time from `start` to `end` in detector I, paired with J's time `offset` later."""

    start: float
    end: float
    offset: float


class Expectation(NamedTuple):
    """A signal reaches J `delay` ± `spread` after I. The arrays have a value for each whole Hz.

    `share` is I's part of a signal's energy, and `gate` the score from which a seed is grown.
    `toll` is the constant term of that score.
    """

    delay: float
    spread: float
    share: Floats
    gate: Floats
    toll: Floats

    @classmethod
    def of(cls, delay: float, spread: float, share: Floats, gate: Floats) -> "Expectation":
        """Fill in the toll."""
        return cls(delay, spread, share, gate, np.log((1 + _ENERGY * share) * (1 + _ENERGY * (1 - share))))


@inline
def at_frequency(values: Floats, frequency: float) -> float:
    """Look up an array that has a value for each whole Hz."""
    return float(values[min(max(int(frequency), 0), len(values) - 1)])


@inline
def _gain(own: float, other: float, share: float) -> float:
    """Weigh two detectors' powers, counting no more of the first than the second bears out."""
    mine, theirs = _ENERGY * share, _ENERGY * (1 - share)
    counted = min(own, (8 + 4 * other) * max(1.0, mine / theirs))
    return counted * mine / (1 + mine) + other * theirs / (1 + theirs)


@lean_kernel
def answered(
    chirplets: Structs, of_j: int, other: Stack, offset: float, expected: Expectation, out: Structs
) -> int:
    """Write the seeds among the chirplets of I, or of J, and return their number."""
    count, sign = 0, 1 - 2 * of_j
    for n in range(len(chirplets)):
        chirplet = chirplets[n]
        layer, frequency, slope = other.layers[chirplet.layer], chirplet.frequency, np.float64(chirplet.slope)
        length, there = COLUMNS * layer.segment / 2, chirplet.time + sign * offset
        parts = min(_MOST_DELAYS, max(1, math.ceil(abs(slope) * length * expected.spread / _MISMATCH)))
        heard, delay = -1.0, 0.0
        for part in range(parts):
            tried = expected.delay + expected.spread * ((2 * part + 1) / parts - 1)
            echo = amplitude(
                other.pixels, layer, there, length, (frequency, slope, 0.0), sign * tried, UNMASKED, 0
            )
            if power(echo) > heard:
                heard, delay = power(echo), tried
        share = at_frequency(expected.share, frequency)
        score = _gain(chirplet.power, heard, 1 - share if of_j else share) - at_frequency(
            expected.toll, frequency
        )
        gate = at_frequency(expected.gate, frequency)
        if score >= gate and score - math.log(parts) >= gate:
            seed = out[count]
            seed.time, seed.length, seed.layer = chirplet.time - of_j * offset, length, chirplet.layer
            seed.frequency, seed.slope = frequency + of_j * slope * delay, slope
            seed.score, seed.delay, seed.spread = score - math.log(parts), delay, expected.spread / parts
            count += 1
    return count
