"""How strong a wave is at the Earth, in the measures that limits are quoted in.

h_rss² = ∫(h₊² + h×²) dt,    F = c³/(16πG) ∫(ḣ₊² + ḣ×²) dt,    E_iso = 4πd² F
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from xiveto.science.detectors.geometry import amplitudes
from xiveto.science.simulation.waveforms.base import MPC, C, G, Orientable, Wave
from xiveto.science.support.arrays import Floats

_MEAN_SQUARES = 7 / 15, 1 / 3  # of a₊ and a×, over all orientations
_VIEWS = 10  # in cos ι, for a mean that is exact for modes up to l = 9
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
    squared = of_slope = 0.0
    for wave, weights in _views(waveform, inclination):
        f, *spectra = wave.spectra()
        power = 2 * f[1] * (weights[0] * spectra[0] ** 2 + weights[1] * spectra[1] ** 2)
        squared, of_slope = squared + float(power.sum()), of_slope + float(power @ (2 * np.pi * f) ** 2)
    fluence = _ERG_PER_CM2 * C**3 / (16 * np.pi * G) * of_slope
    return Strength(math.sqrt(squared), fluence, math.sqrt(of_slope / (squared or 1)) / (2 * np.pi))


def _views(waveform: Wave, inclination: float | None) -> Iterator[tuple[Wave, Floats]]:
    """Yield the waves that add up to the mean square, with the weights of h₊² and h×² in each."""
    if not isinstance(waveform, Orientable):
        yield waveform, np.array(_MEAN_SQUARES) if inclination is None else np.square(amplitudes(inclination))
    elif inclination is not None:
        yield waveform.seen_from(inclination).wave, np.ones(2)
    else:
        for cosine, weight in zip(*np.polynomial.legendre.leggauss(_VIEWS), strict=True):
            yield waveform.seen_from(math.degrees(math.acos(cosine))).wave, np.full(2, weight / 2)


def isotropic_energy(fluence: float, distance: float) -> float:
    """Return the erg that a source so many Mpc away radiates, if it sends this fluence in all directions."""
    return 4 * np.pi * (100 * MPC * distance) ** 2 * fluence
