"""Plan the `tracks` search: its jobs take the place of the flag and cluster jobs."""

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import cast

from xiveto.conditioning.layout import HALO, TrackGrid, Tracks, rate_for
from xiveto.config import Config
from xiveto.config.model import ClusteringMethod, FlagMethod
from xiveto.engines.tracks.kernels.thresholds import crowding, lowering
from xiveto.jobs.results import PlannedSearch
from xiveto.jobs.search import Chunk, FlagJob, OffSourceChunk, ShiftedFlagJob, Vetoes
from xiveto.jobs.tracks import GatherTracksJob, TrackSearch, TracksJob
from xiveto.plan.jobs import Cost, anonymous
from xiveto.plan.searches import SearchPlanner
from xiveto.science.flags.delta_sigma import DeltaSigma

_LAGS_A_JOB = 512
_FEW_LAGS = 32  # with delta-sigma, which flags so many short columns that their list fills the memory
_COSTLY_LOWERING = 1.2  # beyond it, nearly every loud chirplet is kept already
_BARE_LAG = 4e-3  # seconds of CPU, however short the data


def _pixel_rate(grid: TrackGrid) -> float:
    return 2 * len(grid.resolutions) * (grid.band[1] - grid.band[0])


def _has_delta_sigma(flags: Iterable[FlagMethod]) -> bool:
    return any(isinstance(flag, DeltaSigma) for flag in flags)


def lags_a_tracks_job(config: Config, flags: Iterable[FlagMethod]) -> int:
    """Return the most lags that a job takes; each job prepares its detectors anew."""
    return min(config.batch.lags, _FEW_LAGS if _has_delta_sigma(flags) else _LAGS_A_JOB)


def seconds_to_prepare(grid: TrackGrid, flags: Iterable[FlagMethod]) -> float:
    """Return the CPU time that a second of one detector takes before any lag."""
    return (5e-8 + 7e-8 * _has_delta_sigma(flags)) * _pixel_rate(grid) + 1.5e-7 * rate_for(grid.band)


def seconds_a_lag(grid: TrackGrid) -> float:
    """Return the CPU time of one lag of a second. A smaller search spends what it saves on weaker seeds."""
    return 1.3e-4 * crowding(grid) * math.exp(min(lowering(grid), _COSTLY_LOWERING))


def _bytes_a_second(grid: TrackGrid) -> float:
    """Return the memory for both detectors' strain, stacks and tiles, and for preparing one of them."""
    return 6 * _pixel_rate(grid) + 12 * rate_for(grid.band)


@dataclass(frozen=True)
class TracksPlanner(SearchPlanner):
    """Plans in one pair's whitened strain."""

    grid: TrackGrid

    def own(self, methods: Mapping[str, ClusteringMethod]) -> list[str]:
        """Return the names of those that search this form of the map."""
        return [name for name, method in methods.items() if isinstance(method, Tracks)]

    def plan(
        self,
        direction: str,
        flags: Mapping[str, FlagMethod],
        clustering: Mapping[str, ClusteringMethod],
        *,
        full: bool,
    ) -> PlannedSearch:
        """Add the jobs; unless `full`, only those of the time shifts, without data-quality vetoes."""
        config, grid, search = self.config, self.grid, self._search(direction, flags)
        distinct, categories = search.flags, config.quality if full else {}
        variants = (len(distinct) + 1) * (len(categories) + 1)
        names = f"map {self.map}, direction {direction}" + ("" if full else ", scan")
        vetoes = {chunk.number: self._vetoes(chunk) for chunk in self.chunks if categories}
        seconds = {chunk.number: float(abs(chunk.ranges)) * grid.hop for chunk in self.chunks}
        by_number = {chunk.number: chunk for chunk in self.chunks}
        background, zero_lag = list[str](), list[str]()
        preparing, a_lag = seconds_to_prepare(grid, distinct), seconds_a_lag(grid)
        for batch, lags in self._flag_jobs(search, lags_a_tracks_job(config, distinct), full=full):
            job = self._job(batch, by_number, vetoes)
            own = seconds[job.chunk.number] + 2 * HALO * bool(job.beside)
            if not lags:
                own = min(own, (job.chunk.window[1] - job.chunk.window[0]) * grid.hop + 2 * HALO)
            prepared = own + (sum(seconds[some.chunk.number] for some in job.lags) or own)
            searches = own / grid.hop / self.map_columns if self.trial and lags else 1
            work = prepared * preparing + (len(lags) or 1) * (own * a_lag + searches * _BARE_LAG)
            longest = max([own, *(seconds[some.chunk.number] for some in job.lags)])
            memory = longest * _bytes_a_second(grid) + 2e8
            cost = Cost(len(job.noises) * work, memory, variants * (6e4 if lags else 30 * own))
            covered = f"{names}, " + (f"lags {lags[0]}–{lags[-1]}" if lags else "zero lag")
            (background if lags else zero_lag).append(self.jobs.add(job, cost, covered))
        return self._gathered(direction, search, flags, clustering, background, zero_lag, full=full)

    def _search(self, direction: str, flags: Mapping[str, FlagMethod]) -> TrackSearch:
        towards, distinct = self.scope.directions[direction], anonymous(flags)[0]
        return TrackSearch(self.pair, self.grid, self.map_columns, towards, distinct, bool(self.trial))

    def _gathered(
        self,
        direction: str,
        search: TrackSearch,
        flags: Mapping[str, FlagMethod],
        clustering: Mapping[str, ClusteringMethod],
        background: list[str],
        zero_lag: list[str],
        *,
        full: bool,
    ) -> PlannedSearch:
        """Add the job that gathers the results of the others."""
        categories: list[str] = list(self.config.quality) if full else []
        shape = len(search.flags), len(categories), 1, self.grid.hop, self._zero_lag_columns
        gather = GatherTracksJob(
            tuple(background), tuple(zero_lag), *shape, self.config.candidates, self.pair
        )
        variants = (len(search.flags) + 1) * (len(categories) + 1)
        names = f"map {self.map}, direction {direction}{'' if full else ', scan'}, tracks"
        path = self.jobs.add(gather, Cost(0.02 * len(gather.inputs()), 1e7 * variants, 5e5 * variants), names)
        gathered, places = dict.fromkeys(self.own(clustering), path), anonymous(flags)[1]
        return PlannedSearch(
            self.map, direction, search, *self._extent, places, categories, zero_lag, gathered, self.is_main
        )

    def _job(self, batch: FlagJob, chunks: Mapping[int, Chunk], vetoes: dict[int, Vetoes]) -> TracksJob:
        """Return the job for the chunk and the lags that a flag job would have."""
        number, window, search = batch.chunk.number, batch.chunk.window, cast("TrackSearch", batch.search)
        if isinstance(batch, ShiftedFlagJob):
            involved = [number, *(some.chunk.number for some in batch.lags)]
            vetoed = {str(n): vetoes[n] for n in involved if vetoes}
            return TracksJob(
                search, batch.noises, batch.chunk, vetoed, (), batch.lags, batch.shifts, batch.seed, batch.gps
            )
        halo = round(HALO / self.grid.hop)
        near = self.chunking.tiling.numbers(window[0] - halo, window[1] + halo)
        beside = tuple(
            Chunk(n, chunks[n].window, chunks[n].ftmaps) for n in near if n != number and n in chunks
        )
        chunk, vetoed = (
            OffSourceChunk(number, window, batch.chunk.ftmaps, None),
            {str(number): vetoes[number]} if vetoes else {},
        )
        return TracksJob(search, batch.noises, chunk, vetoed, beside, gps=batch.gps)
