"""A quick look beyond each end of a seed, which decides whether it is worth growing.

A bank of sixteen pieces is summed at once, each with another error in the seed's slope. The best is taken,
and the look goes on from it for as long as it gains. Nearly every seed of noise ends at the first piece.
"""

import math
from typing import NamedTuple

import numpy as np
from numba.cpython.unsafe.numbers import trailing_zeros

from xiveto.engines.tracks.kernels.banks import Bank, product, turn
from xiveto.engines.tracks.kernels.chirplets import COLUMNS
from xiveto.engines.tracks.kernels.extension import Data
from xiveto.engines.tracks.kernels.lanes import (
    FLOATS,
    bits_of,
    cast,
    greatest_of,
    load,
    load_wide,
    pick,
    store,
)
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
BATCH, _LOOKS = 64, 4  # seeds at a time, and the looks of each
_AHEAD = 2  # looks between fetching pixels and using them; the CPU drops fetches if it has over about thirty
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
_ENOUGH = 12.0  # a gain that passes every threshold; the looks along an artefact stop there
_BRAKING = 3.0  # the curvature in slope²/frequency: between a spin-down's and an inspiral's
_PULL = 1.1  # on the slope, of an error that was found
_MEMORY = 0.7  # of the detectors' difference in phase, from one piece to the next
# A look has added so many `pieces`, and stands at the last. They gain a `total`, and at `most` so much.
# With a `share` of one, only I counts. `cross` is a fading sum of a·b*.
_LOOK = np.dtype(
    [(name, np.int64) for name in ("layer", "side", "pieces")]
    + [(name, np.float64) for name in ("time", "length", "frequency", "slope", "braking", "delay")]
    + [("share", np.float64), ("cross", np.complex128), ("total", np.float64), ("most", np.float64)]
)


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
    """Write the gains of both detectors' banks in `sums[2, 0]`, and return the place of the greatest.

    `sums` is [I, J or gains; real or imaginary; error].
    """
    for n in range(0, WIDTH, FLOATS):
        a = Bank(load(sums, n, np.float32), load(sums, WIDTH + n, np.float32))
        b = Bank(load(sums, 2 * WIDTH + n, np.float32), load(sums, 3 * WIDTH + n, np.float32))
        b = product(b, weight_j)
        real, imag = a.real * weight_i + b.real, a.imag * weight_i + b.imag
        gains = (real * real + imag * imag) * (_TRUSTED / _NOISE)
        store(sums, 4 * WIDTH + n, gains - load(_COSTS, costs * WIDTH + n, np.float32))
    gains = load_wide(sums, 4 * WIDTH, np.float32)
    # Without a branch, which the CPU could not foresee.
    return int(trailing_zeros(~bits_of(gains < greatest_of(gains))))


class Room(NamedTuple):
    """Memory for the `looks` of a `BATCH` of seeds, the `queue` of those that go on, and one's `sums`."""

    looks: Structs
    queue: Ints
    sums: Floats

    @classmethod
    def empty(cls) -> "Room":
        """Reserve it."""
        looks = np.zeros(_LOOKS * BATCH, _LOOK)
        return cls(looks, np.zeros(_PIECES * len(looks), np.int64), np.zeros((3, 2, WIDTH), np.float32))


@inline
def _start(seed: Structs, layers: Structs, share: float, cross: complex, looks: Structs) -> None:
    """Write a seed's looks: to each side, with pieces like it on a power law, and with shorter ones."""
    for n in range(_LOOKS):
        look, shorter = looks[n], n % 2
        look.side, look.layer, look.braking = n // 2 * 2 - 1, seed.layer - shorter, _BRAKING * (1 - shorter)
        look.length = COLUMNS * layers[max(look.layer, 0)].segment / 2
        look.time, look.slope = seed.time + look.side * (seed.length - look.length) / 2, seed.slope
        look.frequency = seed.frequency + seed.slope * (look.time - seed.time)
        look.delay, look.share, look.cross = seed.delay, share, cross
        look.pieces, look.total, look.most = 0, 0.0, -_END


@inline
def _fetch_next(look: Structs, i: Stack, j: Stack, offset: float) -> None:
    step = look.side * look.length
    frequency = look.frequency + step * look.slope
    fetch(i.pixels, i.layers[look.layer], look.time + step, look.length, frequency, look.slope)
    if look.share < 1:
        fetch(j.pixels, j.layers[look.layer], look.time + step + offset, look.length, frequency, look.slope)


