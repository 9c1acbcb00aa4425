"""Analyse two time series in a notebook, with the code that the workflow runs."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Annotated, Any

import numpy as np
from pydantic import Field, ValidationError

from xiveto.config import NO_FLAG
from xiveto.config.directions import Direction
from xiveto.config.faults import explain
from xiveto.config.model import FlagMethod
from xiveto.config.search import Map
from xiveto.errors import InputError
from xiveto.io.strain.base import check_detector, sample_rate
from xiveto.io.values import Detector
from xiveto.science.detectors.holes import Hole, split_at_holes
from xiveto.science.detectors.strain import Strain
from xiveto.science.paper.grid import Grid
from xiveto.science.paper.pair import Pair
from xiveto.science.paper.spectra import Spectra, filtered_spectra
from xiveto.science.paper.whitening import whiten, with_neighbours
from xiveto.science.support.arrays import Bools, Floats
from xiveto.science.support.settings import Settings
from xiveto.studies.safety import flag_masks

__all__ = ["Maps", "analyse"]

_ROUNDING = 1e-6  # seconds, in a GPS time


@dataclass(frozen=True)
class Maps:
    """The result of `analyse`. Notched bins, and columns lost to a gap, are NaN.

    Attributes
    ----------
    snr, snr_xi
        SNR and SNR_Ξ as gwpy Spectrograms, time × frequency.
    y, sigma, xi
        Y, σ and Ξ as gwpy Spectrograms, in strain²/Hz.
    times
        The GPS time at which each column's segment starts.
    ratio_i, ratio_j
        R in the first and the second detector.
    flagged
        Whether the flag removes each column.
    """

    snr: Any
    snr_xi: Any
    y: Any
    sigma: Any
    xi: Any
    times: Floats
    ratio_i: Floats
    ratio_j: Floats
    flagged: Bools


class _Arguments(Settings):
    detectors: Annotated[tuple[Detector, ...], Field(min_length=2, max_length=2)]
    pixels: Map
    direction: Direction
    flag: FlagMethod | None


def analyse(
    strain_i: Any,
    strain_j: Any,
    *,
    detectors: Sequence[str] = ("H1", "L1"),
    ra: float | str,
    dec: float | str,
    segment: float = 1,
    band: Sequence[float] = (100, 250),
    flag: str | Mapping[str, Any] | None = "xi",
    neighbours: int = 4,
    notches: Sequence[Any] | str = (),
    inclination: float | None = None,
    psi: float = 0,
) -> Maps:
    """Make the ft-maps of two detectors' strain, and flag their glitches.

    Angles, durations and frequencies may also be astropy quantities.

    Parameters
    ----------
    strain_i, strain_j
        gwpy TimeSeries, unwhitened and at any sample rates. The time that they share is analysed.
    detectors
        Their LAL prefixes.
    ra, dec
        The direction, in degrees or sexagesimal.
    segment, band, neighbours, notches
        The pixels, in seconds and Hz, as in an entry of the config's `maps`.
    flag
        The name of a method, a mapping like an entry of the config's `flags`, or None.
    inclination, psi
        Degrees. An inclination selects the polarised filter.

    Raises
    ------
    InputError
        If a setting is impossible, or the series share too little time for one column.
    """
    from gwpy.spectrogram import Spectrogram

    given = {
        "detectors": list(detectors),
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
    }
    try:
        arguments = _Arguments.model_validate(given)
    except ValidationError as error:
        raise InputError(explain(error, given).removeprefix("pixels.").removeprefix("direction.")) from None
    grid, names = arguments.pixels.grid(), (arguments.detectors[0], arguments.detectors[1])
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
    lag, times = pair.unshifted(), np.arange(index[0], index[-1] + 1) * grid.hop

    def spread(values: Floats, blank: Any = np.nan) -> Floats:
        full = np.full((len(times), *values.shape[1:]), blank)
        full[index - index[0]] = values
        return full

    def picture(values: Floats, name: str, unit: str = "") -> Any:
        values = spread(np.where(grid.usable, values, np.nan))
        return Spectrogram(
            values, unit, t0=times[0], dt=grid.hop, f0=grid.frequencies[0], df=1 / grid.segment, name=name
        )

    (snr, snr_xi), sigma = pair.pixels(lag, lag), pair.sigma(lag, lag)
    return Maps(
        picture(snr, "SNR"),
        picture(snr_xi, "SNR_Xi"),
        picture(snr * sigma, "Y", "1/Hz"),
        picture(sigma, "sigma", "1/Hz"),
        picture(pair.xi(lag, lag), "Xi", "1/Hz"),
        times,
        spread(pair.i.ratio),
        spread(pair.j.ratio),
        spread(flag_masks(pair, [arguments.flag])[0], blank=False),
    )


def _number(value: Any, unit: str, key: str) -> Any:
    """Convert astropy quantities, alone or in sequences, to plain numbers in a unit."""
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
    check_detector(f"the series {name}", detector, name.partition(":")[0] if ":" in name else "")
    if grid.band[1] > rate / 2:
        raise InputError(
            f"band: {grid.band[1]:g} Hz is above the Nyquist frequency of {detector}, "
            f"{rate / 2:g} Hz; lower it"
        )
    pieces, holes = split_at_holes(Strain(float(series.t0.to_value("s")), rate, np.asarray(series.value)))
    return Spectra.join([filtered_spectra(piece, grid) for piece in pieces], grid), holes
