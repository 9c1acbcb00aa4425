"""The loud chirplets of one detector, from which tracks are grown. No lag or direction changes them.

A chirplet is a linear sweep over `COLUMNS` columns of one map, whose pixels are added in phase.
"""

import functools

import numpy as np

from xiveto.science.support.arrays import Floats, Ints, Structs
from xiveto.science.support.jit import kernel, lean_kernel
from xiveto.science.tracks.stack import STEP, Stack

COLUMNS = 8
FINE = 8  # frequencies tried in each bin, and the unit of slopes: a fine bin a column
STEEPEST = 16  # two bins a column; a pixel then keeps 93% of a sweep's power
_BLOCK = 1024  # fine bins at a time, to stay in the CPU's cache
_PAD = STEEPEST * COLUMNS
# The correlation of pixels in consecutive columns, by how many bins apart they are.
OVERLAP = np.array([1, 0.8488, 0.5, 0.1698, 0]) / 6

# `time` and `frequency` are those of the middle; `power` has a mean of one in noise.
CHIRPLET = np.dtype([("time", "f8"), ("frequency", "f8"), ("slope", "f4"), ("power", "f4"), ("layer", "i8")])


def loud_chirplets(stack: Stack, thresholds: Floats) -> Structs:
    """Return, in time order, the chirplets that are louder than the next frequencies.

    Their power is over `thresholds`, which rise, with a value for each whole Hz.
    """
    found = []
    for n, layer in enumerate(stack.layers):
        hop = layer["segment"] / 2
        # Chirplets are fixed in GPS time, so that neighbouring chunks try the same ones.
        lead = round(layer["centre"] / hop) % COLUMNS
        lowest = (layer["low_bin"] + np.arange(0, layer["bins"], _BLOCK / FINE)) / layer["segment"]
        by_block = thresholds.take(lowest.astype(int), mode="clip")
        some, middle = (
            _scan(stack.layer(n), int(layer["low_bin"]), lead, *_tables(), by_block),
            (COLUMNS - 1) / 2,
        )
        some["time"], some["layer"] = layer["centre"] + (some["time"] + middle) * hop, n
        some["frequency"] = (some["frequency"] + middle * some["slope"]) / (FINE * layer["segment"])
        some["slope"] /= FINE * layer["segment"] * hop
        found.append(some[some["power"] > thresholds.take(some["frequency"].astype(int), mode="clip")])
    chirplets = np.concatenate(found)
    return chirplets[np.argsort(chirplets["time"], kind="stable")]


