"""The delta-sigma cut of stochastic searches, as pygwb applies it, for comparison."""

from dataclasses import dataclass
from typing import Annotated, Literal

import numpy as np
from pydantic import Field

from xiveto.science.flags.base import Flag, blame
from xiveto.science.paper.grid import Grid
from xiveto.science.paper.pair import Pair
from xiveto.science.paper.whitening import Whitened
from xiveto.science.support.arrays import Floats, Ints
from xiveto.science.support.records import Records
from xiveto.science.support.settings import Number, Positive, Whole

_HANN_BINS = 35 / 18  # Hann-windowed bins that make one independent one


@dataclass(frozen=True)
class Banded(Records):
    """All that the cut needs of one detector: 1/P and 1/P′ as [column, band], and R."""

    own: Floats
    near: Floats
    ratio: Floats


class DeltaSigma(Flag):
    """Flag a column when |σ′ − σ| / σ′ ≥ `threshold` for any of the spectral indices `alphas`.

    σ⁻² = Σ f^(2α−6) / (P_I P_J), and σ′ is the same with P′; each has the bias factor
    √(1 + 2/N) for its N independent averages. 1/P has no mean for a single periodogram,
    so both are first averaged over about `bins` bins. The overlap reduction function of an
    isotropic background is left out: a point source has none.
    """

    method: Literal["delta-sigma"] = "delta-sigma"
    threshold: Positive = 0.2
    alphas: Annotated[tuple[Number, ...], Field(min_length=1)] = (-5, 0, 3)
    bins: Annotated[Whole, Field(ge=8)] = 50

    def banded(self, side: Whitened, grid: Grid) -> Banded:
        """Average one detector's columns over each band."""
        bands = self._bands(grid)
        out = np.empty((2, len(side.index), len(bands)))
        for n, band in enumerate(bands):
            near = side.asd[:, band].astype(float) ** 2
            out[0, :, n] = (near * (side.parts[:, :, band] ** 2).sum(axis=1)).mean(axis=1)
            out[1, :, n] = near.mean(axis=1)
        own, near = 1 / np.maximum(out, 1e-100)
        return Banded(own, near, side.ratio)

    def verdicts(self, pair: Pair, partners: Ints) -> Ints:
        """Flag, and blame the detector whose R is further from its Gaussian mean."""
        i, j = self.banded(pair.i, pair.grid), self.banded(pair.j, pair.grid)
        return self.verdicts_of(pair.grid, i, j, partners)

    def verdicts_of(self, grid: Grid, i: Banded, j: Banded, partners: Ints) -> Ints:
        """Return the `verdicts` on columns that are already banded."""
        flagged = (self.deviations(grid, i, j, partners) >= self.threshold) & (partners >= 0)
        usual = grid.reach / (grid.reach - 1)
        odd_i, odd_j = (np.abs(np.log(side.ratio / usual + 1e-300)) for side in (i, j))
        in_i = odd_i >= odd_j[partners]
        return blame(flagged & in_i, flagged & ~in_i)

    def _bands(self, grid: Grid) -> list[Ints]:
        usable = np.flatnonzero(grid.usable)
        return np.array_split(usable, max(1, round(len(usable) / self.bins)))

    def deviations(self, grid: Grid, i: Banded, j: Banded, partners: Ints) -> Floats:
        """Return the greatest |σ′ − σ| / σ′ over `alphas`, for each entry of `partners`."""
        bands = self._bands(grid)
        centres = np.array([grid.frequencies[band].mean() for band in bands])
        weights = (centres / centres[0])[:, None] ** (2 * np.array(self.alphas) - 6)
        averages = grid.usable.sum() / len(bands) / _HANN_BINS
        bias = np.sqrt((1 + 2 / averages) / (1 + 2 / (averages * grid.reach)))
        out = np.zeros(partners.shape)
        for row, lag in zip(out, partners, strict=True):
            own, near = (
                np.einsum("cb,cb,ba->ac", a, b[lag], weights) for a, b in ((i.own, j.own), (i.near, j.near))
            )
            row[:] = np.abs(1 - bias * np.sqrt(near / own)).max(axis=0)
        return out
