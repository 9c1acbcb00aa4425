"""Add pixels along every straight piece of 4, 16, 64 and 256 columns, each length from four of the last.

A piece of L columns starts at any bin and rises by −L to L bins. All the pieces of one length cost eight
additions a pixel. The three terms of x are kept apart, so that one detector's artefacts can be told.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from xiveto.engines.sweeps.kernels.layers import BLOCK, UNITS
from xiveto.engines.sweeps.kernels.pairing import OVERLAP, Pairing
from xiveto.science.support.arrays import Floats, Ints
from xiveto.science.support.jit import lean_kernel

LENGTHS = 16, 64, 256  # of the pieces that are linked into tracks
STEP = 1 / 8  # of x, in a sum
PAD = LENGTHS[-1] + BLOCK  # empty bins on each side, into which a piece may run
_LARGEST = 2**15 - 1


class Pieces(NamedTuple):
    """All that start at column `number` × `length`: `sums` are [term, rise + length, start + `PAD`].

    `variances` are the sums' in noise, as [term, block]. The sums last until the next pieces are made.
    """

    length: int
    number: int
    sums: Ints
    variances: Floats


class StackSlide:
    """Makes the pieces of one pairing, at any lag."""

    def __init__(self, pairing: Pairing) -> None:
        self._pairing, width = pairing, pairing.i.bins + 2 * PAD
        self._open = np.pad(pairing.open, BLOCK).astype(np.float32)
        self._terms, self._fours = np.zeros((4, 3, 1, width), np.int16), np.zeros((4, 3, 9, width), np.int16)
        self._sums = [np.zeros((4 if n < LENGTHS[-1] else 1, 3, 2 * n + 1, width), np.int16) for n in LENGTHS]

    def pieces(self, shift: float) -> Iterator[Pieces]:
        """Yield the pieces that have any data; those of one length come in time order."""
        pairing, longest = self._pairing, LENGTHS[-1]
        index, blocks = pairing.i.index, np.arange(pairing.i.bins // BLOCK)
        for number in np.unique(index // longest).tolist():
            rows = np.arange(*np.searchsorted(index, [number * longest, (number + 1) * longest]))
            partners, columns = pairing.partners(rows, shift), index[rows] - number * longest
            weights = pairing.weights(rows[:, None], partners[:, None], blocks)
            weights = weights.for_sources(pairing.response, pairing.geometry.moment[rows, None])
            places, variances = np.full(longest, -1), np.zeros((3, longest, len(blocks)), np.float32)
            places[columns], variances[:, columns] = np.arange(len(rows)), OVERLAP * weights.variances()
            given = pairing.i.pixels, pairing.j.pixels, rows, partners, *weights, self._open
            yield from self._of_length(len(LENGTHS) - 1, number, places, variances, given)

    def _of_length(
        self, level: int, number: int, places: Ints, variances: Floats, given: tuple[Floats, ...]
    ) -> Iterator[Pieces]:
        length, sums = LENGTHS[level], self._sums[level][number % len(self._sums[level])]
        if places.max() < 0:
            sums[:] = 0
            return
        if level:
            for n, part in enumerate(slice(k, k + length // 4) for k in range(0, length, length // 4)):
                yield from self._of_length(level - 1, 4 * number + n, places[part], variances[:, part], given)
            join(self._sums[level - 1], sums)
        else:
            _shortest(places, given, self._terms, self._fours, sums)
        yield Pieces(length, number, sums, variances.sum(axis=1))


@lean_kernel
def _shortest(places: Ints, given: tuple[Floats, ...], terms: Ints, fours: Ints, out: Ints) -> None:
    for four in range(4):
        for n in range(4):
            place = places[4 * four + n]
            if place < 0:
                terms[n] = 0
            else:
                _weigh(place, given, terms[n])
        join(terms, fours[four])
    join(fours, out)


@lean_kernel
def _weigh(place: int, given: tuple[Floats, ...], out: Ints) -> None:
    """Write the three terms of x for one pair of columns."""
    pixels_i, pixels_j, rows, partners, in_i, in_j, cross, above, usable = given
    a, b = pixels_i[rows[place]], pixels_j[partners[place]]
    unit, scale = np.float32(UNITS**2), np.float32(1 / (STEP * UNITS**2))
    for block in range(in_i.shape[1]):
        first = block * BLOCK
        other = first + above[place, block]
        if not 0 <= other <= a.shape[1] - BLOCK:
            out[:, 0, PAD + first : PAD + first + BLOCK] = 0
            continue
        of_i, of_j = in_i[place, block] * scale, in_j[place, block] * scale
        real = cross[place, block].real * (scale + scale)
        imaginary = cross[place, block].imag * (scale + scale)
        ar, ai, br, bi = a[0, first:], a[1, first:], b[0, other:], b[1, other:]
        open_i, open_j = usable[BLOCK + first :], usable[BLOCK + other :]
        out_i, out_j, out_cross = out[0, 0, PAD + first :], out[1, 0, PAD + first :], out[2, 0, PAD + first :]
        for k in range(min(BLOCK, len(ar))):
            p, q, r, s = np.float32(ar[k]), np.float32(ai[k]), np.float32(br[k]), np.float32(bi[k])
            kept = open_i[k] * open_j[k]
            out_i[k] = np.int32(np.rint(kept * of_i * (p * p + q * q - unit)))
            out_j[k] = np.int32(np.rint(kept * of_j * (r * r + s * s - unit)))
            out_cross[k] = np.int32(np.rint(kept * (real * (p * r + q * s) - imaginary * (p * s - q * r))))


@lean_kernel
def join(parts: Ints, out: Ints) -> None:
    """Add four pieces end to end, between the bins that are nearest to the longer piece's line."""
    length, shorter, bins = out.shape[1] // 2, parts.shape[2] // 2, out.shape[2] - 2 * PAD
    for term in range(3):
        for rise in range(-length, length + 1):
            one, two, three = round(rise / 4), round(rise / 2), round(3 * rise / 4)
            first, own = PAD - max(rise, 0), min(shorter, 1)
            a = parts[0, term, shorter + own * one, first:]
            b = parts[1, term, shorter + own * (two - one), first + one :]
            c = parts[2, term, shorter + own * (three - two), first + two :]
            d = parts[3, term, shorter + own * (rise - three), first + three :]
            row = out[term, length + rise, first:]
            for k in range(bins + abs(rise)):
                total = np.int32(np.int32(a[k] + b[k]) + np.int32(c[k] + d[k]))
                row[k] = min(max(total, np.int32(-_LARGEST)), np.int32(_LARGEST))
