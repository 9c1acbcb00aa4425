"""A quick look beyond each end of a seed, which decides whether it is worth growing.

A bank of sixteen pieces is summed at once, each with another error in the seed's slope. The best is taken,
and the look goes on from it for as long as it gains. Nearly every seed of noise ends at the first piece.
"""

import math
from typing import NamedTuple

import numpy as np

from xiveto.engines.tracks.kernels.banks import Bank, product, turn
from xiveto.engines.tracks.kernels.chirplets import COLUMNS
from xiveto.engines.tracks.kernels.extension import Data
from xiveto.engines.tracks.kernels.lanes import FLOATS, cast, load, pick, store
from xiveto.engines.tracks.kernels.pieces import (
    ONE,
    UNMASKED,
    amplitude,
    columns_of,
    course_of,
    fetch,
    onward,
    power,
)
from xiveto.engines.tracks.kernels.seeds import SEED, WITH_ENDS, at_frequency
from xiveto.engines.tracks.kernels.stack import STEP, Stack
from xiveto.science.support.arrays import Floats, Ints, Structs
from xiveto.science.support.jit import inline, kernel, lean_kernel

WIDTH = 2 * FLOATS
ROOM = 3, 2, WIDTH  # I, J and their gains; real and imaginary; each error
ERRORS = 0.4 * (np.arange(WIDTH) - (WIDTH - 1) / 2)  # in slope, times the square of a piece's length
_PIECES = 4  # at most, beyond each end
_FINE, _FAR = 32, 52  # steps of time in a piece, and how many of them the bank reaches from the last piece
_TIMES = np.arange(-_FAR, _FAR + 1)[:, None] / _FINE
_ANGLES = np.pi * ERRORS * (_TIMES**2 - 1 / 12)
# For each time and error: the phase that takes the error out, and twice the bins by which it moves.
_ERRED = np.stack([np.cos(_ANGLES), -np.sin(_ANGLES), 4 * ERRORS * _TIMES / COLUMNS], axis=1).astype(
    np.float32
)
_NOISE = 1.24 * COLUMNS / STEP**2  # the variance of a sum, with what its overlapping columns typically share
_TRUSTED = 0.8  # of a piece's power is its log-likelihood ratio, for a signal that can just be found
# The cost of an error, at the first piece and at those after it, for which the slope is better known.
_COSTS = np.array([3.0 + ERRORS**2 / (2 * 1.4**2), 2.3 + ERRORS**2 / 2], np.float32)
_END, _DROP = 1.0, 0.5  # the cost of ending at the seed, and how far the sum of gains may fall
_BRAKING = 3.0  # the curvature in slope²/frequency: between a spin-down's and an inspiral's
_PULL = 1.1  # on the slope, of an error that was found
_MEMORY = 0.7  # of the detectors' difference in phase, from one piece to the next


@inline
def _added(total: Bank, near: Bank, place: np.float32, at: int) -> Bank:
    """Add to half of a bank the nearest of four pixels, which are in the even lanes of `near`."""
    turned = Bank(load(_ERRED, at, np.float32), load(_ERRED, at + WIDTH, np.float32))
    k = cast(load(_ERRED, at + 2 * WIDTH, np.float32) + place, np.int32) & 6
    term = product(Bank(pick(near.real, k), pick(near.imag, k)), turned)
    return Bank(total.real + term.real, total.imag + term.imag)


