"""The interface of an engine. The config, the planner and the results know nothing else of one."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, ClassVar, NamedTuple

from xiveto.errors import InputError
from xiveto.events.candidates import Description
from xiveto.events.ranging import network_snrs
from xiveto.events.ranking.folds import FOLDS, LEAST_DATA, LEAST_SHIFTS
from xiveto.io import store
from xiveto.io.segments import Segments
from xiveto.jobs.base import Detectors, Job
from xiveto.jobs.search import Search
from xiveto.jobs.strain import StrainJob
from xiveto.jobs.studies import InjectJob, SignalInNoise
from xiveto.pipeline.follow_up import AnyBox, Box, Straightened
from xiveto.pipeline.jobs import Cost, Jobs
from xiveto.pipeline.passband import filtered_bands
from xiveto.pipeline.pixels import StoredPixels, White
from xiveto.pipeline.rings import Rings, rings_of_chunks
from xiveto.pipeline.scopes import Scope, Tiling
from xiveto.science.detectors.geometry import light_time
from xiveto.science.detectors.skymap import SkyMap
from xiveto.science.flags.base import Flag
from xiveto.science.paper.grid import Grid
from xiveto.science.paper.lags import Shifts
from xiveto.science.paper.pair import Pair
from xiveto.science.paper.spectra import Spectra
from xiveto.science.support.arrays import Floats, Ints
from xiveto.science.support.settings import BadKeyError, Method
from xiveto.sections.directions import Direction
from xiveto.sections.methods import FlagMethod
from xiveto.sections.search import Lags, Map, Terms
from xiveto.stored.injections import AtDistance

if TYPE_CHECKING:
    from xiveto.pipeline.placing import Placer
    from xiveto.pipeline.planner import Planner

_MOST_MAP_PIXELS = 100_000_000


class LagRule(NamedTuple):
    """In seconds: the `segment` that a shift must exceed, the usual `minimum`, and the `least_step`."""

    segment: float
    minimum: float
    least_step: float = 0


@dataclass(frozen=True)
class Engine(ABC):
    """A way of searching, with the settings of one `method`, on the `grid` of one map.

    Raise its `revision` when its numbers change. Every job that runs its search is then redone.
    """

    method: Method
    grid: Grid

    revision: ClassVar[int] = 1
    methods: ClassVar[tuple[type[Method], ...]]  # the entries of `clustering` that it can run
    planner: ClassVar[type["Planner"]]
    placer: ClassVar[type["Placer"]]
    is_pointed: ClassVar[bool] = False  # whether it clusters the paper's maps, pointing by pointing
    most_detectors: ClassVar[int] = 2  # that it searches as one; more are searched pair by pair
    lends_lags: ClassVar[bool] = True  # whether a chunk can be shifted against others
    learns: ClassVar[bool] = False  # whether its tracks have the features for a trained ranking
    untunable: ClassVar[str] = ""  # why a flag's settings cannot be scanned
    context: ClassVar[float] = 0  # seconds beyond a chunk that may be read for it
    snrs_of: ClassVar[Callable[..., Floats]] = network_snrs  # from which a study takes its distances
    on_lines: ClassVar[str] = ""  # the caption of the figure of its lines

    def __post_init__(self) -> None:
        """Keep only what decides the search."""
        object.__setattr__(self, "method", self.method.searched())

    # For the config.

    @classmethod
    def form_of(cls, settings: Map) -> Map:
        """Return an entry of `maps` as it would search it."""
        return settings

    @classmethod
    @abstractmethod
    def takes(cls, grid: Grid) -> bool:
        """Tell whether it searches the grid of such a form."""

    @classmethod
    def extending(cls, grid: Grid, longest: float) -> Grid | None:
        """Return the grid on which it seeks what is too long for another engine's, up to so many seconds."""
        return None

    @property
    def extends(self) -> bool:
        """Whether it has such a grid. Its tracks then join those of the engine with the same method."""
        return False

    def runs(self, method: Method) -> bool:
        """Tell whether its jobs serve an entry of `clustering`."""
        return method.searched() == self.method

    def check(self, settings: Map) -> None:
        """Refuse a map that it cannot search."""
        if settings.columns * settings.column * (settings.band[1] - settings.band[0]) > _MOST_MAP_PIXELS:
            raise BadKeyError(
                "duration", f"a map has over {_MOST_MAP_PIXELS:.0e} pixels; shorten it or narrow the band"
            )

    def check_direction(self, direction: Direction, pair: Detectors) -> None:  # noqa: B027
        """Refuse a direction that it cannot search."""

    # For the planner.

    @property
    @abstractmethod
    def lag_rule(self) -> LagRule:
        """What its time shifts must keep to."""

    @property
    @abstractmethod
    def bytes_a_second(self) -> float:
        """What one detector's data take on disk."""

    @property
    def least_seconds(self) -> float:
        """The time that a search must exceed."""
        return 0

    def shifts(self, lags: Lags, pair: Detectors) -> Shifts:
        """Return the time shifts, in columns."""
        rule = self.lag_rule
        if lags.minimum and lags.minimum < (least := rule.segment + light_time(pair)):
            raise InputError(
                f"lags.minimum: must exceed a segment plus the light travel time, {round(least, 3):g} s"
            )
        step = max(lags.step or 0, rule.least_step) or rule.segment
        return Shifts(
            *(max(1, -int((1e-9 - s / self.grid.hop) // 1)) for s in (lags.minimum or rule.minimum, step))
        )

    @abstractmethod
    def chunk_columns(self, seconds: float | None, map_columns: int, *, of_trigger: bool) -> int:
        """Return the columns in a chunk of about so many seconds, or else of its own choice."""

    def view_of(self, scope: Scope) -> Scope:
        """Return a scope with the time that it needs of it."""
        return scope.round_window()

    def rings(
        self, scope: Scope, columns: Segments, tiling: Tiling, map_columns: int, shifts: Shifts
    ) -> Rings:
        """Return the rings in which a pair's columns are shifted."""
        return rings_of_chunks(scope, self.grid, columns, tiling, map_columns, shifts)

    def lags_in(self, rings: Rings, lags: Lags, pair: Detectors, *, in_folds: bool) -> Ints:
        """Return how many of the lags fit each ring, if need be `in_folds`."""
        lent = lags.across_chunks and self.lends_lags
        return rings.lags_that_fit(self.shifts(lags, pair), lags.count, lent=lent, in_folds=in_folds)

    def can_learn(self, rings: Rings, lags: Lags, pair: Detectors) -> bool:
        """Tell whether every fold leaves enough in the others to train a ranking on."""
        if not self.learns or rings.folds is None:
            return False
        seconds = rings.columns * self.grid.hop
        shiftable = rings.lags_that_fit(self.shifts(lags, pair), 1, lent=False, in_folds=True)
        shifted = self.lags_in(rings, lags, pair, in_folds=True)
        return all(
            (seconds * counted)[rings.folds != fold].sum() >= least
            for counted, least in ((shiftable, LEAST_DATA), (shifted, LEAST_SHIFTS))
            for fold in range(FOLDS)
        )

    @abstractmethod
    def columns_to_read(self, window: tuple[int, int], stretches: Segments) -> tuple[int, int]:
        """Return the columns of `grid.whitening` that a chunk needs."""

    @abstractmethod
    def preparation(self, reading: StrainJob, cost: Cost, flags: tuple[FlagMethod, ...]) -> tuple[Job, Cost]:
        """Return the job that stores one detector's chunk, and its cost, given those of reading it."""

    def sparing(self, job: Job, window: tuple[float, float]) -> Job:
        """Return the job of a `preparation`, such that a signal in a window is not taken for noise."""
        return job

    @abstractmethod
    def job_count(self, terms: Terms, direction: Direction, pair: Detectors, methods: int) -> tuple[int, int]:
        """Return the most lags in a batch, and the jobs that each batch has for so many distinct methods."""

    def false_glitch_jobs(self, terms: Terms, days: float, jobs: Jobs, names: str) -> list[str]:
        """Add any jobs that flag fresh Gaussian noise, and return their paths."""
        return []

    def notes(self, name: str, rings: int) -> Iterator[str]:
        """Yield what is easily missed, if it is the main engine of a map whose time makes so many rings."""
        yield from ()

    # For the stages and the results.

    @property
    def start_spread(self) -> float:
        """The seconds in which a study at one time starts its sources, to meet the columns at any phase."""
        return self.grid.hop

    @abstractmethod
    def inject(self, job: InjectJob) -> dict[float, AtDistance]:
        """Return the outcomes of a job's injections, by distance."""

    def filtered(self, study: SignalInNoise) -> list[Segments]:
        """Return the bands that filters have taken from I and from J, where no signal is injected."""
        return filtered_bands(study, self.grid)

    @abstractmethod
    def candidates(self, search: Search, file: store.Group) -> list[list[Description]]:
        """Return what a gather job stored of zero lag, with no flag and then under each."""

    @abstractmethod
    def read(self, paths: Sequence[str], flag: int, grid: Grid, span: tuple[float, float]) -> White:
        """Return a span of one detector's stored chunks, in a grid of one of its resolutions."""

    @abstractmethod
    def find_again(self, box: AnyBox, flag: Flag | None, snr: float, pointing: int | None = None) -> AnyBox:
        """Search for what had this SNR at a box's peak: a candidate at its `pointing`, or a time shift."""

    def sky_map(
        self, pixels: StoredPixels, detectors: Detectors, direction: Direction, found: Description
    ) -> SkyMap:
        """Return where a track lies on the whole sky, as the `detectors` that had data then tell."""
        raise NotImplementedError

    def straightened(self, box: Box, reach: int) -> Straightened | None:
        """Return the pixels within so many bins of a course, if it is too long to be shown in a plain map."""
        return None

    def analyse(
        self, search: Search, pair: Pair, spectra_in: Callable[[Grid], Sequence[Spectra]]
    ) -> list[Description]:
        """Search two time series in a notebook, given their maps and their spectra in any grid."""
        raise InputError("clustering: this method runs only in the workflow")


def chunk_of_maps(
    grid: Grid, seconds: float | None, map_columns: int, most: tuple[float, float], *, exact: bool
) -> int:
    """Return the columns of whole maps in some seconds, or else in the `most` seconds and pixels."""
    affordable = int(most[1] / (2 * (grid.band[1] - grid.band[0])))
    seconds = seconds or min(most[0], affordable if exact else 2 ** (affordable.bit_length() - 1))
    return map_columns * max(1, round(2 * seconds / grid.segment / map_columns))
