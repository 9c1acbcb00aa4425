"""Tracks that are several bins wide, for signals that have no phase to follow.

Each map is cut into tiles of `COLUMNS` columns. Dynamic programming finds the paths of tiles, level
or moving by a bin a tile, that have the most excess power in both detectors.
"""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from xiveto.science.support.arrays import Floats, Ints, Structs
from xiveto.science.support.jit import inline, kernel
from xiveto.science.tracks.pieces import PATH, PIECE
from xiveto.science.tracks.seeds import Overlap
from xiveto.science.tracks.stack import STEP, Stack

COLUMNS = 4
_LONGEST_SEGMENT = 4.0  # beyond it a band is so narrow that it has a phase
# Widths in bins, each with the excess power that it expects of a pixel in both detectors together.
# With segments an octave apart, the first two miss no bandwidth by more than a fifth.
_SHAPES = ((4, 0.8), (6, 0.7), (5, 0.25))
_KEEP = 7.0  # the score from which a band is worth ranking
_TURN, _MOVE, _SLANT = 4.0, 0.5, 2.0  # the costs of changing course, of a step, and of starting with one
_FEWER = 3.0  # there are far fewer bands than grown tracks, so each is likelier
_BORNE_OUT = 1.7  # the most power that one detector counts for beyond the other's
_CEILING = 30.0  # a loud band would otherwise coast on its score, and hide what follows
_DOWN, _LEVEL, _UP, _FRESH = range(4)


class Tiles(NamedTuple):
    """The mean power of map number `layer` as [tile, bin]; the first tile is centred on `time`."""

    layer: int
    time: float
    power: Floats


def tiles_of(stack: Stack) -> list[Tiles]:
    """Cut maps into tiles, which are fixed in GPS time."""
    tiles = []
    for n, layer in enumerate(stack.layers):
        hop = layer["segment"] / 2
        skip = -round(layer["centre"] / hop) % COLUMNS
        if layer["segment"] <= _LONGEST_SEGMENT or not n:
            time = float(layer["centre"] + (skip + (COLUMNS - 1) / 2) * hop)
            tiles.append(Tiles(n, time, _tile(stack.layer(n)[skip:])))
    return tiles


@inline
def alike(width: int) -> float:
    """Return how many pixels of a band make one independent one, under overlapping Hann windows."""
    return (1 + 2 / 36) * (1 + (8 / 9 * (width - 1) + (width - 2) / 18) / width)


