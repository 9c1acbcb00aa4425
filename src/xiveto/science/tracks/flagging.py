"""Apply the flags on columns at every resolution, to the strain as it was before levelling."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from xiveto.science.detectors.geometry import Response
from xiveto.science.detectors.sky import delay_tolerance
from xiveto.science.flags import Flag
from xiveto.science.paper.grid import Grid
from xiveto.science.paper.pair import Pair
from xiveto.science.paper.spectra import Spectra
from xiveto.science.paper.whitening import Whitened, whiten
from xiveto.science.support.arrays import Floats, Ints
from xiveto.science.support.records import Records
from xiveto.science.tracks.recording import Recording
from xiveto.science.tracks.seeds import Overlap
from xiveto.science.tracks.sky import Sky
from xiveto.science.tracks.stack import white_spectra

_PAPER_BINS = 150  # the flags' thresholds on R were set for so many
_FADE = 1.0  # seconds at each end of a sound span that are too quiet for P′
_LAGS_AT_ONCE = 16
_KEPT = 0.7  # of the cross-power, between the delays that are tried


@dataclass(frozen=True)
class Flagged(Records):
    """Flagged columns of I: the number of each one's flag and resolution, and its own in that grid."""

    flag: Ints
    layer: Ints
    index: Ints
    verdict: Ints
    ratio_i: Floats
    ratio_j: Floats


def flag_columns(
    i: Recording,
    j: Recording,
    grids: Sequence[Grid],
    sky: Sky,
    flags: Sequence[Flag],
    lags: Sequence[Sequence[Overlap]],
) -> list[Flagged]:
    """Return what is flagged at each lag. A column that lacks its neighbours is not tested."""
    found = [[Flagged.empty()] for _ in lags]
    for layer, grid in enumerate(grids if flags else ()):
        sides = _whitened(i, grid), _whitened(j, grid)
        if not all(len(side.index) for side in sides):
            continue
        delays, spreads = sky.delays(grid.centres(sides[0].index))
        tested = [_evened(side, grid) for side in sides]
        pair = Pair.towards(grid, tested[0], tested[1], _response(delays, sky.gain))
        for first in range(0, len(lags), _LAGS_AT_ONCE):
            partners = np.array(
                [_partners(pair, overlaps) for overlaps in lags[first : first + _LAGS_AT_ONCE]]
            )
            for n, flag in enumerate(flags):
                verdicts = flag.verdicts(pair, partners)
                for lag, (row, others) in enumerate(zip(verdicts, partners, strict=True), first):
                    columns = np.flatnonzero(row)
                    if flag.needs_delay:
                        columns = _at_every_delay(flag, pair, columns, others, float(spreads.max()))
                    numbers = np.full(len(columns), n), np.full(len(columns), layer), sides[0].index[columns]
                    ratios = sides[0].ratio[columns], sides[1].ratio[others[columns]]
                    found[lag].append(Flagged(*numbers, row[columns], *ratios))
    return [Flagged.join(parts) for parts in found]


def _whitened(recording: Recording, grid: Grid) -> Whitened:
    """Return the paper's P′ and R, with the detector's colour put back, as SNR_Ξ weighs by it."""
    ranges = (grid.columns_within(start + _FADE, end - _FADE) for start, end in recording.sound)
    spectra = Spectra.join([white_spectra(recording.white, grid, some) for some in ranges if some], grid)
    spectra.values[:] *= recording.noise.at(grid.frequencies).astype(np.float32)
    return whiten(spectra, grid)


def _evened(side: Whitened, grid: Grid) -> Whitened:
    """Narrow the scatter of R over few bins to the paper's, or noise would often pass its thresholds."""
    usual = grid.reach / (grid.reach - 1)
    return replace(side, ratio=usual + (side.ratio - usual) * min(1, math.sqrt(len(grid.bins) / _PAPER_BINS)))


def _response(delays: Floats, gain: float) -> Response:
    ones = np.ones(len(delays))
    return Response(delays, ones, gain**2 * ones, gain * ones + 0j)


def _partners(pair: Pair, overlaps: Sequence[Overlap]) -> Ints:
    partners, hop = np.full(len(pair.i.index), -1, np.int32), pair.grid.hop
    for start, end, offset in overlaps:
        columns = slice(
            *np.searchsorted(pair.i.index, [math.ceil(start / hop) - 1, math.ceil(end / hop) - 1])
        )
        wanted = pair.i.index[columns] + round(offset / hop)
        places = np.searchsorted(pair.j.index, wanted).clip(max=len(pair.j.index) - 1)
        partners[columns] = np.where(pair.j.index[places] == wanted, places, -1)
    return partners


def _at_every_delay(flag: Flag, pair: Pair, columns: Ints, partners: Ints, spread: float) -> Ints:
    """Return those of some flagged columns that no other delay within ± `spread` would clear."""
    step = 2 * delay_tolerance((pair.grid.band[1] - pair.grid.band[0]) / 2, _KEPT)
    steps = round(spread / step)
    if not steps or not len(columns):
        return columns
    # A small pair, of each column between its two neighbours, is cheap to point again.
    near = [
        (some[:, None] + [-1, 0, 1]).ravel().clip(0, len(side.index) - 1)
        for some, side in ((columns, pair.i), (partners[columns], pair.j))
    ]
    i, j = (
        Whitened(*(array[rows] for array in vars(side).values()))
        for side, rows in zip((pair.i, pair.j), near, strict=True)
    )
    response, lag = pair.response.take(near[0]), np.full((1, len(near[0])), -1, np.int32)
    lag[0, 1::3] = np.arange(1, len(near[0]), 3)
    for shift in np.linspace(-spread, spread, 2 * steps + 1):
        moved = Pair.towards(pair.grid, i, j, replace(response, delay=response.delay + shift))
        lag[flag.verdicts(moved, lag) == 0] = -1
    return np.asarray(columns[lag[0, 1::3] >= 0])
