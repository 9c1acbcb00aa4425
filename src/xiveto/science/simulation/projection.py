"""What a detector records of a gravitational wave."""

import functools
import math
from dataclasses import dataclass

import numpy as np

from xiveto.science.detectors.geometry import Pointing, amplitudes
from xiveto.science.detectors.strain import Strain
from xiveto.science.simulation.waveforms.base import Waveform
from xiveto.science.support.arrays import Floats
from xiveto.science.support.jit import kernel

_TAPS, _PHASES = 32, 256  # the interpolation kernel: flat to 1e-4 up to 0.8 of Nyquist
_KNOT = 1.0  # seconds between evaluations of the antenna pattern
MARGIN = 0.25  # seconds around a signal that its delay and band-limiting can reach


@dataclass(frozen=True)
class Source:
    """Where and when a wave comes from: degrees, Mpc, and the GPS start at the geocentre."""

    ra: float
    dec: float
    distance: float
    time: float
    inclination: float = 0.0
    psi: float = 0.0


def add_signal(strain: Strain, waveform: Waveform, source: Source, detector: str) -> None:
    """Add a wave to strain, with sub-sample delays and the Earth's rotation."""
    part = strain.crop(source.time - MARGIN, source.time + waveform.duration + MARGIN)
    if not len(part.samples):
        return
    first = math.floor(part.start / _KNOT)
    knots = _KNOT * np.arange(first, math.ceil(part.end / _KNOT) + 2)
    plus, cross, delay = Pointing(source.ra, source.dec, psi=source.psi).antenna(detector, knots)
    a_plus, a_cross = amplitudes(source.inclination)
    h_plus, h_cross, lead = waveform.at_rate(strain.rate)
    _project(
        h_plus,
        h_cross,
        _kernel_table(),
        plus * (a_plus / source.distance),
        cross * (a_cross / source.distance),
        delay * part.rate,
        (part.start - knots[0]) / _KNOT,
        1 / (part.rate * _KNOT),
        (part.start - source.time + lead) * part.rate,
        part.samples,
    )


@functools.cache
def _kernel_table() -> Floats:
    x = np.arange(_TAPS) - (_TAPS // 2 - 1) - np.arange(_PHASES + 1)[:, None] / _PHASES
    kaiser = np.i0(10 * np.sqrt(np.clip(1 - (2 * x / _TAPS) ** 2, 0, 1))) / np.i0(10)
    return np.asarray(np.sinc(x) * kaiser)


@kernel
def _project(
    h_plus: Floats,
    h_cross: Floats,
    table: Floats,
    plus: Floats,
    cross: Floats,
    delay: Floats,
    first_knot: float,
    knots_per_sample: float,
    first_sample: float,
    out: Floats,
) -> None:
    for n in range(len(out)):
        along = first_knot + n * knots_per_sample
        knot = int(along)
        after = along - knot
        position = first_sample + n - (delay[knot] * (1 - after) + delay[knot + 1] * after)
        whole = math.floor(position)
        first = whole - (_TAPS // 2 - 1)
        if first < 0 or first + _TAPS > len(h_plus):
            continue
        phase = min(int((position - whole) * _PHASES), _PHASES - 1)
        blend = (position - whole) * _PHASES - phase
        below, above = table[phase], table[phase + 1]
        near_plus, near_cross = h_plus[first : first + _TAPS], h_cross[first : first + _TAPS]
        sum_plus = sum_cross = 0.0
        for tap in range(_TAPS):
            weight = below[tap] + blend * (above[tap] - below[tap])
            sum_plus += weight * near_plus[tap]
            sum_cross += weight * near_cross[tap]
        out[n] += sum_plus * (plus[knot] * (1 - after) + plus[knot + 1] * after)
        out[n] += sum_cross * (cross[knot] * (1 - after) + cross[knot + 1] * after)
