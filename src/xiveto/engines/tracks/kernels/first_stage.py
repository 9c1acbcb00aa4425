"""The first pass over a lag, which leaves the few seeds that are worth growing."""

import numpy as np

from xiveto.engines.tracks.kernels.coincidence import Singles, aim, fetch_partner, may_coincide
from xiveto.engines.tracks.kernels.extension import Data, fetch_both
from xiveto.engines.tracks.kernels.look_ahead import BATCH, Room, end_gain, look_ahead
from xiveto.engines.tracks.kernels.seeds import at_frequency, is_coincident
from xiveto.science.support.arrays import Ints, Structs
from xiveto.science.support.jit import lean_kernel

_AHEAD = 4  # chirplets between fetching pixels and using them
BLOCK = 4.0  # seconds of both detectors at a time, so that a look-ahead finds its pixels in the CPU's cache


@lean_kernel
def first_stage(singles: tuple[Singles, Singles], edges: Ints, data: Data, room: Room, out: Structs) -> int:
    """Write the seeds whose score is enough with a look ahead, and return their number.

    `edges` is [block, detector], and cuts the chirplets into blocks of the same time.
    """
    count, offset = 0, data.overlap.offset
    aim(singles[0].shifts, data.i.layers, data.j.layers, 1, offset, data.expected)
    aim(singles[1].shifts, data.j.layers, data.i.layers, -1, offset, data.expected)
    for block in range(len(edges) - 1):
        first = stop = count
        for of_j in range(2):
            (chirplets, rows, shifts), other = singles[of_j], data.i if of_j else data.j
            for n in range(edges[block, of_j], edges[block + 1, of_j]):
                single, later = rows[np.uint64(n)], rows[np.uint64(min(n + _AHEAD, len(rows) - 1))]
                fetch_partner(later, shifts[np.uint64(later.template)], other.pixels)
                if may_coincide(single, shifts[np.uint64(single.template)], other.pixels) and is_coincident(
                    chirplets[n], of_j, other, offset, data.expected, out[stop]
                ):
                    seed = out[stop]
                    fetch_both(data, seed.layer, seed.time, seed.length, seed.frequency, seed.slope)
                    stop += 1
        for n in range(first, stop):
            if not (n - first) % BATCH:
                look_ahead(out[n : min(n + BATCH, stop)], data, room)
            least = data.expected.thresholds.score_ahead + at_frequency(
                data.expected.threshold_rise, out[n].frequency
            )
            out[n].margin = out[n].score + end_gain(room, (n - first) % BATCH) - least
            if out[n].margin >= 0:
                out[count] = out[n]
                count += 1
    return count
