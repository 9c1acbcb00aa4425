"""The loud chirplets of one detector, from which tracks are grown. No lag or direction changes them.

A chirplet is a linear sweep over `COLUMNS` columns of one map, whose pixels are added in phase.
Those phases are whole 32nds of a turn. So each pixel is turned every way once, and kept as a word of two
16-bit parts; a chirplet is then a sum of eight words, which every CPU gets exactly.
"""

import functools
from typing import NamedTuple

import numpy as np
from numba.cpython.unsafe.numbers import trailing_zeros

from xiveto.engines.tracks.kernels.lanes import FLOATS, bits_of, cast, load, squared_halves
from xiveto.engines.tracks.kernels.stack import STEP, Stack
from xiveto.science.support.arrays import Floats, Ints, Structs
from xiveto.science.support.jit import inline, kernel, lean_kernel

COLUMNS = 8
FINE = 8  # frequencies tried in each bin, and the unit of slopes: a fine bin a column
STEEPEST = 16  # two bins a column; a pixel then keeps 93% of a sweep's power
_BLOCK, _LANES = 128, 32  # bins that are turned at a time, and that are added at a time
_PAD = 16  # bins, beyond those that the steepest sweep crosses
_ROW = _BLOCK + 2 * _PAD
_TURNS = 4 * FINE
_GAIN = 32  # from bytes to 16 bits; the sum of eight pixels still fits
# The correlation of pixels in consecutive columns, by how many bins apart they are.
OVERLAP = np.array([1, 0.8488, 0.5, 0.1698, 0]) / 6

# `time` and `frequency` are those of the middle; `power` has a mean of one in noise.
CHIRPLET = np.dtype([("time", "f8"), ("frequency", "f8"), ("slope", "f4"), ("power", "f4"), ("layer", "i8")])


class _Shapes(NamedTuple):
    """The chirplets that start in one bin: `FINE` frequencies for each of the `slopes`.

    `places` [shape, column] tells where their words are, and `norms` scales a squared sum to a power.
    `turns` [angle, cosine or sine] covers a quarter turn, of which a column needs every `strides`-th.
    """

    slopes: Ints
    places: Ints
    norms: Floats
    turns: Floats
    strides: Ints


def loud_chirplets(stack: Stack, thresholds: Floats) -> Structs:
    """Return, in time order, the chirplets that are louder than the next frequencies.

    Their power is over `thresholds`, with a value for each whole Hz. No time goes on a band where those are
    infinite.
    """
    thresholds = np.ascontiguousarray(thresholds, float)
    found = [_scan(stack.layer(n), stack.layers, n, _shapes(), thresholds) for n in range(len(stack.layers))]
    order = np.argsort(np.concatenate([some["time"] for some in found]), kind="stable")
    chirplets, places = np.empty(len(order), CHIRPLET), np.empty_like(order)
    places[order] = np.arange(len(order))
    for some in found:
        chirplets.put(places[: len(some)], some)
        places = places[len(some) :]
    return chirplets


def bins_along(places: Floats) -> tuple[Ints, Floats]:
    """Return the nearest bins to chirplets' places, [..., column], and the variance of each one's sum."""
    bins = np.floor(places + 0.5).astype(np.int64)
    miss = places - bins
    shared = OVERLAP[np.abs(np.diff(bins))] * np.cos(np.pi * (miss[..., 1:] + miss[..., :-1]) / 2)
    return bins, COLUMNS + 2 * shared.sum(axis=-1)


