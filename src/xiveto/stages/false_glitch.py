"""Count the columns that each flag removes from white Gaussian noise, at equal efficiencies."""

from pathlib import Path

import numpy as np

from xiveto.io import store
from xiveto.plan.jobs import Spec
from xiveto.science.detectors.geometry import Response
from xiveto.science.paper.grid import Grid
from xiveto.science.paper.pair import Pair
from xiveto.science.paper.spectra import Spectra
from xiveto.science.paper.whitening import whiten
from xiveto.science.simulation.noise import gaussian_spectra
from xiveto.science.simulation.seeds import stream
from xiveto.stages import parsing


def run(spec: Spec, output: Path) -> None:
    """Store the number of columns, and for each flag the flagged columns and their runs."""
    grid, flags = Grid.from_json(spec["grid"]), [parsing.flag(item) for item in spec["flags"]]
    first, stop, unit = spec["columns"]
    counts = np.zeros((len(flags), 2), np.int64)
    for start in range(first, stop, unit):
        ones = np.ones(min(unit, stop - start))
        index = np.arange(len(ones) + 2 * grid.reach)
        rngs = [stream("false glitches", spec["seed"], grid.segment, start, side) for side in (0, 1)]
        i, j = (
            whiten(Spectra(index, gaussian_spectra(rng, np.ones(len(grid.bins)), len(index), grid)), grid)
            for rng in rngs
        )
        pair = Pair.towards(grid, i, j, Response(0 * ones, ones, ones, ones + 0j))
        for n, flag in enumerate(flags):
            flagged = np.flatnonzero(flag.verdicts(pair, pair.unshifted()[None]))
            counts[n] += np.array([len(flagged), np.sum(np.diff(flagged, prepend=-2) > 1)])
    with store.creating(output, spec) as file:
        store.put(file, columns=stop - first, counts=counts)
