"""Models of the artefacts of rough noise, as they look once whitened.

Each function draws one artefact. Its length and band are known at once; its samples are made when wanted.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from xiveto.science.simulation.glitches import log_uniform
from xiveto.science.support.arrays import Floats

KNOT = 0.125  # seconds between the values of a `Line`
_LOWEST = 10.0  # Hz; `glitches.colour` keeps nothing below it
_HIGHEST_ARCH = 88.0  # Hz; the swing's sidebands reach a little higher


@dataclass(frozen=True)
class Transient:
    """A waveform of any scale, as a function of evenly spaced seconds from its start."""

    duration: float
    band: tuple[float, float]
    whitened: Callable[[Floats], Floats]


@dataclass(frozen=True)
class Line:
    """A tone too long to hold as samples: its frequency, and its amplitude of any scale, at each `KNOT`."""

    frequencies: Floats
    amplitudes: Floats

    @property
    def duration(self) -> float:
        """Its length in seconds."""
        return KNOT * (len(self.frequencies) - 1)

    @property
    def band(self) -> tuple[float, float]:
        """The frequencies between which it wanders."""
        return float(self.frequencies.min()), float(self.frequencies.max())


def _envelope(t: Floats, duration: float, ramp: float) -> Floats:
    """Return a window that rises over the share `ramp` of its length, and falls likewise."""
    return np.asarray(np.sin(np.pi / 2 * np.clip(np.minimum(t, duration - t) / (ramp * duration), 0, 1)) ** 2)


def _pulses(rng: np.random.Generator, peak: float, width: float, delays: tuple[float, ...] = ()) -> Transient:
    """Return a pulse whose spectrum is a Gaussian in log frequency, and weaker ones after `delays`."""
    half = 1.5 / (peak * min(width, 0.4))
    times = half + np.array([0, *delays])
    weights = np.exp(2j * np.pi * rng.random(len(times))) * [1, *rng.uniform(0.1, 0.6, len(delays))]

    def whitened(t: Floats) -> Floats:
        f = np.fft.rfftfreq(len(t), t[1] - t[0])[1:]
        turns = np.exp(-2j * np.pi * np.multiply.outer(f, times - t[0]))
        spectrum = np.exp(-((np.log(f / peak) / width) ** 2) / 2) * (turns * weights).sum(axis=1)
        return np.fft.irfft(np.append(0, spectrum), len(t))

    low, high = peak * np.exp(width**2 / 2 + np.array([-2, 2]) * width)
    return Transient(float(times.max() + half), (max(_LOWEST, float(low)), float(high)), whitened)


def short_glitch(rng: np.random.Generator) -> Transient:
    """Return a few cycles near 70 Hz."""
    return _pulses(rng, log_uniform(rng, 55, 90), rng.uniform(0.15, 0.4))


def blip(rng: np.random.Generator) -> Transient:
    """Return about one cycle, which spans the detector's best band."""
    return _pulses(rng, log_uniform(rng, 70, 200), rng.uniform(0.45, 0.7))


def tomte(rng: np.random.Generator) -> Transient:
    """Return a lower and longer blip."""
    return _pulses(rng, log_uniform(rng, 30, 50), rng.uniform(0.3, 0.5))


def koi_fish(rng: np.random.Generator) -> Transient:
    """Return a very wide blip with an echo close behind, which gives it its fins."""
    return _pulses(rng, log_uniform(rng, 50, 110), rng.uniform(0.65, 0.85), (rng.uniform(0.01, 0.04),))


def low_burst(rng: np.random.Generator) -> Transient:
    """Return one to three thumps within a second, just above the seismic wall."""
    delays = tuple(rng.uniform(0.1, 0.8, rng.integers(3)))
    return _pulses(rng, rng.uniform(18, 32), rng.uniform(0.2, 0.4), delays)


