"""A simulated population of glitches: blips, broadband bursts and scattered light."""

from collections.abc import Callable, Iterator
from typing import Annotated, Literal

import numpy as np
from pydantic import Field

from xiveto.science.detectors.strain import Strain
from xiveto.science.simulation.noise import NoiseCurve
from xiveto.science.simulation.seeds import stream
from xiveto.science.support.arrays import Floats
from xiveto.science.support.settings import Positive, Settings

Kind = Literal["blip", "burst", "scattering"]
SPAN = 8  # seconds that hold one glitch
_BLOCK = 64  # seconds that share a random stream
_LOUDEST = 1e4


def log_uniform(rng: np.random.Generator, low: float, high: float) -> float:
    """Draw a number whose logarithm is uniform."""
    return float(np.exp(rng.uniform(np.log(low), np.log(high))))


def _blip(rng: np.random.Generator, t: Floats) -> Floats:
    """Return a sine-Gaussian of a cycle or two."""
    frequency, quality = log_uniform(rng, 60, 300), rng.uniform(2, 6)
    envelope = np.exp(-((np.sqrt(2) * np.pi * frequency * t / quality) ** 2))
    return np.asarray(envelope * np.cos(2 * np.pi * frequency * t + rng.uniform(0, 2 * np.pi)))


def _burst(rng: np.random.Generator, t: Floats) -> Floats:
    """Return tens to hundreds of milliseconds of broadband noise."""
    f = np.fft.rfftfreq(len(t), t[1] - t[0])
    band = (f > 30) & (f < log_uniform(rng, 200, 1000))
    noise = np.fft.irfft(np.fft.rfft(rng.standard_normal(len(t))) * band, len(t))
    return np.asarray(noise * np.exp(-((t / log_uniform(rng, 0.01, 0.2)) ** 2)))


def _scattering(rng: np.random.Generator, t: Floats) -> Floats:
    """Return an arch in frequency, from light scattered off a swinging surface."""
    peak, duration = rng.uniform(20, 60), rng.uniform(1, 4)
    swing = np.pi * np.clip(t / duration, -0.5, 0.5)
    phase = 2 * peak * duration * np.sin(swing) + rng.uniform(0, 2 * np.pi)
    return np.asarray(np.cos(swing) ** 2 * np.sin(phase))


_SHAPES: dict[str, Callable[[np.random.Generator, Floats], Floats]] = {
    "blip": _blip,
    "burst": _burst,
    "scattering": _scattering,
}


def colour(whitened: Floats, rate: float, curve: NoiseCurve, snr: float) -> Floats:
    """Return the strain that whitens to this shape and has this matched-filter SNR."""
    f = np.fft.rfftfreq(len(whitened), 1 / rate)
    spectrum = np.fft.rfft(whitened) / rate * np.clip(f / 10 - 1, 0, 1)
    norm = np.sqrt(4 * np.sum(np.abs(spectrum) ** 2) * f[1])
    strain = np.fft.irfft(spectrum * curve(f) * (snr / norm), len(whitened)) * rate
    edge = np.minimum(np.arange(len(strain)), np.arange(len(strain))[::-1]) / rate
    return np.asarray(strain * np.sin(np.pi / 2 * np.minimum(edge, 1)) ** 2)


def glitch(
    kind: str, time: float, snr: float, rate: int, curve: NoiseCurve, rng: np.random.Generator
) -> Strain:
    """Return one glitch centred on a GPS time."""
    start = round(time) - SPAN // 2
    t = np.arange(SPAN * rate) / rate + (start - time)
    return Strain(start, rate, colour(_SHAPES[kind](rng, t), rate, curve, snr))


class Glitches(Settings):
    """Poisson times in each detector, and SNRs with N(> ρ) ∝ ρ^−`index` from `snr_min` up."""

    rate: Annotated[Positive, Field(le=10)] = 1 / 120
    snr_min: Positive = 8
    index: Positive = 1
    kinds: Annotated[tuple[Kind, ...], Field(min_length=1)] = ("blip", "burst", "scattering")

    def between(
        self, first: float, last: float, seed: int, detector: str
    ) -> Iterator[tuple[float, np.random.Generator]]:
        """Yield each glitch's GPS time, and the stream from which the rest of it is drawn."""
        for block in range(int(first // _BLOCK), int(last // _BLOCK) + 1):
            times = stream("glitch times", seed, detector, block)
            for n, fraction in enumerate(times.random(times.poisson(self.rate * _BLOCK))):
                time = (block + fraction) * _BLOCK
                if first < time < last:
                    yield time, stream("glitch", seed, detector, block, n)

    def add_to(self, strain: Strain, curve: NoiseCurve, seed: int, detector: str) -> None:
        """Add the glitches that reach into a stretch of strain."""
        for time, rng in self.between(strain.start - SPAN, strain.end + SPAN, seed, detector):
            kind = sorted(self.kinds)[rng.integers(len(self.kinds))]
            snr = min(_LOUDEST, self.snr_min * (1 + rng.pareto(self.index)))
            strain.add(glitch(kind, time, snr, round(strain.rate), curve, rng))
