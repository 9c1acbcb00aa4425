"""A piece of a track: a span in which the pixels along it are added in phase."""

import math
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from xiveto.engines.tracks.kernels.chirplets import OVERLAP
from xiveto.engines.tracks.kernels.lanes import prefetch
from xiveto.engines.tracks.kernels.stack import STEP
from xiveto.science.support.arrays import Bools, Ints, Structs
from xiveto.science.support.jit import inline, lean_kernel

# A piece lasts `length` round `time`, in detector I. There its frequency is `frequency`, with the
# derivatives `slope` and `curvature`, and it is summed in the map `layer`. A piece of a band has a
# `width` in bins, and its pixels are added in power.
PIECE_FIELDS = [(name, np.float64) for name in ("time", "length", "frequency", "slope", "curvature")]
PIECE_FIELDS += [(name, np.int64) for name in ("layer", "width")]  # type: ignore[misc]
# Its `energy` is that of both detectors, over the noise, and a grown one adds its `step` to the score.
PIECE = np.dtype([*PIECE_FIELDS, ("energy", np.float64), ("step", np.float64)])
# A track is the pieces from `first` to `stop`. A grown one or a walk has a `score`, and a band a `cost`.
PATH = np.dtype([("first", np.int64), ("stop", np.int64), ("score", np.float64), ("cost", np.float64)])
UNMASKED = np.zeros(0, np.bool_)

ONE = 2**32  # phases in turns, and frequencies in bins, are fixed-point numbers
_ANGLES = 2 * np.pi * (np.arange(1024) + 0.5) / 1024
PHASORS = np.stack([np.cos(_ANGLES), -np.sin(_ANGLES)], axis=1)
_WHOLE_PHASORS = np.rint(PHASORS * 2**14).astype(np.int16)
# What a pixel adds to the variance, by its distance in bins from the last and by how far both miss
# the track: consecutive columns overlap, so their noise is shared as far as their phases agree.
_VARIANCES = 1 + 2 * OVERLAP[:, None] * np.cos(np.pi / 2 * ((np.arange(64) + 0.5) / 32 - 1))
_BINS_SWEPT = 2.5  # in a segment, at most; a pixel then keeps 97% of the power
_EDGE = 1e-3  # of a column, so that rounding never gives a column to two pieces
_HANN_LEAD = 0.01634  # turns by which a sweep of a bin a segment leads, in the window's mean


def joined(parts: Iterable[tuple[Structs, Structs]]) -> tuple[Structs, Structs]:
    """Return the pieces and paths of several lists of tracks as those of one."""
    all_pieces, all_paths, used = [], [], 0
    for pieces, paths in parts:
        moved = paths.copy()
        moved["first"], moved["stop"], used = paths["first"] + used, paths["stop"] + used, used + len(pieces)
        all_pieces.append(pieces)
        all_paths.append(moved)
    # As bytes, since NumPy takes long to compare structured types.
    return np.frombuffer(bytearray().join(all_pieces), PIECE), np.frombuffer(
        bytearray().join(all_paths), PATH
    )


@inline
def phasor(turns: float) -> complex:
    """Return exp(−2πi turns), to 0.003 rad."""
    n = np.uint64(int(turns * 1024 + 2.0**44) & 1023)
    return complex(PHASORS[n, 0], PHASORS[n, 1])


@inline
def power(value: complex) -> float:
    """Return |value|²."""
    return value.real**2 + value.imag**2


@inline
def layer_for(layers: Structs, length: float, slope: float) -> int:
    """Return the map with the longest segment that resolves a piece."""
    n = len(layers) - 1
    while n and (layers[n].segment > 0.51 * length or abs(slope) * layers[n].segment ** 2 > _BINS_SWEPT):
        n -= 1
    return n


@inline
def columns_of(layer: Structs, time: float, length: float) -> tuple[int, int]:
    """Return the first and stop columns whose centres lie in a span."""
    rate = 2 / layer.segment
    first = (time - layer.centre - length / 2) * rate - _EDGE
    return max(0, math.ceil(first)), min(layer.columns, math.ceil(first + length * rate))


