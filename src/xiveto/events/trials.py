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


class Room(NamedTuple):
    """A chunk has so many `trials`, and a `ring` of so many columns to shift them along."""

    trials: int
    ring: int


class Trials(NamedTuple):
    """Trials of so many `columns`; the window is as long as so many `parts` of that length."""

    columns: int
    parts: int = 1

    @classmethod
    def fitting(cls, window: int, chunks: Sequence[Ints], shifts: Shifts) -> "Trials":
        """Return trials as long as the window, or else its longest equal part that gives some lags.

        `chunks` has each chunk's columns off source.
        """

        def lags(trials: Trials) -> int:
            return max(trials.room(some, shifts).ring for some in chunks) // shifts.step

        if lags(whole := cls(window)):
            return whole
        parted = (cls(math.ceil(window / parts), parts) for parts in range(2, window // _SHORTEST_PART + 1))
        return next((trials for trials in parted if lags(trials) >= _WORTH_PARTING), whole)

    def room(self, index: Ints, shifts: Shifts) -> Room:
        """Return what a chunk's off-source columns give."""
        laid = self.laid_in(index)
        return Room(len(laid) // self.columns, self.ring(laid, index, shifts))

    def laid_in(self, index: Ints) -> Ints:
        """Return the columns of as many trials as fit side by side among some."""
        starts = self._starts(index)
        stretches = np.split(index[starts], np.flatnonzero(np.diff(index[starts]) > 1) + 1)
        firsts = np.concatenate([some[:: self.columns + _BETWEEN] for some in stretches])
        return np.ravel(np.add.outer(firsts, np.arange(self.columns)))

    def ring(self, laid: Ints, index_j: Ints, shifts: Shifts) -> int:
        """Count the starts in J that are open to every one of the `laid` trials, or 0 if there is none."""
        starts, before, after = self._too_close(laid, index_j, shifts)
        return int(len(starts) - (after - before).max()) if len(laid) else 0

    def partners(self, laid: Ints, index_j: Ints, shifts: Shifts, wanted: range | Ints) -> Ints:
        """Return [lag, column of the `laid` trials]: a column of J. Lags count along the `ring` from 0."""
        starts, _, after = self._too_close(laid, index_j, shifts)
        moved = starts[np.add.outer(wanted, after) % len(starts)]
        return np.asarray(np.add.outer(moved, np.arange(self.columns)).reshape(len(moved), -1), np.int32)

    def _starts(self, index: Ints) -> Ints:
        """Return the places of the columns at which an unbroken trial can start."""
        lasts = index[self.columns - 1 :]
        return np.flatnonzero(lasts - index[: len(lasts)] == self.columns - 1)

    def _too_close(self, laid: Ints, index_j: Ints, shifts: Shifts) -> tuple[Ints, Ints, Ints]:
        """Return J's starts, and for each trial the first and stop of those within the least shift of it."""
        starts, firsts = self._starts(index_j), laid[:: self.columns]
        before = np.searchsorted(index_j[starts], firsts - shifts.minimum, side="right")
        return starts, before, np.searchsorted(index_j[starts], firsts + shifts.minimum)
