"""A chunk's noise curve, where a loud signal may fill a good part of the chunk."""

from dataclasses import replace

import numpy as np

from xiveto.conditioning.lines import typical_power
from xiveto.conditioning.whitening import Noise, rough_noise_of
from xiveto.science.paper.grid import Grid
from xiveto.science.paper.spectra import Spectra

_STRETCHES, _LEAST_COLUMNS = 16, 48
_RAISED = 2.5  # times a bin's power in its quieter stretches; chance does not reach it


def quiet_noise_of(spectra: Spectra, grid: Grid) -> Noise:
    """Measure the curve with each bin's raised stretches replaced by a quiet one.

    A bump in the curve would leave whitened noise uneven for the rest of the chunk, and so fake tracks.
    """
    noise, count = rough_noise_of(spectra, grid), min(_STRETCHES, len(spectra.index) // _LEAST_COLUMNS)
    if count < 4:
        return noise
    stretches = np.array_split(np.arange(len(spectra.index)), count)
    powers = np.array([typical_power(np.abs(spectra.values[rows]).astype(float) ** 2) for rows in stretches])
    quiet = np.argsort(powers, axis=0)[count // 4]
    raised = powers > _RAISED * np.take_along_axis(powers, quiet[None], axis=0)
    if not raised.any():
        return noise
    values, firsts = spectra.values.copy(), np.array([rows[0] for rows in stretches])
    for rows, bins in zip(stretches, map(np.flatnonzero, raised), strict=True):
        stand_ins = firsts[quiet[bins]] + np.arange(len(rows))[:, None] % len(stretches[-1])
        values[rows[:, None], bins] = spectra.values[stand_ins, bins]
    return replace(noise, asd=rough_noise_of(Spectra(spectra.index, values), grid).asd)
