"""Time shifts, as arrays that name each column's partner in the other detector."""

import math
from dataclasses import dataclass

import numpy as np

from xiveto.science.support.arrays import Ints
from xiveto.science.support.jit import kernel


@dataclass(frozen=True)
class Shifts:
    """Circular shifts of detector J, in columns; no partners are closer in time than `minimum`."""

    minimum: int
    step: int

    def available(self, columns: int, *, own: bool) -> range:
        """Return the distinct shifts of a ring of J's columns, from I's own chunk or another."""
        if own:
            return range(self.minimum, columns - self.minimum + 1, self.step)
        return range(0, columns - self.step + 1, self.step)

    def partners(self, index_i: Ints, index_j: Ints, shifts: range | Ints, map_columns: int) -> Ints:
        """Return [lag, column of I]: a column of J, or −1 throughout a map that comes too close."""
        out = np.empty((len(shifts), len(index_i)), np.int32)
        _partners(index_i, index_j, np.array(shifts, np.int64), self.minimum, map_columns, out)
        return out


@kernel
def _partners(index_i: Ints, index_j: Ints, shifts: Ints, minimum: int, map_columns: int, out: Ints) -> None:
    for lag, shift in enumerate(shifts):
        row, partner, too_close = out[lag], shift, False
        for column in range(len(index_i)):
            row[column] = partner
            too_close |= abs(index_i[column] - index_j[partner]) < minimum
            partner = partner + 1 if partner + 1 < len(index_j) else 0
        if too_close:
            maps = index_i // map_columns
            for spoilt in np.unique(maps[np.abs(index_i - index_j[row]) < minimum]):
                row[np.searchsorted(maps, spoilt) : np.searchsorted(maps, spoilt + 1)] = -1


def scattered(shifts: range) -> Ints:
    """Return a ring's shifts in the order in which they are used.

    The middle half comes first, as a long signal meets itself in a short shift. Even the first few
    spread over it, since near shifts share their long tracks and so add little.
    """
    count = len(shifts)
    stride = next(n for n in range(int(0.618 * count), count + 2) if math.gcd(n, count) == 1)
    order = np.arange(1, count + 1) * stride % max(count, 1)
    return np.array(shifts, np.int64)[order[np.argsort(np.abs(order - count / 2) > count / 4, kind="stable")]]
