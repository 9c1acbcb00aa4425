"""Folds of time, so that no track is ranked by a model that has seen its data."""

import math
from dataclasses import dataclass

import numpy as np

from xiveto.conditioning.layout import HALO
from xiveto.science.support.arrays import Bools, Floats, Ints

FOLDS = 4
LEAST_DATA, LEAST_SHIFTS = 1200.0, 1e5  # seconds in the other folds, from which a model can be trained
_BLOCK = 4000.0  # seconds at least, so that the halos leave most of a block to train on


@dataclass(frozen=True)
class Folds:
    """Blocks of whole chunks, of so many `seconds` and fixed in GPS time, go to the folds in turn."""

    seconds: float

    @classmethod
    def of_chunks(cls, seconds: float) -> "Folds":
        """Return those for chunks of some length."""
        return cls(seconds * math.ceil(_BLOCK / seconds))

    def at(self, times: Floats) -> Ints:
        """Return the fold of each GPS time."""
        return np.asarray(times // self.seconds % FOLDS, np.int64)

    def clear_of(self, fold: int, times: Floats, lengths: Floats | float) -> Bools:
        """Tell which tracks lie in none of the data that a fold's zero lag can reach."""
        reach = np.minimum(HALO + lengths, self.seconds)
        return np.asarray(np.all([self.at(times + side * reach) != fold for side in (-1, 0, 1)], axis=0))
