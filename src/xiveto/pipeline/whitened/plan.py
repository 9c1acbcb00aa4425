"""Plan a job for each chunk and batch of lags, and the jobs of a study."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING, Self, cast

from xiveto.conditioning.layout import HALO, MARGIN, WHITENING, rate_for
from xiveto.events.sparing import SEARCHED
from xiveto.io.segments import segments
from xiveto.jobs.search import Chunk, GatherJob, Vetoes
from xiveto.jobs.strain import Stored
from xiveto.jobs.studies import ChunkNoise, InjectJob, SignalInNoise
from xiveto.jobs.tracks import InjectTracksJob, TrackSearch, TracksJob, WhitenJob
from xiveto.pipeline.chunks import PlannedChunk
from xiveto.pipeline.jobs import Cost
from xiveto.pipeline.placing import PROJECTING, Placer
from xiveto.pipeline.planner import Parts, PlannedSearch, Share
from xiveto.pipeline.track_engine import TrackPlanner, lags_a_job
from xiveto.pipeline.whitened.noise import LINE_SHARE
from xiveto.pipeline.whitened.training import plan_ranking
from xiveto.science.support.settings import Method
from xiveto.sections.methods import FlagMethod

if TYPE_CHECKING:
    from xiveto.pipeline.whitened.engine import WhitenedEngine

_JUDGING = 2e-7  # seconds of CPU for each sample in which both detectors' lines are sought again
_SHIFT_BYTES = 1.5  # that the tracks of a second of time shifts take
_BARE_LAG = 4e-3  # seconds of CPU, however short the data


@dataclass(frozen=True)
class WhitenedPlanner(TrackPlanner):
    """Plans in the whitened strain of a pair or a network."""

    engine: "WhitenedEngine"

    @classmethod
    def lines(cls, chunks: Stored, planners: Sequence[Self]) -> Stored:
        return chunks

    def plan(
        self, direction: str, flags: Mapping[str, FlagMethod], methods: Mapping[str, Method], *, full: bool
    ) -> PlannedSearch:
        search, hop, parts = self._search(direction, flags), self.engine.grid.hop, Parts({}, [])
        variants = (len(search.flags) + 1) * (len(self.terms.categories) * full + 1)
        seconds = {c.number: float(abs(c.ranges)) * hop for c in self.chunks}
        rates, to_train_on = self.engine.rates(search.flags), []
        for share in self._shares(lags_a_job(self.terms, search.flags), full=full):
            job = self._job(search, share, self._vetoes_of(share, full=full))
            others = len(job.chunk.paths) - 1
            lent = [seconds[n] for n in share.chunks[1:]]
            own = seconds[job.chunk.number] + 2 * HALO * bool(job.beside)
            if not job.lags:
                own = min(own, (job.chunk.window[1] - job.chunk.window[0]) * hop + 2 * HALO)
            searches = own / hop / self.map_columns if self.scope.has_trials and job.lags else 1
            work = (own + (sum(lent) or own) * others) * rates.preparing
            work += (len(share.numbers) or 1) * (own * rates.a_lag + searches * _BARE_LAG) * others
            memory, disk = (
                max([own, *lent]) * rates.memory * (others + 1) / 2 + 2e8,
                variants * (6e4 if job.lags else 30 * own),
            )
            disk += variants * len(job.noises) * len(share.numbers) * own * _SHIFT_BYTES * self.engine.learns
            path = self.jobs.add(
                job,
                Cost(len(job.noises) * work, memory, disk),
                f"{self._names(direction, full=full)}, {share}",
            )
            parts.add(path, share)
            to_train_on += [job] * (1 in share.numbers)
        names = [name for name, method in methods.items() if method.trains and full and self.trains]
        planned = self._gathered(direction, flags, methods.keys() - names, parts, full=full)
        if not names:
            return planned
        plain = self._gather(GatherJob, search, parts, 1, full=full)
        trained = plan_ranking(self, search, to_train_on, plain, self._names(direction, full=full))
        gathered = planned.gathered | dict.fromkeys(names, trained.gathered)
        return replace(planned, gathered=gathered, rankings=dict.fromkeys(names, trained.ranking))

    def _job(self, search: TrackSearch, share: Share, vetoes: dict[str, Vetoes]) -> TracksJob:
        chunk, halo = share.chunk, round(HALO / search.grid.hop)
        if share.lags:
            return TracksJob(
                search, share.noises, chunk, vetoes, (), share.lags, self.shifts(), share.seed, share.gps
            )
        near = self.chunking.tiling.numbers(chunk.window[0] - halo, chunk.window[1] + halo)
        beside = tuple(self._numbered[n] for n in near if n != chunk.number and n in self._numbered)
        return TracksJob(self._unshifted(search, chunk), share.noises, chunk, vetoes, beside, gps=share.gps)

    @cached_property
    def _numbered(self) -> dict[int, Chunk]:
        return {chunk.number: Chunk(chunk.number, chunk.window, chunk.ftmaps) for chunk in self.chunks}


class WhitenedPlacer(Placer):
    """Places a study in whitened strain."""

    _planner: WhitenedPlanner

    def job(self, epoch: int, plain: InjectJob) -> InjectJob:
        return InjectTracksJob(
            **vars(plain), grid=self._planner.engine.grid, method=self._planner.engine.method
        )

    def cost(
        self, study: SignalInNoise, flags: Sequence[FlagMethod], methods: Sequence[Method], distances: int
    ) -> Cost:
        rates, count = self._planner.engine.rates(flags), len(study.detectors)
        each = 0.01 + (self.seconds + 2 * MARGIN + WHITENING) * (
            count * rates.preparing + (count - 1) * rates.a_lag
        )
        searched = max(1, SEARCHED * distances)  # only a study's own distances share a job
        place = study.noise.in_place if isinstance(study.noise, ChunkNoise) else None
        if place and place.judged and not place.window:
            each += _JUDGING * (place.judged[1] - place.judged[0]) * rate_for(self._grid.band)
        return Cost(searched * self._realisations * each + PROJECTING * study.signal.duration, 8e8)

    def _columns(self) -> int:
        return math.ceil((self.seconds + 2 * MARGIN + 2 * WHITENING) / self._grid.hop)

    def _judged(self, chunk: PlannedChunk) -> tuple[float, float] | None:
        job = cast("WhitenJob", self._planner.jobs.by_path[chunk.paths[0]].job)
        read = segments((piece.start, piece.end) for piece in job.pieces)
        rest = read - segments([job.spared] if job.spared else [])
        is_long = self._signal.duration >= LINE_SHARE * float(abs(rest))
        return (read[0][0], read[-1][1]) if is_long else None