class Course(NamedTuple):
    """The phase and the bin of a piece at a column, and their differences from column to column."""

    phase: int
    phase_1: int
    phase_2: int
    phase_3: int
    place: int
    place_1: int


@inline
def course_of(layer: Structs, u: float, shape: tuple[float, float, float]) -> Course:
    """Return the course at a column that lies `u` seconds after the time of `shape`."""
    segment, (frequency, slope, curvature) = layer.segment, shape
    hop = segment / 2
    turns = _HANN_LEAD * slope * segment**2 + u * (frequency + u * (slope / 2 + u * curvature * (1 / 6)))
    frequency, slope = (frequency + u * (slope + u * curvature / 2)) * hop, (slope + u * curvature) * hop**2
    curvature *= hop**3
    return Course(
        int(turns * ONE),
        int((frequency + slope / 2 + curvature * (1 / 6)) * ONE),
        int((slope + curvature) * ONE),
        int(curvature * ONE),
        int((2 * frequency + 0.5 - layer.low_bin) * ONE),
        int((2 * slope + curvature) * ONE),
    )


@inline
def onward(course: Course) -> Course:
    """Return the course at the next column."""
    phase, phase_1, phase_2, phase_3, place, place_1 = course
    return Course(
        phase + phase_1, phase_1 + phase_2, phase_2 + phase_3, phase_3, place + place_1, place_1 + 2 * phase_3
    )


@lean_kernel
def amplitude(
    pixels: Ints,
    layer: Structs,
    time: float,
    length: float,
    shape: tuple[float, float, float],
    delay: float,
    masked: Bools,
    mask_shift: int,
) -> complex:
    """Return the matched filter of a piece that arrives `delay` late; in noise it has unit variance.

    `shape` is the frequency at `time` and its two derivatives. Column c is left out if `masked` has
    an entry c + `mask_shift` that is true.
    """
    first, stop = columns_of(layer, time, length)
    course = course_of(layer, layer.centre - time - delay + first * layer.segment / 2, shape)
    bins = layer.bins
    real, imaginary, variance, last = 0, 0, 0.0, -9 * ONE
    row = layer.first_pixel + first * bins
    for column in range(first + mask_shift, stop + mask_shift):
        place, k = course.place, course.place >> 32
        if np.uint64(k) < np.uint64(bins) and not (
            np.uint64(column) < np.uint64(len(masked)) and masked[column]
        ):
            at, n = np.uint64(row + k), np.uint64((course.phase >> 22) & 1023)
            x, y = np.int64(pixels[at, 0]), np.int64(pixels[at, 1])
            real += x * _WHOLE_PHASORS[n, 0] - y * _WHOLE_PHASORS[n, 1]
            imaginary += x * _WHOLE_PHASORS[n, 1] + y * _WHOLE_PHASORS[n, 0]
            misses = ((place & (ONE - 1)) + (last & (ONE - 1))) >> 27
            variance += _VARIANCES[np.uint64(min(abs(k - (last >> 32)), 4)), np.uint64(misses)]
            last = place
        else:
            last = -9 * ONE
        course, row = onward(course), row + bins
    scale = STEP / 2**14 / math.sqrt(max(variance, 1.0))
    return complex(real * scale, imaginary * scale)


@lean_kernel
def fetch(pixels: Ints, layer: Structs, time: float, length: float, frequency: float, slope: float) -> None:
    """Start to fetch the pixels of a straight piece, as memory takes longer to answer than a sum takes."""
    first, stop = columns_of(layer, time, length)
    course = course_of(layer, layer.centre - time + first * layer.segment / 2, (frequency, slope, 0.0))
    for column in range(first, stop):
        prefetch(pixels, 2 * (layer.first_pixel + column * layer.bins + (course.place >> 32)))
        course = onward(course)
