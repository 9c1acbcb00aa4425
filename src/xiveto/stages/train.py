"""Train the ranking of one search, on its time shifts and on the signals that were hidden in them."""

import numpy as np

from xiveto.events.ranking.rows import SHIFT
from xiveto.events.ranking.training import trained
from xiveto.io import store
from xiveto.jobs.ranking import TrainJob
from xiveto.science.simulation.seeds import stream
from xiveto.stored.ranking import put_ranking, read_examples, read_shifts


def run(job: TrainJob) -> None:
    """Store a model for each fold. The tracks under every flag count, and zero lag is never read."""
    rng, parts = stream("training", job.seed), [np.empty(0, SHIFT)]
    for path in job.shifts:
        with store.opening(path) as file:
            own = (rows for variant, rows in read_shifts(file) if variant[::2] == ("timeshift", 0))
            parts.append(np.concatenate([parts[0], *own]))
    ranking = trained(np.concatenate(parts), read_examples(job.examples), job.folds, job.least, rng)
    with store.creating(job.path, job.identity) as file:
        put_ranking(file, ranking)
