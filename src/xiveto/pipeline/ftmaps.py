"""Pair short pieces of stored ft-maps again."""

import numpy as np

from xiveto.jobs.strain import StoredChunk
from xiveto.science.detectors.geometry import Pointing
from xiveto.science.paper.grid import Grid
from xiveto.science.paper.pair import Pair
from xiveto.science.paper.spectra import Spectra
from xiveto.science.paper.whitening import whiten, with_neighbours
from xiveto.science.simulation.noise import gaussian_spectra
from xiveto.science.simulation.seeds import stream
from xiveto.science.support.arrays import Ints
from xiveto.stored.ftmaps import read_spectra


class PairFtmaps:
    """The stored ft-maps of one pair and map."""

    def __init__(self, grid: Grid, detectors: tuple[str, ...], ftmaps: dict[str, list[StoredChunk]]) -> None:
        self.grid, self.detectors, self._sides = grid, detectors, [ftmaps[name] for name in detectors]

    def spectra(self, side: int, first: int, stop: int) -> Spectra:
        """Return what there is of a range of columns, and of their neighbours."""
        wanted = first - self.grid.reach, stop + self.grid.reach
        paths = [ftmap.path for ftmap in self._sides[side] if ftmap.first < stop and ftmap.stop > first]
        return Spectra.join([read_spectra(path, *wanted) for path in paths], self.grid).distinct()

    def pair(
        self, pointing: Pointing, first: int, stop: int, shift: int = 0, *, gaussian: bool = False
    ) -> Pair:
        """Return a range of I's columns, each with the column of J that is `shift` later."""
        sides = [self.spectra(0, first, stop), self.spectra(1, first + shift, stop + shift)]
        for n, real in enumerate(sides):
            if gaussian and len(real.index):
                values = gaussian_spectra(stream("shown", n), real.typical_asd(), len(real.index), self.grid)
                sides[n] = Spectra(real.index, values)
        index = np.intersect1d(
            with_neighbours(sides[0].index, self.grid), with_neighbours(sides[1].index, self.grid) - shift
        )
        i, j = whiten(sides[0], self.grid, index), whiten(sides[1], self.grid, index + shift)
        return Pair.towards(self.grid, i, j, pointing.response(self.detectors, self.grid.centres(index)))


def stretch_around(pair: Pair, column: int, reach: int) -> Ints:
    """Return the columns within reach of one that no gap parts from it."""
    near = np.arange(max(0, column - reach), min(len(pair.i.index), column + reach + 1))
    return np.asarray(near[pair.i.index[near] - pair.i.index[column] == near - column])
