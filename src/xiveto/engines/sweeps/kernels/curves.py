"""Add pixels along every curve of 128 columns that a power law can draw, and list the loud ones as seeds.

A curve may fall five times as steeply as a straight piece, since the columns are dechirped for it. So a
spin-down is seen in segments twice as long, where each pixel holds twice its power.
"""

import functools
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from xiveto.engines.sweeps.kernels.layers import BLOCK, UNITS
from xiveto.engines.sweeps.kernels.pairing import OVERLAP, Pairing
from xiveto.engines.sweeps.kernels.stack_slide import PAD, STEP, join
from xiveto.engines.sweeps.kernels.taps import taps_for
from xiveto.science.support.arrays import Complexes, Floats, Ints
from xiveto.science.support.jit import lean_kernel

COLUMNS, _HALF = 128, 64
_PIECE, _PIECES = 16, 8
_PLANES, _SHEAR = 3, 2  # each plane of dechirped pixels falls by so many more bins a column
_REACH = 3  # bins on each side that dechirping mixes
_BRAKING, _MOST_SAG = 7.5, 0.1  # the greatest braking index; of the rise, where the slope changes 2.3 times
_SAG_STEP = 1.5  # bins
_LOUDEST = 7.0  # x; a louder line that merely crosses a curve then adds little
_CELL, _TILE = 4, 16 * BLOCK  # bins that give one seed at most, and that are added at once
_LEAST_FILL = 0.25  # of a curve's columns
_ERROR = 0.7  # bins
_ENERGY = 0.75  # of a seed's sum of x: what its pixels hold in phase, less what the choice of it added


class Seed(NamedTuple):
    """A signal may pass through three even `times` and `frequencies`, to within an `error` in Hz.

    It would have about this `energy` between them, which is half its SNR². Seeds are ordered by `z`.
    """

    z: float
    times: Floats
    frequencies: Floats
    error: float
    energy: float


class _Shapes(NamedTuple):
    """For each curve: its pieces' `rows` in the sums and their `starts`, in bins from the curve's middle.

    It passes through its `nodes` at its start, middle and end. No power law draws it above the bin `highest`.
    """

    rows: Ints
    starts: Ints
    nodes: Floats
    highest: Floats


