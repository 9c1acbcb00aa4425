"""Find clusters in one chunk, direction and batch of lags, without and with each flag and veto.

A variant is a set of vetoes and a flag. They are numbered with the flag running fastest, and
with "none" first in both.
"""

from collections.abc import Iterator
from pathlib import Path

import numpy as np

from xiveto.io import store
from xiveto.plan.chunks import HALO
from xiveto.plan.jobs import Spec
from xiveto.science.clustering import Pixels, summarise
from xiveto.science.clustering.base import keep_loudest
from xiveto.science.support.arrays import Bools, Floats
from xiveto.stages import parsing
from xiveto.stages.flag import read_masks
from xiveto.stages.gather import Tallies, put_tallies
from xiveto.stages.pairing import Lot, Pairing
from xiveto.studies.stitching import as_rows
from xiveto.studies.tally import Tally, block_columns


def run(spec: Spec, output: Path) -> None:
    """Store a tally for each noise and variant; at zero lag, also the clusters."""
    with store.opening(spec["flagged"]) as flagged, store.creating(output, spec) as file:
        search = _Search(spec, flagged)
        if search.pairing.spec["noises"] == ["zerolag"]:
            search.zero_lag(file)
        else:
            for lot in search.pairing.background():
                search.background(lot)
        put_tallies(file, search.tallies)


class _Search:
    def __init__(self, spec: Spec, flagged: store.Group) -> None:
        self.spec, self.flagged = spec, flagged
        self.pairing = Pairing(store.get_json(flagged, "settings"))
        self.method = parsing.clustering(spec["clustering"])
        search = self.pairing.spec
        self.flags, self.chunk, self.width = (
            len(search["flags"]),
            search["chunk"]["number"],
            search["map_columns"],
        )
        self.block = block_columns(self.width, self.pairing.grid.hop)
        self.tallies: Tallies = {}

    def _tally(self, lot: Lot, variant: int) -> Tally:
        if (lot.noise, variant) not in self.tallies:
            self.tallies[lot.noise, variant] = Tally.empty()
        return self.tallies[lot.noise, variant]

    def _vetoed(self, lot: Lot) -> list[Bools]:
        """Return [lag, column] for no category and then each; a veto moves with its own detector."""
        vetoed, grid = [np.zeros(lot.partners.shape, bool)], self.pairing.grid
        if self.spec["vetoes"] and lot.noise != "gaussian":
            in_i, in_j = self.spec["vetoes"][str(self.chunk)][0], self.spec["vetoes"][str(lot.other)][1]
            for spans_i, spans_j in zip(in_i, in_j, strict=True):
                vetoed.append(
                    grid.overlapping(lot.index_i, spans_i)
                    | grid.overlapping(lot.index_j, spans_j)[lot.partners]
                )
        return vetoed

    def _clusters(self, lot: Lot, counted: Bools, *, vetoes: bool) -> Iterator[tuple[int, int, int, Pixels]]:
        """Yield (pointing, lag, variant, clusters), and tally the maps and columns that are `counted`."""
        vetoed = self._vetoed(lot)
        starts = np.flatnonzero(np.diff(lot.index_i // self.width, prepend=-1))
        for category, veto in enumerate(vetoed):
            lags, maps = np.nonzero(np.logical_or.reduceat(counted & ~veto, starts, axis=1))
            middles = (starts + np.diff(starts, append=len(lot.index_i)) // 2)[maps]
            for flag in range(self.flags + 1):
                self._tally(lot, category * (self.flags + 1) + flag).add_maps(
                    lot.index_i[middles], lot.index_j[lot.partners[lags, middles]], self.block, self.chunk
                )
        for point, pair in enumerate(self.pairing.pairs()):
            flagged = read_masks(self.flagged, lot, point, self.flags)
            masks = np.concatenate([flagged | veto[:, None] for veto in vetoed], axis=1)
            for variant in range(masks.shape[1]):
                self._tally(lot, variant).columns += (
                    np.count_nonzero(counted),
                    np.count_nonzero(masks[:, variant] & counted),
                )
            for lag, found in enumerate(self.method.find(pair, lot.partners, masks if vetoes else flagged)):
                for variant, pixels in enumerate(found):
                    yield point, lag, variant, pixels

    def background(self, lot: Lot) -> None:
        """Tally each map's loudest cluster over all pointings."""
        map_of = np.cumsum(np.diff(lot.index_i // self.width, prepend=lot.index_i[0] // self.width) > 0)
        loudest: dict[int, Floats] = {}
        for _, lag, variant, pixels in self._clusters(lot, lot.partners >= 0, vetoes=True):
            if variant not in loudest:
                loudest[variant] = np.zeros((len(lot.partners), map_of[-1] + 1, 2))
            clusters = summarise(pixels)
            keep_loudest(loudest[variant][lag], map_of, clusters.snr, clusters.peak)
        for variant, table in loudest.items():
            lags, maps = np.nonzero(table[..., 0])
            snr, peaks = table[lags, maps, 0], table[lags, maps, 1].astype(np.int64)
            in_j = lot.index_j[lot.partners[lags, peaks]]
            self._tally(lot, variant).add_clusters(snr, lot.index_i[peaks], in_j, self.block, self.chunk)

    def zero_lag(self, file: store.Group) -> None:
        """Store whole clusters as rows, and the pixels of those that a neighbouring chunk may share."""
        lot, (first, stop) = self.pairing.zero_lag(), self.pairing.spec["chunk"]["window"]
        own = (lot.index_i >= first) & (lot.index_i < stop)
        rows, pieces = [np.empty((0, 9))], [np.empty((0, 7))]
        for point, _, flag, local in self._clusters(lot, own[None], vetoes=False) if own.any() else ():
            pixels = local._replace(column=lot.index_i[local.column])
            clusters = summarise(pixels)
            inner = (clusters.first >= first + HALO) & (clusters.last < stop - HALO)
            shared = ~inner & (clusters.last >= first) & (clusters.first < stop)
            rows.append(_tagged(as_rows(clusters)[inner], point, flag))
            pieces.append(_tagged(np.column_stack(pixels.take(shared[pixels.label])), point, flag))
        store.put(
            file,
            clusters=np.concatenate(rows),
            pieces=np.concatenate(pieces),
            window=(first, stop),
            chunk=self.chunk,
        )


def _tagged(rows: Floats, point: int, flag: int) -> Floats:
    return np.column_stack([rows, np.tile([point, flag], (len(rows), 1))])
