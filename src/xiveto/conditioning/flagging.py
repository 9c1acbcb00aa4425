"""Apply the flags on columns at every resolution, to the strain as it was before levelling."""

import itertools
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from xiveto.conditioning.columns import Columns
from xiveto.conditioning.overlaps import Overlap
from xiveto.conditioning.recording import Recording
from xiveto.conditioning.sky import Sky
from xiveto.science.detectors.geometry import Response
from xiveto.science.detectors.sky import delay_tolerance
from xiveto.science.flags import Flag
from xiveto.science.flags.coherent import Coherent
from xiveto.science.flags.delta_sigma import Banded, DeltaSigma
from xiveto.science.paper.grid import Grid
from xiveto.science.paper.pair import Pair
from xiveto.science.support.arrays import Floats, Ints
from xiveto.science.support.records import Records

_PIXELS_AT_ONCE = 2**19
_LAGS_AT_ONCE = 8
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


@dataclass(frozen=True)
class _Paired(Records):
    """Pairs of columns: the number of each one's lag, and its rows in the `Columns` of I and of J."""

    lag: Ints
    in_i: Ints
    in_j: Ints


def flag_columns(
    i: Recording,
    j: Recording,
    grids: Sequence[Grid],
    sky: Sky,
    flags: Sequence[Flag],
    lags: Sequence[Sequence[Overlap]],
) -> list[Flagged]:
    """Return what is flagged at each lag. A column that lacks its neighbours is not tested."""
    overlaps = np.array([(lag, *overlap) for lag, some in enumerate(lags) for overlap in some]).reshape(-1, 4)
    found, at_lags = [Flagged.empty()], [np.empty(0, np.int64)]
    for layer, grid in enumerate(grids if flags else ()):
        sides = Columns(i, grid), Columns(j, grid)
        for n, flag in enumerate(flags if all(len(side.index) for side in sides) else ()):
            for pairs, verdicts in (
                _of_all(flag, *sides, overlaps)
                if isinstance(flag, DeltaSigma)
                else _of_suspects(flag, *sides, overlaps, sky)
            ):
                own = pairs[verdicts > 0]
                numbers = np.full(len(own), n), np.full(len(own), layer), sides[0].index[own.in_i]
                ratios = sides[0].ratio[own.in_i], sides[1].ratio[own.in_j]
                found.append(Flagged(*numbers, verdicts[verdicts > 0], *ratios))
                at_lags.append(own.lag)
    flagged, lag = Flagged.join(found), np.concatenate(at_lags)
    order = np.lexsort((flagged.index, flagged.flag, flagged.layer, lag))
    ends = np.searchsorted(lag[order], np.arange(len(lags) + 1))
    return [flagged[order[first:stop]] for first, stop in itertools.pairwise(ends)]


def _paired(i: Columns, j: Columns, overlaps: Floats, rows: Ints, *, of_j: bool = False) -> _Paired:
    """Return the pairs that some rising rows of I, or of J, have in `overlaps` [lag, start, end, offset]."""
    own, other = (j, i) if of_j else (i, j)
    shifts = np.rint(overlaps[:, 3] / i.grid.hop).astype(np.int64)
    edges = np.ceil(overlaps[:, 1:3] / i.grid.hop).astype(np.int64) - 1 + of_j * shifts[:, None]
    first, stop = np.searchsorted(own.index[rows], edges).T
    which = np.repeat(np.arange(len(overlaps)), stop - first)
    mine = rows[np.arange(len(which)) + (stop - np.cumsum(stop - first))[which]]
    wanted = own.index[mine] + (-shifts if of_j else shifts)[which]
    theirs = np.searchsorted(other.index, wanted).clip(max=len(other.index) - 1)
    pairs = _Paired(overlaps[which, 0].astype(np.int64), *((theirs, mine) if of_j else (mine, theirs)))
    return pairs[other.index[theirs] == wanted]


