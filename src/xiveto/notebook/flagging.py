"""Run the flag alone on two time series, with the code that the workflow runs."""

import os
from collections.abc import Mapping, Sequence
from typing import Annotated, Any, cast

from pydantic import Field, ValidationError

from xiveto.conditioning.glitches import judged_bursts, sought_in
from xiveto.conditioning.layout import TrackGrid
from xiveto.conditioning.recording import Recording
from xiveto.conditioning.whitening import noise_of
from xiveto.errors import InputError
from xiveto.events.glitches import glitches_of
from xiveto.io.segments import segments
from xiveto.io.values import Detector
from xiveto.notebook.series import in_unit, refuse_one_noise, spectra_of
from xiveto.results.tables.lists import description, flag_name
from xiveto.science.support.settings import Settings
from xiveto.sections.faults import explain
from xiveto.sections.methods import FlagMethod
from xiveto.sections.search import Map


class _Arguments(Settings):
    detectors: Annotated[tuple[Detector, ...], Field(min_length=2, max_length=2)]
    pixels: Map
    flag: FlagMethod


def flag_glitches(
    strain_i: Any,
    strain_j: Any,
    *,
    detectors: Sequence[str] = ("H1", "L1"),
    band: Sequence[float] = (24, 480),
    flag: str | Mapping[str, Any] = "xi",
    notches: Sequence[Any] | str | os.PathLike[str] = (),
) -> Any:
    """Flag the glitches of two detectors, in a way that is safe for a signal from anywhere.

    Parameters
    ----------
    strain_i, strain_j
        gwpy TimeSeries with GPS times, unwhitened and at any sample rates.
        The time that they share is looked at.
    detectors
        Their LAL prefixes.
    band, notches
        In Hz, as in an entry of the config's `maps`.
    flag
        The name of a method, or a mapping like an entry of the config's `flags`.

    Returns
    -------
    gwpy.segments.DataQualityDict
        A `DataQualityFlag` for each detector, by its prefix.

    Raises
    ------
    InputError
        If a setting is impossible, a series is not its detector's strain, both hold the same noise, or
        they share too little time.
    """
    from gwpy.segments import DataQualityDict, DataQualityFlag

    given = {
        "detectors": detectors,
        "pixels": {
            "segment": "auto",
            "band": in_unit(band, "Hz", "band"),
            "notches": in_unit(notches, "Hz", "notches"),
        },
        "flag": {"method": flag} if isinstance(flag, str) else flag,
    }
    try:
        arguments = _Arguments.model_validate(given)
    except ValidationError as error:
        raise InputError(explain(error, given).removeprefix("pixels.")) from None
    grid, names = cast("TrackGrid", arguments.pixels.grid()), (arguments.detectors[0], arguments.detectors[1])
    if names[0] == names[1]:
        raise InputError(f"detectors: {names[0]} is given twice; name the detector of each series")
    if not grid.resolutions:
        raise InputError("band: it is too narrow for any segment; widen it")
    spectra = [
        spectra_of(series, name, grid.whitening)[0]
        for series, name in zip((strain_i, strain_j), names, strict=True)
    ]
    sides = [noise_of(some, grid.whitening) for some in spectra]
    first, second = (
        segments(grid.livetime_span(grid.columns_in(s.start, s.end)) for s in white) for _, white in sides
    )
    if not (known := first & second):
        raise InputError(
            f"the series share no sound stretch of the {grid.shortest_stretch:g} s that the flag needs"
        )
    refuse_one_noise(names, spectra, grid.whitening)
    start, end = known.extent()
    recordings = [Recording.of(white, noise, grid, (start - 2, end + 2)) for noise, white in sides]
    bursts, flags = (
        list(judged_bursts(recordings, names, grid, [arguments.flag], (start, end))),
        DataQualityDict(),
    )
    for side, name in enumerate(names):
        glitches = glitches_of([one for one in bursts if one.side == side], 0)
        flags[name] = DataQualityFlag(
            f"{name}:{flag_name(arguments.flag.method)}:1",
            active=known & segments(span for one in glitches for span in one.spans),
            known=known,
            description=description(arguments.flag, sought_in(grid)),
            isgood=False,
        )
    return flags
