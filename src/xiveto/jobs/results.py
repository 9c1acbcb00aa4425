"""The last two jobs, and the account of all the others that they are given.

The other jobs know no names from the config. Here `flags` and `clustering` give each name's place among
a job's distinct methods, and other text that is no name is the path of a result.
"""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple, TypeVar

from xiveto.conditioning.layout import TrackGrid, is_long
from xiveto.config import Config
from xiveto.io.strain import StrainFile
from xiveto.jobs.base import Job, Spans
from xiveto.jobs.search import Search
from xiveto.jobs.studies import SignalInNoise
from xiveto.jobs.tracks import TrackSearch
from xiveto.science.paper.grid import Grid
from xiveto.sections.studies import Reconstruction, Safety, Tuning

Item = TypeVar("Item")


class StoredFtmap(NamedTuple):
    """An ft-map, and the window of columns that it owns."""

    first: int
    stop: int
    path: str


@dataclass(frozen=True)
class Whitened:
    """What `tracks` searches, by detector: whitened strain, or long columns and their `surveys`."""

    grid: TrackGrid
    chunks: dict[str, list[StoredFtmap]]
    surveys: dict[str, list[StoredFtmap]]

    @property
    def with_lines(self) -> dict[str, list[StoredFtmap]]:
        """Those of the two that hold the lines."""
        return self.surveys if is_long(self.grid) else self.chunks


@dataclass(frozen=True)
class StoredMap:
    """An entry of `maps`. `ftmaps` go by detector, and the time known to be `lost` by detector and cause.

    For several resolutions, they hold whitened strain. `for_tracks` has that, whatever the entry's kind.
    """

    grid: TrackGrid | Grid
    ftmaps: dict[str, list[StoredFtmap]]
    for_tracks: Whitened | None
    lost: dict[str, dict[str, Spans]]

    @classmethod
    def join(cls, parts: Sequence["StoredMap"]) -> "StoredMap":
        """Return one entry of several scopes, whose chunks may overlap."""
        whitened = [part.for_tracks for part in parts if part.for_tracks]
        detectors = {detector for part in parts for detector in part.lost}
        chunks, surveys = (
            _joined(some.chunks for some in whitened),
            _joined(some.surveys for some in whitened),
        )
        return cls(
            parts[0].grid,
            _joined(part.ftmaps for part in parts),
            Whitened(whitened[0].grid, chunks, surveys) if whitened else None,
            {detector: _joined(part.lost[detector] for part in parts) for detector in sorted(detectors)},
        )


def _joined(parts: Iterable[dict[str, list[Item]]]) -> dict[str, list[Item]]:
    joined: dict[str, list[Item]] = {}
    for part in parts:
        for key, items in part.items():
            joined.setdefault(key, []).extend(items)
    return joined


@dataclass(frozen=True)
class PlannedMap:
    """What an entry of `maps` has once in a run."""

    grid: TrackGrid | Grid
    advice_on_lags: str
    flags: dict[str, int]
    false_glitches: list[str]


@dataclass(frozen=True)
class PlannedSearch:
    """A search with so many `columns` in its background, `gathered` by clustering.

    A trigger's window is as long as so many `parts`, each of which is as long as a map of the background.
    """

    map: str
    direction: str
    search: TrackSearch | Search
    columns: int
    parts: int | None
    flags: dict[str, int]
    categories: list[str]
    zero_lag_flags: list[str]
    gathered: dict[str, str]
    is_main: bool  # false for `tracks` beside other methods, which then speak for the map's time and flags

    @property
    def pair(self) -> str:
        """The detectors, as the tables name them."""
        return "".join(self.search.detectors)

    @cached_property
    def points(self) -> int:
        """The number of pointings."""
        return 1 if isinstance(self.search, TrackSearch) else len(self.search.pointings())


@dataclass(frozen=True)
class PlannedSafety:
    """A study on one pair and map, with `results` by distance; the search in `direction` sets thresholds.

    `study` is its first epoch. The `note` is for its limits.
    """

    name: str
    map: str
    direction: str
    settings: Safety
    study: SignalInNoise
    flags: dict[str, int]
    clustering: dict[str, int]
    results: list[list[str]]
    is_main: bool
    sets_limit: bool
    note: str

    @property
    def pair(self) -> str:
        """The detectors, as the tables name them."""
        return "".join(self.study.detectors)


@dataclass(frozen=True)
class PlannedTuning:
    """A scan, whose settings are the flags of a study and of a search."""

    name: str
    settings: Tuning
    safety: PlannedSafety
    search: PlannedSearch


@dataclass(frozen=True)
class PlannedTrigger:
    """A trigger's name, GPS time and distance, and by map and pair why any is `unsearched`."""

    name: str
    time: float
    distance: float | None
    unsearched: dict[str, dict[str, str]]


@dataclass(frozen=True)
class PlannedScope:
    """The work for one trigger, or else for all the data. The GPS time `left_out` gives no background."""

    trigger: PlannedTrigger | None
    on_source: tuple[float, float] | None
    left_out: Spans
    maps: dict[str, StoredMap]
    searches: list[PlannedSearch]
    safety: list[PlannedSafety]


@dataclass(frozen=True)
class TablesJob(Job):
    """Write the tables. `files` go by detector, and `vetoes` by detector and then category."""

    stage = "tables"
    revision = 5

    version: str
    config: Config
    files: dict[str, list[StrainFile]]
    vetoes: dict[str, list[Spans]]
    notes: list[str]
    maps: dict[str, PlannedMap]
    scopes: list[PlannedScope]
    tuning: list[PlannedTuning]

    @cached_property
    def stored(self) -> dict[str, StoredMap]:
        """Each entry of `maps`, over all scopes."""
        return {name: StoredMap.join([scope.maps[name] for scope in self.scopes]) for name in self.maps}

    def covers(self) -> str:
        return f"{', '.join(self.config.detectors)}, every search and study"

    def inputs(self) -> list[str]:
        searches = [
            *(search for scope in self.scopes for search in scope.searches),
            *(scan.search for scan in self.tuning),
        ]
        studies = [
            *(study for scope in self.scopes for study in scope.safety),
            *(scan.safety for scan in self.tuning),
        ]
        return [
            *(path for search in searches for path in (*search.gathered.values(), *search.zero_lag_flags)),
            *(path for study in studies for paths in study.results for path in paths),
            *(path for some in self.maps.values() for path in some.false_glitches),
            *self.ftmaps(),
        ]

    def ftmaps(self) -> list[str]:
        """Return the path of every ft-map, and of all whitened strain."""
        stored = [some.ftmaps for some in self.stored.values()]
        for whitened in filter(None, (some.for_tracks for some in self.stored.values())):
            stored += [whitened.chunks, whitened.surveys]
        return list(dict.fromkeys(ftmap.path for some in stored for own in some.values() for ftmap in own))


@dataclass(frozen=True)
class PlannedReconstruction:
    """An entry of `reconstructions`, on one pair."""

    name: str
    settings: Reconstruction
    study: SignalInNoise


@dataclass(frozen=True)
class ReportJob(Job):
    """Draw the figures and write the page."""

    stage = "report"
    revision = 6

    tables: TablesJob
    reconstructions: list[PlannedReconstruction]

    def covers(self) -> str:
        return self.tables.covers()

    def inputs(self) -> list[str]:
        return [self.tables.path, *self.tables.ftmaps()]
