"""The jobs that measure what flags cost signals and Gaussian noise."""

from dataclasses import dataclass, field
from typing import Annotated, NamedTuple

from pydantic import Field

from xiveto.config.directions import Direction
from xiveto.config.model import FlagMethod, PixelClustering
from xiveto.io.waveform import Tabulated
from xiveto.jobs.base import INLINE, Detectors, Job
from xiveto.jobs.search import Directed
from xiveto.science.paper.grid import Grid
from xiveto.science.simulation.waveforms import AnyModel


@dataclass(frozen=True)
class Signal:
    """A waveform and its length in seconds; `stamp` changes when its file does."""

    model: Annotated[AnyModel | Tabulated, Field(discriminator="model")]
    stamp: str | None
    duration: float


class Curve(NamedTuple):
    """A design curve, or an ASD file and a stamp of its content."""

    name: str
    stamp: str | None


@dataclass(frozen=True)
class CurveNoise:
    """Gaussian noise with the curves of I and J."""

    curves: tuple[Curve, ...]


@dataclass(frozen=True)
class ChunkNoise:
    """A chunk's own noise, shifted by `minimum` columns or more; without that, Gaussian with its ASDs."""

    ftmaps: tuple[str, str]
    minimum: int | None


@dataclass(frozen=True)
class SignalInNoise(Directed):
    """What a study injects, when, and into what. Without a `direction`, sources come from anywhere."""

    detectors: Detectors
    grid: Grid
    signal: Signal
    noise: CurveNoise | ChunkNoise
    direction: Direction | None
    time: float
    seed: int

    def __post_init__(self) -> None:
        """Set `by_delay`."""
        self._mark(self.direction, self.detectors, self.grid)


@dataclass(frozen=True)
class InjectJob(Job):
    """Inject at one distance, from the (first, stop) `batch` of so many `directions`; None is random."""

    stage = "inject"

    study: SignalInNoise = field(metadata=INLINE)
    flags: tuple[FlagMethod, ...]
    clustering: tuple[PixelClustering, ...]
    directions: int
    realisations: int
    inclination: float | None
    psi: float | None
    distance: float
    batch: tuple[int, int]

    def label(self) -> str:
        return "".join(self.study.detectors)

    def covers(self) -> str:
        pair, (first, stop) = "-".join(self.study.detectors), self.batch
        return f"{pair}, {self.distance:g} Mpc, directions {first + 1}–{stop} of {self.directions}"

    def inputs(self) -> list[str]:
        return list(self.study.noise.ftmaps) if isinstance(self.study.noise, ChunkNoise) else []


@dataclass(frozen=True)
class FalseGlitchJob(Job):
    """Flag fresh Gaussian noise; `columns` are the first, the stop, and how many are made at once."""

    stage = "false_glitch"

    grid: Grid
    flags: tuple[FlagMethod, ...]
    seed: int
    columns: tuple[int, int, int]

    def label(self) -> str:
        return "gaussian"

    def covers(self) -> str:
        first, stop, _ = (column * self.grid.hop / 86400 for column in self.columns)
        return f"days {first:.4g}–{stop:.4g} of Gaussian noise"
