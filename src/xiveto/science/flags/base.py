"""What every glitch flag provides."""

from abc import abstractmethod
from collections.abc import Iterator, Sequence

import numpy as np

from xiveto.science.paper.pair import Pair
from xiveto.science.support.arrays import Bools, Floats, Ints
from xiveto.science.support.settings import Settings

# A verdict is 0, or the sum of these for the detectors that it blames.
IN_I, IN_J = 1, 2
_PIXELS_AT_ONCE = 2**15


class Flag(Settings):
    """A test of whether a pair of columns holds a glitch."""

    @abstractmethod
    def verdicts(self, pair: Pair, partners: Ints) -> Ints:
        """Return a verdict for each entry of `partners`, which is [lag, column of I]."""

    def suspect(self, ratio: Floats) -> Bools:
        """Tell, from one detector's R, which of its columns could be blamed."""
        return np.ones(len(ratio), bool)


def blame(in_i: Bools, in_j: Bools) -> Ints:
    """Return the verdicts for these findings."""
    return (in_i * IN_I + in_j * IN_J).astype(np.int8)


def suspects(
    pair: Pair, partners: Ints, suspect_i: Bools, suspect_j: Bools
) -> Iterator[tuple[Ints, Ints, Ints]]:
    """Yield (lags, columns, partners), in small batches, where either detector is suspect."""
    lags, columns = np.divmod(
        np.flatnonzero((suspect_i | suspect_j.take(partners)) & (partners >= 0)), partners.shape[1]
    )
    step = max(1, _PIXELS_AT_ONCE // len(pair.grid.bins))
    for first in range(0, len(lags), step):
        where = lags[first : first + step], columns[first : first + step]
        yield *where, partners[where]


def flag_masks(pair: Pair, flags: Sequence[Flag | None]) -> Bools:
    """Return [flag, column]: the unshifted columns that each flag removes. None removes nothing."""
    lag = pair.unshifted()
    return np.array([flag.verdicts(pair, lag[None])[0] if flag else np.zeros(len(lag)) for flag in flags]) > 0