@kernel
def _tile(pixels: Ints) -> Floats:
    out, scale = (
        np.zeros((len(pixels) // COLUMNS, pixels.shape[1]), np.float32),
        np.float32(STEP**2 / COLUMNS),
    )
    for column in range(COLUMNS * len(out)):
        row, tile = pixels[column], out[column // COLUMNS]
        for k in range(len(tile)):
            tile[k] += (np.float32(row[k, 0]) ** 2 + np.float32(row[k, 1]) ** 2) * scale
    return out


@kernel
def _gains(in_i: Floats, in_j: Floats, width: int, excess: float, shares: Floats) -> Floats:
    """Return the log-likelihood ratio of each [tile, lowest bin]."""
    tiles, bins = in_i.shape
    of_i, of_j, toll = np.empty(bins, np.float32), np.empty(bins, np.float32), np.empty(bins, np.float32)
    dof, most = COLUMNS * width / alike(width), np.float32(_BORNE_OUT * width)
    for k in range(bins):
        own = excess * shares[min(bins - 1, k + width // 2)]
        of_i[k], of_j[k] = dof / width * own / (1 + own), dof / width * (1 - 1 / (1 + excess - own))
        toll[k] = dof * math.log((1 + own) * (1 + excess - own)) if k + width <= bins else np.inf
    # The sums run on over the ends of rows, which makes for long loops; the toll bars what that spoils.
    sum_i, sum_j = np.zeros(tiles * bins, np.float32), np.zeros(tiles * bins, np.float32)
    for step in range(width):
        flat_i, flat_j = in_i.reshape(-1)[step:], in_j.reshape(-1)[step:]
        for k in range(len(flat_i)):
            sum_i[k] += flat_i[k]
            sum_j[k] += flat_j[k]
    gains = sum_i.reshape(tiles, bins)
    for tile in range(tiles):
        row_i, row_j = gains[tile], sum_j[tile * bins :]
        for k in range(bins):
            x, y = row_i[k], row_j[k]
            row_i[k] = of_i[k] * min(x, y + most) + of_j[k] * min(y, x + most) - toll[k]
    return gains


@kernel
def _forward(gains: Floats, back: Ints, scores: Floats, ends: Ints) -> int:
    """Write the back pointers, and the scores and (tile, course, bin) of the places where a path may end."""
    tiles, size = gains.shape
    old, new = np.full((3, size + 2), -np.inf, np.float32), np.full((3, size + 2), -np.inf, np.float32)
    turn, ceiling, count = np.float32(_TURN), np.float32(_CEILING), 0
    for tile in range(tiles):
        gain = gains[tile]
        for course in range(3):
            level = course == _LEVEL
            other, another = (_DOWN, _UP) if level else (_LEVEL, _LEVEL)
            same, first, second = (
                old[course, 2 - course :],
                old[other, 2 - course :],
                old[another, 2 - course :],
            )
            entry, fee = np.float32(0 if level else -_SLANT), np.float32(0 if level else _MOVE)
            pointer, out, over = back[tile, course], new[course, 1:], 0
            for k in range(size):
                score, came = (same[k], np.uint8(course)) if same[k] > entry else (entry, np.uint8(_FRESH))
                score, came = (first[k] - turn, np.uint8(other)) if first[k] - turn > score else (score, came)
                score, came = (
                    (second[k] - turn, np.uint8(another)) if second[k] - turn > score else (score, came)
                )
                out[k], pointer[k] = min(score, ceiling) + gain[k] - fee, came
                over += out[k] > np.float32(_KEEP)
            for k in range(size * (over > 0)):
                if out[k] > max(_KEEP, new[course, k]) and out[k] >= out[k + 1] and gain[k] > 0:
                    scores[count], ends[count, 0], ends[count, 1], ends[count, 2] = out[k], tile, course, k
                    count += 1
        old, new = new, old
    return count


@kernel
def _trace(back: Ints, ends: Ints, width: int) -> tuple[Structs, Structs]:
    """Follow paths back from their ends, and return those that touch no earlier one, in tiles and bins."""
    taken, bins = np.zeros((len(back), back.shape[2]), np.bool_), np.empty(len(back), np.int64)
    pieces, paths, count, used = np.zeros(len(back), PIECE), np.zeros(len(ends), PATH), 0, 0
    for n in range(len(ends)):
        last, course, k = ends[n, 0], ends[n, 1], ends[n, 2]
        tile, cost = last, -_FEWER
        while not taken[tile, k]:
            came, bins[tile], slanted = np.int64(back[tile, course, k]), k, course != _LEVEL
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
    layer: Structs, i: Tiles, j: Tiles, overlap: Overlap, share: Floats
) -> Iterator[tuple[Structs, Structs]]:
    """Yield the pieces and paths of a map's bands, for each shape that has any.

    The lag is rounded to whole tiles. `share` is I's part of a signal's energy, for each whole Hz.
    """
    segment = float(layer["segment"])
    length = COLUMNS * segment / 2
    shift = round((i.time - j.time) / length) + round(overlap.offset / length)
    first = max(0, -shift, math.ceil((overlap.start - i.time) / length))
    stop = min(len(i.power), len(j.power) - shift, math.ceil((overlap.end - i.time) / length))
    frequencies = (layer["low_bin"] + np.arange(layer["bins"])) / segment
    shares = share.take(frequencies.astype(int), mode="clip")
    for width, excess in _SHAPES if first < stop else ():
        gains = _gains(i.power[first:stop], j.power[first + shift : stop + shift], width, excess, shares)
        back = np.empty((len(gains), 3, len(shares)), np.uint8)
        scores, ends = np.empty(back.size, np.float32), np.empty((back.size, 3), np.int32)
        if count := _forward(gains, back, scores, ends):
            # Of the ends that have reached the ceiling, the latest holds all the others.
            order = np.lexsort((-ends[:count, 0], -scores[:count].clip(max=_CEILING)))
            pieces, paths = _trace(back, ends[order].astype(np.int64), width)
            pieces["time"] = i.time + (first + pieces["time"]) * length
            pieces["frequency"] = frequencies[0] + (pieces["frequency"] + (width - 1) / 2) / segment
            pieces["length"], pieces["layer"], pieces["width"] = length, i.layer, width
            yield pieces, paths
