"""Count the columns that each flag removes from white Gaussian noise, at equal efficiencies."""

import numpy as np

from xiveto.engines.paper.jobs import FalseGlitchJob
from xiveto.io import store
from xiveto.science.detectors.geometry import Response
from xiveto.science.paper.pair import Pair
from xiveto.science.paper.spectra import Spectra
from xiveto.science.paper.whitening import whiten
from xiveto.science.simulation.noise import gaussian_spectra
from xiveto.science.simulation.seeds import stream
from xiveto.stored.flags import FalseGlitches


def run(job: FalseGlitchJob) -> None:
    """Store the number of columns, and for each flag the flagged columns and their runs."""
    grid, (first, stop, unit) = job.grid, job.columns
    flagged, runs = np.zeros((2, len(job.flags)), np.int64)
    for start in range(first, stop, unit):
        ones = np.ones(min(unit, stop - start))
        index = np.arange(len(ones) + 2 * grid.reach)
        rngs = [stream("false glitches", job.seed, grid.segment, start, side) for side in (0, 1)]
        i, j = (
            whiten(Spectra(index, gaussian_spectra(rng, np.ones(len(grid.bins)), len(index), grid)), grid)
            for rng in rngs
        )
        pair = Pair.towards(grid, i, j, Response(0 * ones, ones, ones, ones + 0j))
        for n, flag in enumerate(job.flags):
            columns = np.flatnonzero(flag.verdicts(pair, pair.unshifted()[None]))
            flagged[n] += len(columns)
            runs[n] += np.sum(np.diff(columns, prepend=-2) > 1)
    with store.creating(job.path, job.identity) as file:
        FalseGlitches(stop - first, flagged, runs).put(file)
