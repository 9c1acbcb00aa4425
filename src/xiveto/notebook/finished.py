"""Open a finished run in a notebook."""

import os
from collections.abc import Iterator, Mapping
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from xiveto.errors import InputError
from xiveto.pipeline.pixels import StoredPixels
from xiveto.results.archive import Archive
from xiveto.results.maps import CLUSTER_COLUMNS, Maps, maps_of
from xiveto.results.reading import SEARCH, Results
from xiveto.results.schema import TABLES
from xiveto.science.paper.grid import Grid
from xiveto.science.paper.pair import Pair
from xiveto.science.paper.whitening import whiten, with_neighbours

_MOST_PIXELS = 30_000_000


class Run(Mapping[str, Any]):
    """A finished run. It maps each table's name to a pandas frame, which is an attribute too.

    Attributes
    ----------
    config
        The resolved config, as plain dicts and lists.
    summary
        The text that `xiveto run` printed.
    """

    def __init__(self, folder: Path) -> None:
        self._results = Results(folder.absolute())
        self.config: dict[str, Any] = self._results.config.model_dump(mode="json", exclude={"cluster"})
        self.summary = (
            (folder / "summary.txt").read_text("utf-8") if (folder / "summary.txt").exists() else ""
        )

    def __getitem__(self, name: str) -> Any:
        """Return a copy of a table."""
        if name not in TABLES:
            raise KeyError(name)
        return self._results[name].copy()

    def __getattr__(self, name: str) -> Any:
        """Return a copy of a table."""
        if name not in TABLES:
            raise AttributeError(f"a run has no table or attribute {name!r}")
        return self[name]

    def __iter__(self) -> Iterator[str]:
        """Yield the tables' names."""
        return iter(TABLES)

    def __len__(self) -> int:
        """Count the tables."""
        return len(TABLES)

    def __dir__(self) -> list[str]:
        """List the attributes, with the tables."""
        return [*super().__dir__(), *TABLES]

    def __repr__(self) -> str:
        """Name its folder and its tables."""
        return f"<xiveto run in {self._results.folder}, with the tables {', '.join(TABLES)}>"

    @cached_property
    def _archive(self) -> Archive:
        return Archive.read(self._results.folder, self._results.config)

    def maps(
        self,
        start: float,
        end: float,
        *,
        segment: float | None = None,
        shift: float = 0,
        pointing: int = 0,
        **names: str,
    ) -> Maps:
        """Return the ft-maps of a span of GPS time, from the run's stored work.

        Parameters
        ----------
        start, end
            The span, in the first detector.
        segment
            For a map of several resolutions, one of them; by default the nearest to 1 s.
        shift
            The seconds by which the second detector's time is later. A closed box needs one.
        pointing
            For a cone or the sky, the number of a pointing, as candidates.csv has it.
        **names
            Any of `map`, `direction`, `clustering`, `pair` and `flag`. The default is the first search.

        Raises
        ------
        InputError
            If the run has no such search, or no data then.
        """
        results, start, end = self._results, float(start), float(end)
        if unknown := names.keys() - {*SEARCH, "flag"}:
            raise InputError(f"{min(unknown)}: no search is named by this; use {', '.join(SEARCH)} or flag")
        search = self._archive.nearest(results.searches(names), (start + end) / 2)
        place, detectors = self._archive.places[search.direction], (search.pair[:2], search.pair[2:])
        stored = place.maps[search["map"]]
        pixels = stored.pixels(stored.main.method, results.flag_number(search.flag))
        grid = _grid(pixels, segment, end - start)
        steps, reach = round(shift / grid.hop), grid.reach * grid.hop
        if abs(steps) < 3 and not results.config.lags.zero_lag:
            raise InputError("the box is closed, so zero lag is not given; pass a shift of a few segments")
        i, j = (
            pixels.read(name, grid, (start - reach + later, end + reach + later)).spectra()
            for name, later in zip(detectors, (0, steps * grid.hop), strict=True)
        )
        index = np.intersect1d(with_neighbours(i.index, grid), with_neighbours(j.index, grid) - steps)
        if not len(index):
            raise InputError(
                f"no column of {'-'.join(detectors)} was searched in GPS {start:.15g}–{end:.15g}"
            )
        if not 0 <= pointing < len(pointings := place.direction.pointings(detectors, grid.band[1])):
            raise InputError(f"pointing: choose from 0 to {len(pointings) - 1}")
        response = pointings[pointing].response(detectors, grid.centres(index))
        pair = Pair.towards(grid, whiten(i, grid, index), whiten(j, grid, index + steps), response)
        rows = results.among("candidates", search[[*SEARCH, "flag"]].to_dict())
        rows = rows[(rows.start < end) & (rows.end > start)][CLUSTER_COLUMNS].reset_index(drop=True)
        return maps_of(pair, results.config.flags.get(search.flag), None if steps else rows)


def _grid(pixels: StoredPixels, segment: float | None, seconds: float) -> Grid:
    stored, choices = pixels.grid, pixels.grid.segments
    if (segment := segment or pixels.usual_segment) not in choices:
        raise InputError(f"segment: use one of {', '.join(f'{some:g}' for some in choices)}")
    if (most := _MOST_PIXELS / (2 * (stored.band[1] - stored.band[0]))) < seconds:
        raise InputError(f"the span is too long to hold in memory; ask for {most:.0f} s or less at a time")
    return stored.at(segment)


def load(folder: str | os.PathLike[str] = "results") -> Run:
    """Open the results folder of a finished run, made by this release or an earlier one.

    Raises
    ------
    InputError
        If the folder holds no finished run.
    """
    path = Path(folder).expanduser()
    inner = path / "results"
    return Run(
        inner if (inner / "provenance.json").exists() and not (path / "provenance.json").exists() else path
    )
