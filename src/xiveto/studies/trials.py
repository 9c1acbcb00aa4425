"""A trigger's off-source trials: unbroken in both detectors, and searched one by one as its window is.

Noise makes tracks of a minute or more. Trials that a gap or the end of a ring may break hold fewer of
them than the window does, and would make its p too small.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from xiveto.science.paper.lags import Shifts
from xiveto.science.support.arrays import Ints

_BETWEEN = 1  # columns between two trials, so that no cluster runs on
_SHORTEST_PART = 16  # columns
_WORTH_PARTING = 10  # lags


class Trials(NamedTuple):
    """Trials of so many `columns`; the window is as long as so many `parts` of that length."""

    columns: int
    parts: int = 1

    @classmethod
    def fitting(cls, window: int, chunks: Sequence[Sequence[int]], shifts: Shifts) -> "Trials":
        """Return trials as long as the window, or else its longest equal part that gives some lags.

        `chunks` has the length of each chunk's off-source stretches.
        """

        def lags(trials: Trials) -> int:
            return max(len(shifts.available(trials.ring(lengths), own=True)) for lengths in chunks)

        if lags(whole := cls(window)):
            return whole
        parted = (cls(math.ceil(window / parts), parts) for parts in range(2, window // _SHORTEST_PART + 1))
        return next((trials for trials in parted if lags(trials) >= _WORTH_PARTING), whole)

    def among(self, lengths: Sequence[int]) -> int:
        """Count the trials that some stretches hold side by side."""
        return sum((length + _BETWEEN) // (self.columns + _BETWEEN) for length in lengths)

    def ring(self, lengths: Sequence[int]) -> int:
        """Count the columns at which one could start. A lag moves J's start round these."""
        return sum(max(0, length - self.columns + 1) for length in lengths)

    def laid_in(self, index: Ints) -> Ints:
        """Return the columns of the trials that `among` counts."""
        stretches = np.split(index, np.flatnonzero(np.diff(index) > 1) + 1)
        starts = (some[:: self.columns + _BETWEEN][: self.among([len(some)])] for some in stretches)
        return np.ravel(np.add.outer(np.concatenate(list(starts)), np.arange(self.columns)))

    def starts_in(self, index: Ints) -> Ints:
        """Return the places of the columns that `ring` counts."""
        lasts = index[self.columns - 1 :]
        return np.flatnonzero(lasts - index[: len(lasts)] == self.columns - 1)

    def partners(self, laid: Ints, index_j: Ints, shifts: range | Ints, minimum: int) -> Ints:
        """Return [lag, column of the `laid` trials]: a column of J, or −1 in a trial that comes too close."""
        firsts, starts = laid[:: self.columns], self.starts_in(index_j)
        moved = starts[np.add.outer(shifts, np.searchsorted(index_j[starts], firsts)) % len(starts)]
        partners = np.add.outer(moved, np.arange(self.columns)).astype(np.int32)
        partners[np.abs(index_j[moved] - firsts) < minimum] = -1
        return np.asarray(partners.reshape(len(moved), -1))
