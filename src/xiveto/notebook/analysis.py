"""Analyse two time series in a notebook, with the code that the workflow runs."""

import os
from collections.abc import Mapping, Sequence
from typing import Annotated, Any

import numpy as np
from pydantic import Field, ValidationError

from xiveto.config import NO_FLAG
from xiveto.config.model import ClusteringMethod
from xiveto.engines import engine_for, engines_for
from xiveto.errors import InputError
from xiveto.events.candidates import Description
from xiveto.io.values import Detector
from xiveto.jobs.search import Search
from xiveto.notebook.series import in_unit, refuse_one_noise, spectra_of
from xiveto.results.maps import CLUSTER_COLUMNS, Maps, maps_of
from xiveto.science.paper.grid import Grid
from xiveto.science.paper.pair import Pair
from xiveto.science.paper.whitening import whiten, with_neighbours
from xiveto.science.support.settings import Settings
from xiveto.sections.directions import Direction
from xiveto.sections.faults import explain
from xiveto.sections.methods import FlagMethod
from xiveto.sections.search import Map

__all__ = ["Maps", "analyse"]


class _Arguments(Settings):
    detectors: Annotated[tuple[Detector, ...], Field(min_length=2, max_length=2)]
    pixels: Map
    direction: Direction
    flag: FlagMethod | None
    clustering: ClusteringMethod | None


def analyse(
    strain_i: Any,
    strain_j: Any,
    *,
    detectors: Sequence[str] = ("H1", "L1"),
    ra: float | str,
    dec: float | str,
    segment: float | Sequence[float] | str = 1,
    band: Sequence[float] = (100, 250),
    flag: str | Mapping[str, Any] | None = "xi",
    neighbours: int = 4,
    notches: Sequence[Any] | str | os.PathLike[str] = (),
    inclination: float | None = None,
    psi: float = 0,
    clustering: str | Mapping[str, Any] | None = "density",
) -> Maps:
    """Make the ft-maps of two detectors' strain, flag their glitches, and find their clusters.

    Angles, durations and frequencies may also be astropy quantities.

    Parameters
    ----------
    strain_i, strain_j
        gwpy TimeSeries with GPS times, unwhitened and at any sample rates.
        The time that they share is analysed.
    detectors
        Their LAL prefixes.
    ra, dec
        The direction, in degrees or sexagesimal.
    segment, band, neighbours, notches
        The pixels, in seconds and Hz, as in an entry of the config's `maps`. Of several segments, the maps
        have the one nearest to 1 s.
    flag
        The name of a method, a mapping like an entry of the config's `flags`, or None.
    inclination, psi
        Degrees. An inclination selects the polarised filter.
    clustering
        The name of a method, a mapping like an entry of the config's `clustering`, or None.
        `tracks` searches a list of segments, or else every resolution.

    Raises
    ------
    InputError
        If a setting is impossible, a series is not its detector's strain, both hold the same noise, or
        they share too little time for one column.
    """
    given = {
        "detectors": list(detectors)
        if np.iterable(detectors) and not isinstance(detectors, str)
        else detectors,
        "pixels": {
            "segment": in_unit(segment, "s", "segment"),
            "band": in_unit(band, "Hz", "band"),
            "neighbours": neighbours,
            "notches": in_unit(notches, "Hz", "notches"),
        },
        "direction": {
            key: in_unit(angle, "deg", key)
            for key, angle in {"ra": ra, "dec": dec, "inclination": inclination, "psi": psi}.items()
        },
        "flag": None if flag in (None, NO_FLAG) else {"method": flag} if isinstance(flag, str) else flag,
        "clustering": {"method": clustering} if isinstance(clustering, str) else clustering,
    }
    try:
        arguments = _Arguments.model_validate(given)
    except ValidationError as error:
        raise InputError(explain(error, given).removeprefix("pixels.").removeprefix("direction.")) from None
    grid, names = _grid(arguments.pixels), (arguments.detectors[0], arguments.detectors[1])
    if names[0] == names[1]:
        raise InputError(f"detectors: {names[0]} is given twice; name the detector of each series")
    first, second = spectra_of(strain_i, names[0], grid), spectra_of(strain_j, names[1], grid)
    spectra, holes = (first[0], second[0]), (first[1], second[1])
    index = np.intersect1d(with_neighbours(spectra[0].index, grid), with_neighbours(spectra[1].index, grid))
    if not len(index):
        causes = sorted(
            {f"; {name} has {hole.cause}" for name, some in zip(names, holes, strict=True) for hole in some}
        )
        raise InputError(
            f"the series share no sound stretch of the {grid.shortest_stretch:g} s that one column needs"
            + "".join(causes)
        )
    response = arguments.direction.pointings(names, grid.band[1])[0].response(names, grid.centres(index))
    pair = Pair.towards(grid, whiten(spectra[0], grid, index), whiten(spectra[1], grid, index), response)
    refuse_one_noise(names, spectra, grid)
    return maps_of(pair, arguments.flag, _clusters(pair, (strain_i, strain_j), arguments))


def _grid(pixels: Map) -> Grid:
    """Return the grid of the maps. That of several resolutions only counts time, and has no P′."""
    if not (whole := pixels.grid()).segments:
        raise InputError("band: it is too narrow for any segment; widen it")
    grid = whole.at(whole.usual_segment)
    if grid.band[0] * grid.segment < 2 or not grid.usable.any():
        raise InputError(f"segment: {grid.segment:g} s does not resolve the band; add a longer one")
    return grid


def _clusters(pair: Pair, series: tuple[Any, Any], arguments: _Arguments) -> Any:
    """Search the maps, or else the listed resolutions, or all that fit the band."""
    import pandas as pd

    if not (method := arguments.clustering):
        return None
    pixels = arguments.pixels
    several = pixels if pixels.is_list else pixels.model_copy(update={"segment": "auto"})
    names = (arguments.detectors[0], arguments.detectors[1])
    engine = next(engines_for(method, pair.grid), None) or engine_for(method, several.grid())
    if not engine.grid.segments:
        raise InputError("band: it is too narrow for tracks; widen it")
    search = Search(names, pair.grid, 1, arguments.direction, (arguments.flag,) if arguments.flag else ())
    found = engine.analyse(
        search, pair, lambda grid: [spectra_of(*one, grid)[0] for one in zip(series, names, strict=True)]
    )
    return pd.DataFrame(found, columns=Description._fields)[CLUSTER_COLUMNS].infer_objects()