@lean_kernel
def sum_bank(
    pixels: Ints,
    layer: Structs,
    time: float,
    shape: tuple[float, float, float],
    delay: float,
    side: int,
    out: Floats,
) -> None:
    """Write [real or imaginary, error] for the piece after (`side` 1) or before (−1) the one at `time`."""
    length = COLUMNS * layer.segment / 2
    first, stop = columns_of(layer, time + side * length, length)
    u = layer.centre - time - delay + first * layer.segment / 2
    course, row = course_of(layer, u, shape), layer.first_pixel + first * layer.bins
    moment = int(u / length * _FINE + _FAR + 0.5)
    lower = upper = Bank(cast(0, np.float32), cast(0, np.float32))
    for _ in range(first, stop):
        low = (course.place - 3 * ONE // 2) >> 32
        if np.uint64(course.place >> 32) < np.uint64(layer.bins):
            # At the edge of the band, the outer pieces take noise from the next column; that does no harm.
            at = 2 * max(0, min(row + low, len(pixels) - 5))
            near = Bank(load(pixels, at, np.float32), load(pixels, at + 1, np.float32))
            near, at = product(near, turn(course.phase)), 3 * WIDTH * max(0, min(moment, 2 * _FAR))
            place = np.float32(course.place - low * ONE) * np.float32(2 / ONE)
            lower, upper = _added(lower, near, place, at), _added(upper, near, place, at + FLOATS)
        course, row, moment = onward(course), row + layer.bins, moment + _FINE // COLUMNS
    for n, lanes in enumerate((lower.real, upper.real, lower.imag, upper.imag)):
        store(out, n * FLOATS, lanes)


@inline
def _best(sums: Floats, weight_i: float, weight_j: complex, costs: int) -> int:
    """Write the gains of both detectors' banks in `sums[2, 0]`, and return the place of the greatest."""
    for n in range(0, WIDTH, FLOATS):
        a = Bank(load(sums, n, np.float32), load(sums, WIDTH + n, np.float32))
        b = Bank(load(sums, 2 * WIDTH + n, np.float32), load(sums, 3 * WIDTH + n, np.float32))
        b = product(b, weight_j)
        real, imag = a.real * weight_i + b.real, a.imag * weight_i + b.imag
        gains = (real * real + imag * imag) * (_TRUSTED / _NOISE)
        store(sums, 4 * WIDTH + n, gains - load(_COSTS, costs * WIDTH + n, np.float32))
    best, most = 0, sums[2, 0, 0]
    for n in range(1, WIDTH):
        best, most = (n, sums[2, 0, n]) if sums[2, 0, n] > most else (best, most)
    return best


class _Pair(NamedTuple):
    """Two stacks, J's `offset` later. With a `share` of one, only I counts. `cross` is the seed's a·b*."""

    i: Stack
    j: Stack
    offset: float
    share: float
    cross: complex


@inline
def _look(seed: Structs, pair: _Pair, side: int, shorter: int, sums: Floats) -> float:
    """Return the most that one side gains, with pieces like the seed on a power law, or `shorter` ones."""
    i, j, cross = pair.i.layers[seed.layer - shorter], pair.j.layers[seed.layer - shorter], pair.cross
    length, braking = COLUMNS * i.segment / 2, _BRAKING * (1 - shorter)
    time, slope = seed.time + side * (seed.length - length) / 2, seed.slope
    frequency, total, most = seed.frequency + slope * (time - seed.time), 0.0, -_END
    for n in range(_PIECES):
        shape = frequency, slope, braking * slope**2 / frequency
        sum_bank(pair.i.pixels, i, time, shape, 0.0, side, sums[0])
        if pair.share < 1:
            sum_bank(pair.j.pixels, j, time + pair.offset, shape, seed.delay, side, sums[1])
        weight_j = cross * math.sqrt((1 - pair.share) / (power(cross) + 1e-9))
        best = _best(sums, math.sqrt(pair.share), weight_j, min(n, 1))
        total += sums[2, 0, best]
        most, step = max(most, total), side * length
        frequency += step * (slope + step * shape[2] / 2) + ERRORS[best] / step
        if total < -_DROP or frequency * i.segment < 1:
            break
        a, b = complex(sums[0, 0, best], sums[0, 1, best]), complex(sums[1, 0, best], sums[1, 1, best])
        cross = _MEMORY * cross + a * b.conjugate() * (1 / _NOISE)
        time, slope = time + step, slope + step * shape[2] + _PULL * ERRORS[best] / length**2
    return most


@lean_kernel
def _ends(seed: Structs, pair: _Pair, sums: Floats) -> float:
    """Return what both ends of a seed gain, over what it costs to end there."""
    gain = 2 * _END
    for side in range(-1, 2, 2):
        most = -_END
        for shorter in range(min(seed.layer, 1) + 1):
            most = max(most, _look(seed, pair, side, shorter, sums))
        gain += most
    return gain


@lean_kernel
def _fetch_ends(pixels: Ints, layers: Structs, seed: Structs, time: float) -> None:
    fetch(pixels, layers[seed.layer], time, 3 * seed.length, seed.frequency, seed.slope)
    for side in range(-1, 2, 2):
        step = 0.75 * side * seed.length
        frequency = seed.frequency + step * seed.slope
        fetch(pixels, layers[max(seed.layer - 1, 0)], time + step, seed.length / 2, frequency, seed.slope)


@inline
def fetch_ahead(seed: Structs, data: Data) -> None:
    """Start to fetch the pixels that `score_ahead` needs first."""
    _fetch_ends(data.i.pixels, data.i.layers, seed, seed.time)
    _fetch_ends(data.j.pixels, data.j.layers, seed, seed.time + data.overlap.offset)


@inline
def score_ahead(seed: Structs, data: Data, sums: Floats) -> float:
    """Return a seed's score with what its ends add in both detectors. `sums` is room, of the shape `ROOM`."""
    shape, offset = (seed.frequency, seed.slope, 0.0), data.overlap.offset
    i, j = data.i.layers[seed.layer], data.j.layers[seed.layer]
    a = amplitude(data.i.pixels, i, seed.time, seed.length, shape, 0.0, UNMASKED, 0)
    b = amplitude(data.j.pixels, j, seed.time + offset, seed.length, shape, seed.delay, UNMASKED, 0)
    pair = _Pair(data.i, data.j, offset, at_frequency(data.expected.share, seed.frequency), a * b.conjugate())
    return float(seed.score + _ends(seed, pair, sums))


@kernel
def with_ends(chirplets: Structs, stack: Stack) -> Structs:
    """Return chirplets with their `end_gain`: what their ends add in their own detector."""
    out, sums, seed = np.empty(len(chirplets), WITH_ENDS), np.zeros(ROOM, np.float32), np.zeros(1, SEED)[0]
    for n in range(len(chirplets)):
        chirplet, row = chirplets[n], out[n]
        row.time, row.frequency, row.slope = chirplet.time, chirplet.frequency, chirplet.slope
        seed.time, seed.frequency, seed.slope = chirplet.time, chirplet.frequency, chirplet.slope
        row.power, row.layer, seed.layer = chirplet.power, chirplet.layer, chirplet.layer
        seed.length = COLUMNS * stack.layers[seed.layer].segment / 2
        row.end_gain = _ends(seed, _Pair(stack, stack, 0.0, 1.0, 1 + 0j), sums)
    return out
