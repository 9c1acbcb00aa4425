"""The jobs that gate long columns, find their lines, and search them a sweep at a time."""

from dataclasses import dataclass, field

from xiveto.conditioning.layout import TrackGrid
from xiveto.jobs.base import Job
from xiveto.jobs.search import Noise, Vetoes
from xiveto.jobs.strain import StrainJob
from xiveto.jobs.tracks import InjectTracksJob, TrackSearch
from xiveto.science.paper.lags import Shifts
from xiveto.sections.methods import FlagMethod

_HOME = f"{__package__}.stages"


@dataclass(frozen=True)
class GateJob(StrainJob):
    """Whiten a chunk, and make its long columns without gates and with those of each flag."""

    stage, home = "gate", _HOME
    revision = 2

    grid: TrackGrid
    flags: tuple[FlagMethod, ...] = field(kw_only=True)


@dataclass(frozen=True)
class LinesJob(Job):
    """Find one detector's lines in a `window` of columns; its `chunks` may begin with time `before` that."""

    stage, home = "lines", _HOME
    revision = 2

    detector: str
    grid: TrackGrid
    chunks: tuple[str, ...]
    flags: int
    window: tuple[int, int]
    before: tuple[int, int] | None

    def label(self) -> str:
        return f"{self.detector}-{self.window[0] * self.grid.hop:.0f}"

    def covers(self) -> str:
        start, end = self.grid.livetime_span(range(*self.window))
        return f"{self.detector}, GPS {start:.0f}–{end:.0f}"

    def inputs(self) -> list[str]:
        return list(self.chunks)


@dataclass(frozen=True)
class Sweep:
    """A `window` of columns, with the `chunks` of I and of J that hold it, and their `lines`."""

    number: int
    window: tuple[int, int]
    chunks: tuple[tuple[str, ...], tuple[str, ...]]
    lines: tuple[str, str]

    def paths(self) -> list[str]:
        """Return the results that it is read from."""
        return [*self.chunks[0], *self.chunks[1], *self.lines]


@dataclass(frozen=True)
class SweepJob(Job):
    """Search a sweep at the (first, stop) numbers of its `lags`, or else at zero lag in the columns `seen`.

    With a `seed`, the lags have Gaussian twins.
    """

    stage, home = "sweep", _HOME

    search: TrackSearch
    noises: tuple[Noise, ...]
    sweep: Sweep
    vetoes: Vetoes | None = None
    lags: tuple[int, int] | None = None
    shifts: Shifts | None = None
    seed: int | None = None
    seen: tuple[int, int] | None = None

    def label(self) -> str:
        gps = self.sweep.window[0] * self.search.grid.hop
        return f"{''.join(self.search.detectors)}-{gps:.0f}-{'lags' if self.lags else 'zerolag'}"

    def covers(self) -> str:
        return self.search.covers(self.sweep.window)

    def inputs(self) -> list[str]:
        return self.sweep.paths()


@dataclass(frozen=True)
class InjectSweepJob(InjectTracksJob):
    """Inject into the pixels of a sweep, or into Gaussian noise with their gaps, lines and level."""

    sweep: Sweep = field(kw_only=True)

    def inputs(self) -> list[str]:
        return [*super().inputs(), *self.sweep.paths()]
