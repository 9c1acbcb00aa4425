"""Read a piece of one detector's map back, whichever way the search stored it."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from xiveto.errors import InputError
from xiveto.jobs.strain import StoredChunk
from xiveto.science.paper.grid import Grid
from xiveto.science.paper.spectra import Spectra
from xiveto.science.support.arrays import Complexes, Floats, Ints

if TYPE_CHECKING:
    from xiveto.pipeline.engine import Engine


@dataclass(frozen=True)
class White:
    """The columns numbered `index`, divided by the `asd` of the steady noise."""

    index: Ints
    values: Complexes
    asd: Floats

    def spectra(self) -> Spectra:
        """Return them with their colour."""
        return Spectra(self.index, (self.values * self.asd).astype(np.complex64))


@dataclass(frozen=True)
class StoredPixels:
    """A map's `chunks` and `lines` by detector, as an `engine` has them under the `flag` of that number.

    Nothing is read after the GPS time `until`.
    """

    engine: "Engine"
    chunks: dict[str, list[StoredChunk]]
    lines: dict[str, list[StoredChunk]]
    flag: int
    until: float = np.inf

    @property
    def grid(self) -> Grid:
        """The map's grid."""
        return self.engine.grid

    @property
    def usual_segment(self) -> float:
        """Its segment, or the one of several that is nearest to a second."""
        return self.grid.usual_segment

    def paths(self, detector: str, span: Sequence[float]) -> list[str]:
        """Return the chunks that reach into a span of GPS time."""
        first, stop = (time / self.grid.hop for time in span)
        paths = [
            c.path for c in sorted(self.chunks.get(detector, [])) if c.first < stop and c.stop > first - 2
        ]
        if missing := next((path for path in paths if not Path(path).exists()), None):
            raise InputError(f"{missing}: this stored work is gone; run the config again")
        return paths

    def read(self, detector: str, grid: Grid, span: tuple[float, float]) -> White:
        """Return the columns of a grid that lie in a span. Its band lies within the map's."""
        span = span[0], min(span[1], self.until)
        if span[0] < span[1] and (paths := self.paths(detector, span)):
            return self.engine.read(paths, self.flag, grid, span)
        return White(np.empty(0, np.int64), np.empty((0, len(grid.bins)), complex), np.ones(len(grid.bins)))
