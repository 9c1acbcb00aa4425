"""DBSCAN on a bit plane. A pixel is known by the position of its bit."""

from typing import Any

import numpy as np
from numba.cpython.unsafe.numbers import trailing_zeros
from numba.extending import intrinsic

from xiveto.science.support.arrays import Bools, Ints
from xiveto.science.support.jit import inline, kernel

_ONE = np.uint64(1)
_UNROLL = 4


class Neighbourhood:
    """The pixels within Δcolumn² + (Δbin/aspect)² ≤ radius², as a window of bits in each row."""

    def __init__(self, radius: float, aspect: float, words: int) -> None:
        self.depth, self.stride = int(radius), 64 * words
        rows = np.arange(-self.depth, self.depth + 1)
        half_widths = (aspect * np.sqrt(radius**2 - rows**2) + 1e-9).astype(np.int64)
        self.starts = rows * self.stride - half_widths
        self.masks = (np.uint64(2) << (2 * half_widths).astype(np.uint64)) - _ONE


@intrinsic  # type: ignore[untyped-decorator]
def _popcount(_: Any, word: Any) -> Any:
    return word(word), lambda _context, builder, _signature, arguments: builder.ctpop(arguments[0])


@inline
def _window(bits: Ints, first: int, mask: np.uint64) -> Any:
    word, shift = np.uint64(first >> 6), np.uint64(first & 63)
    upper = (bits[word + _ONE] << _ONE) << (np.uint64(63) - shift)
    return ((bits[word] >> shift) | upper) & mask


@inline
def _bit(at: int) -> Any:
    return _ONE << np.uint64(at & 63)


@kernel
def lit_pixels(bits: Ints) -> Ints:
    """Return the positions of the set bits."""
    total = np.int64(0)
    for word in bits:
        total += np.int64(_popcount(word))
    found = np.empty(total + _UNROLL, np.int64)
    size = np.int64(0)
    for w in range(len(bits)):
        word = bits[w]
        end = size + np.int64(_popcount(word))
        # Writing too many and stepping back is cheaper than a branch that cannot be predicted.
        while True:
            for k in range(_UNROLL):
                found[np.uint64(size + k)] = 64 * w + np.int64(trailing_zeros(word))
                word &= word - _ONE
            size += _UNROLL
            if size >= end:
                break
        size = end
    return found[:total]


@kernel
def cores_among(bits: Ints, pixels: Ints, starts: Ints, masks: Ints, neighbours: int) -> Ints:
    """Return those of the pixels that are set and have enough set neighbours, themselves included."""
    counts = np.zeros(len(pixels), np.uint64)
    for k in range(len(starts)):
        start, mask = starts[k], masks[k]
        for n in range(len(pixels)):
            counts[n] += _popcount(_window(bits, pixels[n] + start, mask))
    cores, size = np.empty(len(pixels) + 1, np.int64), 0
    for n in range(len(pixels)):
        at = pixels[n]
        cores[np.uint64(size)] = at
        size += (counts[n] >= neighbours) & (bits[np.uint64(at >> 6)] & _bit(at) != 0)
    return cores[:size]


@kernel
def grow(bits: Ints, cores: Ints, starts: Ints, masks: Ints, min_size: int) -> tuple[Ints, Ints]:
    """Return the labels and positions of clustered pixels; a border goes to the earlier cluster."""
    free, is_core = bits.copy(), np.zeros_like(bits)
    for at in cores:
        is_core[at >> 6] |= _bit(at)
    area = np.int64(0)
    for mask in masks:
        area += np.int64(_popcount(mask))
    room = min(len(cores) * int(area), 64 * len(bits))
    found, label = np.empty(room, np.int64), np.empty(room, np.int64)
    size = clusters = 0
    for seed in cores:
        if not free[seed >> 6] & _bit(seed):
            continue
        first = head = size
        found[size] = seed
        size += 1
        free[seed >> 6] ^= _bit(seed)
        while head < size:
            at = found[head]
            head += 1
            if not is_core[at >> 6] & _bit(at):
                continue
            for k in range(len(starts)):
                near = _window(free, at + starts[k], masks[k])
                while near:
                    pixel = at + starts[k] + np.int64(trailing_zeros(near))
                    near &= near - _ONE
                    free[pixel >> 6] ^= _bit(pixel)
                    found[size] = pixel
                    size += 1
        if size - first < min_size:
            size = first
        else:
            label[first:size] = clusters
            clusters += 1
    return label[:size].copy(), found[:size].copy()


@kernel
def rows_in_reach(cores: Ints, cleared: Ints, stride: int, depth: int, height: int) -> Bools:
    """Tell in which rows the clusters may change when some rows are cleared.

    Clearing makes no new core, and cores more than 2·depth rows apart share no pixel. So the
    cores fall into independent runs, and only a run that reaches a cleared row can change.
    """
    dirty = np.zeros(height, np.bool_)
    rows = cores // stride
    for row in cleared:
        first, stop = np.searchsorted(rows, row - depth), np.searchsorted(rows, row + depth + 1)
        if first == stop or (dirty[rows[first]] and dirty[rows[stop - 1]]):
            continue
        while first > 0 and rows[first] - rows[first - 1] <= 2 * depth:
            first -= 1
        while stop < len(rows) and rows[stop] - rows[stop - 1] <= 2 * depth:
            stop += 1
        dirty[rows[first] - depth : rows[stop - 1] + depth + 1] = True
    return dirty
