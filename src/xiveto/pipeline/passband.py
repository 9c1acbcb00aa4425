"""Keep a study's signals out of the bands that a filter has taken from the strain files."""

from collections.abc import Sequence

import numpy as np

from xiveto.conditioning.filters import too_quiet
from xiveto.io.segments import Segments, as_array, segments, within
from xiveto.jobs.studies import ChunkNoise, CurveNoise, Signal, SignalInNoise
from xiveto.pipeline.signals import generated
from xiveto.science.paper.grid import Grid
from xiveto.science.paper.spectra import UNIT
from xiveto.science.support.arrays import Bools, Floats
from xiveto.stored.ftmaps import read_asd

MOSTLY = 0.5
_NOTABLE = 0.01
TAKEN = "a filter has taken"


class FilteredError(Exception):
    """A filter has taken most of a signal."""


def filtered_bands(
    study: SignalInNoise, grid: Grid, noise: CurveNoise | ChunkNoise | None = None
) -> list[Segments]:
    """Return them for each detector, as the curves of the study's noise, or of some other, show them."""
    noise, frequencies = noise or study.noise, grid.whitening.frequencies
    if not study.ceiling or isinstance(noise, CurveNoise):
        return [segments() for _ in study.detectors]
    aliased = [(study.ceiling, 2 * study.grid.band[1])] * (study.grid.band[1] > study.ceiling)
    return [
        segments([*too_quiet(frequencies, read_asd(path) * UNIT, detector), *aliased] if path else ())
        for path, detector in zip(noise.ftmaps, study.detectors, strict=True)
    ]


def passed(frequencies: Floats, filtered: Segments) -> Bools:
    """Tell which frequencies lie in none of some bands."""
    return np.asarray(as_array(filtered).ravel().searchsorted(frequencies, "right") % 2 == 0)


def share_in(signal: Signal, some: Segments, band: tuple[float, float]) -> float:
    """Return the share of what a signal has in a band that lies in some parts of it."""
    if not (some := within(some, band)):
        return 0
    f, plus, cross = generated(signal.model, signal.stamp).spectra()
    power = (plus**2 + cross**2) * ((f >= band[0]) & (f < band[1]))
    return float(power[~passed(f, some)].sum() / power.sum())


def note_on_filters(study: SignalInNoise, filtered: Sequence[Segments]) -> str:
    """Say what the worst detector's filters take of the signal; refuse it unless two keep most of it."""
    band = study.grid.band
    shares = sorted((share_in(study.signal, some, band), n) for n, some in enumerate(filtered))
    share, side = shares[-1]
    if share < _NOTABLE:
        return ""
    taken = [some for some in within(filtered[side], band) if share_in(study.signal, segments([some]), band)]
    where = f"{taken[0][0]:.5g}–{taken[-1][1]:.5g} Hz"
    note = f"{TAKEN} {100 * share:.0f}% of the signal from {study.detectors[side]}, in {where}"
    if shares[1][0] > MOSTLY:
        raise FilteredError(f"{note}: use strain that is not filtered there")
    return f"{note}, so that part does not count"
