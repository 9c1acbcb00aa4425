"""What the benchmarks share: a clock, and simulated initial LIGO noise."""

import time
from collections.abc import Callable

import numpy as np

from xiveto.science.detectors.geometry import Pointing
from xiveto.science.paper.grid import Grid
from xiveto.science.paper.pair import Pair
from xiveto.science.paper.spectra import UNIT, Spectra
from xiveto.science.paper.whitening import whiten
from xiveto.science.simulation.noise import design_curve, gaussian_spectra
from xiveto.science.simulation.seeds import stream
from xiveto.science.support.arrays import Floats

DETECTORS = ("H1", "L1")
START = 816065700.0
WELL_PLACED = Pointing(24.6, 39.5)  # where |ε_IJ| is greatest at START


def design_asd(grid: Grid) -> Floats:
    """Return the initial LIGO design ASD in the units of spectra."""
    return design_curve("iligo")(grid.frequencies) / UNIT


def gaussian_spectra_pair(grid: Grid, seconds: float, seed: str) -> list[Spectra]:
    """Return both detectors' spectra."""
    index = np.arange(round(seconds / grid.hop)) + round(START / grid.hop)
    return [
        Spectra(index, gaussian_spectra(stream(seed, name), design_asd(grid), len(index), grid))
        for name in DETECTORS
    ]


def gaussian_pair(grid: Grid, seconds: float, seed: str) -> Pair:
    """Return a pair that is ready to search."""
    i, j = (whiten(spectra, grid) for spectra in gaussian_spectra_pair(grid, seconds, seed))
    return Pair.towards(grid, i, j, WELL_PLACED.response(DETECTORS, grid.centres(i.index)))


def best_time(work: Callable[[], object], repeats: int = 5) -> float:
    """Return the least CPU time of several runs, the first of which may compile."""
    times = []
    for _ in range(repeats):
        began = time.process_time()
        work()
        times.append(time.process_time() - began)
    return min(times)
