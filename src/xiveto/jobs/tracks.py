"""The jobs of the `tracks` search, which stand in for the ftmap, flag and cluster jobs of the others."""

from dataclasses import dataclass, field

from xiveto.conditioning.layout import TrackGrid
from xiveto.jobs.base import LABEL_ONLY, Job
from xiveto.jobs.search import Chunk, GatherJob, LagRange, Noise, OffSourceChunk, Search, Vetoes
from xiveto.jobs.strain import FtmapJob
from xiveto.jobs.studies import InjectJob
from xiveto.science.paper.lags import Shifts


@dataclass(frozen=True)
class WhitenJob(FtmapJob):
    """Whiten the chunk of columns `window`. The pieces count the whitening grid's, and reach further."""

    stage = "whiten"
    revision = 3

    grid: TrackGrid


@dataclass(frozen=True)
class TrackSearch(Search):
    """A search at several resolutions."""

    grid: TrackGrid


@dataclass(frozen=True)
class TracksJob(Job):
    """Flag and search a chunk: at zero lag with the chunks `beside` it, or else at some `lags`.

    With a `seed`, the lags have Gaussian twins. `vetoes` go by the number of a chunk.
    """

    stage = "tracks"
    revision = 2

    search: TrackSearch
    noises: tuple[Noise, ...]
    chunk: OffSourceChunk
    vetoes: dict[str, Vetoes]
    beside: tuple[Chunk, ...] = ()
    lags: tuple[LagRange, ...] = ()
    shifts: Shifts | None = None
    seed: int | None = None
    gps: float = field(default=0, metadata=LABEL_ONLY)  # the start of the whole chunk

    def label(self) -> str:
        return f"{''.join(self.search.detectors)}-{self.gps:.0f}-{'lags' if self.lags else 'zerolag'}"

    def covers(self) -> str:
        return self.search.covers(self.chunk.window)

    def inputs(self) -> list[str]:
        chunks = [self.chunk, *self.beside, *(some.chunk for some in self.lags)]
        return [path for chunk in chunks for path in chunk.ftmaps]


@dataclass(frozen=True)
class GatherTracksJob(GatherJob):
    """Add up tracks jobs."""


@dataclass(frozen=True)
class InjectTracksJob(InjectJob):
    """Inject into whitened strain, and search it as a tracks job would."""

    grid: TrackGrid = field(kw_only=True)
