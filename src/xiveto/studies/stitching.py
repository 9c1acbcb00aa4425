"""Make whole the zero-lag clusters that neighbouring chunks each saw a part of."""

import numpy as np

from xiveto.science.clustering import Clusters, Pixels, summarise
from xiveto.science.support.arrays import Floats

_Group = dict[tuple[int, int], tuple[float, float, bool]]  # (column, bin): SNR, weight, owned


def as_rows(clusters: Clusters) -> Floats:
    """Return a row a cluster, in the order of the fields of `Clusters`."""
    return np.column_stack(clusters).astype(float)


class Stitcher:
    """Takes chunks in time order. Pieces that share a pixel are one cluster."""

    def __init__(self) -> None:
        self._open: list[_Group] = []

    def add(self, pieces: Pixels, window: tuple[int, int]) -> None:
        """Add a chunk's pieces, whose columns are the grid's; it owns those in `window`."""
        for label in np.unique(pieces.label):
            _, *fields = (field.tolist() for field in pieces.take(pieces.label == label))
            piece: _Group = {
                (column, row): (snr, weight, window[0] <= column < window[1])
                for column, row, snr, weight in zip(*fields, strict=True)
            }
            touching = [group for group in self._open if not group.keys().isdisjoint(piece)]
            self._open = [group for group in self._open if not any(group is other for other in touching)]
            for group in touching:
                piece |= {key: value for key, value in group.items() if value[2] or key not in piece}
            self._open.append(piece)

    def finish(self, before: float) -> Floats:
        """Return, as rows, the clusters that end before a column, and forget them."""
        done = [group for group in self._open if max(group)[0] < before]
        self._open = [group for group in self._open if max(group)[0] >= before]
        pixels = []
        for label, group in enumerate(done):
            # A chunk knows its own columns best; a neighbour only fills in those it left empty.
            owned = {column for (column, _), value in group.items() if value[2]}
            pixels += [
                (label, *key, *value[:2])
                for key, value in sorted(group.items())
                if value[2] or key[0] not in owned
            ]
        table = np.array(pixels, dtype=float).reshape(-1, 5).T.copy()
        label, column, row = table[:3].astype(np.int64)
        return as_rows(summarise(Pixels(label, column, row, table[3], table[4])))

    def earliest(self) -> float:
        """Return the first column of any cluster that is still open."""
        return min((min(group)[0] for group in self._open), default=np.inf)
