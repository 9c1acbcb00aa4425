"""Make whole the zero-lag clusters that neighbouring chunks each saw a part of."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from xiveto.science.paper.clusters import Clusters, Pixels, summarise
from xiveto.science.support.arrays import Floats, Ints
from xiveto.science.support.records import Records


@dataclass(frozen=True)
class Pieces(Records):
    """The `Pixels` of clusters that may go on in a neighbouring chunk, and the number of their pointing."""

    label: Ints
    column: Ints
    bin: Ints
    snr: Floats
    weight: Floats
    point: Ints


class _Pixel(NamedTuple):
    snr: float
    weight: float
    owned: bool  # by the chunk that gave it


_Group = dict[tuple[int, int], _Pixel]  # by column and bin


class Stitcher:
    """Takes chunks in time order. Pieces that share a pixel are one cluster."""

    def __init__(self) -> None:
        self._open: list[_Group] = []

    def add(self, pieces: Pieces, window: tuple[int, int]) -> None:
        """Add a chunk's pieces, whose columns are the grid's; it owns those in `window`."""
        for label in np.unique(pieces.label):
            own = pieces[pieces.label == label]
            fields = (array.tolist() for array in (own.column, own.bin, own.snr, own.weight))
            piece: _Group = {
                (column, row): _Pixel(snr, weight, window[0] <= column < window[1])
                for column, row, snr, weight in zip(*fields, strict=True)
            }
            touching = [group for group in self._open if not group.keys().isdisjoint(piece)]
            self._open = [group for group in self._open if not any(group is other for other in touching)]
            for group in touching:
                piece |= {key: value for key, value in group.items() if value.owned or key not in piece}
            self._open.append(piece)

    def finish(self, before: float) -> Clusters:
        """Return the clusters that end before a column, and forget them."""
        done = [group for group in self._open if max(group)[0] < before]
        self._open = [group for group in self._open if max(group)[0] >= before]
        pixels = []
        for label, group in enumerate(done):
            # A chunk knows its own columns best; a neighbour only fills in those it left empty.
            owned = {column for (column, _), value in group.items() if value.owned}
            pixels += [
                (label, *key, value.snr, value.weight)
                for key, value in sorted(group.items())
                if value.owned or key[0] not in owned
            ]
        labels, columns, bins, snr, weight = np.array(pixels, dtype=float).reshape(-1, 5).T.copy()
        whole = labels.astype(np.int64), columns.astype(np.int64), bins.astype(np.int64)
        return summarise(Pixels(*whole, snr, weight))

    def earliest(self) -> float:
        """Return the first column of any cluster that is still open."""
        return min((min(group)[0] for group in self._open), default=np.inf)


@dataclass(frozen=True)
class PointedClusters(Clusters):
    """Clusters, with the number of the pointing that found each."""

    point: Ints

    @classmethod
    def at(cls, point: int, clusters: Clusters) -> "PointedClusters":
        """Return one pointing's clusters."""
        return cls(**vars(clusters), point=np.full(len(clusters), point))

    def loudest_first(self) -> "PointedClusters":
        """Return them sorted, with ties in a fixed order."""
        return self[np.lexsort((self.point, self.low, self.first, -self.snr))]

    def best_pointings(self, count: int) -> "PointedClusters":
        """Return the first `count` that no earlier one of another pointing overlaps in time and band."""
        kept, size = np.empty(count, np.int64), 0
        for n in range(len(self)):
            louder = kept[:size]
            if size < count and not np.any(
                (self.point[louder] != self.point[n])
                & (self.first[louder] <= self.last[n])
                & (self.last[louder] >= self.first[n])
                & (self.low[louder] <= self.high[n])
                & (self.high[louder] >= self.low[n])
            ):
                kept[size] = n
                size += 1
        return self[kept[:size]]
