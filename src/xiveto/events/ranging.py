"""Choose a study's distances from its sources' SNRs, so that no threshold is needed and none changes them."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from xiveto.science.detectors.geometry import amplitudes, antenna, sidereal_time
from xiveto.science.simulation.projection import Source
from xiveto.science.simulation.waveforms import Wave
from xiveto.science.support.arrays import Floats

# The network SNR of the best-heard source at the furthest distance, where none can be found.
FAINTEST = 5
_WEAK = 0.05  # the quantile of sources that must be loud at the near end of the fine steps
_FINE = 12
_COARSE = np.cumprod([1.5, 2, 2.5, 3.5, 5])  # nearer still, for a window that holds a loud cluster
_DAY, _TURNS = 86164, 8  # seconds, and the times in them at which a long signal's SNR is judged
_COHERENT = 2000  # seconds, from which the SNR that a signal needs rises as the fourth root of its length
COUNT = _FINE + len(_COARSE)


def network_snrs(
    waveform: Wave,
    sources: Sequence[Source],
    detectors: Sequence[str],
    frequencies: Floats,
    asds: Sequence[Floats],
) -> Floats:
    """Return matched-filter SNRs at 1 Mpc, in the band of the ASDs, with the Earth as at each start."""
    f, *spectra = waveform.spectra()
    band = (f >= frequencies[0]) & (f <= frequencies[-1])
    ra, dec, time, psi = np.array([(s.ra, s.dec, s.time, s.psi) for s in sources]).T
    a_plus, a_cross = np.array([amplitudes(source.inclination) for source in sources]).T
    squares = np.zeros(len(sources))
    for detector, asd in zip(detectors, asds, strict=True):
        noise = np.interp(f[band], frequencies, asd)
        in_plus, in_cross = (4 * f[1] * np.sum((spectrum[band] / noise) ** 2) for spectrum in spectra)
        plus, cross, _ = antenna(detector, np.radians(ra) - sidereal_time(time), np.radians(dec))
        turned = (plus + 1j * cross) * np.exp(-2j * np.radians(psi))
        squares += (a_plus * turned.real) ** 2 * in_plus + (a_cross * turned.imag) ** 2 * in_cross
    return np.sqrt(squares)


def long_snrs(
    waveform: Wave,
    sources: Sequence[Source],
    detectors: Sequence[str],
    frequencies: Floats,
    asds: Sequence[Floats],
) -> Floats:
    """Return the SNRs of short signals that are as easily found. The Earth turns while a long one lasts."""
    elapsed = np.linspace(0, min(waveform.duration, _DAY), _TURNS, endpoint=False)
    moved = [replace(source, time=source.time + seconds) for source in sources for seconds in elapsed]
    snrs = network_snrs(waveform, moved, detectors, frequencies, asds).reshape(len(sources), -1)
    return np.asarray(np.sqrt(np.mean(snrs**2, axis=1)) / max(1, waveform.duration / _COHERENT) ** 0.25)


def distances_for(snrs: Floats, loud: float) -> list[float]:
    """Return `COUNT` rising distances, given SNRs at 1 Mpc and the SNR at which a search is sure to find."""
    near = max(np.quantile(snrs, _WEAK), snrs.max() / 100) / loud
    distances = [*near / _COARSE[::-1], *np.geomspace(near, snrs.max() / FAINTEST, _FINE)]
    return [float(f"{distance:.3g}") for distance in distances]
