"""Decide which columns each flag removes, in one chunk, direction and batch of lags."""

from collections.abc import Iterator

import numpy as np

from xiveto.engines.paper.jobs import FlagJob, ShiftedFlagJob
from xiveto.engines.paper.lagging import LagBatch, time_shifts, zero_lag
from xiveto.engines.paper.stored import put_masks
from xiveto.io import store
from xiveto.science.support.arrays import Ints
from xiveto.stored.flags import FlaggedColumns


def run(job: FlagJob) -> None:
    """Store a bit for each [pointing, flag, lag, column]; at zero lag, also the flagged columns."""
    with store.creating(job.path, job.identity) as file:
        if not isinstance(job, ShiftedFlagJob):
            _flagged_columns(file, job).put(file)
        elif job.search.flags:
            for batch in time_shifts(job):
                for _ in _store_verdicts(file, batch):
                    pass
                del batch


def _store_verdicts(file: store.Group, batch: LagBatch) -> Iterator[Ints]:
    """Yield [flag, lag, column] for each pointing, once it is stored."""
    for point, pair in enumerate(batch.data.pointed()):
        verdicts = np.array([flag.verdicts(pair, batch.partners) for flag in batch.data.search.flags])
        put_masks(file, batch.key, point, len(batch.data.pointings), verdicts)
        yield verdicts


def _flagged_columns(file: store.Group, job: FlagJob) -> FlaggedColumns:
    batch, (first, stop) = zero_lag(job), job.chunk.window
    i, j, shape = batch.data.i, batch.data.j, (len(job.search.flags), len(batch.data.i.index))
    blamed, votes = np.zeros(shape, np.int8), np.zeros(shape, np.int64)
    for verdicts in _store_verdicts(file, batch) if votes.size else ():
        blamed |= verdicts[:, 0]
        votes += verdicts[:, 0] > 0
    # Towards a place where its detector is nearly deaf, any glitch passes.
    by_most = votes >= len(batch.data.pointings) / (2 if job.most_pointings else 1)
    own = (i.index >= first) & (i.index < stop)
    for vetoed in batch.data.short_vetoes:
        own &= ~job.search.grid.taken_by(i.index, vetoed)
    listed = own & by_most.any(axis=0)
    return FlaggedColumns(
        i.index[own], i.index[listed], (blamed * by_most)[:, listed], i.ratio[listed], j.ratio[listed]
    )
