"""The flag of Prestegard et al.: one detector has excess power that the other does not match."""

from typing import Literal, Self

import numpy as np
from pydantic import model_validator

from xiveto.science.flags.base import Flag, blame, suspects
from xiveto.science.paper.pair import Pair
from xiveto.science.support.arrays import Bools, Floats, Ints
from xiveto.science.support.settings import Fraction, Positive


class Xi(Flag):
    """Blame I when F₊ ≥ `fraction`, R_I > `ratio` and R_J ≤ `ratio`; and J likewise, with F₋.

    F± is the share of a column's pixels with ±SNR_Ξ inside `window`.
    """

    method: Literal["xi"] = "xi"
    fraction: Fraction = 0.027
    ratio: Positive = 2
    window: tuple[Positive, Positive] = (0.95, 1.05)

    @model_validator(mode="after")
    def _ordered(self) -> Self:
        if self.window[0] >= self.window[1]:
            raise ValueError("window must be [low, high] with low below high")
        return self

    def fractions(self, snr_xi: Floats, bins: int) -> tuple[Floats, Floats]:
        """Return F₊ and F₋ of each column, out of `bins` pixels that count."""
        low, high = self.window
        plus, minus = (np.count_nonzero((x > low) & (x < high), axis=1) for x in (snr_xi, -snr_xi))
        return plus / bins, minus / bins

    def suspect(self, ratio: Floats) -> Bools:
        """Tell where R exceeds its threshold."""
        return ratio > self.ratio

    def lopsided(self, ratio_i: Floats, ratio_j: Floats) -> tuple[Bools, Bools]:
        """Tell where I alone, and where J alone, exceeds the threshold on R."""
        high_i, high_j = self.suspect(ratio_i), self.suspect(ratio_j)
        return high_i & ~high_j, high_j & ~high_i

    def verdicts(self, pair: Pair, partners: Ints) -> Ints:
        """Apply both criteria; SNR_Ξ is needed only in the few columns with a high R."""
        out = np.zeros(partners.shape, np.int8)
        high = self.suspect(pair.i.ratio), self.suspect(pair.j.ratio)
        for lags, columns, others in suspects(pair, partners, *high):
            only_i, only_j = self.lopsided(pair.i.ratio[columns], pair.j.ratio[others])
            plus, minus = self.fractions(pair.pixels(columns, others)[1], pair.grid.usable.sum())
            out[lags, columns] = blame(only_i & (plus >= self.fraction), only_j & (minus >= self.fraction))
        return out
