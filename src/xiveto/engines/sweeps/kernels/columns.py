"""Add the shortest columns in phase along a course."""

import cmath
import math
from typing import NamedTuple

import numpy as np

from xiveto.engines.sweeps.kernels.layers import BLOCK, UNITS
from xiveto.engines.sweeps.kernels.power_law import higher
from xiveto.engines.sweeps.kernels.taps import FIRST, FRACTIONS, SLOPES, STEEPEST, TAPS
from xiveto.science.support.arrays import Bools, Complexes, Floats, Ints
from xiveto.science.support.jit import lean_kernel

PARTS = 64  # of a piece, whose sums are turned to try other frequencies and slopes


class Columns(NamedTuple):
    """A pairing at one lag. By row: the `times`, J's `partners`, the `delays`, and the `moments` of the day.

    By moment: the mean source's response `in_i`, `in_j` and `cross`. The delays have a `spread`, by row.
    The bins of the finest resolution, of `finest` seconds from `finest_bin` up, are `open` or not.
    """

    pixels_i: Ints
    pixels_j: Ints
    weights_i: Floats
    weights_j: Floats
    segment: float
    low_bin: int
    times: Floats
    partners: Ints
    delays: Floats
    spread: Floats
    moments: Ints
    in_i: Floats
    in_j: Floats
    cross: Complexes
    open: Bools
    finest: float
    finest_bin: int
    taps: Complexes


@lean_kernel
def sensitivity(columns: Columns, row: int, f: float) -> float:
    """Return the energy that a column adds to a piece, for a signal of unit level."""
    block = min(max(int(f * columns.segment - columns.low_bin) // BLOCK, 0), columns.weights_i.shape[1] - 1)
    moment = columns.moments[row]
    in_i = columns.weights_i[row, block] * columns.in_i[moment]
    return float(0.75 * (in_i + columns.weights_j[columns.partners[row], block] * columns.in_j[moment]))


@lean_kernel
def demodulate(
    columns: Columns, first: int, stop: int, state: tuple[float, float, float], parts: Complexes
) -> tuple[float, float]:
    """Write some rows' sums in phase with a course, as [detector, part]; its `state` is that at their middle.

    All parts add up to unit variance in noise. Return what they hold of a signal, in I and in J.
    """
    segment, start, end = columns.segment, columns.times[first], columns.times[stop - 1]
    length, (f, slope, curvature) = end - start + segment / 2, state
    third, fourth, _ = higher(f, slope, curvature, length)
    parts[:] = 0
    sum_i = sum_j = overlap_i = overlap_j = last_i = last_j = 0.0
    for row in range(first, stop):
        t = columns.times[row] - (start + end) / 2
        now = f + t * (slope + t / 2 * (curvature + t / 3 * (third + t / 4 * fourth)))
        rise = (slope + t * (curvature + t / 2 * third)) * segment**2
        place, fine = now * segment - columns.low_bin, now * columns.finest - columns.finest_bin + 0.5
        inside = -FIRST <= place < columns.pixels_i.shape[2] - TAPS - FIRST and 0 <= fine < len(columns.open)
        if not (inside and abs(rise) <= STEEPEST and columns.open[int(fine)]):
            last_i = last_j = 0.0
            continue
        below, partner = int(place), columns.partners[row]
        taps = columns.taps[round((rise + STEEPEST) * SLOPES), int((place - below) * FRACTIONS)]
        in_i, in_j, a, b = columns.pixels_i[row], columns.pixels_j[partner], 0j, 0j
        for n in range(TAPS):
            k = below + FIRST + n
            a += taps[n] * complex(in_i[0, k], in_i[1, k])
            b += taps[n] * complex(in_j[0, k], in_j[1, k])
        phase = t * (f + t / 2 * (slope + t / 3 * (curvature + t / 4 * (third + t / 5 * fourth))))
        phase += (below + columns.low_bin) % 2 / 2
        phase -= math.floor(phase)
        of_i = math.sqrt(columns.weights_i[row, below // BLOCK])
        of_j = math.sqrt(columns.weights_j[partner, below // BLOCK])
        part = int((t / length + 0.5) * parts.shape[1])
        parts[0, part] += a * cmath.rect(of_i, -2 * np.pi * phase)
        parts[1, part] += b * cmath.rect(of_j, 2 * np.pi * (now * columns.delays[row] - phase))
        sum_i, overlap_i, last_i = sum_i + of_i**2, overlap_i + of_i * last_i, of_i
        sum_j, overlap_j, last_j = sum_j + of_j**2, overlap_j + of_j * last_j, of_j
    # Columns that overlap by half have a correlation of 1/6.
    variance_i, variance_j = sum_i + overlap_i / 3 + 1e-30, sum_j + overlap_j / 3 + 1e-30
    for part in range(parts.shape[1]):
        parts[0, part] *= 1 / (UNITS * math.sqrt(variance_i))
        parts[1, part] *= 1 / (UNITS * math.sqrt(variance_j))
    return sum_i**2 / variance_i, sum_j**2 / variance_j
