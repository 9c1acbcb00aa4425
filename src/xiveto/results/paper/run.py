"""A finished run of the paper's studies, which are known by their names in config/paper.yaml."""

from functools import cached_property
from typing import Any, NamedTuple, TypeVar, cast

import numpy as np
from matplotlib.figure import Figure

from xiveto.errors import InputError
from xiveto.pipeline.ftmaps import PairFtmaps
from xiveto.pipeline.injector import Injector
from xiveto.pipeline.realisations import Realisations
from xiveto.plan.record import PlannedSafety, ReportJob
from xiveto.results.figures.examples import overhead
from xiveto.results.reading import Frame, Results
from xiveto.science.flags import Xi
from xiveto.science.paper.pair import Pair

Item = TypeVar("Item")
MAIN_MAP, FLAG = "adi-1s", "xi"
_SAMPLE = 20_000  # columns of time-shifted data, from which examples are picked
_SHIFT = 20  # seconds


class Claim(NamedTuple):
    """What the paper says of something, and what this run gives."""

    subject: str
    paper: str
    here: str


class Drawn(NamedTuple):
    """One of the paper's figures. It `needs_s5` if the paper draws it from real strain."""

    title: str
    caption: str
    figure: Figure
    claims: list[Claim]
    needs_s5: bool = True


def _needed(item: Item | None, key: str) -> Item:
    if item is None:
        raise InputError(f"the paper's figures need {key}; put it back in the config")
    return item


class PaperRun:
    """Gives the figures their tables, data and signals."""

    def __init__(self, job: ReportJob, results: Results) -> None:
        self.results, self._scope = results, job.tables.scopes[0]
        self.reconstruction = _needed(next(iter(job.reconstructions), None), "an entry of reconstructions")
        self.flag = cast("Xi", _needed(results.config.flags.get(FLAG), f"flags.{FLAG}"))

    def rows(self, table: str, **where: Any) -> Frame:
        """Return the rows of a table that have some values."""
        rows = self.results[table]
        for column, value in where.items():
            rows = rows[rows[column] == value]
        return _needed(
            rows if len(rows) else None, f"rows of {table}.csv for {', '.join(map(str, where.values()))}"
        )

    def at_distance(self, study: str, distance: float) -> Any:
        """Return the row of safety.csv that is nearest to a distance."""
        rows = self.rows("safety", study=study, flag=FLAG)
        return rows.iloc[int(np.argmin(abs(rows.distance - distance)))]

    def study(self, name: str) -> PlannedSafety:
        """Return an entry of `safety`."""
        return _needed(
            next((study for study in self._scope.safety if study.name == name), None), f"safety.{name}"
        )

    def injected(self, study: str, distance: float) -> Realisations:
        """Return a study's signal in its noise, from above the detectors."""
        return overhead(Injector(self.study(study).study), distance)

    def time_shift(self, name: str, columns: int = _SAMPLE, *, gaussian: bool = False) -> Pair:
        """Return the start of a map's data with a time shift, or Gaussian noise with its spectra."""
        search = _needed(
            next((s.search for s in self._scope.searches if s.map == name), None), f"maps.{name}"
        )
        grid, chunks = search.grid, self._scope.maps[name].main.chunks
        first = int(self.results.config.data.window().extent()[0] / grid.hop)
        shift = round(_SHIFT / grid.hop)
        ftmaps = PairFtmaps(grid, search.detectors, chunks)
        return ftmaps.pair(search.pointings()[0], first, first + columns, shift, gaussian=gaussian)

    @cached_property
    def sample(self) -> Pair:
        """Time-shifted data of the main map."""
        return self.time_shift(MAIN_MAP)

    @cached_property
    def gaussian(self) -> Pair:
        """Gaussian noise in its place."""
        return self.time_shift(MAIN_MAP, gaussian=True)