def _scattered(
    rng: np.random.Generator, duration: float, swings: Floats, speeds: Floats, harmonics: Floats
) -> Transient:
    """Return light scattered off a surface that swings at the frequencies `swings`.

    Its phase follows the surface, so its frequency is the surface's speed in fringes a second, of which
    each swing gives up to `speeds`. Light that makes the trip n times has the amplitude `harmonics[n - 1]`.
    """
    phases, offsets = (rng.uniform(0, 2 * np.pi, len(some)) for some in (swings, harmonics))

    def whitened(t: Floats) -> Floats:
        angles = 2 * np.pi * np.multiply.outer(t, swings) + phases
        phase, speed = (np.sin(angles) * speeds / swings).sum(axis=1), (np.cos(angles) * speeds).sum(axis=1)
        fringes = sum(size * np.sin((n + 1) * phase + offsets[n]) for n, size in enumerate(harmonics))
        # The foot of an arch is lost in the seismic wall.
        return np.asarray(fringes * speed**2 * _envelope(t, duration, 0.2))

    return Transient(duration, (_LOWEST, float(len(harmonics) * speeds.sum() + 2 * swings.max())), whitened)


def arches(rng: np.random.Generator) -> Transient:
    """Return a train of arches from the microseism, whose near frequencies beat and vary their height."""
    top = rng.uniform(22, _HIGHEST_ARCH / 2)
    swings = log_uniform(rng, 0.1, 0.25) * np.array([1, rng.uniform(0.8, 0.95), rng.uniform(1.05, 1.2)])
    speeds = np.array([1, *rng.uniform(0.05, 0.2, 2)])
    harmonics = rng.uniform(0.3, 0.7) ** np.arange(min(int(rng.integers(2, 5)), int(_HIGHEST_ARCH / top)))
    return _scattered(rng, log_uniform(rng, 40, 300), swings, top * speeds / speeds.sum(), harmonics)


def fast_scattering(rng: np.random.Generator) -> Transient:
    """Return several arches a second, from ground that shakes at 1–3 Hz on top of the microseism."""
    swings = np.array([rng.uniform(1, 3), log_uniform(rng, 0.1, 0.25)])
    slow = rng.uniform(0.15, 0.5)
    speeds = rng.uniform(25, 54) * np.array([1 - slow, slow])
    return _scattered(rng, log_uniform(rng, 3, 25), swings, speeds, np.ones(1))


def whistle(rng: np.random.Generator) -> Transient:
    """Return the beat of two radio tones that near each other and part: a V, or a W if they cross."""
    duration, top = log_uniform(rng, 0.5, 4), log_uniform(rng, 200, 1500)
    nearest, turn = top * rng.uniform(-0.6, 0.6), duration * rng.uniform(0.3, 0.7)
    bend, offset = (top - nearest) / max(turn, duration - turn) ** 2, rng.random()

    def whitened(t: Floats) -> Floats:
        turns = nearest * t + bend * (t - turn) ** 3 / 3 + offset
        return np.asarray(np.sin(2 * np.pi * turns) * _envelope(t, duration, 0.2))

    # A tone that turns this fast spreads below its least frequency.
    return Transient(duration, (max(_LOWEST, nearest - bend ** (1 / 3)), top), whitened)


def hum(rng: np.random.Generator, mains: float) -> Transient:
    """Return one of the first five harmonics of the mains, the lower ones more often."""
    odds = 1 / np.arange(1, 6)
    frequency = float(1 + rng.choice(len(odds), p=odds / odds.sum())) * (mains + rng.uniform(-0.03, 0.03))
    duration, offset = log_uniform(rng, 1, 30), rng.random()

    def whitened(t: Floats) -> Floats:
        return np.asarray(np.sin(2 * np.pi * (frequency * t + offset)) * _envelope(t, duration, 0.2))

    return Transient(duration, (frequency - 2 / duration, frequency + 2 / duration), whitened)


def wandering_line(rng: np.random.Generator) -> Line:
    """Return a tone at 20–500 Hz that swells, fades and strays by up to a few hertz."""
    t = np.arange(0, log_uniform(rng, 200, 1200) + KNOT, KNOT)

    def slow() -> Floats:
        # The longer periods move it most, as in a random walk.
        periods = np.exp(rng.uniform(np.log(40), np.log(2000), 6))
        waves = np.sin(2 * np.pi * (np.divide.outer(t, periods) + rng.random(len(periods))))
        return np.asarray((waves * periods).sum(axis=1) / periods.sum())

    frequencies = rng.uniform(25, 495) + log_uniform(rng, 0.5, 5) * slow()
    return Line(frequencies, np.exp(slow()) * _envelope(t, t[-1], 0.1))
