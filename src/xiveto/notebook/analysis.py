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
from xiveto.events.shared import refuse_same_noise
from xiveto.io.strain.base import check_detector, sample_rate
from xiveto.io.values import Detector
from xiveto.jobs.search import Search
from xiveto.results.maps import CLUSTER_COLUMNS, Maps, maps_of
from xiveto.science.detectors.holes import Hole, split_at_holes
from xiveto.science.detectors.strain import Strain
from xiveto.science.paper.grid import Grid
from xiveto.science.paper.pair import Pair
from xiveto.science.paper.spectra import Spectra, filtered_spectra
from xiveto.science.paper.whitening import whiten, with_neighbours
from xiveto.science.support.settings import Settings
from xiveto.sections.directions import Direction
from xiveto.sections.faults import explain
from xiveto.sections.methods import FlagMethod
from xiveto.sections.search import Map

__all__ = ["Maps", "analyse"]

_ROUNDING = 1e-6  # seconds, in a GPS time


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
            "segment": _number(segment, "s", "segment"),
            "band": _number(band, "Hz", "band"),
            "neighbours": neighbours,
            "notches": _number(notches, "Hz", "notches"),
        },
        "direction": {
            key: _number(angle, "deg", key)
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
    first, second = _spectra(strain_i, names[0], grid), _spectra(strain_j, names[1], grid)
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
    own = (
        (side.values[np.searchsorted(side.index, index)] / side.typical_asd().clip(1e-30))[:, grid.usable]
        for side in spectra
    )
    refuse_same_noise(names, grid.centres(index), *own)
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
        search, pair, lambda grid: [_spectra(*one, grid)[0] for one in zip(series, names, strict=True)]
    )
    return pd.DataFrame(found, columns=Description._fields)[CLUSTER_COLUMNS].infer_objects()


def _number(value: Any, unit: str, key: str) -> Any:
    """Convert astropy quantities, alone or in sequences, to plain numbers in a unit, and paths to text."""
    if isinstance(value, os.PathLike):
        return os.fspath(value)
    if hasattr(value, "to_value"):
        try:
            return np.asarray(value.to_value(unit)).tolist()
        except ValueError:
            raise InputError(f"{key}: {value} cannot be converted to {unit}") from None
    if isinstance(value, list | tuple | np.ndarray) and np.iterable(value):
        return [_number(item, unit, key) for item in value]
    return value


def _rate(series: Any, detector: str) -> float:
    """Return the sample rate. gwpy has none for uneven `times`, even if only rounding made them so."""
    if hasattr(series, "sample_rate"):
        return float(series.sample_rate.to_value("Hz"))
    if not hasattr(series, "times") or not hasattr(series, "t0"):
        raise InputError(f"the strain of {detector} must be a gwpy TimeSeries, not {type(series).__name__}")
    times = series.times.to_value("s")
    even = np.linspace(times[0], times[-1], len(times))
    if not (times[-1] > times[0] and np.abs(times - even).max() < _ROUNDING):
        raise InputError(
            f"the times of the {detector} series are uneven; fill its gaps with NaN, or resample it"
        )
    return sample_rate(float(times[-1] - times[0]) / (len(times) - 1))


def _spectra(series: Any, detector: str, grid: Grid) -> tuple[Spectra, list[Hole]]:
    rate, name = _rate(series, detector), str(series.name or "")
    for label in (name, str(getattr(series, "channel", ""))):
        check_detector(f"the series {label}", detector, label.partition(":")[0] if ":" in label else "")
    samples, start = np.asarray(series.value), float(series.t0.to_value("s"))
    if samples.ndim != 1 or samples.dtype.kind not in "fiu":
        raise InputError(f"the {detector} series must hold one real number a sample, not {samples.dtype}")
    if not 0 < start < 2**31:
        raise InputError(
            f"the {detector} series starts at {start:.15g}; set its t0 to the GPS time, which fixes the sky"
        )
    if grid.band[1] > rate / 2:
        raise InputError(
            f"band: {grid.band[1]:g} Hz is above the Nyquist frequency of {detector}, "
            f"{rate / 2:g} Hz; lower it"
        )
    pieces, holes = split_at_holes(Strain(start, rate, samples))
    return Spectra.join([filtered_spectra(piece, grid) for piece in pieces], grid), holes
