"""What all engines share that yield the table of tracks: they weigh a whole region of the sky at once."""

import itertools
import math
from abc import abstractmethod
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Protocol

from xiveto.conditioning.layout import AUTO, CONTEXT, TrackGrid, fitting, rate_for
from xiveto.events.candidates import Delay, Description, closed
from xiveto.events.outcomes import CutPoints, TrackOutcomes
from xiveto.io import store
from xiveto.io.segments import Segments, segments
from xiveto.jobs.base import Detectors, Job
from xiveto.jobs.search import GatherJob, Search
from xiveto.jobs.strain import HALO_COLUMNS, StrainJob
from xiveto.jobs.studies import InjectJob
from xiveto.jobs.tracks import TrackSearch, WhitenJob
from xiveto.pipeline.engine import Engine, LagRule
from xiveto.pipeline.jobs import Cost, anonymous
from xiveto.pipeline.planner import Parts, PlannedSearch, Planner
from xiveto.pipeline.population import Drawn, distances_of, own_sources
from xiveto.science.flags.delta_sigma import DeltaSigma
from xiveto.science.paper.grid import Grid
from xiveto.science.simulation.waveforms.base import Wave
from xiveto.science.support.arrays import Structs
from xiveto.science.support.settings import BadKeyError
from xiveto.sections.directions import Direction
from xiveto.sections.methods import FlagMethod
from xiveto.sections.search import Map, Terms
from xiveto.stored.injections import AtDistance
from xiveto.stored.tracks import read_signals

_LEAST_SHIFT = 36.0  # seconds, by default
_LOUD = 30  # the network SNR at which nearly all signals are found
_LAGS_A_JOB = 512
_FEW_LAGS = 32  # with delta-sigma, which flags so many short columns that their list fills the memory


class TrackInjector(Protocol):
    """A study with its `waveform` generated and its noise open."""

    waveform: Wave

    def measure(self, job: InjectJob, drawn: Drawn, distances: Sequence[float]) -> list[list[TrackOutcomes]]:
        """Search for a source as [realisation of the noise, distance]."""


def has_delta_sigma(flags: Iterable[FlagMethod]) -> bool:
    """Tell whether the flag that looks at every column is among some."""
    return any(isinstance(flag, DeltaSigma) for flag in flags)


def lags_a_job(terms: Terms, flags: Iterable[FlagMethod]) -> int:
    """Return the most lags that a job takes; each job prepares its detectors anew."""
    return min(terms.batch.lags, _FEW_LAGS if has_delta_sigma(flags) else _LAGS_A_JOB)


@dataclass(frozen=True)
class TrackEngine(Engine):
    """It searches a list of resolutions, in strain that is whitened against a steady noise curve."""

    grid: TrackGrid

    context = CONTEXT

    @classmethod
    def form_of(cls, settings: Map) -> Map:
        return settings.as_list()

    @classmethod
    def takes(cls, grid: Grid) -> bool:
        return isinstance(grid, TrackGrid)

    def check(self, settings: Map) -> None:
        super().check(settings)
        if not fitting((shortest := min(self.grid.resolutions, default=AUTO[-1]),), self.grid.band):
            raise BadKeyError(
                "segment", f"{shortest:g} s gives the band too few bins for tracks; widen the band"
            )

    @property
    def lag_rule(self) -> LagRule:
        return LagRule(self.grid.segment, max(_LEAST_SHIFT, 2 * self.grid.resolutions[-1]))

    @property
    def overhang(self) -> float:
        """The seconds that a chunk's columns reach beyond it."""
        return 0

    def columns_to_read(self, window: tuple[int, int], stretches: Segments) -> tuple[int, int]:
        """Return a chunk's own columns, and more if they are too few to tell its lines."""
        own = stretches & segments([(window[0] * self.grid.hop, window[1] * self.grid.hop)])
        side = max(HALO_COLUMNS * self.grid.hop + self.overhang, CONTEXT - float(abs(own)))
        columns = self.grid.whitening.columns_within(own[0][0] - side, own[-1][1] + side)
        return columns.start, columns.stop

    def preparation(self, reading: StrainJob, cost: Cost, flags: tuple[FlagMethod, ...]) -> tuple[Job, Cost]:
        kept = min(reading.seconds, (reading.window[1] - reading.window[0]) * self.grid.hop)
        white = reading.seconds * rate_for(self.grid.band)
        return WhitenJob(**vars(reading)), Cost(
            cost.seconds + 2e-7 * white, cost.memory + 8 * white, self.bytes_a_second * kept
        )

    def job_count(self, terms: Terms, direction: Direction, pair: Detectors, methods: int) -> tuple[int, int]:
        return lags_a_job(terms, terms.flags.values()), 1

    @abstractmethod
    def injector(self, job: InjectJob) -> TrackInjector:
        """Open a job's noise."""

    @property
    def start_spread(self) -> float:
        return 4 * self.grid.resolutions[-1]

    def inject(self, job: InjectJob) -> dict[float, AtDistance]:
        injector = self.injector(job)
        distances = distances_of(job, injector.waveform, _LOUD, type(self).snrs_of)
        by_source = (injector.measure(job, drawn, distances) for drawn in own_sources(job, self.start_spread))
        by_distance = zip(*itertools.chain.from_iterable(by_source), strict=True)
        return {
            distance: AtDistance(TrackOutcomes.join(outcomes), CutPoints.empty())
            for distance, outcomes in zip(distances, by_distance, strict=True)
        }

    def candidates(self, search: Search, file: store.Group) -> list[list[Description]]:
        return [list(described(search, tracks)) for tracks in read_signals(file)]


