"""Load a flag job's ft-maps and pair them, lag by lag; the flag and cluster stages share this."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from xiveto.events.trials import Trials
from xiveto.jobs.search import Chunk, FlagJob, Noise, OffSourceChunk, Search, ShiftedFlagJob
from xiveto.science.detectors.geometry import Pointing
from xiveto.science.paper.grid import Grid
from xiveto.science.paper.lags import Shifts
from xiveto.science.paper.pair import Pair
from xiveto.science.paper.spectra import Spectra
from xiveto.science.paper.whitening import Whitened, whiten, with_neighbours
from xiveto.science.simulation.noise import gaussian_spectra
from xiveto.science.simulation.seeds import stream
from xiveto.science.support.arrays import Bools, Ints, in_ranges
from xiveto.stored.ftmaps import read_asd, read_index, read_spectra

_LAGS_AT_ONCE = 32


@dataclass(frozen=True)
class PairedChunks:
    """A chunk of I and the chunk of J that is numbered `chunk_j`, whitened."""

    search: Search
    pointings: list[Pointing]
    i: Whitened
    j: Whitened
    chunk_j: int

    def pointed(self) -> Iterable[Pair]:
        """Return them pointed at each pointing in turn; a lone one is kept for the next batch of lags."""
        return self._lone if len(self.pointings) == 1 else map(self._towards, self.pointings)

    @cached_property
    def _lone(self) -> list[Pair]:
        return [self._towards(*self.pointings)]

    def _towards(self, pointing: Pointing) -> Pair:
        grid = self.search.grid
        response = pointing.response(self.search.detectors, grid.centres(self.i.index))
        return Pair.towards(grid, self.i, self.j, response)


@dataclass(frozen=True)
class LagBatch:
    """Some lags, with their data. `partners` is [lag, column of I]; `key` names their stored masks."""

    key: str
    noise: Noise
    data: PairedChunks
    partners: Ints


def zero_lag(job: FlagJob) -> LagBatch:
    """Return the unshifted data, with the chunk's halo."""
    search, index = job.search, shared_columns(job.chunk, job.search.grid)
    index = index[at_zero_lag(search, index)]
    i, j = (whiten(read_spectra(path), search.grid, index) for path in job.chunk.ftmaps)
    data = PairedChunks(search, search.pointings(), i, j, job.chunk.number)
    return LagBatch("zerolag", "zerolag", data, np.arange(len(index), dtype=np.int32)[None])


def time_shifts(job: ShiftedFlagJob) -> Iterator[LagBatch]:
    """Yield the shifted data. A chunk that holes have shortened gives the lags that it can.

    Let go of each batch before asking for the next, or two chunks of J will be in memory at once.
    """
    search, pointings, index_i = job.search, job.search.pointings(), searched_in_i(job.search, job.chunk)
    for noise in job.noises if len(index_i) else ():
        i = _load(job, job.chunk, 0, noise, index_i)
        for n, lags in enumerate(job.lags):
            index_j = off_source(lags.chunk, search.grid)
            available = available_shifts(search, job.shifts, index_i, index_j, own=lags.chunk == job.chunk)
            wanted = available[lags.first : lags.first + lags.count]
            j = _load(job, lags.chunk, 1, noise, index_j)
            data = PairedChunks(search, pointings, i, j, lags.chunk.number)
            for first in range(0, len(wanted), _LAGS_AT_ONCE):
                some = wanted[first : first + _LAGS_AT_ONCE]
                partners = partners_of(search, job.shifts, index_i, index_j, some)
                yield LagBatch(f"{noise}/{n}-{first}", noise, data, partners)
            del data, j
        del i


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


def at_zero_lag(search: Search, index: Ints) -> Bools:
    """Tell which columns are searched at zero lag."""
    return in_ranges(index, [search.only]) if search.only else np.ones(len(index), bool)


def shared_columns(chunk: Chunk, grid: Grid) -> Ints:
    """Return the columns that both detectors of a chunk have, halo included."""
    i, j = (with_neighbours(read_index(path), grid) for path in chunk.ftmaps)
    return np.intersect1d(i, j, assume_unique=True)


def off_source(chunk: OffSourceChunk, grid: Grid) -> Ints:
    """Return those of them that are the chunk's own, and not on source."""
    index, (first, stop) = shared_columns(chunk, grid), chunk.window
    return np.asarray(index[(index >= first) & (index < stop) & ~in_ranges(index, chunk.left_out)])


def _load(job: ShiftedFlagJob, chunk: Chunk, side: int, noise: Noise, columns: Ints) -> Whitened:
    path, grid = chunk.ftmaps[side], job.search.grid
    if noise != "gaussian":
        return whiten(read_spectra(path), grid, columns)
    index = read_index(path)
    rng = stream("gaussian", job.seed, job.search.detectors[side], grid.segment, grid.band, chunk.window)
    return whiten(Spectra(index, gaussian_spectra(rng, read_asd(path), len(index), grid)), grid, columns)
