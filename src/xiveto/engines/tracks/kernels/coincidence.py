"""A quick coincidence test of single-detector chirplets, which passes all but the faintest seeds.

All that no lag changes is worked out once: where the chirplet lies, and how loud its partner must be.
A table has the bins and weights of its pixels, so a lag costs eight products and no sine.
"""

import math
from typing import NamedTuple

import numpy as np

from xiveto.engines.tracks.kernels.chirplets import COLUMNS, FINE, STEEPEST, bins_along
from xiveto.engines.tracks.kernels.lanes import prefetch
from xiveto.engines.tracks.kernels.seeds import Expectation, delays_for, least_coincident
from xiveto.engines.tracks.kernels.stack import STEP
from xiveto.science.support.arrays import Ints, Structs
from xiveto.science.support.jit import inline, kernel, lean_kernel

_FINER = 32  # frequencies in a bin that the table has; phases repeat after two bins
_SCALE = 320.0  # of the weights, which are then under 2⁷
_HALF = 22  # bits: a weight's imaginary part lies this far over its real part, so one product makes both
_POWER = 0.9 * (_SCALE / STEP) ** 2  # of noise, less a margin for the rounding of frequencies

# A chirplet starts at `column` of its map and at `place`, in steps of `_FINER` from zero. `template` counts
# its map and then its slope, and its partner needs the power `least`. It also needs `need`, and `more` for
# a choice of delays.
SINGLE = np.dtype([("column", "i4"), ("place", "i4"), ("template", "i4"), ("need", "f4"), ("least", "f4")])
_SLOPES = 2 * STEEPEST + 1
# What a lag adds to the rows of one template: a `column`, and a `place` for the first of the `delays`, with
# a `step` to each next. The partner is whole in the other map up to `columns`, from the place `low` to
# `high`. The rest find it there and in the tables.
SHIFT = np.dtype(
    [
        (name, "i8")
        for name in ("column", "columns", "bins", "pixel", "table", "low", "high", "delays", "onward")
    ]
    + [("place", "f8"), ("step", "f8"), ("more", "f8")]
)


def _tables() -> tuple[Ints, Ints]:
    """Return the bins and the weights, as [slope and place, column]."""
    slope = np.arange(-STEEPEST, STEEPEST + 1)[:, None, None] / FINE
    start, column = np.arange(2 * _FINER)[:, None] / _FINER, np.arange(COLUMNS)
    bins, variances = bins_along(start + slope * column)
    weights = np.exp(-1j * np.pi * column * (start + slope * column / 2))
    weights *= _SCALE / np.sqrt(variances[..., None])
    packed = np.rint(weights.real) + np.rint(weights.imag) * 2**_HALF
    return bins.reshape(-1, COLUMNS).astype(np.int8), packed.reshape(-1, COLUMNS).astype(np.int32)


_BINS, _WEIGHTS = _tables()


class Singles(NamedTuple):
    """One detector's loud chirplets, with a `SINGLE` row for each, and room for what a lag adds to those."""

    chirplets: Structs
    rows: Structs
    shifts: Structs


@kernel
def singles_of(chirplets: Structs, layers: Structs, of_j: int, expected: Expectation) -> Singles:
    """Work out the rows of I, or of J."""
    rows = np.empty(len(chirplets), SINGLE)
    for n in range(len(chirplets)):
        chirplet, single = chirplets[n], rows[n]
        layer, middle = layers[chirplet.layer], (COLUMNS - 1) / 2
        slope = round(chirplet.slope * FINE * layer.segment**2 / 2)
        single.column = round((chirplet.time - layer.centre) * 2 / layer.segment - middle)
        single.place = round((chirplet.frequency * layer.segment - middle * slope / FINE) * _FINER)
        single.template = chirplet.layer * _SLOPES + slope + STEEPEST
        need, least = least_coincident(chirplet, of_j, expected)
        single.need, single.least = _POWER * need, _POWER * least
    return Singles(chirplets, rows, np.empty(len(layers) * _SLOPES, SHIFT))


@lean_kernel
def aim(
    shifts: Structs, own: Structs, other: Structs, sign: int, offset: float, expected: Expectation
) -> None:
    """Write what a lag adds to rows in the maps `own`; `sign` is 1 for those of I, and −1 for J's."""
    for n in range(len(shifts)):
        shift, mine, theirs, slope = shifts[n], own[n // _SLOPES], other[n // _SLOPES], n % _SLOPES - STEEPEST
        hop, rise = mine.segment / 2, slope * (_FINER // FINE)
        # A partner that comes between two columns, or late, is one that starts at another frequency.
        apart = (mine.centre + sign * offset - theirs.centre) / hop
        shift.column, shift.columns = math.ceil(apart - 0.501), theirs.columns - COLUMNS
        shift.delays = delays_for(slope / (FINE * mine.segment * hop), COLUMNS * hop, expected.spread)
        first = expected.delay + expected.spread * (1 / shift.delays - 1)
        shift.place = rise * (shift.column - apart - sign * first / hop)
        shift.step = -rise * sign * 2 * expected.spread / shift.delays / hop
        shift.more = _POWER * math.log(shift.delays)
        shift.bins, shift.pixel = theirs.bins, theirs.first_pixel - theirs.low_bin
        shift.onward = theirs.bins * _FINER + rise
        shift.table = (slope + STEEPEST) * 2 * _FINER
        shift.low = theirs.low_bin * _FINER - _FINER // 2 - min(0, rise * (COLUMNS - 1))
        shift.high = (theirs.low_bin + theirs.bins) * _FINER - _FINER // 2 - max(0, rise * (COLUMNS - 1))


@inline
def _parts(packed: int) -> tuple[int, int]:
    high = (packed + (1 << (_HALF - 1))) >> _HALF
    return packed - (high << _HALF), high


@inline
def fetch_partner(single: Structs, shift: Structs, pixels: Ints) -> None:
    """Start to fetch the pixels that `may_coincide` needs."""
    at = (shift.pixel + (single.column + shift.column) * shift.bins) * _FINER + single.place
    for _ in range(COLUMNS):
        prefetch(pixels, at // (_FINER // 2))
        at += shift.onward


@inline
def may_coincide(single: Structs, shift: Structs, pixels: Ints) -> bool:
    """Tell whether the other detector's pixels may make a chirplet a seed."""
    column, moved = single.column + shift.column, shift.place + (2**20 + 0.5)
    for _ in range(shift.delays):
        place = single.place + int(moved) - 2**20
        if not (0 <= column <= shift.columns and shift.low <= place < shift.high):
            return True
        row = np.uint64(shift.table + (place & (2 * _FINER - 1)))
        at, of_real, of_imaginary = shift.pixel + column * shift.bins + 2 * (place // (2 * _FINER)), 0, 0
        for n in range(COLUMNS):
            pixel = np.uint64(at + _BINS[row, n])
            of_real += np.int64(pixels[pixel, 0]) * _WEIGHTS[row, n]
            of_imaginary += np.int64(pixels[pixel, 1]) * _WEIGHTS[row, n]
            at += shift.bins
        x, y = _parts(of_real), _parts(of_imaginary)
        if (x[0] - y[1]) ** 2 + (x[1] + y[0]) ** 2 >= max(single.least, single.need + shift.more):
            return True
        moved += shift.step
    return False
