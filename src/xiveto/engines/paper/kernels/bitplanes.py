"""The pixels above a threshold, as one bit each, for many lags at once.

A row is one column of the map: `GUARD` zero bits, then a bit a bin. The guard lets a window
round any pixel be read with two shifts and no test for the edge of the band.
"""

from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.extending import intrinsic

from xiveto.science.paper.pair import Pair
from xiveto.science.paper.whitening import LANES
from xiveto.science.support.arrays import Floats, Ints
from xiveto.science.support.jit import kernel

GUARD = 32


def above_threshold(pair: Pair, partners: Ints, threshold: float, rows: Ints, height: int) -> Ints:
    """Return uint64 [lag, row, word], with column c of I in row `rows[c]`."""
    words = -(-(GUARD + pair.steered.shape[2]) // 64)
    planes = np.zeros((len(partners), height, words), "<u8")
    _threshold(pair.steered, pair.j.parts, partners, np.float32(threshold), rows, planes.view("<u2"))
    return planes


@intrinsic  # type: ignore[untyped-decorator]
def _lanes_above(_: Any, a: Any, at_a: Any, b: Any, at_b: Any, width: Any, threshold: Any) -> Any:
    """Return a bit for each of `LANES` pixels. LLVM does not find the mask move by itself."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        vector = ir.VectorType(ir.FloatType(), LANES)

        def load(which: int, offset: Any) -> Any:
            array = context.make_array(signature.args[which])(context, builder, arguments[which])
            address = builder.gep(array.data, [builder.add(arguments[which + 1], offset)])
            return builder.load(builder.bitcast(address, vector.as_pointer()), align=4)

        real, imaginary = (
            builder.fmul(load(0, offset), load(2, offset))
            for offset in (context.get_constant(types.int64, 0), arguments[4])
        )
        limit = ir.Constant(vector, ir.Undefined)
        for lane in range(LANES):
            limit = builder.insert_element(limit, arguments[5], ir.IntType(32)(lane))
        above = builder.fcmp_ordered(">", builder.fadd(real, imaginary), limit)
        return builder.bitcast(above, ir.IntType(LANES))

    return types.uint16(a, at_a, b, at_b, width, threshold), generate


@kernel
def _threshold(
    steered: Floats, other: Floats, partners: Ints, threshold: np.float32, rows: Ints, planes: Ints
) -> None:
    width = steered.shape[2]
    # Lags innermost: they share I's column and nearly share J's, so both stay in the cache.
    for column in range(len(steered)):
        for lag in range(len(partners)):
            partner = np.int64(partners[lag, column])
            if partner < 0:
                continue
            row = np.uint64(rows[column])
            for block in range(width // LANES):
                at = block * LANES
                planes[lag, row, np.uint64(GUARD // LANES + block)] = _lanes_above(
                    steered, 2 * width * column + at, other, 2 * width * partner + at, width, threshold
                )
