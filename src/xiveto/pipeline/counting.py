"""Count a search's maps and columns at some lags."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np

from xiveto.events.listing import LISTED
from xiveto.events.ranking.rows import SHIFT, ranked_rows
from xiveto.events.tally import Peaks, Tally, Variant, block_columns
from xiveto.events.tracks import pairs_among
from xiveto.jobs.base import Spans
from xiveto.jobs.search import Search, Vetoes
from xiveto.science.support.arrays import Bools, Floats, Ints, Structs
from xiveto.stored.tallies import Tallies


@dataclass(frozen=True)
class Moved:
    """One detector's columns `index`, of its chunk with the number `chunk`, and its `short_vetoes`.

    `partners` names one of them, or −1, as [lag, column of the search]. One row may stand for all lags.
    """

    chunk: int
    index: Ints
    partners: Ints
    short_vetoes: Floats

    def having(self, columns: Bools) -> Bools:
        """Return [lag, column of the search]: where it is at one of some of its columns."""
        return np.asarray(np.append(columns, False)[self.partners])


@dataclass(frozen=True)
class Lagged:
    """The columns `index` of a search at some lags, and its detectors' `sides`."""

    noise: str
    index: Ints
    sides: Sequence[Moved]

    @classmethod
    def of_pair(
        cls,
        noise: str,
        chunks: Sequence[int],
        index_i: Ints,
        index_j: Ints,
        partners: Ints,
        vetoed: Sequence[Floats],
    ) -> "Lagged":
        """Return that of two detectors, of which J alone moves."""
        i = Moved(chunks[0], index_i, np.arange(len(index_i))[None], vetoed[0])
        return cls(noise, index_i, [i, Moved(chunks[1], index_j, partners, vetoed[1])])

    def columns_at(self, lag: int) -> Ints:
        """Return each detector's own numbers of its columns at a lag, or −1, as [detector, column]."""
        return np.array(
            [np.append(side.index, -1)[side.partners[lag % len(side.partners)]] for side in self.sides]
        )


def _any_two(sides: Iterable[Bools]) -> Bools:
    once, twice = np.zeros((2, 1, 1), bool)
    for has in sides:
        once, twice = once | has, twice | (once & has)
    return np.asarray(twice)


