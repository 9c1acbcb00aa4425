"""The zero-phase Butterworth high-pass that keeps seismic noise from leaking into the band.

This equals `scipy.signal.sosfiltfilt` away from the ends. That module takes longer to import
than most jobs take to start, and this loop is several times faster.
"""

import numpy as np

from xiveto.science.support.arrays import Floats
from xiveto.science.support.jit import inline, kernel

ORDER = 6


def highpass(strain: Floats, rate: float, corner: float) -> Floats:
    """Filter forwards and backwards; `Grid.settling` seconds at each end hold transients."""
    warped = np.tan(np.pi * corner / rate)
    damping = 2 * np.sin(np.pi * (2 * np.arange(ORDER // 2) + 1) / (2 * ORDER))
    norm = 1 / (1 + damping * warped + warped**2)
    sections = np.stack([norm, 2 * (warped**2 - 1) * norm, (1 - damping * warped + warped**2) * norm], axis=1)
    filtered = np.array(strain, dtype=np.float64)
    _filter_both_ways(filtered, sections)
    return filtered


def gain(frequencies: Floats, rate: float, corner: float) -> Floats:
    """Return the amplitude gain of `highpass`."""
    ratio = np.tan(np.pi * corner / rate) / np.tan(np.pi * frequencies / rate)
    return np.asarray(1 / (1 + ratio ** (2 * ORDER)))


@inline
def _biquad(x: float, s1: float, s2: float, c: tuple[float, float, float]) -> tuple[float, float, float]:
    scaled = c[0] * x
    y = scaled + s1
    return y, (s2 - 2 * scaled) - c[1] * y, scaled - c[2] * y


@kernel
def _filter_both_ways(x: Floats, sections: Floats) -> None:
    a = (sections[0, 0], sections[0, 1], sections[0, 2])
    b = (sections[1, 0], sections[1, 1], sections[1, 2])
    c = (sections[2, 0], sections[2, 1], sections[2, 2])
    for view in (x[::1], x[::-1]):
        a1 = a2 = b1 = b2 = c1 = c2 = 0.0
        for n in range(len(view)):
            y, a1, a2 = _biquad(view[n], a1, a2, a)
            y, b1, b2 = _biquad(y, b1, b2, b)
            view[n], c1, c2 = _biquad(y, c1, c2, c)
