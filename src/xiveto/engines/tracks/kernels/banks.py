"""A local template bank: pieces side by side in frequency, summed at once, one in each lane."""

from typing import NamedTuple

import numpy as np

from xiveto.engines.tracks.kernels.chirplets import OVERLAP
from xiveto.engines.tracks.kernels.lanes import FLOATS, Lanes, cast, greater, lesser, load, pick, root, where
from xiveto.engines.tracks.kernels.pieces import ONE, PHASORS, columns_of, course_of, onward
from xiveto.engines.tracks.kernels.stack import STEP
from xiveto.science.support.arrays import Ints, Structs
from xiveto.science.support.jit import inline, lean_kernel

MIDDLE = 3  # the lane of the piece that the bank is spread round
STEPS = np.arange(FLOATS, dtype=np.float32) - MIDDLE
_TURNS = PHASORS.astype(np.float32).view(np.complex64).ravel()
_ANGLES = 2 * np.pi * (np.arange(256)[:, None] + 0.5) / 256 * STEPS
_ACROSS = np.stack([np.cos(_ANGLES), -np.sin(_ANGLES)], axis=1).astype(np.float32)
_SHARED = np.pad(2 * OVERLAP, (0, FLOATS - len(OVERLAP))).astype(np.float32)
_BINS = FLOATS // 2  # that one load brings in; a map has at least so many


class Bank(NamedTuple):
    """A complex number in each lane."""

    real: Lanes
    imag: Lanes


@inline
def product(x: Bank, y: Bank | complex) -> Bank:
    """Return x·y."""
    return Bank(x.real * y.real - x.imag * y.imag, x.real * y.imag + x.imag * y.real)


@inline
def size(x: Bank) -> Lanes:
    """Return |x|."""
    return root(x.real * x.real + x.imag * x.imag)


@inline
def turn(phase: int) -> complex:
    """Return exp(−2πi·phase/`ONE`), in single precision."""
    return _TURNS[np.uint64((phase >> 22) & 1023)]  # type: ignore[no-any-return]


@inline
def turns(phase: int, step: int) -> Bank:
    """Return `turn` of a phase in the middle lane, which rises by `step` from each lane to the next."""
    row = 2 * FLOATS * ((step >> 24) & 255)
    return product(Bank(load(_ACROSS, row, np.float32), load(_ACROSS, row + FLOATS, np.float32)), turn(phase))


@lean_kernel
def amplitudes(
    pixels: Ints,
    layer: Structs,
    time: float,
    length: float,
    shape: tuple[float, float, float],
    step: tuple[float, float, float],
    delay: float,
) -> Bank:
    """Return `pieces.amplitude` for a shape that changes by `step` from lane to lane."""
    first, stop = columns_of(layer, time, length)
    u, row = layer.centre - time - delay + first * layer.segment / 2, layer.first_pixel + first * layer.bins
    course, apart = course_of(layer, u, shape), course_of(layer, u, step)
    lowest, unit = layer.low_bin * ONE - ONE // 2, np.float32(1 / ONE)
    real = imag = variance = last = last_miss = was_inside = cast(0, np.float32)
    for _ in range(first, stop):
        low = max(0, min((course.place >> 32) - 1, layer.bins - _BINS))
        places = load(STEPS, 0, np.float32) * (np.float32(apart.place + lowest) * unit)
        places += np.float32(course.place - low * ONE) * unit
        inside, k = (places > 0) & (places < _BINS), cast(places, np.int32)
        near = load(pixels, 2 * (row + low), np.float32)
        term = product(Bank(pick(near, k + k), pick(near, k + k + 1)), turns(course.phase, apart.phase))
        real, imag = real + where(inside, term.real, 0), imag + where(inside, term.imag, 0)
        # Consecutive columns share noise, by the cosine of how far both miss the track.
        miss, here = places - cast(k, np.float32), cast(k + low, np.float32)
        moved, both = lesser(greater(here - last, last - here), FLOATS - 1), miss + last_miss - 1
        shared = pick(load(_SHARED, 0, np.float32), cast(moved, np.int32))
        variance += where(
            inside, 1 + was_inside * shared * (1 - both * both * (1.225 - 0.225 * (both * both))), 0
        )
        last, last_miss, was_inside = here, miss, where(inside, cast(1, np.float32), 0)
        course, apart, row = onward(course), onward(apart), row + layer.bins
    scale = STEP / root(greater(variance, 1))
    return Bank(real * scale, imag * scale)
