"""Simulated Gaussian noise, as strain or directly as spectra."""

import functools
from dataclasses import dataclass

import numpy as np

from xiveto.science.detectors.strain import Strain
from xiveto.science.paper.grid import Grid
from xiveto.science.simulation.low_level import vary_low_level
from xiveto.science.simulation.seeds import stream
from xiveto.science.support.arrays import Complexes, Floats

# LALSimulation's function for each design curve, and the frequency below which it is held flat.
DESIGNS = {
    "iligo": ("SimNoisePSDiLIGOSRD", 25.0),
    "aligo": ("SimNoisePSDaLIGOZeroDetHighPower", 9.0),
}
_BLOCK, _FADE = 112, 16  # seconds between independent blocks, and of cross-fade


@dataclass(frozen=True)
class NoiseCurve:
    """An amplitude spectral density, interpolated in log-log and flat beyond its ends.

    `lowest` is the first frequency of its file, from which the top of a seismic wall may have been cut.
    """

    frequencies: Floats
    values: Floats
    lowest: float | None = None

    def __call__(self, frequencies: Floats) -> Floats:
        """Return the ASD in strain/√Hz."""
        where = np.log(np.maximum(frequencies, self.frequencies[0]))
        return np.asarray(np.exp(np.interp(where, np.log(self.frequencies), np.log(self.values))))


@functools.cache
def design_curve(name: str) -> NoiseCurve:
    """Return one of `DESIGNS`."""
    import lalsimulation

    function, lowest = DESIGNS[name]
    frequencies = np.geomspace(lowest, 16384, 2000)
    psd = getattr(lalsimulation, function)
    return NoiseCurve(frequencies, np.sqrt([psd(f) for f in frequencies]))


class GaussianStrain:
    """Coloured noise that depends on the seed, the detector and GPS time, and on nothing else.

    If it is `unsteady`, its level below 50 Hz changes every few seconds.
    """

    def __init__(
        self, curve: NoiseCurve, rate: int, seed: int, detector: str, *, unsteady: bool = False
    ) -> None:
        self._rate, self._identity, self._unsteady = rate, (seed, detector), unsteady
        self._size = (_BLOCK + _FADE) * rate
        self._colour = curve(np.fft.rfftfreq(self._size, 1 / rate)) * np.sqrt(self._size * rate / 4)
        self._colour[0] = 0
        # The squares of the two fades add to one, so the noise stays stationary.
        ramp = (np.arange(_FADE * rate) + 0.5) / (_FADE * rate)
        self._fade = np.sin(np.pi / 2 * np.sin(np.pi / 2 * ramp) ** 2)
        self._block = functools.lru_cache(maxsize=3)(self._make_block)

    def _make_block(self, number: int) -> Strain:
        white = stream("strain", *self._identity, number).standard_normal(2 * len(self._colour))
        spectrum = white.view(complex) * self._colour
        if self._unsteady:
            vary_low_level(spectrum, number * _BLOCK, _BLOCK + _FADE, *self._identity)
        samples = np.fft.irfft(spectrum, self._size)
        samples[: len(self._fade)] *= self._fade
        samples[-len(self._fade) :] *= self._fade[::-1]
        return Strain(number * _BLOCK, self._rate, samples)

    def read(self, start: float, end: float) -> Strain:
        """Return the samples that cover a GPS span."""
        origin = int(start // 1)
        size = int(np.ceil((end - origin) * self._rate))
        strain = Strain(origin, self._rate, np.zeros(size)).crop(start, end)
        for number in range(int((start - _FADE) // _BLOCK), int(end // _BLOCK) + 1):
            strain.add(self._block(number))
        return strain


def gaussian_spectra(rng: np.random.Generator, asd: Floats, columns: int, grid: Grid) -> Complexes:
    """Return consecutive columns of Gaussian noise with this ASD.

    White noise just wide enough for the band goes through the same overlapping Hann windows
    as strain, so neighbouring pixels are correlated as they are in data.
    """
    half = fast_size(len(grid.bins) // 2 + 3)
    white = rng.standard_normal(2 * half * (columns + 1), np.float32).view(np.complex64)
    segments = np.lib.stride_tricks.sliding_window_view(white, 2 * half)[::half]
    window = np.sin(np.pi * np.arange(2 * half) / (2 * half)) ** 2
    window = (window / np.sqrt(2 * np.sum(window**2))).astype(np.float32)
    out = np.empty((columns, len(grid.bins)), np.complex64)
    # An odd first bin would flip the sign between columns; start on a bin of the same parity.
    band = slice(grid.bins[0] % 2, grid.bins[0] % 2 + len(grid.bins))
    colour = asd.astype(np.float32)
    for row in range(0, columns, 512):
        out[row : row + 512] = np.fft.fft(segments[row : row + 512] * window)[:, band] * colour
    return out


def fast_size(least: int) -> int:
    """Return a length of at least `least` whose FFT is quick."""
    return min(factor << max(0, (-(-least // factor) - 1).bit_length()) for factor in (1, 3, 5))
