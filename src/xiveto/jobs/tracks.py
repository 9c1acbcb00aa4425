"""The jobs that whiten strain, and search it for tracks chunk by chunk."""

from dataclasses import dataclass, field

from xiveto.conditioning.layout import TrackGrid
from xiveto.jobs.base import LABEL_ONLY, OPTIONAL, Job
from xiveto.jobs.search import Chunk, LagRange, Noise, OffSourceChunk, Search, Vetoes
from xiveto.jobs.strain import StrainJob
from xiveto.jobs.studies import InjectJob
from xiveto.science.paper.grid import Grid
from xiveto.science.paper.lags import Shifts
from xiveto.science.support.settings import Method
from xiveto.sections.methods import StoredMethod, Tracks


@dataclass(frozen=True)
class WhitenJob(StrainJob):
    """Whiten the chunk of columns `window`. The pieces count the whitening grid's, and reach further.

    The GPS span that is `spared` counts towards neither the noise curve nor the lines, if the rest suffices.
    """

    stage = "whiten"
    revision = 4

    grid: TrackGrid
    spared: tuple[float, float] | None = field(default=None, kw_only=True, metadata=OPTIONAL)


@dataclass(frozen=True)
class TrackSearch(Search):
    """A search at several resolutions, of a whole region at once."""

    grid: TrackGrid
    method: StoredMethod = field(default=Tracks(), kw_only=True, metadata=OPTIONAL)

    @property
    def points(self) -> int:
        return 1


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
        return [path for chunk in chunks for path in chunk.paths]


@dataclass(frozen=True)
class InjectTracksJob(InjectJob):
    """Inject a signal, and search for its track."""

    grid: TrackGrid = field(kw_only=True)
    method: StoredMethod = field(default=Tracks(), kw_only=True, metadata=OPTIONAL)

    def searched_with(self) -> tuple[Method, Grid]:
        return self.method, self.grid
