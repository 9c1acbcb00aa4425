"""Take what short vetoes hold out of a detector's spectra, so that none of it rings on beside them.

Whitening spreads a loud glitch over seconds, and zeroing it afterwards would leave that behind. So each
column loses the series z, within its vetoes, that best fits it where the noise weighs most:

    minimise  Σ_f |s(f) − z(f)|² / ASD(f)²

Whitened, what is left is silent there. Lines have no weight, and so run on.
"""

import numpy as np

from xiveto.conditioning.layout import rate_for
from xiveto.science.paper.grid import Grid
from xiveto.science.paper.spectra import Spectra
from xiveto.science.support.arrays import Bools, Complexes, Floats, in_ranges

_LEFT = 0.02  # of the noise's amplitude, in the vetoed samples
_MOST_STEPS = 2000


def inpainted(spectra: Spectra, grid: Grid, weights: Floats, vetoed: Floats) -> Spectra:
    """Return spectra without some (start, end) rows of GPS time; `weights` whiten them."""
    if not (len(vetoed) and weights.any()):
        return spectra
    values, rate = spectra.values.copy(), rate_for(grid.band)
    offsets = (np.arange(round(grid.segment * rate)) + 0.5) / rate
    for row in np.flatnonzero(grid.overlapping(spectra.index, vetoed)):
        inside = in_ranges(offsets, vetoed - spectra.index[row] * grid.hop)
        values[row] = 0 if inside.all() else _without(values[row], inside, grid, weights)
    return Spectra(spectra.index, values)


def _without(column: Complexes, inside: Bools, grid: Grid, weights: Floats) -> Complexes:
    from scipy import fft
    from scipy.sparse.linalg import LinearOperator, cg

    bins, count = slice(grid.bins[0], grid.bins[-1] + 1), int(inside.sum())
    series, spectrum = np.zeros(len(inside)), np.zeros(len(inside) // 2 + 1, complex)

    def transformed(samples: Floats) -> Complexes:
        series[inside] = samples
        return np.asarray(fft.rfft(series)[bins])

    def overwhitened(values: Complexes) -> Floats:
        spectrum[bins] = weights**2 * values
        return np.asarray(fft.irfft(spectrum)[inside])

    normal = LinearOperator((count, count), lambda samples: overwhitened(transformed(samples)), dtype=float)
    of_noise = np.sqrt(2 * count * np.sum(weights**2)) / len(inside)
    fitted, _ = cg(normal, overwhitened(column), rtol=0, atol=_LEFT * of_noise, maxiter=_MOST_STEPS)
    return column - transformed(fitted)
