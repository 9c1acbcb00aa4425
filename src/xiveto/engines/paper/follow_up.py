"""Describe clusters, and search a piece of the stored ft-maps again for one's pixels."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from xiveto.engines.paper.stitching import PointedClusters
from xiveto.events.candidates import Description
from xiveto.jobs.search import Search
from xiveto.pipeline.follow_up import AnyBox, Course, Reclustered
from xiveto.pipeline.ftmaps import PairFtmaps, stretch_around
from xiveto.science.detectors.geometry import Pointing
from xiveto.science.flags.base import Flag, flag_masks
from xiveto.science.paper.clusters import Clustering, summarise

_MARGIN, _SHIFT_REACH = 24, 256  # columns on each side of a candidate, and of a time shift's peak
_MOST_PIXELS = 4_000_000  # of a cluster that are found again


def describe_clusters(search: Search, clusters: PointedClusters) -> Iterator[Description]:
    """Yield what candidates.csv says of them."""
    grid, pointings = search.grid, search.pointings()
    times, delays = grid.centres(clusters.peak), np.empty(len(clusters))
    for point in np.unique(clusters.point):
        here = clusters.point == point
        delays[here] = pointings[point].response(search.detectors, times[here]).delay
    for n, pointing in enumerate(pointings[point] for point in clusters.point):
        ra, dec = pointing.position(times[n]) or (None, None)
        yield Description(
            snr=clusters.snr[n],
            start=clusters.first[n] * grid.hop,
            end=clusters.last[n] * grid.hop + grid.segment,
            f_low=grid.frequencies[clusters.low[n]],
            f_high=grid.frequencies[clusters.high[n]] + 1 / grid.segment,
            time=times[n],
            delay=delays[n],
            delay_error=None,
            pixels=clusters.size[n],
            pointing=clusters.point[n],
            ra=ra,
            dec=dec,
            segment=grid.segment,
            track="",
        )


def cluster_again(
    box: AnyBox, method: Clustering, flag: Flag | None, snr: float, pointing: int | None
) -> AnyBox:
    """Return a box round its cluster. That of a time shift is at whichever pointing gives its SNR."""
    grid = box.pixels.grid
    ftmaps, peak = PairFtmaps(grid, box.detectors, box.pixels.chunks), round(box.time / grid.hop) - 1
    box.pixels.paths(box.detectors[0], box.span)  # refuses work that is gone
    pointings = box.direction.pointings(box.detectors, grid.band[1])
    given = (peak, round(box.shift / grid.hop), snr, flag, method)

    def within(columns: range, tried: list[Pointing]) -> AnyBox:
        found = (_cluster_at(ftmaps, towards, columns, *given) for towards in tried)
        return _round_cluster(box, min(found, key=lambda one: abs(one.snr - snr)))

    if pointing is None:
        near = grid.columns_within(*within(range(peak - _SHIFT_REACH, peak + _SHIFT_REACH), pointings).span)
        return within(range(near.start - _MARGIN, near.stop + _MARGIN), pointings)
    near, reach = grid.columns_within(*box.span), _MOST_PIXELS // len(grid.bins) // 2
    columns = range(max(near.start, peak - reach) - _MARGIN, min(near.stop, peak + reach) + _MARGIN)
    return within(columns, [pointings[pointing]])


def _round_cluster(box: AnyBox, found: Reclustered) -> AnyBox:
    if not len(found.own.column):
        return replace(box, cluster=found)
    grid, index = found.pair.grid, found.pair.i.index
    times, frequencies = grid.centres(index[found.own.column]), grid.frequencies[found.own.bin]
    return replace(
        box,
        span=(times.min() - grid.hop, times.max() + grid.hop),
        band=(frequencies.min(), frequencies.max() + 1 / grid.segment),
        delay=float(np.interp(box.time, grid.centres(index), found.pair.response.delay)),
        course=Course(times, frequencies, is_line=False),
        cluster=found,
    )


def _cluster_at(
    ftmaps: PairFtmaps,
    pointing: Pointing,
    columns: range,
    peak: int,
    shift: int,
    snr: float,
    flag: Flag | None,
    method: Clustering,
) -> Reclustered:
    """Return the cluster with its peak in a column. Of several, it is the one nearest to an SNR."""
    pair = ftmaps.pair(pointing, columns.start, columns.stop, shift)
    near = stretch_around(
        pair, min(int(np.searchsorted(pair.i.index, peak)), len(pair.i.index) - 1), len(pair.i.index)
    )
    pair = ftmaps.pair(pointing, pair.i.index[near[0]], pair.i.index[near[-1]] + 1, shift)
    unflagged, flagged = next(method.find(pair, pair.unshifted()[None], flag_masks(pair, [None, flag])[None]))
    clusters = summarise(flagged)
    own = min(
        np.unique(flagged.label[pair.i.index[flagged.column] == peak]),
        key=lambda n: (pair.i.index[clusters.peak[n]] != peak, abs(clusters.snr[n] - snr)),
        default=-1,
    )
    return Reclustered(
        pair, unflagged, flagged.take(flagged.label == own), clusters.snr[own] if own >= 0 else 0
    )
