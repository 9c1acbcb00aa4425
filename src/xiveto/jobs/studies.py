"""The job that injects signals, and searches for them."""

from dataclasses import dataclass, field
from typing import Annotated, NamedTuple

from pydantic import Field

from xiveto.io.waveform import Tabulated
from xiveto.jobs.base import INLINE, OPTIONAL, Detectors, Job
from xiveto.jobs.search import Chunk, Searching
from xiveto.science.paper.grid import Grid
from xiveto.science.simulation.waveforms import AnyModel, Wave
from xiveto.science.support.settings import Method
from xiveto.sections.directions import Direction
from xiveto.sections.methods import FlagMethod, StoredMethod


@dataclass(frozen=True)
class Signal:
    """A waveform and its length in seconds; `stamp` changes when its file does.

    A long signal is `in_orbit` and `precessed`. These keep work that lacked either from being reused.
    """

    model: Annotated[AnyModel | Tabulated, Field(discriminator="model")]
    stamp: str | None
    duration: float
    in_orbit: bool = field(default=False, metadata=OPTIONAL)
    precessed: bool = field(default=False, metadata=OPTIONAL)


class Curve(NamedTuple):
    """A design curve, or an ASD file and a stamp of its content."""

    name: str
    stamp: str | None


@dataclass(frozen=True)
class CurveNoise:
    """Gaussian noise with the curves of I and J."""

    curves: tuple[Curve, ...]


@dataclass(frozen=True)
class InPlace:
    """The `chunks` whose data a source meets; zero lag searches only their `window`, if there is one.

    It meets those of its own time, or else of a time that is drawn from the GPS spans of `starts`.
    A signal that is long enough to be taken for a line has the span in which lines are `judged`.
    """

    chunks: tuple[Chunk, ...]
    window: tuple[float, float] | None
    starts: tuple[tuple[float, float], ...] = ()
    judged: tuple[float, float] | None = None


@dataclass(frozen=True)
class ChunkNoise:
    """A chunk's own noise, shifted by `minimum` columns or more; without that, Gaussian with its ASDs.

    Shifted noise is never taken from the ranges of columns that are `left_out`. Noise that is
    `in_place` is not cut from the chunk at random, but is what a real signal would meet.
    """

    ftmaps: tuple[str, ...]
    minimum: int | None
    left_out: tuple[tuple[int, int], ...] = field(default=(), metadata=OPTIONAL)
    in_place: InPlace | None = field(default=None, metadata=OPTIONAL)

    def paths(self) -> list[str]:
        """Return the results that it is read from."""
        chunks = self.in_place.chunks if self.in_place else ()
        return [*filter(None, self.ftmaps), *(path for chunk in chunks for path in chunk.paths)]


class Draw(NamedTuple):
    """So many `sources`, which the GPS `start` of their chunk and their draw's `number` there decide."""

    start: int
    number: int
    sources: int


@dataclass(frozen=True)
class SignalInNoise(Searching):
    """What a study injects, when, and into what. Without a `direction`, sources come from anywhere.

    They start at `time`, or else anywhere in the GPS spans of `starts`. Of a signal that outlasts a window,
    only the first `seconds` are injected. Strain from files has a `ceiling` in Hz: no signal is injected
    above it, nor in any other band that a filter has taken. A study of a whole run is made of many, each
    with its own `draw`.
    """

    detectors: Detectors
    grid: Grid
    signal: Signal
    noise: CurveNoise | ChunkNoise
    direction: Direction | None
    time: float
    seed: int
    starts: tuple[tuple[float, float], ...] = field(default=(), metadata=OPTIONAL)
    seconds: float | None = field(default=None, metadata=OPTIONAL)
    ceiling: float | None = field(default=None, metadata=OPTIONAL)
    draw: Draw | None = field(default=None, metadata=OPTIONAL)

    def __post_init__(self) -> None:
        """Mark the direction."""
        self._mark(self.direction, self.detectors, self.grid)

    def waveform(self) -> Wave:
        """Return what is injected."""
        whole = self.signal.model.generate()
        return whole.first(self.seconds) if self.seconds else whole


@dataclass(frozen=True)
class OwnRange:
    """Distances that follow from the SNRs of a study's sources, in some noise and a span of GPS time.

    They may be `given` instead, where one job should still make each signal only once.
    """

    noise: CurveNoise | ChunkNoise
    span: tuple[float, float]
    given: tuple[float, ...] = field(default=(), metadata=OPTIONAL)


class Epoch(NamedTuple):
    """One of the `total` equal shares of the time into which a study deals its sources."""

    number: int
    total: int


@dataclass(frozen=True)
class InjectJob(Job):
    """Inject from the (first, stop) `batch` of so many `directions`, or from its share of an `epoch`.

    An angle of None is random. If the job is `optional`, noise that cannot take the signal is no error.
    """

    stage = "inject"

    study: SignalInNoise = field(metadata=INLINE)
    flags: tuple[FlagMethod, ...]
    clustering: tuple[StoredMethod, ...]
    directions: int
    realisations: int
    inclination: float | None
    psi: float | None
    distance: float | OwnRange
    batch: tuple[int, int]
    epoch: Epoch = field(default=Epoch(0, 1), metadata=OPTIONAL)
    optional: bool = field(default=False, metadata=OPTIONAL)

    def searched_with(self) -> tuple[Method, Grid]:
        """Return what decides its engine."""
        return self.clustering[0], self.study.grid

    def numbers(self) -> range:
        """Return the numbers of its directions."""
        (first, stop), (number, total) = self.batch, self.epoch
        return range(first + (number - first) % total, stop, total)

    def label(self) -> str:
        return "".join(self.study.detectors)

    def covers(self) -> str:
        pair, (first, stop) = "-".join(self.study.detectors), self.batch
        distance = "all distances" if isinstance(self.distance, OwnRange) else f"{self.distance:g} Mpc"
        if draw := self.study.draw:
            return f"{pair}, {distance}, draw {draw.number + 1} of the chunk at GPS {draw.start}"
        epoch = f", epoch {self.epoch.number + 1} of {self.epoch.total}" * (self.epoch.total > 1)
        return f"{pair}, {distance}, directions {first + 1}–{stop} of {self.directions}{epoch}"

    def inputs(self) -> list[str]:
        noises = self.study.noise, self.distance.noise if isinstance(self.distance, OwnRange) else None
        paths = (path for noise in noises if isinstance(noise, ChunkNoise) for path in noise.paths())
        return list(dict.fromkeys(paths))
