"""The jobs that read one detector's strain."""

from dataclasses import dataclass, field
from typing import NamedTuple, TypeAlias

from xiveto.io.strain import StrainFile
from xiveto.jobs.base import OPTIONAL, Job, stored_as
from xiveto.jobs.studies import Signal
from xiveto.science.paper.grid import Grid
from xiveto.science.simulation.projection import Source
from xiveto.sources.base import Simulation

HALO_COLUMNS = (
    64  # columns that a chunk shares with each neighbour, so that zero-lag clusters can be stitched
)


@dataclass(frozen=True)
class FetchJob(Job):
    """Download a file into the cache."""

    stage = "fetch"

    file: StrainFile
    detector: str

    def label(self) -> str:
        return self.detector

    def covers(self) -> str:
        return f"{self.detector}, GPS {self.file.start:.15g}–{self.file.end:.15g}"


class Piece(NamedTuple):
    """The columns to make from one stretch, and the GPS span of their strain."""

    first: int
    stop: int
    start: float
    end: float


@dataclass(frozen=True)
class Origin:
    """Where strain comes from: one of the two."""

    files: tuple[StrainFile, ...] = field(default=(), metadata=OPTIONAL)
    simulation: Simulation | None = field(default=None, metadata=OPTIONAL)


@dataclass(frozen=True)
class AddedSignal:
    """An entry of the config's `injections`."""

    signal: Signal
    source: Source


@dataclass(frozen=True)
class StrainJob(Job):
    """Read the strain for the chunk of columns `window`, and store it as an engine needs it.

    For strain in files, each piece has `surroundings`: the GPS span in which quiet holes are judged.
    Its short vetoes are the spans that are `vetoed`.
    """

    detector: str
    grid: Grid
    window: tuple[int, int]
    pieces: tuple[Piece, ...]
    origin: Origin = field(metadata=stored_as("reader"))
    injections: tuple[AddedSignal, ...]
    surroundings: tuple[tuple[float, float], ...] = field(default=(), metadata=OPTIONAL)
    vetoed: tuple[tuple[float, float], ...] = field(default=(), metadata=OPTIONAL)

    def label(self) -> str:
        return f"{self.detector}-{self.window[0] * self.grid.hop:.0f}"

    def covers(self) -> str:
        return f"{self.detector}, GPS {self.pieces[0].start:.0f}–{self.pieces[-1].end:.0f}"

    @property
    def seconds(self) -> float:
        """The time that it reads."""
        return sum(piece.end - piece.start for piece in self.pieces)

    def downloads(self) -> list[FetchJob]:
        """Return the jobs that fetch its files."""
        return [FetchJob(file, self.detector) for file in self.origin.files if file.url]

    def inputs(self) -> list[str]:
        return [job.path for job in self.downloads()]


class StoredChunk(NamedTuple):
    """One detector's stored data, and the window of columns that it owns."""

    first: int
    stop: int
    path: str


Stored: TypeAlias = dict[str, list[StoredChunk]]  # by detector