def described(search: Search, signals: Structs) -> Iterator[Description]:
    """Yield what candidates.csv says of some tracks."""
    for signal in signals:
        points = zip((signal["times"] - signal["start"]).clip(0), signal["frequencies"], strict=True)
        each = zip(
            itertools.combinations(search.detectors, 2),
            signal["delays"],
            signal["delay_errors"],
            strict=False,
        )
        delays = [Delay(*one) for one in each] if len(search.detectors) > 2 else []
        delays = delays and [delays.pop(int(signal["features"]["finder"])), *delays]
        yield Description(
            delays=closed([one for one in delays if not math.isnan(one.delay)]),
            network_snr=round(float(signal["network_snr"]), 2) if signal["network_snr"] > 0 else None,
            **{name: signal[name] for name in ("snr", "f_low", "f_high", "delay", "delay_error", "segment")},
            **{name: round(signal[name], 3) for name in ("start", "end", "time")},
            **{name: None if search.direction.sky else signal[name] for name in ("ra", "dec")},  # type: ignore[arg-type]
            pixels=int(signal["pixels"]),
            pointing=0,
            snr_plain=signal["plain"] if signal["plain"] > 0 else signal["snr"],
            lowered_by=signal["lowered_by"].decode(),
            track=" ".join(f"{offset:.3f}:{frequency:.3f}" for offset, frequency in points),
        )


@dataclass(frozen=True)
class TrackPlanner(Planner):
    """The start and the end of the plan of such an engine."""

    engine: TrackEngine

    def _search(self, direction: str, flags: Mapping[str, FlagMethod]) -> TrackSearch:
        engine, what = (
            self.engine,
            (self.scope.directions[direction], anonymous(flags)[0], self.scope.has_trials),
        )
        return TrackSearch(
            self.detectors,
            engine.grid,
            self.map_columns,
            *what,
            method=engine.method,
            revision=engine.revision,
        )

    def _gathered(
        self,
        direction: str,
        flags: Mapping[str, FlagMethod],
        methods: Iterable[str],
        parts: Parts,
        *,
        full: bool,
    ) -> PlannedSearch:
        gather = self._gather(GatherJob, search := self._search(direction, flags), parts, 1, full=full)
        variants = (gather.flags + 1) * (gather.categories + 1)
        cost = Cost(0.02 * len(gather.inputs()), 1e7 * variants, 5e5 * variants)
        names = f"{self._names(direction, full=full)}, tracks"
        gathered = {method: self.jobs.add(gather, cost, names) for method in sorted(methods)}
        return self._planned(direction, search, flags, parts.zero_lag, gathered, full=full)