@functools.cache
def _tables() -> tuple[Floats, Floats, Floats]:
    """Return the phases that take a frequency and a slope out of each column, and 1/variance."""
    column, slope = np.arange(COLUMNS), np.arange(-STEEPEST, STEEPEST + 1)[:, None]
    carrier = STEP * np.exp(-1j * np.pi * column[:, None] * np.arange(2 * FINE) / FINE)
    sweep = np.exp(1j * np.pi * slope * column**2 / (2 * FINE))
    fine = np.arange(FINE)[:, None] + (slope * column)[:, None]
    bins = (fine + FINE // 2) // FINE
    miss = fine / FINE - bins
    shared = OVERLAP[np.abs(np.diff(bins))] * np.cos(np.pi * (miss[..., 1:] + miss[..., :-1]) / 2)
    norms = np.tile(1 / (COLUMNS + 2 * shared.sum(axis=2)), _BLOCK // FINE)
    return carrier.astype(np.complex64), sweep.astype(np.complex64), norms.astype(np.float32)


@kernel
def _scan(
    pixels: Ints, low_bin: int, lead: int, carrier: Floats, sweep: Floats, norms: Floats, thresholds: Floats
) -> Structs:
    """Return the loud chirplets of one map, with times in columns and frequencies in fine bins."""
    width = FINE * pixels.shape[1]
    spread, sums = (
        np.zeros((2, COLUMNS, width + 2 * _PAD + FINE), np.float32),
        np.empty((3, _BLOCK + 2), np.float32),
    )
    found, count = np.empty(2 * _BLOCK, CHIRPLET), 0
    for start in range(-lead, len(pixels), COLUMNS):
        _spread(pixels, start, low_bin, carrier, spread[0], spread[1])
        for first in range(0, width, _BLOCK):
            size, threshold = min(_BLOCK, width - first), np.float32(thresholds[first // _BLOCK])
            for slope in range(-STEEPEST, STEEPEST + 1):
                if count + _BLOCK > len(found):
                    found = np.concatenate((found, found))
                _powers(spread, first, size, slope, sweep[slope + STEEPEST], norms[slope + STEEPEST], sums)
                before, count = count, _peaks(sums[2], size, threshold, found, count)
                for n in range(before, count):
                    found[n].time, found[n].slope = start, slope
                    found[n].frequency += FINE * low_bin + first
    return found[:count]


@lean_kernel
def _powers(
    spread: Floats, first: int, size: int, slope: int, sweep: Floats, norm: Floats, sums: Floats
) -> None:
    """Write the power of a block of chirplets with one slope, between zeros, in the last row of `sums`."""
    for part in range(2):
        total = sums[part]
        for j in range(size):
            total[j] = 0
        for column in range(0, COLUMNS, 2):
            at = _PAD + first + slope * column
            x0, y0 = spread[0, column, at:], spread[1, column, at:]
            x1, y1 = spread[0, column + 1, at + slope :], spread[1, column + 1, at + slope :]
            turn = np.complex64(-1j if part else 1)
            w0, w1 = sweep[column] * turn, sweep[column + 1] * turn
            for j in range(size):
                total[j] += (x0[j] * w0.real - y0[j] * w0.imag) + (x1[j] * w1.real - y1[j] * w1.imag)
    real, imaginary, power = sums[0], sums[1], sums[2, 1:]
    for j in range(size):
        power[j] = (real[j] * real[j] + imaginary[j] * imaginary[j]) * norm[j]
    sums[2, 0] = power[size] = 0


@lean_kernel
def _peaks(power: Floats, size: int, threshold: np.float32, found: Structs, count: int) -> int:
    """Add the local maxima that are over a threshold, and return how many chirplets there now are."""
    for first in range(0, size, 64):
        some, over = power[first + 1 : min(size, first + 64) + 1], np.int32(0)
        for j in range(len(some)):
            over = np.int32(over | np.int32(some[j] > threshold))
        for j in range(first, first + len(some) * over):
            if power[j + 1] > max(threshold, power[j]) and power[j + 1] >= power[j + 2]:
                found[count].frequency, found[count].power = j, power[j + 1]
                count += 1
    return count


@kernel
def _spread(pixels: Ints, start: int, low_bin: int, carrier: Floats, real: Floats, imaginary: Floats) -> None:
    """Give each fine bin its nearest pixel, turned back by the phase that its frequency has run up."""
    turns = np.empty((2, 2, FINE), np.float32)
    for column in range(COLUMNS):
        out_real, out_imaginary = real[column, _PAD - FINE // 2 :], imaginary[column, _PAD - FINE // 2 :]
        if not 0 <= start + column < len(pixels):
            out_real[:], out_imaginary[:] = 0, 0
            continue
        for parity in range(2):
            for q in range(FINE):
                turn = carrier[column, (FINE * (low_bin + parity) + q - FINE // 2) % (2 * FINE)]
                turns[parity, 0, q], turns[parity, 1, q] = turn.real, turn.imag
        row = pixels[start + column]
        for k in range(len(row)):
            x, y = np.float32(row[k, 0]), np.float32(row[k, 1])
            for q in range(FINE):
                cos, sin = turns[k & 1, 0, q], turns[k & 1, 1, q]
                out_real[np.uint64(FINE * k + q)] = x * cos - y * sin
                out_imaginary[np.uint64(FINE * k + q)] = x * sin + y * cos
