"""What all jobs that search some detectors are told, and the job that adds up what they find."""

from dataclasses import dataclass, field
from typing import Literal, TypeAlias

from xiveto.jobs.base import LABEL_ONLY, OPTIONAL, Detectors, Job, Spans
from xiveto.science.detectors.geometry import Pointing
from xiveto.science.paper.grid import Grid
from xiveto.sections.directions import Direction
from xiveto.sections.methods import FlagMethod

Noise: TypeAlias = Literal["timeshift", "gaussian", "zerolag"]


@dataclass(frozen=True)
class Searching:
    """The part of a job that runs a search: the `revision` of its engine, and marks of its direction.

    The first release tiled cones in two dimensions. `by_delay` keeps its work on them from being reused.
    `stamp` changes when the file of a sky map does.
    """

    revision: int = field(default=1, kw_only=True, metadata=OPTIONAL)
    by_delay: bool = field(default=False, init=False, metadata=OPTIONAL)
    stamp: str | None = field(default=None, init=False, metadata=OPTIONAL)

    def _mark(self, direction: Direction | None, detectors: Detectors, grid: Grid) -> None:
        if direction and direction.follows_delay(detectors, grid.band[1]):
            object.__setattr__(self, "by_delay", True)
        object.__setattr__(self, "stamp", direction.stamp() if direction else None)


@dataclass(frozen=True)
class Search(Searching):
    """One pair or network, map and direction, with the distinct flags.

    Maps are fixed in GPS time. A trigger's are `whole_trials` instead (see `events.trials`), and at zero lag
    it searches `only` the columns of its window. A box that is partly open reads nothing after the GPS
    time `until`.
    """

    detectors: Detectors
    grid: Grid
    map_columns: int
    direction: Direction
    flags: tuple[FlagMethod, ...]
    whole_trials: bool = field(default=False, metadata=OPTIONAL)
    only: tuple[int, int] | None = field(default=None, metadata=OPTIONAL)
    until: float | None = field(default=None, metadata=OPTIONAL)

    def __post_init__(self) -> None:
        """Mark the direction."""
        self._mark(self.direction, self.detectors, self.grid)

    def pointings(self) -> list[Pointing]:
        """Return the direction's grid on the sky."""
        return self.direction.pointings(self.detectors, self.grid.band[1])

    @property
    def points(self) -> int:
        """The number of pointings."""
        return len(self.pointings())

    def covers(self, window: tuple[int, int]) -> str:
        """Name the detectors and a window of its columns."""
        start, end = (column * self.grid.hop for column in window)
        return f"{'-'.join(self.detectors)}, GPS {start:.15g}–{end:.15g}"


@dataclass(frozen=True)
class Chunk:
    """A window of columns, (first, stop), and the stored data of each detector that hold it.

    In a network, the path of a detector that has nothing there is empty.
    """

    number: int
    window: tuple[int, int]
    ftmaps: tuple[str, ...]

    @property
    def paths(self) -> list[str]:
        """Those that are not."""
        return [path for path in self.ftmaps if path]


@dataclass(frozen=True)
class OffSourceChunk(Chunk):
    """A chunk `without` the first range of columns that it has on source, nor any of `more`."""

    without: tuple[int, int] | None
    more: tuple[tuple[int, int], ...] = field(default=(), metadata=OPTIONAL)

    @property
    def left_out(self) -> tuple[tuple[int, int], ...]:
        """All those ranges."""
        return (self.without, *self.more) if self.without else ()


@dataclass(frozen=True)
class LagRange:
    """`count` of the shifts of a chunk of J, from the one numbered `first`."""

    chunk: OffSourceChunk
    first: int
    count: int


# In one chunk, as [detector][category]: the time that a data-quality category removes with those before it.
Vetoes: TypeAlias = tuple[list[Spans], ...]


@dataclass(frozen=True)
class GatherJob(Job):
    """Add up the jobs of a search that has so many `flags`, `categories` and `points` on the sky.

    If the `background` spans several weeks, each of its jobs has its own in `weeks`.
    """

    stage = "gather"

    background: tuple[str, ...]
    zerolag: tuple[str, ...]
    flags: int
    categories: int
    points: int
    hop: float
    map_columns: int
    candidates: int
    detectors: tuple[str, ...] = field(default=(), metadata=LABEL_ONLY)
    weeks: tuple[int, ...] = field(default=(), metadata=OPTIONAL)

    def label(self) -> str:
        return "".join(self.detectors)

    def covers(self) -> str:
        return f"{'-'.join(self.detectors)}, {len(self.inputs())} job(s)"

    def inputs(self) -> list[str]:
        return [*self.background, *self.zerolag]


@dataclass(frozen=True)
class JoinJob(Job):
    """Make one search of what was gathered for `short` signals and for `long` ones, with so many `flags`.

    Each of the two has `kept` so many candidates. A trained ranking `lifts` the long ones.
    """

    stage = "gather"

    short: str
    long: str
    flags: int
    hop: float
    map_columns: int
    candidates: int
    kept: int
    lifts: bool
    detectors: tuple[str, ...] = field(default=(), metadata=LABEL_ONLY)

    def label(self) -> str:
        return "".join(self.detectors)

    def covers(self) -> str:
        return f"{'-'.join(self.detectors)}, short and long signals"

    def inputs(self) -> list[str]:
        return [self.short, self.long]
