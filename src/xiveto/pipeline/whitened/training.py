"""Plan the jobs of a trained ranking, for one search."""

import math
from collections.abc import Iterable, Sequence
from typing import TYPE_CHECKING, NamedTuple, TypeVar

import numpy as np

from xiveto.events.ranking.folds import FOLDS, Folds
from xiveto.jobs.ranking import ExamplesJob, RankJob, TrainJob
from xiveto.jobs.search import Chunk, GatherJob
from xiveto.jobs.tracks import TrackSearch, TracksJob
from xiveto.pipeline.jobs import Cost
from xiveto.science.support.arrays import Ints

if TYPE_CHECKING:
    from xiveto.pipeline.whitened.plan import WhitenedPlanner

Item = TypeVar("Item")
_EXAMPLE_SECONDS = 30_000  # of data, at least, that are filled with signals; they hold about a thousand
_EXAMPLE_CHUNKS, _SHIFT_JOBS = 32, 256  # the most, so that a longer run trains no slower
_SHORT = 1000  # seconds in a chunk
_RANKING = 3e-7  # seconds of CPU for the tracks of a second of time shifts
_SIGNALS_COST = 8  # lags, for one that is full of signals


class Trained(NamedTuple):
    """The paths of a search's `ranking`, and of what it has `gathered` under it."""

    ranking: str
    gathered: str


def _spread(items: Sequence[Item], folds: Ints, most: int) -> list[Item]:
    """Return about so many of some items, evenly from each fold."""
    own = (np.flatnonzero(folds == fold) for fold in range(FOLDS))
    chosen = np.concatenate([some[:: math.ceil(FOLDS * len(some) / most) or 1] for some in own])
    return [items[n] for n in np.sort(chosen)]


def plan_ranking(
    planner: "WhitenedPlanner", search: TrackSearch, shifts: Sequence[TracksJob], plain: GatherJob, names: str
) -> Trained:
    """Add the jobs that learn from some jobs of `shifts`, and gather as the `plain` job does."""
    hop, jobs, rates = search.grid.hop, planner.jobs, planner.engine.rates(search.flags)
    folds = Folds.of_chunks(planner.chunking.tiling.width * hop)

    def folds_of(chunks: Iterable[Chunk]) -> Ints:
        return folds.at(np.array([np.mean(chunk.window) * hop for chunk in chunks]))

    sizes = zip(planner.off_source, planner.rings.columns.tolist(), strict=True)
    chunks = [(chunk, size * hop) for chunk, size in sizes if planner.shifts().available(size, own=True)]
    # A short chunk costs little, so the many short locks of a run all count.
    most = round(_EXAMPLE_CHUNKS * max(1, _SHORT / np.mean([size for _, size in chunks])))
    chunks = _spread(chunks, folds_of(chunk for chunk, _ in chunks), most)
    # A power of two seldom changes when data are added.
    passes = 2 ** max(0, math.ceil(math.log2(_EXAMPLE_SECONDS / sum(size for _, size in chunks))))
    examples = tuple(
        jobs.add(
            ExamplesJob(search, chunk, planner.shifts(), passes, planner.terms.seed, chunk.window[0] * hop),
            Cost(
                passes
                * seconds
                * (len(chunk.paths) * rates.preparing + (len(chunk.paths) - 1) * _SIGNALS_COST * rates.a_lag),
                0.75 * len(chunk.paths) * seconds * rates.memory + 2e8,
                passes * 10 * seconds,
            ),
            names,
        )
        for chunk, seconds in chunks
    )
    paths = tuple(job.path for job in _spread(shifts, folds_of(job.chunk for job in shifts), _SHIFT_JOBS))
    what = folds, planner.engine.least_ranked, planner.terms.seed, planner.detectors
    ranking = jobs.add(TrainJob(paths, examples, *what), Cost(15, 1e9, 2e6), names)
    variants = (plain.flags + 1) * (plain.categories + 1)
    shifted = planner.terms.lags.count * int(planner.rings.columns.sum()) * hop
    cost = Cost(2 + _RANKING * variants * shifted, 3e8 + 2e7 * variants, 1e6 * variants)
    fields = {name: value for name, value in vars(plain).items() if name in plain.__dataclass_fields__}
    return Trained(ranking, jobs.add(RankJob(**fields, ranking=ranking, examples=examples), cost, names))
