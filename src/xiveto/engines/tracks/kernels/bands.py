"""Tracks that are several bins wide, for signals that have no phase to follow.

Each map is cut into tiles of `COLUMNS` columns. Dynamic programming finds the paths of tiles, level
or moving by a bin a tile, that have the most excess power in both detectors. Its scores are
16-bit numbers, sixteen at a time.
"""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from xiveto.conditioning.overlaps import Overlap
from xiveto.engines.tracks.kernels.lanes import (
    SHORTS,
    Lanes,
    bits_of,
    cast,
    greater,
    high_product,
    lesser,
    load,
    store,
)
from xiveto.engines.tracks.kernels.pieces import PATH, PIECE
from xiveto.engines.tracks.kernels.stack import STEP, Stack
from xiveto.science.support.arrays import Floats, Ints, Structs
from xiveto.science.support.jit import inline, kernel

COLUMNS = 4
_LONGEST_SEGMENT = 4.0  # beyond it a band is so narrow that it has a phase
# Widths in bins, each with the excess power that it expects of a pixel in both detectors together.
# With segments an octave apart, the first two miss no bandwidth by more than a fifth. A fainter one
# would coast from one loud signal to the next.
SHAPES = ((4, 0.8), (6, 0.7), (5, 0.25))
_TURN, _MOVE, _SLANT = 4.0, 0.5, 2.0  # the costs of changing course, of a step, and of starting with one
_FEWER = 3.0  # there are far fewer bands than grown tracks, so each is likelier
# A band that can just be found lasts as 1/excess², so there are fewer still of those fainter than this.
_BRIGHT = 0.7
_BORNE_OUT = 1.7  # the most power that one detector counts for beyond the other's
_CEILING = 30.0  # a loud band would otherwise coast on its score, and hide what follows
_DOWN, _LEVEL, _UP, _FRESH = range(4)
# A score counts in steps of 1/32, and its two lowest bits say where its path came from.
UNIT, _TAG = 128, 3
_BRIGHTEST = 20  # the most power that a tile counts for, so that six fit in 16 bits
_BARRED = 200 * UNIT  # more than the brightest tiles gain
_END = np.dtype([("tile", "i4"), ("bin", "i4"), ("score", "i2"), ("course", "i2")])


class Tiles(NamedTuple):
    """The mean power of map number `layer`, times 2·`UNIT`, as [tile, bin]; the first is centred on `time`.

    `padded` is the same, flat and with a few more numbers, as whole lanes are read at the end of each row.
    """

    layer: int
    time: float
    power: Ints
    padded: Ints


class Shape(NamedTuple):
    """A width in bins and an excess; for each lowest bin, what I's and J's power add, and a constant."""

    width: int
    excess: float
    of_i: Ints
    of_j: Ints
    penalty: Ints


def tiles_of(stack: Stack) -> list[Tiles]:
    """Cut maps into tiles, which are fixed in GPS time."""
    tiles = []
    for n, layer in enumerate(stack.layers):
        hop = layer["segment"] / 2
        skip = -round(layer["centre"] / hop) % COLUMNS
        if layer["segment"] <= _LONGEST_SEGMENT or not n:
            time = float(layer["centre"] + (skip + (COLUMNS - 1) / 2) * hop)
            tiles.append(Tiles(n, time, *_tile(stack.layer(n)[skip:])))
    return tiles


@inline
def alike(width: int) -> float:
    """Return how many pixels of a band make one independent one, under overlapping Hann windows."""
    return (1 + 2 / 36) * (1 + (8 / 9 * (width - 1) + (width - 2) / 18) / width)


