"""Small simulated inputs."""

import h5py
import numpy as np

from xiveto.pipeline.realisations import gaussian_noise
from xiveto.science.detectors.geometry import Pointing, Response
from xiveto.science.paper.grid import Grid
from xiveto.science.paper.pair import Pair
from xiveto.science.paper.spectra import UNIT, Spectra, filtered_spectra
from xiveto.science.paper.whitening import whiten
from xiveto.science.simulation.noise import GaussianStrain, design_curve, gaussian_spectra
from xiveto.science.simulation.seeds import stream

DETECTORS = ("H1", "L1")
START = 816065700
GRID = Grid(1, (100, 250))
WELL_PLACED = Pointing(24.6, 39.5)


def noise_strain(detector, seconds, *, start=START, rate=1024, seed=0):
    return GaussianStrain(design_curve("iligo"), rate, seed, detector).read(start, start + seconds)


def design_noise(grid=GRID):
    return gaussian_noise([design_curve("iligo")(grid.frequencies) / UNIT] * 2, grid)


def pair_of(strains, grid=GRID, pointing=WELL_PLACED, detectors=DETECTORS):
    i, j = (whiten(filtered_spectra(strain, grid), grid) for strain in strains)
    return Pair.towards(grid, i, j, pointing.response(detectors, grid.centres(i.index)))


def white_pair(columns, seed, grid=GRID):
    """Return Gaussian noise at equal efficiencies."""
    index, ones = np.arange(columns + 2 * grid.reach), np.ones(columns)
    flat = np.ones(len(grid.bins))
    i, j = (
        whiten(Spectra(index, gaussian_spectra(stream(seed, n), flat, len(index), grid)), grid) for n in "IJ"
    )
    return Pair.towards(grid, i, j, Response(0 * ones, ones, ones, ones + 0j))


def verdicts(flag, pair):
    return flag.verdicts(pair, pair.unshifted()[None])[0]


def as_sets(pixels):
    return [
        frozenset(
            zip(
                pixels.column[pixels.label == n].tolist(), pixels.bin[pixels.label == n].tolist(), strict=True
            )
        )
        for n in range(len(np.unique(pixels.label)))
    ]


def write_gwosc(folder, detector, strain, masks=None):
    """Write a file in GWOSC's layout; `masks` maps names to a truth value a second."""
    seconds = round(strain.end - strain.start)
    folder.mkdir(parents=True, exist_ok=True)
    path = folder / f"{detector[0]}-{detector}_TEST-{strain.start:.0f}-{seconds}.hdf5"
    with h5py.File(path, "w") as file:
        file["meta/Detector"] = detector
        file["strain/Strain"] = strain.samples
        file["strain/Strain"].attrs.update(
            Xstart=strain.start, Xspacing=1 / strain.rate, Xunits="s", Yunits=""
        )
        if masks:
            file["quality/simple/DQShortnames"] = np.array(list(masks), "S")
            file["quality/simple/DQmask"] = sum(np.asarray(m, int) << n for n, m in enumerate(masks.values()))
            file["quality/simple/DQmask"].attrs.update(Xstart=strain.start, Xspacing=1.0)
    return path
