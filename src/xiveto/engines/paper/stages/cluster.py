"""Find clusters in one chunk, direction and batch of lags, without and with each flag and veto."""

from collections import defaultdict
from collections.abc import Iterator

import numpy as np

from xiveto.engines.paper.jobs import ClusterJob, ShiftedFlagJob
from xiveto.engines.paper.lagging import LagBatch, time_shifts, zero_lag
from xiveto.engines.paper.stitching import Pieces, PointedClusters
from xiveto.engines.paper.stored import ZeroLag, put_zero_lag, read_masks
from xiveto.events.tally import Variant
from xiveto.io import store
from xiveto.jobs.strain import HALO_COLUMNS
from xiveto.pipeline.counting import Counter, Lagged
from xiveto.science.paper.clusters import Pixels, keep_loudest, summarise
from xiveto.science.support.arrays import Bools, Floats, Ints
from xiveto.stored.tallies import put_tallies


def run(job: ClusterJob) -> None:
    """Store a tally for each variant; at zero lag, also the clusters."""
    flagged = job.flagged
    with store.opening(flagged.path) as masks, store.creating(job.path, job.identity) as file:
        finder = _Finder(job, masks)
        if isinstance(flagged, ShiftedFlagJob):
            for batch in time_shifts(flagged):
                finder.background(batch)
                del batch
        else:
            put_zero_lag(
                file, list(finder.zero_lag(zero_lag(flagged))), flagged.chunk.window, flagged.chunk.number
            )
        put_tallies(file, finder.tallies, finder.flags)


class _Finder(Counter):
    def __init__(self, job: ClusterJob, masks: store.Group) -> None:
        super().__init__(job.flagged.search, job.flagged.chunk.number, job.vetoes)
        self.job, self.masks = job, masks

    def _lagged(self, batch: LagBatch) -> Lagged:
        data, chunks = batch.data, (self.chunk, batch.data.chunk_j)
        return Lagged.of_pair(
            batch.noise, chunks, data.i.index, data.j.index, batch.partners, data.short_vetoes
        )

    def _clusters(self, batch: LagBatch, counted: Bools) -> Iterator[tuple[int, int, Variant, Pixels]]:
        """Yield (pointing, lag, variant, clusters), and tally the maps and columns that are `counted`."""
        lagged = self._lagged(batch)
        vetoed, variants = self.vetoed(lagged), self.variants(lagged)
        left_out = (batch.partners >= 0) & ~self.live(lagged)
        self.add_maps(lagged, counted := counted & ~left_out, vetoed)
        for point, pair in enumerate(batch.data.pointed()):
            flagged = read_masks(self.masks, batch.key, point, self.flags, batch.partners) | left_out[:, None]
            masks = np.concatenate([flagged | veto[:, None] for veto in vetoed], axis=1)
            for n, variant in enumerate(variants):
                self.tallies[variant].analysed += int(np.count_nonzero(counted))
                self.tallies[variant].left_out += int(np.count_nonzero(masks[:, n] & counted))
            # At zero lag a category only labels the candidates.
            searched = flagged if batch.noise == "zerolag" else masks
            for lag, found in enumerate(self.job.clustering.find(pair, batch.partners, searched)):
                for variant, pixels in zip(variants, found, strict=False):
                    yield point, lag, variant, pixels

    def background(self, batch: LagBatch) -> None:
        """Tally each map's loudest cluster over all pointings."""
        map_of = self.maps_of(batch.data.i.index)
        shape = len(batch.partners), map_of[-1] + 1
        best_snr: dict[Variant, Floats] = defaultdict(lambda: np.zeros(shape))
        best_peak: dict[Variant, Ints] = defaultdict(lambda: np.zeros(shape, np.int64))
        for _, lag, variant, pixels in self._clusters(batch, batch.partners >= 0):
            clusters = summarise(pixels)
            keep_loudest(best_snr[variant][lag], best_peak[variant][lag], map_of, clusters.snr, clusters.peak)
        for variant, snr in best_snr.items():
            lags, maps = np.nonzero(snr)
            columns = best_peak[variant][lags, maps]
            self.add_peaks(variant, self._lagged(batch), snr[lags, maps], lags, columns)

    def zero_lag(self, batch: LagBatch) -> Iterator[ZeroLag]:
        """Yield the clusters of each pointing and flag."""
        index, (first, stop) = batch.data.i.index, self.job.flagged.chunk.window
        own = (index >= first) & (index < stop)
        for point, _, variant, local in self._clusters(batch, own[None]) if own.any() else ():
            pixels = local._replace(column=index[local.column])
            clusters = PointedClusters.at(point, summarise(pixels))
            inner = (clusters.first >= first + HALO_COLUMNS) & (clusters.last < stop - HALO_COLUMNS)
            shared = ~inner & (clusters.last >= first) & (clusters.first < stop)
            pieces = Pieces(*pixels, np.full(len(pixels.label), point))
            yield ZeroLag(variant.flag, clusters[inner], pieces[shared[pixels.label]])
