"""The figure of a candidate: its maps, and its cluster among the others there."""

from typing import Any

import numpy as np

from xiveto.results.figures import pictures
from xiveto.results.figures.excerpts import PairFtmaps, excerpt, stretch_around
from xiveto.results.figures.figure import Exhibit
from xiveto.results.reading import Results
from xiveto.science.clustering import Clustering, Pixels, summarise
from xiveto.science.detectors.geometry import Pointing
from xiveto.science.flags import Flag
from xiveto.science.paper.pair import Pair
from xiveto.studies.safety import flag_masks

_MARGIN = 24  # columns shown on each side of a candidate
_MOST_PIXELS = 4_000_000  # of a candidate that are shown


def candidate(
    results: Results,
    rank: int,
    row: Any,
    pointing: Pointing,
    ftmaps: PairFtmaps,
    flag: Flag | None,
    method: Clustering,
) -> Exhibit:
    """Draw a row of candidates.csv."""
    grid = ftmaps.grid
    columns, peak = grid.columns_within(row.start, row.end), round(row.time / grid.hop) - 1
    reach = _MOST_PIXELS // len(grid.bins) // 2 + _MARGIN
    pair = ftmaps.pair(
        pointing, max(columns.start - _MARGIN, peak - reach), min(columns.stop + _MARGIN, peak + reach)
    )
    near = stretch_around(pair, int(np.searchsorted(pair.i.index, peak)), len(pair.i.index))
    pair = ftmaps.pair(pointing, pair.i.index[near[0]], pair.i.index[near[-1]] + 1)
    masks = flag_masks(pair, [None, flag])
    unflagged, flagged = next(method.find(pair, pair.unshifted()[None], masks[None]))
    title = f"The candidate, with the flag {row.flag}" if flag else "The candidate"
    found = {"Clusters here, no flag": unflagged, title: _own_cluster(row, flagged, pair, peak)}
    caption = (
        f"Candidate {rank}, in {results.label(row)}: SNR {row.snr:.1f}, at a delay of "
        f"{1000 * row.delay:.2f} ms."
    )
    figure = pictures.tracks(excerpt(f"Candidate {rank}", pair, pair.unshifted(), flag), found)
    return Exhibit("Candidates", ("candidate", str(rank)), caption, figure)


def _own_cluster(row: Any, pixels: Pixels, pair: Pair, peak: int) -> Pixels:
    """Return a row's cluster. Others may share its peak column, and a long one may be shown only in part."""
    frequencies = pair.grid.frequencies[pixels.bin]
    at_peak = (
        (pair.i.index[pixels.column] == peak) & (frequencies >= row.f_low - 1e-3) & (frequencies < row.f_high)
    )
    clusters = summarise(pixels)
    own = min(
        np.unique(pixels.label[at_peak]),
        key=lambda n: (pair.i.index[clusters.peak[n]] != peak, abs(clusters.snr[n] - row.snr)),
        default=-1,
    )
    return pixels.take(pixels.label == own)
