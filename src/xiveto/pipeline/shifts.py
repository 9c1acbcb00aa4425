"""Which columns of a chunk are searched, and with which partners."""

import numpy as np

from xiveto.events.trials import Trials
from xiveto.jobs.search import Chunk, OffSourceChunk, Search
from xiveto.science.paper.grid import Grid
from xiveto.science.paper.lags import Shifts
from xiveto.science.paper.whitening import with_neighbours
from xiveto.science.support.arrays import Bools, Ints, in_ranges
from xiveto.stored.ftmaps import read_index


def searched_in_i(search: Search, chunk: OffSourceChunk) -> Ints:
    """Return the columns of I that the lags are searched in."""
    index = off_source(chunk, search.grid)
    return Trials(search.map_columns).laid_in(index) if search.whole_trials else index


def available_shifts(search: Search, shifts: Shifts, index_i: Ints, index_j: Ints, *, own: bool) -> range:
    """Return the shifts that holes have left a chunk of J."""
    if search.whole_trials:
        return shifts.available(Trials(search.map_columns).ring(index_i, index_j, shifts), own=False)
    return shifts.available(len(index_j), own=own)


def partners_of(search: Search, shifts: Shifts, index_i: Ints, index_j: Ints, wanted: range | Ints) -> Ints:
    """Return [lag, column of I]: a column of J, or −1 where a map is not searched."""
    if search.whole_trials:
        return Trials(search.map_columns).partners(index_i, index_j, shifts, wanted)
    return shifts.partners(index_i, index_j, wanted, search.map_columns)


def opened(search: Search, index: Ints) -> Bools:
    """Tell which columns end before the box closes."""
    return index < (search.grid.columns_within(0, search.until).stop if search.until else np.inf)


def at_zero_lag(search: Search, index: Ints) -> Bools:
    """Tell which columns are searched at zero lag."""
    return opened(search, index) & (in_ranges(index, [search.only]) if search.only else True)


def columns_of(chunk: Chunk, grid: Grid) -> list[Ints]:
    """Return each detector's columns of a chunk, halo included, as far as another has them too."""
    own = [
        with_neighbours(read_index(path), grid) if path else np.empty(0, np.int64) for path in chunk.ftmaps
    ]
    columns, counts = np.unique(np.concatenate(own), return_counts=True)
    return [np.intersect1d(some, columns[counts > 1], assume_unique=True) for some in own]


def shared_columns(chunk: Chunk, grid: Grid) -> Ints:
    """Return the columns that two or more detectors of a chunk have, halo included."""
    return np.unique(np.concatenate(columns_of(chunk, grid)))


def off_source(chunk: OffSourceChunk, grid: Grid) -> Ints:
    """Return those of them that are the chunk's own, and not on source."""
    index, (first, stop) = shared_columns(chunk, grid), chunk.window
    return np.asarray(index[(index >= first) & (index < stop) & ~in_ranges(index, chunk.left_out)])
