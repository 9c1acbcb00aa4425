"""What the strain really gave, holes included. A search of nothing is an error, not an empty table."""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass

from xiveto.errors import InputError
from xiveto.io.segments import Segments, segments, within
from xiveto.jobs.base import Spans
from xiveto.jobs.strain import StoredChunk
from xiveto.plan.record import PlannedScope, StoredMap
from xiveto.science.paper.grid import Grid
from xiveto.science.paper.whitening import stretches_with_neighbours, with_neighbours
from xiveto.sections.search import Lags
from xiveto.stored.ftmaps import read_index, read_lost, read_vetoed

_ALWAYS = 0, 2**31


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


def lost_time(maps: Mapping[str, StoredMap]) -> list[Loss]:
    """Return the losses that the plan knew of, and those that the ft-maps found."""
    lost: dict[tuple[str, str, str], Spans] = defaultdict(list)
    for name, plan in maps.items():
        for detector, ftmaps in plan.main.chunks.items():
            for causes in (plan.lost[detector], *(read_lost(ftmap.path) for ftmap in ftmaps)):
                for cause, spans in causes.items():
                    lost[name, detector, cause] += spans
    return [Loss(*key, segments(spans)) for key, spans in sorted(lost.items())]


class ScopeTime:
    """The time that one scope has `found` for every map and pair, even those with none.

    If it `is_open`, zero lag searches its `span`; if not, that is what an open box would search.
    """

    def __init__(self, scope: PlannedScope, pairs: Sequence[tuple[str, str]], lags: Lags) -> None:
        self.is_open = lags.opens(scope.on_source)
        self.span = scope.on_source or ((0, min(lags.until, _ALWAYS[1])) if self.is_open else _ALWAYS)
        self._scope, self.window, self.found = scope, scope.on_source, list[Searched]()
        for name, plan in scope.maps.items():
            times: dict[str, Segments] = defaultdict(segments)
            for detector, ftmaps in plan.main.chunks.items():
                times[detector] = segments(span for ftmap in ftmaps for span in _made(plan.main.grid, ftmap))
            self.found += [Searched(name, (i, j), times[i] & times[j]) for i, j in pairs]

    @property
    def length(self) -> float:
        """The seconds in the window."""
        return round(self.window[1] - self.window[0], 4) if self.window else 0

    def has_jobs(self, name: str) -> bool:
        """Tell whether any strain was read for a map."""
        return bool(self._scope.maps[name].main.chunks)

    def spans_of(self, name: str, detectors: Sequence[str] = ()) -> Segments:
        """Return all the time that any two of some detectors, or of all, have in a map."""
        own = (
            item for item in self.found if item.map == name and {*item.pair} <= {*(detectors or item.pair)}
        )
        return segments(span for item in own for span in item.spans)

    def at_zero_lag(self, name: str, detectors: Sequence[str] = ()) -> float:
        """Return the seconds of that which an open box searches."""
        return round(float(abs(within(self.spans_of(name, detectors), self.span))), 4)

    def causes(self, name: str, *, in_window: bool = True) -> str:
        """Say what a map's time was lost to."""
        span = (in_window and self.window) or _ALWAYS
        sizes = [
            (float(abs(within(loss.spans, span))), loss) for loss in lost_time({name: self._scope.maps[name]})
        ]
        return "; ".join(
            f"{loss.detector} lost {seconds:.6g} s to {loss.cause}"
            for seconds, loss in sorted(sizes, key=lambda item: -item[0])
            if seconds
        )


def _made(grid: Grid, ftmap: StoredChunk) -> Iterator[tuple[float, float]]:
    index = with_neighbours(read_index(ftmap.path), grid)
    index = index[
        (index >= ftmap.first) & (index < ftmap.stop) & ~grid.taken_by(index, read_vetoed(ftmap.path))
    ]
    return map(grid.livetime_span, stretches_with_neighbours(index, Grid(grid.segment, grid.band, 0)))


def refuse_empty(times: list[ScopeTime], name: str, key: str | None) -> None:
    """Refuse a map in which no pair has any time, or any of the windows that the config's `key` gives."""
    first = next(time for time in times if time.has_jobs(name))
    if not any(item.spans for time in times for item in time.found if item.map == name):
        raise InputError(
            f"data: 0 s could be searched in the map {name}: {first.causes(name, in_window=False)}"
        )
    if key and not any(time.at_zero_lag(name) for time in times):
        raise InputError(
            f"{key}: 0 s of its {first.length:.10g} s could be searched in the map {name}: "
            f"{first.causes(name)}"
        )
