"""Count a search's maps and columns at some lags."""

from collections import defaultdict
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from xiveto.events.listing import LISTED
from xiveto.events.ranking.rows import SHIFT, ranked_rows
from xiveto.events.tally import Peaks, Tally, Variant, block_columns
from xiveto.jobs.base import Spans
from xiveto.jobs.search import Search, Vetoes
from xiveto.science.support.arrays import Bools, Floats, Ints, Structs
from xiveto.stored.tallies import Tallies


class Lagged(NamedTuple):
    """The columns of I, and of J's chunk number `chunk_j`, that `partners` pairs as [lag, column of I].

    Each detector's `short_vetoes` are (start, end) rows.
    """

    noise: str
    chunk_j: int
    index_i: Ints
    index_j: Ints
    partners: Ints
    short_vetoes: Sequence[Floats]


class Counter:
    """The `tallies` of one job, whose chunk of I has the number `chunk`.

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

    def add_peaks(self, variant: Variant, lagged: Lagged, snr: Floats, in_i: Ints, in_j: Ints) -> None:
        """Tally the loudest clusters of some maps, which peak in these of the lag's columns."""
        peaks = Peaks(snr, lagged.index_i[in_i], lagged.index_j[in_j])
        places = self._places(lagged.index_i)[in_i], self._places(lagged.index_j)[in_j]
        self.tallies[variant].add_clusters(peaks, self.block, self.chunk, places)

    def add_tracks(self, variant: Variant, lagged: Lagged, maps: Ints, lag: int, tracks: Structs) -> None:
        """Tally the best track of each of the columns' `maps`, at one of the lags."""
        paired = np.flatnonzero(lagged.partners[lag] >= 0)
        centres = self.grid.centres(lagged.index_i[paired])
        columns = paired[np.searchsorted(centres, tracks["time"]).clip(max=len(paired) - 1)]
        first = np.unique(maps[columns], return_index=True)[1]
        self.add_peaks(
            variant, lagged, tracks["snr"][first], columns[first], lagged.partners[lag, columns[first]]
        )
        if (loud := tracks["snr"] >= self._floor(variant)).any():
            shifts, columns = np.empty(loud.sum(), SHIFT), columns[loud]
            shifts["track"], shifts["in_i"] = ranked_rows(tracks[loud]), lagged.index_i[columns]
            shifts["in_j"] = lagged.index_j[lagged.partners[lag, columns]]
            shifts["offset"] = (shifts["in_j"] - shifts["in_i"]) * self.grid.hop
            name = lagged.chunk_j, lag, int(lagged.partners[lag, 0])
            number = self._lags.setdefault(name, len(self._lags))
            shifts["trial"] = number * len(maps) + maps[columns]
            peaks = self.grid.centres(shifts["in_i"])
            shifts["before"], shifts["after"] = peaks - tracks["start"][loud], tracks["end"][loud] - peaks
            shifts["f_low"], shifts["f_high"] = tracks["f_low"][loud], tracks["f_high"][loud]
            self._shifts[variant].append(shifts)

    def _floor(self, variant: Variant) -> float:
        return min(self._least, self.tallies[variant].edge_for(LISTED) if variant.is_background else np.inf)

    def shifts(self) -> dict[Variant, Structs]:
        """Return the rows of `SHIFT` that are kept."""
        joined = {variant: np.concatenate(parts) for variant, parts in self._shifts.items()}
        return {of: rows[rows["track"]["snr"] >= self._floor(of)] for of, rows in joined.items()}

    def vetoes(self, lagged: Lagged) -> list[tuple[Spans, Spans]]:
        """Return what each category removes in I and in J. Gaussian noise has no vetoes."""
        if not self._vetoes or lagged.noise == "gaussian":
            return []
        return list(
            zip(self._vetoes[str(self.chunk)].in_i, self._vetoes[str(lagged.chunk_j)].in_j, strict=True)
        )

    def variants(self, lagged: Lagged) -> list[Variant]:
        """Return no flag and then each, under no category and then each."""
        categories, flags = range(len(self.vetoes(lagged)) + 1), range(self.flags + 1)
        return [Variant(lagged.noise, flag, category) for category in categories for flag in flags]

    def live(self, lagged: Lagged) -> Bools:
        """Return [lag, column]: what is paired, and in no short veto of either detector."""
        in_i, in_j = map(self.grid.taken_by, (lagged.index_i, lagged.index_j), lagged.short_vetoes)
        return np.asarray((lagged.partners >= 0) & ~in_i & ~in_j[lagged.partners])

    def vetoed(self, lagged: Lagged) -> list[Bools]:
        """Return [lag, column] for no category and then each; a veto moves with its own detector."""
        return [np.zeros(lagged.partners.shape, bool)] + [
            self.grid.taken_by(lagged.index_i, np.array(in_i))
            | self.grid.taken_by(lagged.index_j, np.array(in_j))[lagged.partners]
            for in_i, in_j in self.vetoes(lagged)
        ]

    def add_maps(self, lagged: Lagged, counted: Bools, vetoed: list[Bools]) -> None:
        """Tally the maps that have a column which is `counted` and not vetoed."""
        index_i = self._places(lagged.index_i)
        starts = np.flatnonzero(np.diff(index_i // self.width, prepend=-1))
        for category, veto in enumerate(vetoed):
            lags, maps = np.nonzero(np.logical_or.reduceat(counted & ~veto, starts, axis=1))
            middles = (starts + np.diff(starts, append=len(index_i)) // 2)[maps]
            in_j = self._places(lagged.index_j)[lagged.partners[lags, middles]]
            for flag in range(self.flags + 1):
                self.tallies[Variant(lagged.noise, flag, category)].add_maps(
                    index_i[middles], in_j, self.block, self.chunk
                )
