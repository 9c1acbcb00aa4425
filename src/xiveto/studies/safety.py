"""What a flag costs a signal, and how far a signal is seen."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from xiveto.science.detectors.geometry import Pointing
from xiveto.science.flags import Flag, Xi
from xiveto.science.paper.clusters import Clustering
from xiveto.science.paper.pair import Pair
from xiveto.science.support.arrays import Bools, Floats, Ints
from xiveto.science.support.records import Records
from xiveto.studies.realisations import Realisations


@dataclass(frozen=True)
class Outcomes(Records):
    """What became of each injection. A flag that has no criterion on R or SNR_Ξ gets −1 for it."""

    direction: Ints  # the number of its source's direction
    columns: Ints  # how many overlap the signal
    brightest: Floats  # the greatest ΣSNR/√N_f among them
    met_ratio: Ints  # [injection, flag]: how many of them meet the criterion on R
    met_xi: Ints  # likewise, the one on SNR_Ξ
    flagged: Ints  # likewise, how many are flagged
    recovered: Floats  # [injection, method, no flag and then each]: SNR of the loudest cluster on the track


@dataclass(frozen=True)
class TrackOutcomes(Outcomes):
    """Columns count at every resolution, each by its length.

    `snr` is the network matched-filter SNR, and `in_lines` the share of its square that lines and notches
    take. `unchecked` is what is `recovered` with no flag and no test for artefacts.
    """

    snr: Floats
    in_lines: Floats
    unchecked: Floats


@dataclass(frozen=True)
class CutPoints(Records):
    """Columns in the plane of the xi flag's cut: R and F, both for the detector with the greater R."""

    ratio: Floats
    fraction: Floats


def flag_masks(pair: Pair, flags: Sequence[Flag | None]) -> Bools:
    """Return [flag, column]: the unshifted columns that each flag removes. None removes nothing."""
    lag = pair.unshifted()
    return np.array([flag.verdicts(pair, lag[None])[0] if flag else np.zeros(len(lag)) for flag in flags]) > 0


def measure(
    injected: Realisations,
    direction: int,
    flags: Sequence[Flag],
    methods: Sequence[Clustering],
    blind: Sequence[Pointing] | None = None,
) -> Outcomes:
    """Flag and search each realisation: where it is pointed, or else all over a `blind` search's grid."""
    pair, columns = injected.pair, injected.signal_columns()
    bins = pair.grid.usable.sum()
    snr, snr_xi = pair.pixels(columns.ravel(), columns.ravel())
    masks = flag_masks(pair, [None, *flags])
    met_ratio, met_xi, flagged = np.full((3, len(columns), len(flags)), -1)
    for n, flag in enumerate(flags):
        flagged[:, n] = masks[n + 1, columns].sum(axis=1)
        if isinstance(flag, Xi):
            lopsided = np.logical_or(*flag.lopsided(pair.i.ratio[columns], pair.j.ratio[columns]))
            crowded = np.maximum(*flag.fractions(snr_xi, bins)).reshape(columns.shape) >= flag.fraction
            met_ratio[:, n], met_xi[:, n] = lopsided.sum(axis=1), crowded.sum(axis=1)
    snrs = _recovered(injected, masks, methods) if blind is None else 0
    for pointing in blind or ():
        moved = injected.towards(pointing)
        snrs = np.maximum(snrs, _recovered(moved, flag_masks(moved.pair, [None, *flags]), methods))
    brightest = snr.sum(axis=1).reshape(columns.shape).max(axis=1) / np.sqrt(bins)
    directions, lengths = np.full(len(columns), direction), np.full(len(columns), columns.shape[1])
    return Outcomes(
        directions, lengths, brightest, met_ratio, met_xi, flagged, np.moveaxis(np.array(snrs), 2, 0)
    )


def _recovered(injected: Realisations, masks: Bools, methods: Sequence[Clustering]) -> Floats:
    return np.array(
        [[injected.recovered_snr(found) for found in injected.search(method, masks)] for method in methods]
    )


def cut_points(pair: Pair, columns: Ints, flag: Xi) -> CutPoints:
    """Return where some unshifted columns lie in the plane of a flag's cut."""
    ratios = pair.i.ratio[columns], pair.j.ratio[columns]
    fractions = flag.fractions(pair.pixels(columns, columns)[1], pair.grid.usable.sum())
    return CutPoints(np.maximum(*ratios), np.where(ratios[0] >= ratios[1], *fractions))
