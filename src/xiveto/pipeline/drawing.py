"""Deal a study's sources over all the chunks of a run, by GPS time.

Each chunk has an endless row of draws, and each draw a few sources. The k-th is due once there is a draw
in every L/(k + u) seconds, for a chunk with L seconds of livetime and its own u between 0 and 1. So a chunk
has draws in proportion to its livetime, and they do not depend on the other chunks. More data can only
leave out the last of them, and not even that if the spacing is given.
"""

import heapq
import itertools
from collections.abc import Iterator, Mapping

from xiveto.jobs.studies import Draw
from xiveto.science.simulation.seeds import stream
from xiveto.sections.studies import Safety

_MOST_SOURCES, _LEAST_DRAWS = 4, 16


def draws_of(study: Safety, livetimes: Mapping[int, float]) -> list[Draw]:
    """Return a study's draws in time order, given the livetime of each chunk by its GPS start."""
    sizes = range(1, min(_MOST_SOURCES, max(1, study.directions // _LEAST_DRAWS)) + 1)
    size = _MOST_SOURCES if study.every else max(n for n in sizes if study.directions % n == 0)

    def row(start: int, seconds: float) -> Iterator[tuple[float, Draw]]:
        phase = stream("draws", study.seed, start).random()
        return (((k + phase) / seconds, Draw(start, k, size)) for k in itertools.count())

    due = heapq.merge(*itertools.starmap(row, livetimes.items()))
    if every := study.every:
        # A run that is too short for the spacing still has its first draw.
        chosen = [next(due), *itertools.takewhile(lambda item: item[0] * size * every <= 1, due)]
    else:
        chosen = list(itertools.islice(due, study.directions // size))
    return sorted(draw for _, draw in chosen)
