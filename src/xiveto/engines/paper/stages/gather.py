"""Add up the cluster jobs of one search, and join the clusters that cross their edges."""

from collections import defaultdict

import numpy as np

from xiveto.engines.paper.stitching import PointedClusters, Stitcher
from xiveto.engines.paper.stored import ZeroLag, put_candidates, read_zero_lag
from xiveto.events.tally import Peaks, Variant, block_columns
from xiveto.io import store
from xiveto.jobs.search import GatherJob
from xiveto.jobs.strain import HALO_COLUMNS
from xiveto.science.support.arrays import Ints
from xiveto.stored.background import Summed
from xiveto.stored.tallies import Tallies, add_tallies, summed_tallies

_MOST_KEPT = 1_000_000  # clusters from which a grid's candidates are chosen


def run(job: GatherJob) -> None:
    """Store the summed tallies, and the loudest zero-lag clusters under each flag."""
    summed = Summed(job)
    for path in job.background:
        summed.add(path, summed_tallies([path], job.flags))
    tallies = summed.tallies
    collectors = [_Collector(job, tallies, flag) for flag in range(job.flags + 1)]
    for path in job.zerolag:
        with store.opening(path) as file:
            add_tallies(file, tallies, job.flags)
            found, window, chunk = read_zero_lag(file, job.flags)
        for some in found:
            collectors[some.flag].add(some, window, chunk)
    for collector in collectors:
        collector.settle(np.inf)
    with store.creating(job.path, job.identity) as result:
        put_candidates(result, [collector.kept.best_pointings(job.candidates) for collector in collectors])
        summed.put(result)


class _Collector:
    """The zero-lag clusters of one flag, taken chunk by chunk in time order."""

    def __init__(self, job: GatherJob, tallies: Tallies, flag: int) -> None:
        self.width, self.block = job.map_columns, block_columns(job.map_columns, job.hop)
        self.count = min(_MOST_KEPT, job.candidates * job.points)
        self.stitchers: dict[int, Stitcher] = defaultdict(Stitcher)
        self.kept = self.waiting = PointedClusters.empty()
        self.tallies, self.variant = tallies, Variant("zerolag", flag)
        self.windows: list[tuple[int, int, int]] = []

    def add(self, found: ZeroLag, window: tuple[int, int], chunk: int) -> None:
        self.settle(window[0] - HALO_COLUMNS)
        self.windows.append((*window, chunk))
        self._take(found.clusters)
        for point in np.unique(found.pieces.point).tolist():
            self.stitchers[point].add(found.pieces[found.pieces.point == point], window)

    def _take(self, clusters: PointedClusters) -> None:
        clusters = clusters[clusters.snr > 0]
        self.kept = PointedClusters.join([self.kept, clusters]).loudest_first()[: self.count]
        self.waiting = PointedClusters.join([self.waiting, clusters])

    def settle(self, before: float) -> None:
        """Finish the clusters that end before a column, and tally the maps that nothing can now enter."""
        if not self.windows:
            return
        firsts, stops, chunks = np.array(self.windows).T

        def window_of(peaks: Ints) -> Ints:
            return np.searchsorted(stops, peaks, side="right").clip(max=len(stops) - 1)

        for point, stitcher in self.stitchers.items():
            whole = PointedClusters.at(point, stitcher.finish(before))
            # Only a window cut to the on-source time can leave a peak outside.
            near = window_of(whole.peak)
            self._take(whole[(whole.peak >= firsts[near]) & (whole.peak < stops[near])])
        frontier = min([before, *(stitcher.earliest() for stitcher in self.stitchers.values())])
        ready = (self.waiting.peak // self.width + 1) * self.width <= frontier
        done, self.waiting = self.waiting[ready].loudest_first(), self.waiting[~ready]
        if done := done[np.unique(done.peak // self.width, return_index=True)[1]]:
            peaks = Peaks(done.snr, done.peak, done.peak)
            self.tallies[self.variant].add_clusters(peaks, self.block, chunks[window_of(done.peak)])