def _of_all(flag: DeltaSigma, i: Columns, j: Columns, overlaps: Floats) -> Iterator[tuple[_Paired, Ints]]:
    """Yield verdicts from a flag that looks at every column, but only in broad bands."""
    at_once = max(1, 4 * _PIXELS_AT_ONCE // len(i.grid.bins))
    in_i, in_j = (
        Banded.join(
            flag.banded(side.whitened(rows), side.grid)
            for rows in np.array_split(np.arange(len(side.index)), -(-len(side.index) // at_once))
        )
        for side in (i, j)
    )
    batches = overlaps[:, 0] // _LAGS_AT_ONCE
    for batch in np.unique(batches):
        pairs = _paired(i, j, overlaps[batches == batch], np.arange(len(i.index)))
        where = pairs.lag % _LAGS_AT_ONCE, pairs.in_i
        partners = np.full((where[0].max(initial=0) + 1, len(i.index)), -1, np.int32)
        partners[where] = pairs.in_j
        yield pairs, flag.verdicts_of(i.grid, in_i, in_j, partners)[where]


def _of_suspects(
    flag: Flag, i: Columns, j: Columns, overlaps: Floats, sky: Sky
) -> Iterator[tuple[_Paired, Ints]]:
    """Yield verdicts on the pairs that have a suspect column; only those are transformed again."""
    high_i, high_j = flag.suspect(i.evened), flag.suspect(j.evened)
    if not (high_i.any() or high_j.any()):
        return
    with_j = _paired(i, j, overlaps, np.flatnonzero(high_j), of_j=True)
    sets = _paired(i, j, overlaps, np.flatnonzero(high_i)), with_j[~high_i[with_j.in_i]]
    at_once = max(1, _PIXELS_AT_ONCE // len(i.grid.bins))
    spread = sky.delays(i.grid.centres(i.index))[1].max()
    for of_j, pairs in enumerate(sets):
        # In the order of the suspects' partners, which all lags then share, with their neighbours.
        keys = pairs.in_i * len(j.index) + pairs.in_j if of_j else pairs.in_j * len(i.index) + pairs.in_i
        _, first, repeats = np.unique(keys, return_index=True, return_inverse=True)
        verdicts = np.empty(len(first), np.int8)
        for some in (slice(start, start + at_once) for start in range(0, len(first), at_once)):
            verdicts[some] = _verdicts(flag, i, j, pairs[first[some]], sky, float(spread))
        yield pairs, verdicts[repeats]


def _verdicts(flag: Flag, i: Columns, j: Columns, pairs: _Paired, sky: Sky, spread: float) -> Ints:
    """Return the verdict on each pair; none where another delay within ± `spread` would clear it."""
    # The coherent flag may judge a column by the next one.
    near = [-1, 0, 1] if isinstance(flag, Coherent) else [0]
    rows_i, rows_j = (
        np.unique((rows[:, None] + near).clip(0, len(side.index) - 1))
        for rows, side in ((pairs.in_i, i), (pairs.in_j, j))
    )
    grid, ones, gain = i.grid, np.ones(len(rows_i)), sky.gain
    response = Response(sky.delays(grid.centres(i.index[rows_i]))[0], ones, gain**2 * ones, gain * ones + 0j)
    pair = Pair.towards(grid, i.whitened(rows_i), j.whitened(rows_j), response)
    columns, others = np.searchsorted(rows_i, pairs.in_i), np.searchsorted(rows_j, pairs.in_j)
    # A column's first partner goes in the first row, its second in the next, and so on.
    order, turn = np.argsort(columns, kind="stable"), np.empty_like(columns)
    turn[order] = np.arange(len(order)) - np.searchsorted(columns[order], columns[order])
    partners = np.full((turn.max() + 1, len(rows_i)), -1, np.int32)
    partners[turn, columns] = others
    verdicts = flag.verdicts(pair, partners)[turn, columns]
    steps = round(spread / (2 * delay_tolerance((grid.band[1] - grid.band[0]) / 2, _KEPT)))
    if isinstance(flag, Coherent) and steps:
        found, shifts = np.flatnonzero(verdicts), np.linspace(-spread, spread, 2 * steps + 1)
        verdicts[found] *= flag.at_every_delay(pair, columns[found], others[found], shifts)
    return np.asarray(verdicts)
