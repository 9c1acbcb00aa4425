"""What the search of `tracks` takes and costs."""

import math
from collections.abc import Callable, Iterator, Sequence
from typing import Any

from xiveto.conditioning.lag import Lag
from xiveto.conditioning.layout import AUTO, are_long
from xiveto.conditioning.recording import Recording
from xiveto.conditioning.sky import Sky
from xiveto.engines.tracks.kernels.thresholds import crowding, lowering
from xiveto.pipeline.whitened.engine import Rates, WhitenedEngine
from xiveto.science.paper.grid import Grid
from xiveto.science.support.arrays import Structs
from xiveto.sections.methods import FlagMethod, Tracks

_COSTLY_LOWERING = 1.2  # beyond it, nearly every loud chirplet is kept already


class TracksEngine(WhitenedEngine):
    """Its kernels are loaded only by the jobs that search."""

    methods, revision = (Tracks,), 2

    @classmethod
    def takes(cls, grid: Grid) -> bool:
        return super().takes(grid) and not are_long(grid.segments)

    def prepare(self, recording: Recording) -> Any:
        from xiveto.engines.tracks.search import Prepared

        return Prepared.of(recording, self.grid)

    def searcher(self, prepared: Sequence[Any], sky: Sky) -> Callable[[Lag], list[Structs]]:
        from xiveto.engines.tracks.search import PairSearch

        return PairSearch(prepared[0], prepared[1], sky).tracks

    def rates(self, flags: Sequence[FlagMethod]) -> Rates:
        # A smaller search spends what it saves on weaker seeds.
        a_lag = 1.3e-4 * crowding(self.grid) * math.exp(min(lowering(self.grid), _COSTLY_LOWERING))
        return super().rates(flags)._replace(a_lag=a_lag)

    def notes(self, name: str, rings: int) -> Iterator[str]:
        if self.grid.resolutions[-1] > AUTO[-1]:
            yield f"maps.{name}.segment: tracks stop at gaps; for signals of hours, start at 4 s or more."
