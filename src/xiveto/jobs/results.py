"""The last two jobs, and the account of all the others that they are given.

The other jobs know no names from the config. Here `flags` and `clustering` give each name's place among
a job's distinct methods, and other text that is no name is the path of a result.
"""

from dataclasses import dataclass
from typing import NamedTuple

from xiveto.config import Config
from xiveto.config.studies import Reconstruction, Safety, Tuning
from xiveto.io.strain import StrainFile
from xiveto.jobs.base import Job, Spans
from xiveto.jobs.search import Search
from xiveto.jobs.studies import SignalInNoise
from xiveto.jobs.tracks import TrackSearch
from xiveto.science.paper.grid import Grid
from xiveto.science.tracks.layout import TrackGrid


class StoredFtmap(NamedTuple):
    """An ft-map, and the window of columns that it owns."""

    first: int
    stop: int
    path: str


@dataclass(frozen=True)
class Whitened:
    """The whitened strain that `tracks` searches, by detector."""

    grid: TrackGrid
    chunks: dict[str, list[StoredFtmap]]


@dataclass(frozen=True)
class PlannedMap:
    """An entry of `maps`. `ftmaps` go by detector, and the time known to be `lost` by detector and cause.

    For several resolutions, they hold whitened strain. `for_tracks` has that, whatever the entry's kind.
    """

    grid: TrackGrid | Grid
    ftmaps: dict[str, list[StoredFtmap]]
    for_tracks: Whitened | None
    lost: dict[str, dict[str, Spans]]
    advice_on_lags: str
    flags: dict[str, int]
    false_glitches: list[str]


@dataclass(frozen=True)
class PlannedSearch:
    """A search with so many `points` on the sky and `columns` off source, `gathered` by clustering."""

    map: str
    direction: str
    search: TrackSearch | Search
    points: int
    columns: int
    flags: dict[str, int]
    categories: list[str]
    zero_lag_flags: list[str]
    gathered: dict[str, str]
    is_main: bool  # false for `tracks` beside other methods, which then speak for the map's time and flags

    @property
    def pair(self) -> str:
        """The detectors, as the tables name them."""
        return "".join(self.search.detectors)


@dataclass(frozen=True)
class PlannedSafety:
    """A study on one pair and map, with `results` by distance; the search in `direction` sets thresholds."""

    name: str
    map: str
    direction: str
    settings: Safety
    study: SignalInNoise
    flags: dict[str, int]
    clustering: dict[str, int]
    results: list[list[str]]
    of_tracks: bool
    is_main: bool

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
class TablesJob(Job):
    """Write the tables. `files` go by detector, and `vetoes` by detector and then category."""

    stage = "tables"
    revision = 4

    version: str
    config: Config
    files: dict[str, list[StrainFile]]
    vetoes: dict[str, list[Spans]]
    notes: list[str]
    maps: dict[str, PlannedMap]
    searches: list[PlannedSearch]
    safety: list[PlannedSafety]
    tuning: list[PlannedTuning]

    def covers(self) -> str:
        return f"{', '.join(self.config.detectors)}, every search and study"

    def inputs(self) -> list[str]:
        searches = [*self.searches, *(scan.search for scan in self.tuning)]
        studies = [*self.safety, *(scan.safety for scan in self.tuning)]
        return [
            *(path for search in searches for path in (*search.gathered.values(), *search.zero_lag_flags)),
            *(path for study in studies for paths in study.results for path in paths),
            *(path for some in self.maps.values() for path in some.false_glitches),
            *self.ftmaps(),
        ]

    def ftmaps(self) -> list[str]:
        """Return the path of every ft-map, and of all whitened strain."""
        stored = [some.ftmaps for some in self.maps.values()]
        stored += [some.for_tracks.chunks for some in self.maps.values() if some.for_tracks]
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
    revision = 4

    tables: TablesJob
    reconstructions: list[PlannedReconstruction]

    def covers(self) -> str:
        return self.tables.covers()

    def inputs(self) -> list[str]:
        return [self.tables.path, *self.tables.ftmaps()]
