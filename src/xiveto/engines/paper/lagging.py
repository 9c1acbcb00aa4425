"""Load a flag job's ft-maps and pair them, lag by lag; the flag and cluster stages share this."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from xiveto.engines.paper.jobs import FlagJob, ShiftedFlagJob
from xiveto.jobs.search import Chunk, Noise, Search
from xiveto.pipeline.shifts import (
    at_zero_lag,
    available_shifts,
    off_source,
    partners_of,
    searched_in_i,
    shared_columns,
)
from xiveto.science.detectors.geometry import Pointing
from xiveto.science.paper.pair import Pair
from xiveto.science.paper.spectra import Spectra
from xiveto.science.paper.whitening import Whitened, whiten
from xiveto.science.simulation.noise import gaussian_spectra
from xiveto.science.simulation.seeds import stream
from xiveto.science.support.arrays import Floats, Ints
from xiveto.stored.ftmaps import read_asd, read_index, read_spectra, read_vetoed

_LAGS_AT_ONCE = 32


@dataclass(frozen=True)
class PairedChunks:
    """A chunk of I and the chunk of J that is numbered `chunk_j`, whitened."""

    search: Search
    pointings: list[Pointing]
    i: Whitened
    j: Whitened
    chunk_j: int
    short_vetoes: tuple[Floats, Floats]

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
    data = PairedChunks(search, search.pointings(), i, j, job.chunk.number, _vetoed(job.chunk, job.chunk))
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
            data = PairedChunks(search, pointings, i, j, lags.chunk.number, _vetoed(job.chunk, lags.chunk))
            for first in range(0, len(wanted), _LAGS_AT_ONCE):
                some = wanted[first : first + _LAGS_AT_ONCE]
                partners = partners_of(search, job.shifts, index_i, index_j, some)
                yield LagBatch(f"{noise}/{n}-{first}", noise, data, partners)
            del data, j
        del i


def _vetoed(of_i: Chunk, of_j: Chunk) -> tuple[Floats, Floats]:
    return read_vetoed(of_i.ftmaps[0]), read_vetoed(of_j.ftmaps[1])


def _load(job: ShiftedFlagJob, chunk: Chunk, side: int, noise: Noise, columns: Ints) -> Whitened:
    path, grid = chunk.ftmaps[side], job.search.grid
    if noise != "gaussian":
        return whiten(read_spectra(path), grid, columns)
    index = read_index(path)
    rng = stream("gaussian", job.seed, job.search.detectors[side], grid.segment, grid.band, chunk.window)
    return whiten(Spectra(index, gaussian_spectra(rng, read_asd(path), len(index), grid)), grid, columns)
