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
from xiveto.results.reading import SEARCH, Results, cause_of, track_of
from xiveto.results.schema import TABLES
from xiveto.science.detectors.geometry import Pointing
from xiveto.science.paper.grid import Grid
from xiveto.science.paper.pair import Pair
from xiveto.science.paper.whitening import whiten, with_neighbours
from xiveto.science.support.arrays import Ints

_MOST_PIXELS = 30_000_000
_CENTRED = 0.01  # seconds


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
        self._results = Results(folder.absolute(), by_pair=True)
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
            For a cone or the sky, the number of a pointing, as candidates.csv has it. With `tracks`, 0 stands
            for the candidate's own delay: that of the one in the middle of the span, or else the loudest.
        **names
            Any of `map`, `direction`, `clustering`, `pair` and `flag`. The default is the first search.

        Raises
        ------
        InputError
            If the run has no such search, or too little data then.
        """
        results = self._results
        start, end, shift = (_seconds(*item) for item in (("start", start), ("end", end), ("shift", shift)))
        if end <= start:
            raise InputError(f"end: the span is empty; make it later than start, {start:.15g}")
        if unknown := names.keys() - {*SEARCH, "flag"}:
            raise InputError(f"{min(unknown)}: no search is named by this; use {', '.join(SEARCH)} or flag")
        search = self._archive.nearest(results.searches(names), (start + end) / 2)
        place, detectors = self._archive.places[search.direction], (search.pair[:2], search.pair[2:])
        stored = place.maps[search["map"]]
        pixels = stored.pixels(stored.main.method, results.config.flag_number(search.flag))
        grid = _grid(pixels, segment, end - start)
        steps, reach = round(shift / grid.hop), grid.reach * grid.hop
        if abs(steps) < 3 and not results.is_open(place.window, end):
            raise InputError("the box is closed, so zero lag is not given; pass a shift of a few segments")
        if shift and not steps:
            raise InputError(f"shift: columns are {grid.hop:g} s apart; shift by that or more")
        i, j = (
            pixels.read(name, grid, (start - reach + later, end + reach + later)).spectra()
            for name, later in zip(detectors, (0, steps * grid.hop), strict=True)
        )
        index = np.intersect1d(with_neighbours(i.index, grid), with_neighbours(j.index, grid) - steps)
        if not len(index):
            span = f"{'-'.join(detectors)} in GPS {start:.15g}–{end:.15g}"
            raise InputError(_why_empty(span, grid, (start, end), np.intersect1d(i.index, j.index - steps)))
        if pointing not in range(len(pointings := place.direction.pointings(detectors, grid.band[1]))):
            raise InputError(f"pointing: choose from 0 to {len(pointings) - 1}")
        sides = whiten(i, grid, index), whiten(j, grid, index + steps)

        def towards(place: Pointing) -> Pair:
            return Pair.towards(grid, *sides, place.response(detectors, grid.centres(index)))

        rows = results.among("candidates", search[[*SEARCH, "flag"]].to_dict())
        rows = rows[(rows.start < end) & (rows.end > start)].reset_index(drop=True)
        chosen = pointings[int(pointing)]
        if not (pointing or steps or rows.empty):
            is_central = np.abs(rows.start + rows.end - start - end) < _CENTRED
            if isinstance((row := rows.iloc[is_central.argmax()]).get("track"), str):
                chosen = max(_at_delay(row, pointings, detectors), key=lambda one: _along(row, towards(one)))
        is_labelled = any(cause_of(row) for _, row in rows.iterrows())
        clusters = None if steps else rows[CLUSTER_COLUMNS + ["label"] * is_labelled]
        return maps_of(towards(chosen), results.config.flags.get(search.flag), clusters)


def _seconds(key: str, value: Any) -> float:
    try:
        seconds = float(value.to_value("s") if hasattr(value, "to_value") else value)
    except (TypeError, ValueError):
        seconds = np.nan
    if not abs(seconds) < 2**31:
        raise InputError(f"{key}: {value} is no time; give seconds, as GPS counts them")
    return seconds


def _why_empty(subject: str, grid: Grid, span: tuple[float, float], columns: Ints) -> str:
    """Say why a span has no column with all its neighbours, given those `columns` that the pair has."""
    if not grid.columns_within(*span):
        return f"segment: no column of {grid.segment:g} s fits in {subject}; widen the span or shorten it"
    if not np.isin(columns, grid.columns_within(*span)).any():
        return f"no column of {subject} was searched"
    return (
        f"segment: a column of {grid.segment:g} s needs {grid.reach * grid.hop:g} s of unbroken data on each "
        f"side to measure its noise, which {subject} lacks; use a shorter one"
    )


def _at_delay(row: Any, pointings: list[Pointing], detectors: tuple[str, ...]) -> list[Pointing]:
    """Return the pointings that have a row's delay, as nearly as it and they can tell."""
    delays = np.array([one.response(detectors, np.array([row.time])).delay[0] for one in pointings])
    # The pointings of one ring differ in phase, and one of the next ring may fit the phase better.
    misses, error = np.abs(delays - row.delay), np.nan_to_num(row.get("delay_error", 0))
    reach = misses.min() + np.clip(2 * error, 0.25 / row.f_high, 1 / row.f_high)
    return [one for one, miss in zip(pointings, misses, strict=True) if miss <= reach]


def _along(row: Any, pair: Pair) -> float:
    """Return the sum of the pixels' SNR along a row's track."""
    grid, times = pair.grid, pair.grid.centres(pair.i.index)
    columns = np.flatnonzero((times >= row.start - grid.hop) & (times <= row.end + grid.hop))
    bins = np.rint(np.interp(times[columns], *track_of(row)) * grid.segment).astype(np.int64) - grid.bins[0]
    snr = pair.pixels(columns, columns)[0]
    return float(snr[np.arange(len(columns)), bins.clip(0, len(grid.bins) - 1)].sum())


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