@kernel
def _tile(pixels: Ints) -> tuple[Ints, Ints]:
    tiles, bins = len(pixels) // COLUMNS, pixels.shape[1]
    out, total = np.zeros(tiles * bins + 2 * SHORTS, np.int16), np.empty(bins, np.int32)
    for tile in range(tiles):
        total[:] = 0
        for row in pixels[COLUMNS * tile : COLUMNS * (tile + 1)]:
            for k in range(bins):
                total[k] += np.int32(row[k, 0]) ** 2 + np.int32(row[k, 1]) ** 2
        own = out[tile * bins :]
        for k in range(bins):
            own[k] = min(
                total[k] * np.float32(2 * UNIT * STEP**2 / COLUMNS) + np.float32(0.375), 2 * UNIT * _BRIGHTEST
            )
    return out[: tiles * bins].reshape(tiles, bins), out


def shapes_of(layer: Structs, share: Floats) -> list[Shape]:
    """Return a map's shapes of band. `share` is I's part of a signal's energy, for each whole Hz."""
    bins, shapes = np.arange(-(-layer["bins"] // SHORTS) * SHORTS), []
    for width, excess in SHAPES:
        middles = (layer["low_bin"] + bins + width // 2) / layer["segment"]
        own, dof = excess * share.take(middles.astype(int), mode="clip"), COLUMNS * width / alike(width)
        of_i, of_j = (2**15 * dof / width * some / (1 + some) for some in (own, excess - own))
        # The products, and then their sum, are rounded down.
        penalty = UNIT * dof * np.log((1 + own) * (1 + excess - own)) - 2.5
        penalty[bins + width > layer["bins"]] = _BARRED
        shapes.append(
            Shape(width, excess, *(np.rint(some).astype(np.int16) for some in (of_i, of_j, penalty)))
        )
    return shapes


@inline
def _gains(in_i: Ints, in_j: Ints, at: int, k: int, shape: Shape) -> Lanes:
    """Return the log-likelihood ratio of the bands whose lowest tiles start `at` a place, in bin k."""
    x = y = cast(0, np.int16)
    for step in range(shape.width):
        x, y = x + load(in_i, at + step, np.int16), y + load(in_j, at + step, np.int16)
    most = round(2 * UNIT * _BORNE_OUT * shape.width)
    of_i = high_product(lesser(x - most, y) + most, load(shape.of_i, k, np.int16))
    of_j = high_product(lesser(y - most, x) + most, load(shape.of_j, k, np.int16))
    return (of_i + of_j - load(shape.penalty, k, np.int16)) & ~_TAG


@kernel
def _forward(in_i: Ints, in_j: Ints, bins: int, shape: Shape, keep: int, back: Ints, ends: Structs) -> int:
    """Write the back pointers, two bits for each course, and where a path of over `keep` may end."""
    tiles, size = back.shape
    stride = size + 2 * SHORTS
    scores, gains = np.full((2, 3, stride), -_BARRED, np.int16), np.empty(size, np.int16)
    turn, move, ceiling, count = round(UNIT * _TURN), round(UNIT * _MOVE), round(UNIT * _CEILING), 0
    slant = _FRESH - round(UNIT * _SLANT)
    for tile in range(tiles):
        old, new = (tile & 1) * 3 * stride + SHORTS, (~tile & 1) * 3 * stride + SHORTS
        best = cast(0, np.int16)
        for k in range(0, size, SHORTS):
            gain, at = _gains(in_i, in_j, tile * bins + k, k, shape), old + k
            down = load(scores, at + 1, np.int16) + _DOWN
            down = greater(greater(down, load(scores, at + stride + 1, np.int16) + (_LEVEL - turn)), slant)
            level = greater(load(scores, at, np.int16), load(scores, at + 2 * stride, np.int16) + _UP) - turn
            level = greater(greater(level, load(scores, at + stride, np.int16) + _LEVEL), _FRESH)
            up = load(scores, at + 2 * stride - 1, np.int16) + _UP
            up = greater(greater(up, load(scores, at + stride - 1, np.int16) + (_LEVEL - turn)), slant)
            store(back, tile * size + k, (down & _TAG) | (level & _TAG) * 4 | (up & _TAG) * 16)
            store(gains, k, gain)
            for course, came in enumerate((down, level, up)):
                score = lesser(came & ~_TAG, ceiling) + (gain if course == _LEVEL else gain - move)
                store(scores, new + course * stride + k, score)
                best = greater(best, score)
        for course in range(3 if bits_of(best > keep) else 0):
            row = scores[~tile & 1, course, SHORTS - 1 :]
            for first in range(0, size, SHORTS):
                some = bits_of(load(row, first + 1, np.int16) > keep)
                for k in range(first, first + SHORTS if some else first):
                    if row[k + 1] > max(keep, row[k]) and row[k + 1] >= row[k + 2] and gains[k] > 0:
                        end, count = ends[count], count + 1
                        end.score, end.tile, end.course, end.bin = min(row[k + 1], ceiling), tile, course, k
    return count


@kernel
def _trace(back: Ints, ends: Structs, width: int) -> tuple[Structs, Structs]:
    """Follow paths back from their ends, and return those that touch no earlier one, in tiles and bins."""
    taken, bins = np.zeros(back.shape, np.bool_), np.empty(len(back), np.int64)
    pieces, paths, count, used = np.zeros(len(back), PIECE), np.zeros(len(ends), PATH), 0, 0
    for n in range(len(ends)):
        last, course, k = np.int64(ends[n].tile), np.int64(ends[n].course), np.int64(ends[n].bin)
        tile, cost = last, -_FEWER
        while not taken[tile, k]:
            came, bins[tile], slanted = back[tile, k] >> 2 * course & _TAG, k, course != _LEVEL
            cost += _MOVE * slanted + (_SLANT * slanted if came == _FRESH else _TURN * (came != course))
            if came == _FRESH:
                break
            tile, k, course = tile - 1, k - (course - _LEVEL), came
        if taken[tile, k]:
            continue
        if used + last + 1 - tile > len(pieces):
            pieces = np.concatenate((pieces, np.zeros(len(pieces), PIECE)))
        paths[count].first, paths[count].cost = used, cost
        for step in range(tile, last + 1):
            pieces[used].time, pieces[used].frequency = step, bins[step]
            taken[step, max(0, bins[step] - width // 2) : bins[step] + width // 2 + 1] = True
            used += 1
        paths[count].stop = used
        count += 1
    return pieces[:used], paths[:count]


def find_bands(
    layer: Structs, i: Tiles, j: Tiles, overlap: Overlap, shapes: list[Shape], least: float
) -> Iterator[tuple[Structs, Structs]]:
    """Yield the pieces and paths of a map's bands that score over `least`, for each shape that has any.

    The lag is rounded to whole tiles.
    """
    segment = float(layer["segment"])
    length = COLUMNS * segment / 2
    shift = round((i.time - j.time) / length) + round(overlap.offset / length)
    first = max(0, -shift, math.ceil((overlap.start - i.time) / length))
    stop = min(len(i.power), len(j.power) - shift, math.ceil((overlap.end - i.time) / length))
    for shape in shapes if first < stop else ():
        back = np.empty((stop - first, len(shape.penalty)), np.int8)
        ends = np.empty(3 * (back.size + 1) // 2, _END)
        bins = i.power.shape[1]
        powers = i.padded[first * bins :], j.padded[(first + shift) * bins :]
        if count := _forward(*powers, bins, shape, round(UNIT * least), back, ends):
            # Of the ends that have reached the ceiling, the latest holds all the others.
            order = np.lexsort((-ends["tile"][:count], -ends["score"][:count]))
            pieces, paths = _trace(back, ends[order], shape.width)
            pieces["time"] = i.time + (first + pieces["time"]) * length
            pieces["frequency"] = (layer["low_bin"] + pieces["frequency"] + (shape.width - 1) / 2) / segment
            pieces["length"], pieces["layer"], pieces["width"] = length, i.layer, shape.width
            paths["cost"] -= 2 * math.log(max(1, _BRIGHT / shape.excess))
            yield pieces, paths
