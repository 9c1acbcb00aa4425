"""What a flag costs a signal, and how far a signal is seen."""

from collections.abc import Sequence

import numpy as np

from xiveto.science.clustering import Clustering
from xiveto.science.flags import Flag, Xi
from xiveto.science.paper.pair import Pair
from xiveto.science.support.arrays import Floats, Ints
from xiveto.studies.scenes import Scene


def measure(scene: Scene, flags: Sequence[Flag], methods: Sequence[Clustering]) -> dict[str, Floats]:
    """Flag and search a scene, and return arrays with a row for each realisation.

    Returns
    -------
    columns
        How many columns overlap the signal.
    brightest
        The greatest ΣSNR/√N_f among them.
    met
        [flag, criterion]: how many meet the criterion on R, the one on SNR_Ξ, and are flagged.
        Flags that have no such criteria get −1 for the first two.
    recovered
        [method, no flag and then each flag]: the SNR of the loudest cluster on the track.
    """
    pair, columns = scene.pair, scene.signal_columns()
    bins = pair.grid.usable.sum()
    snr, snr_xi = pair.pixels(columns.ravel(), columns.ravel())
    masks = np.zeros((len(flags) + 1, len(pair.i.index)), bool)
    met = np.full((len(columns), len(flags), 3), -1)
    for n, flag in enumerate(flags):
        masks[n + 1] = flag.verdicts(pair, pair.unshifted()[None])[0] > 0
        met[:, n, 2] = masks[n + 1, columns].sum(axis=1)
        if isinstance(flag, Xi):
            met[:, n, 0] = np.logical_or(*flag.lopsided(pair.i.ratio[columns], pair.j.ratio[columns])).sum(
                axis=1
            )
            met[:, n, 1] = (
                (np.maximum(*flag.fractions(snr_xi, bins)) >= flag.fraction)
                .reshape(columns.shape)
                .sum(axis=1)
            )
    recovered = [
        [scene.recovered_snr(pixels) for pixels in scene.search(method, masks)] for method in methods
    ]
    return {
        "columns": np.full(len(columns), columns.shape[1]),
        "brightest": snr.sum(axis=1).reshape(columns.shape).max(axis=1) / np.sqrt(bins),
        "met": met,
        "recovered": np.moveaxis(np.array(recovered), 2, 0),
    }


def ratio_and_fraction(pair: Pair, columns: Ints, partners: Ints, flag: Xi) -> Floats:
    """Return rows of R and F, both for the detector with the greater R."""
    ratios = pair.i.ratio[columns], pair.j.ratio[partners]
    fractions = flag.fractions(pair.pixels(columns, partners)[1], pair.grid.usable.sum())
    return np.column_stack([np.maximum(*ratios), np.where(ratios[0] >= ratios[1], *fractions)])


def reach(distances: Sequence[float], efficiencies: Sequence[float], level: float) -> float | None:
    """Return the furthest distance at which the efficiency falls through a level, if it is bracketed."""
    above = np.flatnonzero(np.array(efficiencies) >= level)
    if not len(above) or above[-1] == len(distances) - 1:
        return None
    near, far = above[-1], above[-1] + 1
    along = (efficiencies[near] - level) / (efficiencies[near] - efficiencies[far])
    return float(distances[near] * (distances[far] / distances[near]) ** along)