class Counter:
    """The `tallies` of one job, whose own chunk has the number `chunk`.

    It keeps the tracks of time shifts too: those that reach an SNR of `least`, and enough for a list.
    """

    def __init__(self, search: Search, chunk: int, vetoes: dict[str, Vetoes], least: float = np.inf) -> None:
        self.grid, self.width, self.flags = search.grid, search.map_columns, len(search.flags)
        self.chunk, self._vetoes, self.block = chunk, vetoes, block_columns(self.width, self.grid.hop)
        self.tallies: Tallies = defaultdict(Tally)
        self._shifts: defaultdict[Variant, list[Structs]] = defaultdict(list)
        self._whole_trials, self._least, self._lags = search.whole_trials, least, dict[object, int]()

    def _places(self, index: Ints) -> Ints:
        """Return the numbers by which columns fall into maps and blocks."""
        return np.arange(len(index)) if self._whole_trials else index

    def maps_of(self, index: Ints) -> Ints:
        """Return the map of each column, counted from 0."""
        maps = self._places(index) // self.width
        return np.cumsum(np.diff(maps, prepend=maps[:1]) > 0)

    def _of_side(self, lagged: Lagged, sides: Ints, lags: Ints, columns: Ints) -> tuple[Ints, Ints]:
        """Return some sides' own columns at those of the search, and the same as `_places`."""
        own, places = np.zeros((2, len(columns)), np.int64)
        for n in np.unique(sides):
            side, some = lagged.sides[n], sides == n
            partners = side.partners[lags[some] % len(side.partners), columns[some]]
            own[some], places[some] = side.index[partners], self._places(side.index)[partners]
        return own, places

    def add_peaks(
        self,
        variant: Variant,
        lagged: Lagged,
        snr: Floats,
        lags: Ints,
        columns: Ints,
        finders: Ints | int = 0,
    ) -> None:
        """Tally the loudest clusters of some maps, which these pairs found at these lags and columns."""
        pairs = np.array(pairs_among(len(lagged.sides)))[np.broadcast_to(finders, len(snr))]
        (in_i, of_i), (in_j, of_j) = (self._of_side(lagged, sides, lags, columns) for sides in pairs.T)
        self.tallies[variant].add_clusters(Peaks(snr, in_i, in_j), self.block, self.chunk, (of_i, of_j))

    def add_tracks(self, variant: Variant, lagged: Lagged, maps: Ints, lag: int, tracks: Structs) -> None:
        """Tally the best track of each of the columns' `maps`, at one of the lags."""
        own, finders = lagged.columns_at(lag), np.nan_to_num(tracks["features"]["finder"]).astype(np.int64)
        pairs, columns = np.array(pairs_among(len(own))), np.zeros(len(tracks), np.int64)
        for finder in np.unique(finders):
            paired = np.flatnonzero(own[pairs[finder]].min(axis=0) >= 0)
            centres, times = self.grid.centres(lagged.index[paired]), tracks["time"][finders == finder]
            columns[finders == finder] = paired[np.searchsorted(centres, times).clip(max=len(paired) - 1)]
        first = np.unique(maps[columns], return_index=True)[1]
        self.add_peaks(
            variant, lagged, tracks["snr"][first], np.full(len(first), lag), columns[first], finders[first]
        )
        if (loud := tracks["snr"] >= self._floor(variant)).any():
            shifts, columns = np.empty(loud.sum(), SHIFT), columns[loud]
            shifts["track"], (shifts["in_i"], shifts["in_j"]) = (
                ranked_rows(tracks[loud]),
                own[pairs[finders[loud]].T, columns],
            )
            shifts["track"]["time"] += (shifts["in_i"] - lagged.index[columns]) * self.grid.hop
            shifts["offset"] = (shifts["in_j"] - shifts["in_i"]) * self.grid.hop
            name = *(side.chunk for side in lagged.sides), lag, *own[:, 0]
            number = self._lags.setdefault(name, len(self._lags))
            shifts["trial"] = number * len(maps) + maps[columns]
            peaks = self.grid.centres(lagged.index[columns])
            shifts["before"], shifts["after"] = peaks - tracks["start"][loud], tracks["end"][loud] - peaks
            shifts["f_low"], shifts["f_high"] = tracks["f_low"][loud], tracks["f_high"][loud]
            self._shifts[variant].append(shifts)

    def _floor(self, variant: Variant) -> float:
        return min(self._least, self.tallies[variant].edge_for(LISTED) if variant.is_background else np.inf)

    def shifts(self) -> dict[Variant, Structs]:
        """Return the rows of `SHIFT` that are kept."""
        joined = {variant: np.concatenate(parts) for variant, parts in self._shifts.items()}
        return {of: rows[rows["track"]["snr"] >= self._floor(of)] for of, rows in joined.items()}

    def vetoes(self, lagged: Lagged) -> list[Sequence[Spans]]:
        """Return what is removed as [category][detector]. Gaussian noise has no vetoes."""
        if not self._vetoes or lagged.noise == "gaussian":
            return []
        return list(
            zip(*(self._vetoes[str(side.chunk)][n] for n, side in enumerate(lagged.sides)), strict=True)
        )

    def variants(self, lagged: Lagged) -> list[Variant]:
        """Return no flag and then each, under no category and then each."""
        categories, flags = range(len(self.vetoes(lagged)) + 1), range(self.flags + 1)
        return [Variant(lagged.noise, flag, category) for category in categories for flag in flags]

    def heard(self, side: Moved, vetoed: Floats | Spans) -> Bools:
        """Return [lag, column]: where a detector has data outside some spans, which move with it."""
        return side.having(~self.grid.taken_by(side.index, np.array(vetoed)))

    def live(self, lagged: Lagged) -> Bools:
        """Return [lag, column]: where two detectors have data in no short veto."""
        return _any_two(self.heard(side, side.short_vetoes) for side in lagged.sides)

    def vetoed(self, lagged: Lagged) -> list[Bools]:
        """Return [lag, column] for no category and then each: where it leaves no two detectors."""
        paired = _any_two(side.partners >= 0 for side in lagged.sides)
        return [np.zeros(paired.shape, bool)] + [
            paired & ~_any_two(map(self.heard, lagged.sides, spans)) for spans in self.vetoes(lagged)
        ]

    def add_maps(self, lagged: Lagged, counted: Bools, vetoed: list[Bools]) -> None:
        """Tally the maps that have a column which is `counted` and not vetoed."""
        places, having = self._places(lagged.index), [n for n, s in enumerate(lagged.sides) if len(s.index)]
        starts = np.flatnonzero(np.diff(places // self.width, prepend=-1))
        for category, veto in enumerate(vetoed):
            lags, maps = np.nonzero(np.logical_or.reduceat(counted & ~veto, starts, axis=1))
            middles, last = (
                (starts + np.diff(starts, append=len(places)) // 2)[maps],
                np.full(len(maps), having[-1]),
            )
            for n in having[1:]:
                last[lagged.sides[n].partners[lags, middles] >= 0] = n
            in_j = self._of_side(lagged, last, lags, middles)[1]
            for flag in range(self.flags + 1):
                self.tallies[Variant(lagged.noise, flag, category)].add_maps(
                    places[middles], in_j, self.block, self.chunk
                )
