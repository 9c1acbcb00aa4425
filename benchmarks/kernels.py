"""The cost of one more lag: plain NumPy, the compiled floor, and xiveto, on the same glitchy data."""

import numba
import numpy as np
from common import DETECTORS, START, WELL_PLACED, best_time
from scipy import ndimage

from xiveto.engines.paper.kernels.density import Density
from xiveto.engines.paper.kernels.seedless import Seedless
from xiveto.science.detectors.geometry import Response
from xiveto.science.flags import Xi
from xiveto.science.paper.clusters import Clustering, keep_loudest, summarise
from xiveto.science.paper.grid import Grid
from xiveto.science.paper.lags import Shifts
from xiveto.science.paper.pair import Pair
from xiveto.science.paper.spectra import Spectra, filtered_spectra
from xiveto.science.paper.whitening import whiten
from xiveto.science.support.arrays import Floats
from xiveto.sources.simulated import Simulated, SimulationReader

GRID = Grid(1, (100, 250))
SECONDS = 8192
LAGS = 32


def numpy_lag(i: Spectra, j: Spectra, response: Response, lag: int) -> list[Floats]:
    """Apply the paper's equations to one lag, and label the loud pixels, without and with the flag."""
    ij, ii, jj = response.ij.real[:, None], response.ii[:, None], response.jj[:, None]
    spectra = i.values.astype(complex), np.roll(j.values, -lag, axis=0).astype(complex)
    powers = [np.abs(s) ** 2 for s in spectra]
    near_i, near_j = (
        sum(p[8 + k : len(p) - 8 + k] for k in (-8, -6, -4, -2, 2, 4, 6, 8)) / 8 for p in powers
    )
    p_i, p_j = (p[8:-8] for p in powers)
    phase = np.exp(2j * np.pi * GRID.frequencies * response.delay[:, None])
    y = (spectra[0][8:-8].conj() * spectra[1][8:-8] * phase).real / ij
    variance = near_i * near_j / (2 * ij**2)
    xi = (p_i - near_i) / ii - (p_j - near_j) / jj
    snr_xi = xi / np.sqrt(
        (p_i**2 + near_i**2) / ii**2 + (p_j**2 + near_j**2) / jj**2 - 2 * ij**2 / (ii * jj) * y**2
    )
    high_i, high_j = (p_i / near_i).mean(axis=1) > 2, (p_j / near_j).mean(axis=1) > 2
    plus, minus = ((np.abs(snr_xi - sign) < 0.05).mean(axis=1) >= 0.027 for sign in (1, -1))
    flagged = (plus & high_i & ~high_j) | (minus & high_j & ~high_i)
    above = y / np.sqrt(variance) > 2.5
    sums = []
    for mask in (above, above & ~flagged[:, None]):
        labels = ndimage.label(mask, np.ones((3, 3)))[0].ravel()
        sums.append(
            np.bincount(labels, (y / variance).ravel()) / np.sqrt(np.bincount(labels, 1 / variance.ravel()))
        )
    return sums


@numba.njit(fastmath=True)
def floor_lag(a: Floats, b: Floats, lag: int) -> int:
    """Only form the cross-power of two whitened maps, and compare it with a threshold."""
    above = np.empty(a.shape[2], np.uint8)
    count = 0
    for column in range(len(a)):
        partner = (column + lag) % len(b)
        re_a, im_a, re_b, im_b = a[column, 0], a[column, 1], b[partner, 0], b[partner, 1]
        for k in range(len(above)):
            above[k] = re_a[k] * re_b[k] + im_a[k] * im_b[k] > np.float32(2.5)
        count += above[column % len(above)]
    return count


def xiveto_lags(pair: Pair, method: Clustering, count: int) -> None:
    """Do what the flag and cluster stages do for each lag: the loudest cluster of each map, twice."""
    partners = Shifts(72, 2).partners(pair.i.index, pair.j.index, range(72, 72 + 2 * count, 2), 24)
    masks = np.zeros((count, 2, partners.shape[1]), bool)
    masks[:, 1] = Xi().verdicts(pair, partners) > 0
    map_of = np.arange(partners.shape[1]) // 24
    shape = count, 2, map_of[-1] + 1
    snr, peak = np.zeros(shape), np.zeros(shape, np.int64)
    for lag, found in enumerate(method.find(pair, partners, masks)):
        for mask, pixels in enumerate(found):
            clusters = summarise(pixels)
            keep_loudest(snr[lag, mask], peak[lag, mask], map_of, clusters.snr, clusters.peak)


def glitchy_data() -> tuple[list[Spectra], Pair]:
    """Return simulated data with the default glitches."""
    source = Simulated(start=START, end=START + SECONDS, glitches={}, sample_rate=1024)
    spectra = [
        filtered_spectra(
            SimulationReader(source.inventory(name).simulation, name).read(START, START + SECONDS)[0], GRID
        )
        for name in DETECTORS
    ]
    i, j = (whiten(some, GRID) for some in spectra)
    return spectra, Pair.towards(GRID, i, j, WELL_PLACED.response(DETECTORS, GRID.centres(i.index)))


def measure() -> dict[str, float]:
    """Return nanoseconds a pixel."""
    spectra, pair = glitchy_data()
    seconds = {
        "numpy": best_time(lambda: numpy_lag(*spectra, pair.response, 72)),
        "floor": best_time(lambda: [floor_lag(pair.steered, pair.j.parts, 72 + 2 * n) for n in range(LAGS)])
        / LAGS,
        "density": best_time(lambda: xiveto_lags(pair, Density(), LAGS)) / LAGS,
        "seedless": best_time(lambda: xiveto_lags(pair, Seedless(), 4)) / 4,
    }
    return {name: 1e9 * value / pair.i.asd.size for name, value in seconds.items()}