@functools.cache
def _shapes() -> _Shapes:
    # Even and odd slopes use different words, and either half fits the CPU's fastest cache.
    slopes = np.r_[-STEEPEST : STEEPEST + 1 : 2, 1 - STEEPEST : STEEPEST : 2]
    column, slope, start = np.arange(COLUMNS), slopes[:, None, None], np.arange(FINE)[:, None]
    bins, variances = bins_along((start + slope * column) / FINE)
    angles = (2 * start * column + slope * column**2 + 2 * FINE * column * bins) % _TURNS
    places = (column * _TURNS + angles) * _ROW + _PAD + bins
    norms = (STEP / _GAIN) ** 2 / variances
    turns = _GAIN * np.exp(-2j * np.pi * np.arange(_TURNS // 4) / _TURNS)
    return _Shapes(
        slopes,
        places.reshape(-1, COLUMNS),
        norms.ravel(),
        turns.astype(np.complex64).view(np.float32).reshape(-1, 2),
        np.gcd(np.gcd.reduce(angles, axis=(0, 1)), _TURNS // 4),
    )


@kernel
def _scan(pixels: Ints, layers: Structs, n: int, shapes: _Shapes, thresholds: Floats) -> Structs:
    """Return the loud chirplets of map `n`, in time order."""
    layer, middle, last = layers[n], (COLUMNS - 1) / 2, len(thresholds) - 1
    hop, blocks = layer.segment / 2, -(-layer.bins // _BLOCK)
    words, parts = np.zeros(COLUMNS * _TURNS * _ROW, np.int32), np.empty((2, _ROW), np.float32)
    peaks = np.empty((len(shapes.norms) * _BLOCK, 3), np.int32)
    limits = np.empty((blocks, len(shapes.norms)), np.int32)
    lowest = np.empty(blocks)
    for block in range(blocks):
        low = (layer.low_bin + block * _BLOCK) / layer.segment
        lowest[block] = thresholds[min(int(low), last) : int(low + _BLOCK / layer.segment) + 1].min()
        for shape in range(len(shapes.norms)):
            limits[block, shape] = min(lowest[block] / shapes.norms[shape], 2.0**31 - 1)
    found, count = np.empty(len(peaks), CHIRPLET), 0
    # Chirplets are fixed in GPS time, so that neighbouring chunks try the same ones.
    for start in range(-(round(layer.centre / hop) % COLUMNS), len(pixels), COLUMNS):
        if _silent(pixels[max(start, 0) : start + COLUMNS].reshape(-1)):
            continue
        for first in range(0, layer.bins, _BLOCK):
            if lowest[first // _BLOCK] == np.inf:
                continue
            _turn(pixels, start, first, layer.low_bin, shapes, parts, words)
            if count + len(peaks) > len(found):
                found = _longer(found, count)
            size = min(_BLOCK, layer.bins - first)
            for peak in range(_peaks(words, size, shapes, limits[first // _BLOCK], peaks)):
                k, shape, one = peaks[peak, 0], peaks[peak, 1], found[count]
                slope = shapes.slopes[shape // FINE]
                fine = FINE * (layer.low_bin + first + k) + shape % FINE + middle * slope
                one.time, one.layer = layer.centre + (start + middle) * hop, n
                one.frequency, one.slope = fine / (FINE * layer.segment), slope / (FINE * layer.segment * hop)
                one.power = peaks[peak, 2] * shapes.norms[shape]
                count += one.power > thresholds[min(max(int(one.frequency), 0), last)]
    return found[:count]


@inline
def _longer(found: Structs, count: int) -> Structs:
    longer = np.empty(2 * len(found), CHIRPLET)
    for n in range(count):
        longer[n] = found[n]
    return longer


@inline
def _silent(parts: Ints) -> bool:
    n = 0
    while n < len(parts) and not parts[n]:
        n += 1
    return n == len(parts)


@lean_kernel
def _turn(
    pixels: Ints, start: int, first: int, low_bin: int, shapes: _Shapes, parts: Floats, words: Ints
) -> None:
    """Write the words [column, angle, bin] of a block and its surroundings."""
    real, imaginary = parts[0], parts[1]
    low, high = max(0, first - _PAD), min(pixels.shape[1], first + _BLOCK + _PAD)
    for column in range(COLUMNS):
        for k in range(_ROW):
            real[k] = imaginary[k] = 0
        if 0 <= start + column < len(pixels):
            row = pixels[start + column, low:high]
            xs = real[low - first + _PAD :]
            ys = imaginary[low - first + _PAD :]
            for k in range(len(row)):
                # From one column to the next, the middle of an odd bin runs up half a turn.
                sign = np.float32(-1 if column & (low_bin + low + k) & 1 else 1)
                xs[k], ys[k] = sign * np.float32(row[k, 0]), sign * np.float32(row[k, 1])
        for angle in range(0, _TURNS // 4, shapes.strides[column]):
            cos = shapes.turns[angle, 0]
            sin = shapes.turns[angle, 1]
            out = words[(column * _TURNS + angle) * _ROW :]
            for k in range(_ROW):
                x = np.int32(np.rint(real[k] * cos - imaginary[k] * sin))
                y = np.int32(np.rint(real[k] * sin + imaginary[k] * cos))
                word, quarter_on, quarter = x + (y << 16), y - (x << 16), _TURNS // 4 * _ROW
                out[k], out[k + quarter] = word, quarter_on
                out[k + 2 * quarter], out[k + 3 * quarter] = -word, -quarter_on


@lean_kernel
def _peaks(words: Ints, size: int, shapes: _Shapes, limits: Ints, out: Ints) -> int:
    """Write the bin, shape and squared sum of each local maximum over `limits`; return their number."""
    count, places, norms = 0, shapes.places, shapes.norms
    for first in range(0, size, _LANES):
        for shape in range(len(limits)):
            over = _over(words, first, places, shape, limits[shape])
            while over:
                k, over = first + trailing_zeros(over), over & (over - 1)
                own = _squared(words, k, places, shape)
                peak = k < size
                for step in (-1, 1):
                    beside = k + (shape % FINE + step) // FINE
                    other = shape - shape % FINE + (shape + step) % FINE
                    if 0 <= beside < size:
                        rise = own * norms[shape] - _squared(words, beside, places, other) * norms[other]
                        peak &= rise > 0 if step < 0 else rise >= 0
                out[count, 0], out[count, 1], out[count, 2] = k, shape, own
                count += peak
    return count


@inline
def _squared(words: Ints, k: int, places: Ints, shape: int) -> int:
    total = 0
    for column in range(COLUMNS):
        total += words[np.uint64(places[shape, column] + k)]
    return int(np.int16(total)) ** 2 + (total >> 16) ** 2


@inline
def _over(words: Ints, first: int, places: Ints, shape: int, limit: int) -> int:
    """Return a bit for each of `_LANES` bins from `first`, set where `_squared` is over `limit`."""
    over = 0
    for part in range(0, _LANES, FLOATS):
        total = cast(0, np.int32)
        for column in range(COLUMNS):
            total += load(words, places[shape, column] + first + part, np.int32)
        over |= bits_of(squared_halves(total) > limit) << part
    return over
