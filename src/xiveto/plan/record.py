"""The last two jobs, and the account of all the others that they are given.

The other jobs know no names from the config. Here `flags` and `clustering` give each name's place among
a job's distinct methods, and other text that is no name is the path of a result.
"""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import TypeVar

from xiveto.conditioning.layout import TrackGrid
from xiveto.config import Config
from xiveto.engines import engine_for
from xiveto.io.strain import StrainFile
from xiveto.jobs.base import Job, Spans
from xiveto.jobs.strain import StoredChunk
from xiveto.jobs.studies import SignalInNoise
from xiveto.pipeline.pixels import StoredPixels
from xiveto.pipeline.planner import PlannedSearch
from xiveto.science.paper.grid import Grid
from xiveto.science.support.settings import Method
from xiveto.sections.methods import StoredMethod
from xiveto.sections.studies import Reconstruction, Safety, Tuning

Item = TypeVar("Item")


@dataclass(frozen=True)
class StoredForm:
    """A map as one engine has it: by detector, its `chunks`, and the results that hold its `lines`."""

    method: StoredMethod
    grid: TrackGrid | Grid
    chunks: dict[str, list[StoredChunk]]
    lines: dict[str, list[StoredChunk]]


@dataclass(frozen=True)
class StoredMap:
    """An entry of `maps`, with its main form first. The time known to be `lost` is by detector and cause."""

    forms: list[StoredForm]
    lost: dict[str, dict[str, Spans]]

    @property
    def main(self) -> StoredForm:
        """The form that speaks for the map's time and flags."""
        return self.forms[0]

    @property
    def with_lines(self) -> StoredForm | None:
        """The first form whose lines were looked for."""
        return next((form for form in self.forms if form.lines), None)

    def pixels(
        self, method: Method, flag: int, until: float = math.inf, *, long: bool = False
    ) -> StoredPixels:
        """Return it as a method searched it, perhaps for `long` signals, under the flag with this number."""
        forms = [form for form in self.forms if engine_for(form.method, form.grid).runs(method)]
        form = forms[-1] if long and forms[-1].lines else forms[0]
        return StoredPixels(engine_for(method, form.grid), form.chunks, form.lines, flag, until)

    @classmethod
    def join(cls, parts: Sequence["StoredMap"]) -> "StoredMap":
        """Return one entry of several scopes, whose chunks may overlap."""
        kinds = _joined({repr((form.method, form.grid)): [form] for form in part.forms} for part in parts)
        forms = [
            replace(alike[0], chunks=_joined(f.chunks for f in alike), lines=_joined(f.lines for f in alike))
            for alike in kinds.values()
        ]
        detectors = sorted({detector for part in parts for detector in part.lost})
        return cls(forms, {name: _joined(part.lost[name] for part in parts) for name in detectors})


def _joined(parts: Iterable[dict[str, list[Item]]]) -> dict[str, list[Item]]:
    joined: dict[str, list[Item]] = {}
    for part in parts:
        for key, items in part.items():
            joined.setdefault(key, []).extend(items)
    return joined


@dataclass(frozen=True)
class PlannedGlitches:
    """The `results` of the flag alone, for one pair."""

    detectors: tuple[str, ...]
    results: list[str]


@dataclass(frozen=True)
class PlannedMap:
    """What an entry of `maps` has once in a run."""

    grid: TrackGrid | Grid
    advice_on_lags: str
    flags: dict[str, int]
    false_glitches: list[str]
    glitches: list[PlannedGlitches] = field(default_factory=list)


@dataclass(frozen=True)
class PlannedSafety:
    """A study on one pair and map, with `results` by distance; the search in `direction` sets thresholds.

    `study` is its first epoch. The `note` is for its limits. They come from the results `for_limit`, if
    there are any.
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
    for_limit: list[list[str]] = field(default_factory=list)
    vetoed_share: float = 0  # of the time that its limits stand for
    rankings: dict[str, str] = field(default_factory=dict)  # the trained ones of its search, by clustering
    lifts: dict[str, str] = field(default_factory=dict)  # or the searches that lift a long signal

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
    revision = 10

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
            *(path for s in studies for paths in (*s.results, *s.for_limit) for path in paths),
            *(path for some in self.maps.values() for path in some.false_glitches),
            *(path for some in self.maps.values() for pair in some.glitches for path in pair.results),
            *self.ftmaps(),
        ]

    def ftmaps(self) -> list[str]:
        """Return the path of all the stored data."""
        stored = (
            own for some in self.stored.values() for form in some.forms for own in (form.chunks, form.lines)
        )
        return list(dict.fromkeys(chunk.path for some in stored for own in some.values() for chunk in own))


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
    revision = 10

    tables: TablesJob
    reconstructions: list[PlannedReconstruction]

    def covers(self) -> str:
        return self.tables.covers()

    def inputs(self) -> list[str]:
        return [self.tables.path, *self.tables.ftmaps()]
