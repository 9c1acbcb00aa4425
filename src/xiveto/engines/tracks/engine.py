"""What the search of `tracks` takes and costs."""

import math
from collections.abc import Callable, Iterator, Sequence
from typing import Any

import numpy as np

from xiveto.conditioning.lag import Lag, NetworkLag
from xiveto.conditioning.layout import AUTO, TrackGrid
from xiveto.conditioning.recording import Recording
from xiveto.conditioning.sky import Skies, Sky
from xiveto.engines.tracks.kernels.thresholds import crowding, thresholds_for
from xiveto.events.tally import EDGES
from xiveto.events.tracks import MOST_DETECTORS
from xiveto.pipeline.whitened.engine import Rates, WhitenedEngine
from xiveto.science.paper.grid import Grid
from xiveto.science.support.arrays import Structs
from xiveto.sections.methods import FlagMethod, Tracks

_RANKED_ABOVE = 3.0  # log-odds over the least that is listed; noise then gives a track in about 100 s


class TracksEngine(WhitenedEngine):
    """Its kernels are loaded only by the jobs that search."""

    methods, revision, learns = (Tracks,), 6, True
    most_detectors = MOST_DETECTORS

    @classmethod
    def takes(cls, grid: Grid) -> bool:
        return isinstance(grid, TrackGrid) and not grid.is_long

    def prepare(self, recording: Recording) -> Any:
        return self.prepare_band(recording, (0, np.inf))

    def prepare_band(self, recording: Recording, band: tuple[float, float]) -> Any:
        from xiveto.engines.tracks.search import Prepared

        return Prepared.of(recording, self.grid, band)

    def searcher(self, prepared: Sequence[Any], sky: Sky) -> Callable[[Lag], list[Structs]]:
        from xiveto.engines.tracks.search import PairSearch

        return PairSearch(prepared[0], prepared[1], sky).tracks

    def network_searcher(
        self, prepared: Sequence[Any], skies: Skies
    ) -> Callable[[NetworkLag], list[Structs]]:
        from xiveto.engines.tracks.network import NetworkSearch

        return NetworkSearch(prepared, skies).tracks

    @property
    def least_ranked(self) -> float:
        log_odds = thresholds_for(self.grid).log_odds + _RANKED_ABOVE
        return float(EDGES[np.searchsorted(EDGES, math.sqrt(2 * log_odds))])

    def rates(self, flags: Sequence[FlagMethod]) -> Rates:
        # A smaller search spends some of what it saves on weaker seeds.
        a_lag = 8e-5 * math.sqrt(crowding(self.grid))
        return super().rates(flags)._replace(a_lag=a_lag)

    def notes(self, name: str, rings: int) -> Iterator[str]:
        if self.grid.resolutions[-1] > AUTO[-1]:
            yield f"maps.{name}.segment: tracks stop at gaps; for signals of hours, use auto with longest."
