"""Search a piece of the stored data again, for the shape of a cluster or a track that no table holds."""

from typing import NamedTuple

import numpy as np

from xiveto.conditioning.layout import HALO, TrackGrid
from xiveto.engines.sweeps.kernels.response import response_of
from xiveto.engines.sweeps.search import search
from xiveto.jobs.results import Whitened
from xiveto.jobs.sweeps import Sweep
from xiveto.results.figures.excerpts import PairFtmaps, stretch_around
from xiveto.results.pixels import StoredPixels
from xiveto.science.detectors.geometry import Pointing
from xiveto.science.flags import Flag
from xiveto.science.paper.clusters import Clustering, Pixels, summarise
from xiveto.science.paper.pair import Pair
from xiveto.science.support.arrays import Structs
from xiveto.sections.directions import Direction
from xiveto.stored.sweeps import counted_columns, read_pairings
from xiveto.studies.one_search import signals_in
from xiveto.studies.safety import flag_masks


class Reclustered(NamedTuple):
    """A piece of a map: its clusters without a flag, and the one under the flag that was looked for."""

    pair: Pair
    unflagged: Pixels
    own: Pixels
    snr: float


class Ring(NamedTuple):
    """A lag of long columns: J is moved by a `share` of those in a `span`."""

    span: tuple[float, float]
    share: float


def cluster_at(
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


def shifted_tracks(
    pixels: StoredPixels,
    grid: TrackGrid,
    detectors: tuple[str, str],
    direction: Direction,
    times: tuple[float, float],
    flag: Flag | None,
) -> Structs:
    """Return the signals round two times, one in each detector."""
    reach, offset = HALO / 2, round(2 * (times[1] - times[0])) / 2
    span = np.floor(times[0] - reach), np.ceil(times[0] + reach)
    i, j = (
        pixels.recording(detectors[0], span),
        pixels.recording(detectors[1], (span[0] + offset, span[1] + offset)),
    )
    return signals_in(i, j, grid, detectors, direction.region, flag, offset)


def shifted_sweep(
    pixels: StoredPixels,
    whitened: Whitened,
    detectors: tuple[str, str],
    direction: Direction,
    times: tuple[float, float],
) -> tuple[Structs, Ring]:
    """Return the signals of the whole lag that pairs two times, and that lag."""
    grid, columns = whitened.grid, np.rint(np.array(times) / whitened.grid.hop) - 1
    in_i, in_j = (
        min(whitened.surveys[name], key=lambda s: max(s.first - columns[0], columns[0] - s.stop))
        for name in detectors
    )
    span, response = (
        grid.livetime_span(range(in_i.first, in_i.stop)),
        response_of(detectors, direction.region),
    )
    chunks = tuple(pixels.paths(detectors[0], span)), tuple(pixels.paths(detectors[1], span))
    sweep = Sweep(0, (in_i.first, in_i.stop), chunks, (in_i.path, in_j.path))
    index = counted_columns(chunks, sweep.window)
    share = float(np.diff(np.searchsorted(index, columns))[0] / len(index) % 1)
    ((tracks,),) = search(read_pairings(sweep, pixels.flag, grid, response), np.array([share]))
    return tracks, Ring(span, share)
