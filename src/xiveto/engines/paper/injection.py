"""Inject a signal into ft-maps, and flag and cluster each realisation."""

from collections.abc import Sequence
from dataclasses import replace
from typing import cast

import numpy as np

from xiveto.events.outcomes import CutPoints, Outcomes, cut_points
from xiveto.jobs.studies import InjectJob
from xiveto.pipeline.injector import Injector
from xiveto.pipeline.population import distances_of, noises_for, own_sources
from xiveto.pipeline.realisations import Realisations, columns_needed
from xiveto.science.detectors.geometry import Pointing
from xiveto.science.flags.base import Flag, flag_masks
from xiveto.science.flags.xi import Xi
from xiveto.science.paper.clusters import Clustering
from xiveto.science.support.arrays import Bools, Floats
from xiveto.stored.injections import AtDistance

_LOUD = 60  # the network SNR at which nearly all signals are found
_PIXELS_AT_ONCE = 2**20
_SAMPLED_DIRECTIONS, _SAMPLED_COLUMNS = 50, 20  # for the plot of R against F


def inject(job: InjectJob) -> dict[float, AtDistance]:
    """Return the outcomes by distance."""
    injector = Injector(job.study)
    distances = distances_of(job, injector.waveform, _LOUD)
    return {distance: _pixels_at(job, injector, distance) for distance in distances}


def _pixels_at(job: InjectJob, injector: Injector, distance: float) -> AtDistance:
    grid, shown = job.study.grid, next((flag for flag in job.flags if isinstance(flag, Xi)), Xi())
    at_once = max(1, _PIXELS_AT_ONCE // (columns_needed(injector.waveform.duration, grid) * len(grid.bins)))
    outcomes, samples, methods = [], [CutPoints.empty()], cast("Sequence[Clustering]", job.clustering)
    for direction, source, rng in own_sources(job, grid.hop):
        rngs = noises_for(job, direction)
        for first in range(0, len(rngs), at_once):
            injected = injector.inject(replace(source, distance=distance), rngs[first : first + at_once])
            outcomes.append(measure(injected, direction, job.flags, methods, injector.blind))
            if not first and direction % -(-job.directions // _SAMPLED_DIRECTIONS) == 0:
                columns = rng.permutation(injected.signal_columns()[0])[:_SAMPLED_COLUMNS]
                samples.append(cut_points(injected.pair, columns, shown))
    return AtDistance(Outcomes.join(outcomes), CutPoints.join(samples))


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
