"""The stored verdicts of the flags, on data and on fresh Gaussian noise."""

from typing import NamedTuple

import numpy as np

from xiveto.io import store
from xiveto.science.support.arrays import Floats, Ints


class FlaggedColumns(NamedTuple):
    """A chunk at zero lag: the columns `analysed`, and those `listed` by any flag at enough pointings.

    The rest is for the listed ones; `verdicts` are [flag, column]. With several resolutions, each has its
    own of the `segments`.
    """

    analysed: Ints
    listed: Ints
    verdicts: Ints
    ratio_i: Floats
    ratio_j: Floats
    segments: Floats | None = None

    def put(self, file: store.Group) -> None:
        """Store them."""
        ratios = self.ratio_i, self.ratio_j
        store.put(file, analysed=self.analysed, listed=self.listed, verdicts=self.verdicts, ratios=ratios)
        if self.segments is not None:
            store.put(file, segments=self.segments)

    @classmethod
    def read(cls, path: str, pair: str = "") -> "FlaggedColumns":
        """Return what `put` stored; a network has a group for each `pair`."""
        with store.opening(path) as whole:
            file = whole.get(f"pairs/{pair}", whole) if pair else whole
            analysed, listed, verdicts = (file[name][()] for name in ("analysed", "listed", "verdicts"))
            ratio_i, ratio_j = file["ratios"][()]
            segments = file["segments"][()] if "segments" in file else None
        return cls(analysed, listed, verdicts, ratio_i, ratio_j, segments)


class FalseGlitches(NamedTuple):
    """Of so many Gaussian `columns`, those that each flag removes, and the runs that they form."""

    columns: int
    flagged: Ints
    runs: Ints

    def put(self, file: store.Group) -> None:
        """Store them."""
        store.put(file, columns=self.columns, counts=np.column_stack([self.flagged, self.runs]))

    @classmethod
    def read(cls, paths: list[str]) -> "FalseGlitches":
        """Return the sum of what `put` stored in one or more results."""
        columns, counts = 0, np.zeros((1, 2), np.int64)
        for path in paths:
            with store.opening(path) as file:
                columns, counts = columns + int(file["columns"][()]), counts + file["counts"][()]
        return cls(columns, *counts.T)
