"""The first pass over a lag, which leaves the few seeds that are worth growing."""

import numpy as np

from xiveto.science.support.arrays import Floats, Ints, Structs
from xiveto.science.support.jit import lean_kernel
from xiveto.science.tracks.echoes import Caller, aim, fetch_echo, may_echo
from xiveto.science.tracks.extension import Data
from xiveto.science.tracks.probes import fetch_ahead, promise
from xiveto.science.tracks.seeds import answered, at_frequency

_AHEAD = 8  # calls between fetching pixels and using them
BLOCK = 4.0  # seconds of both detectors at a time, so that a probe finds its pixels in the CPU's cache


@lean_kernel
def sift(callers: tuple[Caller, Caller], edges: Ints, data: Data, sums: Floats, out: Structs) -> int:
    """Write the seeds whose promise is enough, and return their number.

    `edges` is [block, detector], and cuts the callers' chirplets into blocks of the same time.
    """
    count, offset = 0, data.overlap.offset
    aim(callers[0].shifts, data.i.layers, data.j.layers, 1, offset, data.expected)
    aim(callers[1].shifts, data.j.layers, data.i.layers, -1, offset, data.expected)
    for block in range(len(edges) - 1):
        first = stop = count
        for of_j in range(2):
            (chirplets, calls, shifts), other = callers[of_j], data.i if of_j else data.j
            for n in range(edges[block, of_j], edges[block + 1, of_j]):
                call, later = calls[np.uint64(n)], calls[np.uint64(min(n + _AHEAD, len(calls) - 1))]
                fetch_echo(later, shifts[np.uint64(later.sweep)], other.pixels)
                if may_echo(call, shifts[np.uint64(call.sweep)], other.pixels) and answered(
                    chirplets[n], of_j, other, offset, data.expected, out[stop]
                ):
                    fetch_ahead(out[stop], data)
                    stop += 1
        for n in range(first, stop):
            least = data.expected.sieve.promise + at_frequency(data.expected.strictness, out[n].frequency)
            if promise(out[n], data, sums) >= least:
                out[count] = out[n]
                count += 1
    return count
