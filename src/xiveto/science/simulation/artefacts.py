"""Simulated lines, and slow changes in the level of the noise. Both depend on the seed and GPS time alone."""

import math
from typing import Annotated

import numpy as np
from pydantic import Field

from xiveto.science.detectors.strain import Strain
from xiveto.science.simulation.noise import NoiseCurve
from xiveto.science.simulation.seeds import stream
from xiveto.science.support.arrays import Floats
from xiveto.science.support.jit import kernel
from xiveto.science.support.settings import NotNegative, Positive, Settings, Whole

_TERMS = 6  # sinusoids in a slow change
_KNOT = 0.25  # seconds between the times at which one is evaluated
_MAINS_WANDER = 0.015, 200.0  # Hz, and seconds
_WANDER_TIME = 1500.0  # seconds, for the other lines
_WANDERING_BAND = 40.0, 440.0  # Hz


def _knots(strain: Strain) -> Floats:
    return _KNOT * np.arange(math.floor(strain.start / _KNOT), math.ceil(strain.end / _KNOT) + 1)


def _slow(strain: Strain, rng: np.random.Generator, timescale: float, *, integrated: bool = False) -> Floats:
    """Return a smooth function of time with unit variance, or its integral, at each of the `_knots`."""
    rates = 2 * np.pi / timescale * np.exp(rng.uniform(-1, 1, _TERMS))
    angles = np.multiply.outer(_knots(strain), rates) + rng.uniform(0, 2 * np.pi, _TERMS)
    terms = np.sin(angles) / rates if integrated else np.cos(angles)
    return np.asarray(terms.sum(axis=1) * math.sqrt(2 / _TERMS))


@kernel
def _add_tone(samples: Floats, places: Floats, turns: Floats, amplitude: float) -> None:
    """Add a sinusoid whose phase is linear between knots, which lie at `places` among the samples."""
    for knot in range(len(places) - 1):
        first = max(0, math.ceil(places[knot]))
        step = (turns[knot + 1] - turns[knot]) / (places[knot + 1] - places[knot])
        value = amplitude * np.exp(2j * np.pi * (turns[knot] % 1 + step * (first - places[knot])))
        turn = np.exp(2j * np.pi * step)
        for n in range(first, min(len(samples), math.ceil(places[knot + 1]))):
            samples[n] += value.real
            value *= turn


class Lines(Settings):
    """`harmonics` of the `mains` in every detector, and `wandering` lines of each one's own.

    A line has `height` times the power of the noise in 1 Hz, and `wander` is the spread of a frequency in Hz.
    """

    mains: Positive = 60
    harmonics: Annotated[Whole, Field(ge=0, le=100)] = 5
    wandering: Annotated[Whole, Field(ge=0, le=100)] = 2
    wander: NotNegative = 0.5
    height: Positive = 20

    def add_to(self, strain: Strain, curve: NoiseCurve, seed: int, detector: str) -> None:
        """Add the lines that lie below the Nyquist frequency."""
        rng = stream("mains", seed, detector)
        drift = _MAINS_WANDER[0] * _slow(strain, rng, _MAINS_WANDER[1], integrated=True)
        for n in range(1, self.harmonics + 1):
            self._add(strain, curve, n * self.mains, n * drift + rng.random())
        for n in range(self.wandering):
            rng = stream("wandering line", seed, detector, n)
            frequency = rng.uniform(*_WANDERING_BAND)
            self._add(
                strain, curve, frequency, self.wander * _slow(strain, rng, _WANDER_TIME, integrated=True)
            )

    def _add(self, strain: Strain, curve: NoiseCurve, frequency: float, extra_turns: Floats) -> None:
        if frequency < strain.rate / 2:
            knots, second = _knots(strain), math.floor(strain.start)
            turns = frequency * second % 1 + frequency * (knots - second) + extra_turns
            amplitude = math.sqrt(2 * self.height) * curve(np.array([frequency]))[0]
            _add_tone(strain.samples, (knots - strain.start) * strain.rate, turns, amplitude)


class Level(Settings):
    """The noise's amplitude changes by about the share `depth`, over about `timescale` seconds."""

    depth: Annotated[Positive, Field(le=2)] = 0.15
    timescale: Annotated[Positive, Field(ge=4)] = 300

    def apply_to(self, strain: Strain, seed: int, detector: str) -> None:
        """Scale a stretch of noise."""
        logs = self.depth * _slow(strain, stream("level", seed, detector), self.timescale)
        places = (_knots(strain) - strain.start) * strain.rate
        strain.samples[:] *= np.exp(np.interp(np.arange(len(strain.samples)), places, logs))
