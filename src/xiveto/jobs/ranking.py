"""The jobs that train a ranking, and rank a search's tracks with it."""

from dataclasses import dataclass, field

from xiveto.events.ranking.folds import Folds
from xiveto.jobs.base import LABEL_ONLY, Job
from xiveto.jobs.search import GatherJob, OffSourceChunk
from xiveto.jobs.tracks import TrackSearch
from xiveto.science.paper.lags import Shifts


@dataclass(frozen=True)
class ExamplesJob(Job):
    """Fill a time shift of a chunk with generic signals and search it, so many `passes` over."""

    stage = "examples"

    search: TrackSearch
    chunk: OffSourceChunk
    shifts: Shifts
    passes: int
    seed: int
    gps: float = field(default=0, metadata=LABEL_ONLY)

    def label(self) -> str:
        return f"{''.join(self.search.detectors)}-{self.gps:.0f}"

    def covers(self) -> str:
        return self.search.covers(self.chunk.window)

    def inputs(self) -> list[str]:
        return self.chunk.paths


@dataclass(frozen=True)
class TrainJob(Job):
    """Train a model for each fold, on the other folds' `shifts` and `examples`.

    Tracks are ranked from an SNR of `least`.
    """

    stage = "train"

    shifts: tuple[str, ...]
    examples: tuple[str, ...]
    folds: Folds
    least: float
    seed: int
    detectors: tuple[str, ...] = field(default=(), metadata=LABEL_ONLY)

    def label(self) -> str:
        return "".join(self.detectors)

    def covers(self) -> str:
        return f"{'-'.join(self.detectors)}, {len(self.inputs())} job(s)"

    def inputs(self) -> list[str]:
        return [*self.shifts, *self.examples]


@dataclass(frozen=True)
class RankJob(GatherJob):
    """Add up a search under a trained `ranking`, and measure on the `examples` what that gains."""

    stage = "rank"

    ranking: str = field(kw_only=True)
    examples: tuple[str, ...] = field(kw_only=True)

    def inputs(self) -> list[str]:
        return [*super().inputs(), self.ranking, *self.examples]
