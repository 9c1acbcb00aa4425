"""What a detector records of a gravitational wave.

A waveform of up to `LONG` seconds is the one at the geocentre. A longer one is that at the solar system's
barycentre: the Earth's orbit shifts its frequency, and it comes from the source's place of the date.
"""

import functools
import math
from dataclasses import dataclass, replace

import numpy as np

from xiveto.science.detectors.geometry import Pointing, amplitudes
from xiveto.science.detectors.orbit import GREATEST_SPEED, advance, place_of_date
from xiveto.science.detectors.strain import Strain
from xiveto.science.simulation.waveforms.base import LONG, Tone, Wave, Waveform
from xiveto.science.support.arrays import Complexes, Floats
from xiveto.science.support.jit import kernel

_TAPS, _PHASES = 32, 256  # the interpolation kernel: flat to 1e-4 up to 0.8 of Nyquist
_KNOT = 1.0  # seconds between evaluations of the antenna pattern
_TONE_KNOT = 0.25  # seconds in which a tone's phase is a parabola
_MARGIN = 0.25  # seconds around a signal that its delay and band-limiting can reach


@dataclass(frozen=True)
class Source:
    """Where and when a wave comes from: degrees, Mpc, and the GPS start at the geocentre."""

    ra: float
    dec: float
    distance: float
    time: float
    inclination: float = 0.0
    psi: float = 0.0

    def span(self, duration: float) -> tuple[float, float]:
        """Return the GPS time outside which no detector hears a wave of this length."""
        return self.time - _MARGIN, self.time + duration * (1 + GREATEST_SPEED * (duration > LONG)) + _MARGIN

    def pointing(self, duration: float) -> Pointing:
        """Return where a wave of this length comes from. A short one keeps its J2000 place, as in LAL."""
        source = self.of_date() if duration > LONG else self
        return Pointing(source.ra, source.dec, psi=self.psi)

    def of_date(self) -> "Source":
        """Return the source at the place to which precession has moved it."""
        ra, dec = place_of_date(self.ra, self.dec, self.time)
        return replace(self, ra=ra, dec=dec)

    def advance(self, elapsed: Floats) -> Floats:
        """Return how much earlier the orbit makes the wave arrive, some seconds after its start."""
        return advance(self.ra, self.dec, self.time, elapsed)


def add_signal(strain: Strain, waveform: Wave, source: Source, detector: str) -> None:
    """Add a wave to strain, with sub-sample delays and the Earth's motion."""
    part = strain.crop(*source.span(waveform.duration))
    if len(part.samples) and isinstance(waveform, Tone):
        _add_tone(part, waveform, source, detector)
    elif len(part.samples) and isinstance(waveform, Waveform):
        _add_samples(part, waveform, source, detector)


def _add_tone(part: Strain, tone: Tone, source: Source, detector: str) -> None:
    """Make only the piece of a tone that some strain holds. Knots are even in the source's own time."""
    ends = np.array([part.start, part.end]) - source.time
    count = math.ceil(tone.duration / _TONE_KNOT)
    step = tone.duration / count
    first, last = ((ends + source.advance(ends)) // step + [-1, 2]).clip(0, count)
    emitted = step * np.arange(2 * first, 2 * last + 1) / 2
    arrival = knots = emitted[::2]
    for _ in range(3):
        arrival = knots - source.advance(arrival)
    plus, cross, delay = source.pointing(tone.duration).antenna(detector, source.time + arrival)
    (a_plus, a_cross), phases = amplitudes(source.inclination), tone.phase(emitted)
    heard = (a_plus * plus - 1j * a_cross * cross) * tone.amplitude(knots) / source.distance
    if len(knots) > 1:
        nyquists = np.gradient(phases)[::2] / (np.pi * part.rate * step / 2)
        heard *= np.sin(np.pi / 2 * np.clip(10 * (1 - nyquists), 0, 1)) ** 2
        _sweep(part.samples, (arrival + delay - ends[0]) * part.rate, phases, heard)


@kernel
def _sweep(out: Floats, places: Floats, phases: Floats, heard: Complexes) -> None:
    """Add Re(heard·exp(iΦ)) between knots that lie at `places`; `phases` has the midpoints too."""
    for knot in range(len(places) - 1):
        first, width = max(0, math.ceil(places[knot])), places[knot + 1] - places[knot]
        half, whole = phases[2 * knot + 1] - phases[2 * knot], phases[2 * knot + 2] - phases[2 * knot]
        speed, bend, x = (4 * half - whole) / width, (2 * whole - 4 * half) / width**2, first - places[knot]
        value = np.exp(1j * (phases[2 * knot] + x * (speed + x * bend)))
        turn, faster = np.exp(1j * (speed + bend * (2 * x + 1))), np.exp(2j * bend)
        change = (heard[knot + 1] - heard[knot]) / width
        for n in range(first, min(len(out), math.ceil(places[knot + 1]))):
            out[n] += ((heard[knot] + change * (n - places[knot])) * value).real
            value *= turn
            turn *= faster


def _add_samples(part: Strain, waveform: Waveform, source: Source, detector: str) -> None:
    first = math.floor(part.start / _KNOT)
    knots = _KNOT * np.arange(first, math.ceil(part.end / _KNOT) + 2)
    plus, cross, delay = source.pointing(waveform.duration).antenna(detector, knots)
    if waveform.duration > LONG:
        delay = delay - source.advance(knots - source.time - delay)
    seen, a_plus, a_cross = waveform.seen_from(source.inclination)
    h_plus, h_cross, lead = seen.at_rate(part.rate)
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