@inline
def _step(look: Structs, i: Stack, j: Stack, offset: float, sums: Floats) -> bool:
    """Add the next piece to a look, and tell whether it goes on."""
    layer, step = i.layers[look.layer], look.side * look.length
    shape = look.frequency, look.slope, look.braking * look.slope**2 / look.frequency
    sum_bank(i.pixels, layer, look.time, shape, 0.0, look.side, sums[0])
    if look.share < 1:
        sum_bank(j.pixels, j.layers[look.layer], look.time + offset, shape, look.delay, look.side, sums[1])
    weight_j = look.cross * math.sqrt((1 - look.share) / (power(look.cross) + 1e-9))
    best = _best(sums, math.sqrt(look.share), weight_j, min(look.pieces, 1))
    look.total, look.pieces = look.total + sums[2, 0, best], look.pieces + 1
    look.most = max(look.most, look.total)
    look.frequency += step * (look.slope + step * shape[2] / 2) + ERRORS[best] / step
    a, b = complex(sums[0, 0, best], sums[0, 1, best]), complex(sums[1, 0, best], sums[1, 1, best])
    look.cross = _MEMORY * look.cross + a * b.conjugate() * (1 / _NOISE)
    look.time, look.slope = look.time + step, look.slope + step * shape[2] + _PULL * ERRORS[best] / step**2
    is_open = (look.total >= -_DROP) & (look.total < _ENOUGH) & (look.pieces < _PIECES)
    return bool(is_open & (look.frequency * layer.segment >= 1))


@lean_kernel
def _follow(seeds: int, i: Stack, j: Stack, offset: float, room: Room) -> None:
    """Take the looks of so many seeds to their ends, in turns, so that memory has time to answer."""
    (looks, queue, sums), at, stop, fetched = room, 0, 0, 0
    for n in range(_LOOKS * seeds):
        queue[stop] = n
        stop += looks[n].layer >= 0
    while at < stop:
        while fetched < min(at + 1 + _AHEAD, stop):
            _fetch_next(looks[queue[fetched]], i, j, offset)
            fetched += 1
        if _step(looks[queue[at]], i, j, offset, sums):
            queue[stop], stop = queue[at], stop + 1
        at += 1


@inline
def end_gain(room: Room, n: int) -> float:
    """Return what both ends of the seed number `n` gain, over what it costs to end there."""
    looks = room.looks[_LOOKS * n :]
    return float(2 * _END + max(looks[0].most, looks[1].most) + max(looks[2].most, looks[3].most))


@lean_kernel
def look_ahead(seeds: Structs, data: Data, room: Room) -> None:
    """Look beyond a `BATCH` of seeds at most, in both detectors; `end_gain` then reads the result."""
    for n in range(len(seeds)):
        seed, offset = seeds[n], data.overlap.offset
        shape, i, j = (seed.frequency, seed.slope, 0.0), data.i.layers[seed.layer], data.j.layers[seed.layer]
        a = amplitude(data.i.pixels, i, seed.time, seed.length, shape, 0.0, UNMASKED, 0)
        b = amplitude(data.j.pixels, j, seed.time + offset, seed.length, shape, seed.delay, UNMASKED, 0)
        share = at_frequency(data.expected.share, seed.frequency)
        _start(seed, data.i.layers, share, a * b.conjugate(), room.looks[_LOOKS * n :])
    _follow(len(seeds), data.i, data.j, data.overlap.offset, room)


@kernel
def with_ends(chirplets: Structs, stack: Stack, room: Room) -> Structs:
    """Return chirplets with their `end_gain` in their own detector."""
    out, seed = np.empty(len(chirplets), WITH_ENDS), np.zeros(1, SEED)[0]
    for first in range(0, len(chirplets), BATCH):
        rows = out[first : first + BATCH]
        for n in range(len(rows)):
            chirplet, row = chirplets[first + n], rows[n]
            row.time, row.frequency, row.slope = chirplet.time, chirplet.frequency, chirplet.slope
            seed.time, seed.frequency, seed.slope = chirplet.time, chirplet.frequency, chirplet.slope
            row.power, row.layer, seed.layer = chirplet.power, chirplet.layer, chirplet.layer
            seed.length = COLUMNS * stack.layers[seed.layer].segment / 2
            _start(seed, stack.layers, 1.0, 1 + 0j, room.looks[_LOOKS * n :])
        _follow(len(rows), stack, stack, 0.0, room)
        for n in range(len(rows)):
            rows[n].end_gain = end_gain(room, n)
    return out
