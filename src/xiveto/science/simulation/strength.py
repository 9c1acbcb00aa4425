"""How strong a wave is at the Earth, in the measures that limits are quoted in.

h_rss² = ∫(h₊² + h×²) dt,    F = c³/(16πG) ∫(ḣ₊² + ḣ×²) dt,    E_iso = 4πd² F
"""

import math
from dataclasses import dataclass

import numpy as np

from xiveto.science.detectors.geometry import amplitudes
from xiveto.science.simulation.waveforms.base import MPC, C, G, Wave

_MEAN_SQUARES = 7 / 15, 1 / 3  # of a₊ and a×, over all orientations
_ERG_PER_CM2 = 1e3  # in one J/m²


@dataclass(frozen=True)
class Strength:
    """`hrss` in 1/√Hz and `fluence` in erg/cm², at 1 Mpc; and the root-mean-square `frequency`."""

    hrss: float
    fluence: float
    frequency: float

    def hrss_at(self, distance: float) -> float:
        """Return h_rss at so many Mpc."""
        return self.hrss / distance

    def fluence_at(self, distance: float) -> float:
        """Return the fluence at so many Mpc."""
        return self.fluence / distance**2


def strength_of(waveform: Wave, inclination: float | None) -> Strength:
    """Return the strength at an inclination in degrees, or for None its mean square over all."""
    f, *spectra = waveform.spectra()
    weights = _MEAN_SQUARES if inclination is None else np.square(amplitudes(inclination))
    power = 2 * f[1] * (weights[0] * spectra[0] ** 2 + weights[1] * spectra[1] ** 2)
    squared, of_slope = float(power.sum()), float(power @ (2 * np.pi * f) ** 2)
    fluence = _ERG_PER_CM2 * C**3 / (16 * np.pi * G) * of_slope
    return Strength(math.sqrt(squared), fluence, math.sqrt(of_slope / squared) / (2 * np.pi))


def isotropic_energy(fluence: float, distance: float) -> float:
    """Return the erg that a source so many Mpc away radiates, if it sends this fluence in all directions."""
    return 4 * np.pi * (100 * MPC * distance) ** 2 * fluence
