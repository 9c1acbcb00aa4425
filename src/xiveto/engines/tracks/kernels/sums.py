"""The auto-power and cross-power along a track, at each of some delays."""

from typing import NamedTuple

import numpy as np

from xiveto.engines.tracks.kernels.bands import alike
from xiveto.engines.tracks.kernels.extension import Data, fetch_both
from xiveto.engines.tracks.kernels.pieces import amplitude, columns_of, phasor, power
from xiveto.engines.tracks.kernels.stack import STEP
from xiveto.science.support.arrays import Bools, Complexes, Floats, Ints, Structs
from xiveto.science.support.jit import kernel, lean_kernel


class Sums(NamedTuple):
    """For each piece: |a|² in I; |b|² in J and a*b, as [piece, delay]; and its amplitudes and pixels.

    `dof` counts the independent amplitudes, each of which adds one to |a|² in noise.
    """

    in_i: Floats
    in_j: Floats
    cross: Complexes
    dof: Floats
    pixels: Ints


@kernel
def sums_along(track: Structs, data: Data, masked: Bools, delays: Floats) -> Sums:
    """Sum a track's pixels, except in the columns of I's stack that are `masked`."""
    size = len(track), len(delays)
    each = np.zeros(size[0]), np.zeros(size), np.zeros(size, np.complex128), np.zeros(size[0])
    sums = Sums(each[0], each[1], each[2], each[3], np.zeros(size[0], np.int64))
    for n in range(len(track)):
        fetch_both(data, track[n].layer, track[n].time, track[n].length, track[n].frequency, track[n].slope)
    for n in range(len(track)):
        layer = data.i.layers[track[n].layer]
        mask = masked[layer.first_column : layer.first_column + layer.columns]
        if track[n].width:
            _sum_band(track[n], data, mask, delays, sums, n)
        else:
            _sum_in_phase(track[n], data, mask, delays, sums, n)
    return sums


@lean_kernel
def _sum_in_phase(piece: Structs, data: Data, mask: Bools, delays: Floats, sums: Sums, n: int) -> None:
    layer_i, layer_j, offset = data.i.layers[piece.layer], data.j.layers[piece.layer], data.overlap.offset
    first, stop = columns_of(layer_i, piece.time, piece.length)
    for column in range(first, stop):
        sums.pixels[n] += not mask[column]
    if not sums.pixels[n]:
        return
    shape = piece.frequency, piece.slope, piece.curvature
    shift = round((layer_j.centre - offset - layer_i.centre) * 2 / layer_i.segment)
    a = amplitude(data.i.pixels, layer_i, piece.time, piece.length, shape, 0.0, mask, 0)
    sums.in_i[n], sums.dof[n] = power(a), 1
    for d in range(len(delays)):
        b = amplitude(
            data.j.pixels, layer_j, piece.time + offset, piece.length, shape, delays[d], mask, shift
        )
        sums.in_j[n, d], sums.cross[n, d] = power(b), a.conjugate() * b


@lean_kernel
def _sum_band(piece: Structs, data: Data, mask: Bools, delays: Floats, sums: Sums, n: int) -> None:
    layer_i, layer_j = data.i.layers[piece.layer], data.j.layers[piece.layer]
    first, stop = columns_of(layer_i, piece.time, piece.length)
    # A band's lag is a whole number of its tiles.
    offset = piece.length * round(data.overlap.offset / piece.length)
    shift = round((layer_i.centre + offset - layer_j.centre) * 2 / layer_i.segment)
    low = round(piece.frequency * layer_i.segment - (piece.width - 1) / 2) - layer_i.low_bin
    scale = STEP**2 / alike(piece.width)
    for k in range(low, low + piece.width):
        product, in_j = 0j, 0.0
        for column in range(max(first, -shift), min(stop, layer_j.columns - shift)):
            if not mask[column]:
                x = data.i.pixels[layer_i.first_pixel + column * layer_i.bins + k]
                y = data.j.pixels[layer_j.first_pixel + (column + shift) * layer_j.bins + k]
                a, b = complex(x[0], x[1]), complex(y[0], y[1])
                product, in_j = product + a.conjugate() * b * scale, in_j + power(b) * scale
                sums.in_i[n] += power(a) * scale
                sums.pixels[n] += 1
        for d in range(len(delays)):
            sums.in_j[n, d] += in_j
            sums.cross[n, d] += product * phasor(-(k + layer_i.low_bin) / layer_i.segment * delays[d])
    sums.dof[n] = sums.pixels[n] / alike(piece.width)
