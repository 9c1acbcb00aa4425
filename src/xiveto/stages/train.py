"""Train the ranking of one search, on its time shifts and on the signals that were hidden in them."""

import numpy as np

from xiveto.events.ranking.rows import SHIFT
from xiveto.events.ranking.training import Weighted, trained
from xiveto.io import store
from xiveto.jobs.ranking import TrainJob
from xiveto.science.simulation.seeds import stream
from xiveto.stored.ranking import put_ranking, read_examples, read_shifts

_IN_MEMORY = 2_000_000  # tracks


def run(job: TrainJob) -> None:
    """Store a model for each fold. The tracks under every flag count, and zero lag is never read."""
    rng, parts = stream("training", job.seed), []
    for n, path in enumerate(job.shifts):
        with store.opening(path) as file:
            own = (
                rows[rows["track"]["snr"] >= job.least] for of, rows in read_shifts(file) if of.is_background
            )
            shifts = Weighted.of(np.concatenate([np.empty(0, SHIFT), *own]))
        parts.append(shifts.thinned(_IN_MEMORY // len(job.shifts), stream("thinning", job.seed, n)))
    shifts = Weighted(*map(np.concatenate, zip(*parts, strict=True)))
    ranking = trained(shifts, read_examples(job.examples), job.folds, job.least, rng)
    with store.creating(job.path, job.identity) as file:
        put_ranking(file, ranking)