@functools.cache
def _shapes() -> _Shapes:
    steepest = (_SHEAR * (_PLANES - 1) + 1) * COLUMNS
    rises, sags = np.array(
        [
            (rise, sag)
            for rise in range(-steepest, COLUMNS + 1, 2)
            for sag in np.arange(0, _MOST_SAG * abs(rise) + 1, _SAG_STEP)
        ]
    ).T[..., None]
    along = np.linspace(-0.5, 0.5, 2 * _PIECES + 1)
    # The slope goes as (1 + t/τ) to a power of −1.2 to −1.5, whatever the braking index.
    rate = -8 * sags / np.where(rises, rises, np.inf) / 1.3
    curves = np.where(rate, (1 - (1 + rate * along) ** -0.3) / (0.3 * np.where(rate, rate, 1)), along)
    curves *= rises / (curves[:, -1:] - curves[:, :1])
    # The line that fits a piece lies a third of the way from its middle to its chord.
    middles = (4 * curves[:, 1::2] + curves[:, :-1:2] + curves[:, 2::2]) / 6
    steps = np.rint(np.diff(curves[:, ::2])).astype(np.int64)
    planes = ((_PIECE - steps) // (_SHEAR * _PIECE)).clip(0, _PLANES - 1)
    rows = planes * (2 * _PIECE + 1) + _PIECE + steps + planes * _SHEAR * _PIECE
    kept = (np.abs(steps + planes * _SHEAR * _PIECE) <= _PIECE).all(axis=1)
    starts = np.rint(middles - steps / 2).astype(np.int64)
    with np.errstate(divide="ignore", invalid="ignore"):
        highest = np.where(sags, _BRAKING * rises**2 / (8 * (sags - _SAG_STEP / 2)), np.inf)
    return _Shapes(rows[kept], starts[kept], curves[kept][:, ::_PIECES], highest[kept, 0])


class Curves:
    """Finds the seeds of one pairing, at any lag."""

    def __init__(self, pairing: Pairing) -> None:
        self._pairing, bins = pairing, pairing.i.bins
        self._open = np.pad(pairing.open, BLOCK).astype(np.float32)
        rises = -2.0 * _SHEAR * np.arange(_PLANES)
        self._taps = taps_for(np.zeros(_PLANES), rises, range(-_REACH, _REACH + 1))[:, _REACH:].copy()
        self._plain, self._dechirped = np.zeros((2, 2, 2, bins + 2 * BLOCK), np.float32)
        self._terms, self._fours, self._sums = (
            np.zeros((count, _PLANES, rows, bins + 2 * PAD), np.int16)
            for count, rows in ((4, 1), (4, 9), (_PIECES, 2 * _PIECE + 1))
        )

    def seeds(self, shift: float, least_z: float) -> Iterator[Seed]:
        """Yield the loudest curve round each time and frequency, from some z. Curves overlap by half."""
        index, sums = self._pairing.i.index, self._sums
        halves, before, count = np.unique(index // _HALF), np.zeros(1), 0
        sums[:] = 0
        for number in np.union1d(halves, halves + 1).tolist():
            rows = np.arange(*np.searchsorted(index, [number * _HALF, (number + 1) * _HALF]))
            sums[: _PIECES // 2] = sums[_PIECES // 2 :]
            variances = self._add_half(rows, index[rows] - number * _HALF, shift)
            if count + len(rows) >= _LEAST_FILL * COLUMNS:
                yield from self._loudest((number - 1) * _HALF, count + len(rows), before + variances, least_z)
            before, count = variances, len(rows)

    def _add_half(self, rows: Ints, columns: Ints, shift: float) -> Floats:
        """Write the later half of the sums, and return its variance in each block."""
        pairing, places = self._pairing, np.full(_HALF, -1)
        partners, places[columns] = pairing.partners(rows, shift), np.arange(len(rows))
        weights = pairing.weights(rows[:, None], partners[:, None], np.arange(pairing.i.bins // BLOCK))
        weights = weights.for_sources(pairing.response, pairing.geometry.moment[rows, None])
        given = pairing.i.pixels, pairing.j.pixels, rows, partners, *weights, self._open, self._taps
        _pieces(
            places, given, self._plain, self._dechirped, self._terms, self._fours, self._sums[_PIECES // 2 :]
        )
        return np.asarray(weights.variances().sum(axis=(0, 1)))

    def _loudest(self, first: int, count: int, variances: Floats, least_z: float) -> Iterator[Seed]:
        """Yield the seeds of the sums, which start at the column `first` and have data in so many."""
        layer, shapes = self._pairing.i, _shapes()
        scatter = np.repeat(np.sqrt(OVERLAP * variances), BLOCK // _CELL)
        loudest = (least_z * scatter.clip(1) / STEP).astype(np.int16)
        found, totals = np.full((len(loudest), 2), -1), np.empty(_TILE, np.int16)
        sums = self._sums.reshape(_PIECES, -1, self._sums.shape[-1])
        _curves(sums, shapes.rows, shapes.starts, shapes.highest - layer.low_bin, totals, loudest, found)
        times = (first + 1 + np.array([0, 0.5, 1]) * COLUMNS) * layer.segment / 2
        beside = np.pad(loudest * (found[:, 0] >= 0), 1)
        for cell in np.flatnonzero((beside[1:-1] > beside[:-2]) & (beside[1:-1] >= beside[2:])):
            (shape, middle), z = found[cell], float(loudest[cell] * STEP / scatter[cell])
            frequencies = layer.frequencies(middle + shapes.nodes[shape])
            yield Seed(z, times, frequencies, _ERROR / layer.segment, _ENERGY * z * np.sqrt(count))


@lean_kernel
def _pieces(
    places: Ints,
    given: tuple[Floats, ...],
    plain: Floats,
    dechirped: Floats,
    terms: Ints,
    fours: Ints,
    out: Ints,
) -> None:
    """Write the sums of all straight pieces, as [piece, plane, rise, start]."""
    pixels_i, pixels_j, rows, partners, in_i, in_j, cross, above, usable, taps = given
    for column in range(_HALF):
        place, own = places[column], terms[column % 4]
        own[:] = 0
        if place >= 0:
            for part in range(2):
                _masked(pixels_i[rows[place], part], usable[BLOCK:], plain[0, part, BLOCK:])
                _masked(pixels_j[partners[place], part], usable[BLOCK:], plain[1, part, BLOCK:])
            weights = in_i[place], in_j[place], cross[place], above[place]
            for plane in range(_PLANES):
                for side in range(2 if plane else 0):
                    _dechirp(plain[side], taps[plane], dechirped[side])
                sheared = own[plane, 0, PAD + plane * _SHEAR * (column % _PIECE) :]
                _weigh(dechirped if plane else plain, weights, usable, sheared)
        if column % 4 == 3:
            join(terms, fours[column // 4 % 4])
        if column % _PIECE == _PIECE - 1:
            join(fours, out[column // _PIECE])


@lean_kernel
def _masked(pixels: Ints, usable: Floats, out: Floats) -> None:
    for k in range(len(pixels)):
        out[k] = np.float32(pixels[k]) * usable[k] * np.float32(1 / UNITS)


@lean_kernel
def _dechirp(plain: Floats, taps: Complexes, out: Floats) -> None:
    """Mix each pixel with its neighbours; the taps are the same on both sides."""
    p, q, real, imaginary = plain[0], plain[1], out[0, _REACH:], out[1, _REACH:]
    a, b, c, d = taps[0], taps[1], taps[2], taps[3]
    for k in range(len(p) - 2 * _REACH):
        p0, p1, p2, p3 = p[k + 3], p[k + 2] + p[k + 4], p[k + 1] + p[k + 5], p[k] + p[k + 6]
        q0, q1, q2, q3 = q[k + 3], q[k + 2] + q[k + 4], q[k + 1] + q[k + 5], q[k] + q[k + 6]
        real[k] = (a.real * p0 + b.real * p1 + c.real * p2 + d.real * p3) - (
            a.imag * q0 + b.imag * q1 + c.imag * q2 + d.imag * q3
        )
        imaginary[k] = (a.real * q0 + b.real * q1 + c.real * q2 + d.real * q3) + (
            a.imag * p0 + b.imag * p1 + c.imag * p2 + d.imag * p3
        )


@lean_kernel
def _weigh(pixels: Floats, weights: tuple[Floats, ...], usable: Floats, out: Ints) -> None:
    """Write x for one pair of columns."""
    in_i, in_j, cross, above = weights
    one, scale, loudest = np.float32(1), np.float32(1 / STEP), np.float32(_LOUDEST)
    for block in range(len(in_i)):
        first = (block + 1) * BLOCK
        other = first + min(max(above[block], -BLOCK), BLOCK)
        of_i, of_j = np.float32(in_i[block]), np.float32(in_j[block])
        real, imaginary = np.float32(2 * cross[block].real), np.float32(2 * cross[block].imag)
        ar, ai, br, bi = (
            pixels[0, 0, first:],
            pixels[0, 1, first:],
            pixels[1, 0, other:],
            pixels[1, 1, other:],
        )
        open_i, open_j, row = usable[first:], usable[other:], out[block * BLOCK :]
        for k in range(min(BLOCK, len(ar))):
            p, q, r, s = ar[k], ai[k], br[k], bi[k]
            x = of_i * (p * p + q * q - one) + of_j * (r * r + s * s - one)
            x += real * (p * r + q * s) - imaginary * (p * s - q * r)
            row[k] = np.int32(np.rint(open_i[k] * open_j[k] * scale * (min(loudest, x))))


@lean_kernel
def _curves(
    sums: Ints, rows: Ints, starts: Ints, highest: Floats, totals: Ints, loudest: Ints, found: Ints
) -> None:
    """Raise each cell's `loudest` to any louder curve, whose shape and middle bin are then `found`."""
    bins = sums.shape[2] - 2 * PAD
    for tile in range(0, bins, _TILE):
        bar = loudest[tile // _CELL]
        for cell in range(tile // _CELL, min(len(loudest), (tile + _TILE) // _CELL)):
            bar = min(bar, loudest[cell])
        for shape in range(len(rows)):
            if highest[shape] < tile:
                continue
            row, start = rows[shape], starts[shape]
            first = max(tile, -PAD - min(start[0], start[7]))
            count = min(tile + _TILE, bins, bins + PAD - max(start[0], start[7])) - first
            at = PAD + first
            a, b = sums[0, row[0], at + start[0] :], sums[1, row[1], at + start[1] :]
            c, d = sums[2, row[2], at + start[2] :], sums[3, row[3], at + start[3] :]
            e, f = sums[4, row[4], at + start[4] :], sums[5, row[5], at + start[5] :]
            g, h = sums[6, row[6], at + start[6] :], sums[7, row[7], at + start[7] :]
            top = np.int16(0)
            for k in range(count):
                total = np.int16(a[k] + b[k] + c[k] + d[k] + e[k] + f[k] + g[k] + h[k])
                totals[k], top = total, max(top, total)
            for k in range(count if top > bar else 0):
                own = (first + k) // _CELL
                if totals[k] > loudest[own]:
                    loudest[own], found[own, 0], found[own, 1] = totals[k], shape, first + k
