"""What the strain really gave, holes included. A search of nothing is an error, not an empty table."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from xiveto.errors import InputError
from xiveto.io.segments import Segments, segments
from xiveto.jobs.base import Spans
from xiveto.jobs.results import StoredFtmap, TablesJob
from xiveto.science.paper.grid import Grid
from xiveto.science.paper.whitening import stretches_with_neighbours
from xiveto.stored.ftmaps import read_index, read_lost


@dataclass(frozen=True)
class Loss:
    """The time that one detector lost to one cause, in one map."""

    map: str
    detector: str
    cause: str
    spans: Segments


@dataclass(frozen=True)
class Searched:
    """The time for which both detectors of a pair have columns, in one map."""

    map: str
    pair: tuple[str, str]
    spans: Segments

    def seconds_within(self, span: tuple[float, float]) -> float:
        """Return how much of a span that is."""
        return round(float(abs(self.spans & segments([span]))), 4)


def lost_time(job: TablesJob) -> list[Loss]:
    """Return the losses that the plan knew of, and those that the ft-maps found."""
    lost: dict[tuple[str, str, str], Spans] = defaultdict(list)
    for name, plan in job.maps.items():
        for detector, ftmaps in plan.ftmaps.items():
            for causes in (plan.lost[detector], *(read_lost(ftmap.path) for ftmap in ftmaps)):
                for cause, spans in causes.items():
                    lost[name, detector, cause] += spans
    return [Loss(*key, segments(spans)) for key, spans in sorted(lost.items())]


def searched(job: TablesJob) -> list[Searched]:
    """Return the time of every map and pair, even of those that have none."""
    found = []
    for name, plan in job.maps.items():
        times = {
            detector: segments(span for ftmap in ftmaps for span in _made(plan.grid, ftmap))
            for detector, ftmaps in plan.ftmaps.items()
        }
        found += [Searched(name, (i, j), times[i] & times[j]) for i, j in job.config.pairs]
    return found


def _made(grid: Grid, ftmap: StoredFtmap) -> Iterator[tuple[float, float]]:
    for some in stretches_with_neighbours(read_index(ftmap.path), grid):
        yield grid.livetime_span(range(max(some.start, ftmap.first), min(some.stop, ftmap.stop)))


def refuse_empty(found: list[Searched], lost: list[Loss], window: tuple[float, float] | None) -> None:
    """Refuse a map in which no pair has any time, or any of a window that was to be searched."""
    for name in dict.fromkeys(item.map for item in found):
        of_map = [item for item in found if item.map == name]
        if not any(item.spans for item in of_map):
            raise InputError(f"data: 0 s could be searched in the map {name}: {_causes(name, lost, None)}")
        if window and not any(item.seconds_within(window) for item in of_map):
            raise InputError(
                f"on_source: 0 s of its {window[1] - window[0]:.10g} s could be searched in the map {name}: "
                f"{_causes(name, lost, window)}"
            )


def _causes(name: str, lost: list[Loss], window: tuple[float, float] | None) -> str:
    within = segments([window or (0, np.inf)])
    sizes = [(float(abs(loss.spans & within)), loss) for loss in lost if loss.map == name]
    return "; ".join(
        f"{loss.detector} lost {seconds:.6g} s to {loss.cause}"
        for seconds, loss in sorted(sizes, key=lambda item: -item[0])
        if seconds
    )
