"""The usual test signals. `amplitude` is h₀ at 1 Mpc; times are in seconds, frequencies in Hz."""

from typing import Annotated, Literal

import numpy as np
from pydantic import Field

from xiveto.science.simulation.seeds import stream
from xiveto.science.simulation.waveforms.base import Model, Tone, Waveform, sample_times
from xiveto.science.support.arrays import Floats
from xiveto.science.support.settings import Positive, Seed


class _Generic(Model):
    amplitude: Positive = 1e-20

    def _constant(self, t: Floats) -> Floats:
        return np.full(len(t), self.amplitude)


class Monochromatic(_Generic):
    """A constant frequency."""

    model: Literal["monochromatic"] = "monochromatic"
    frequency: Positive = 150
    duration: Positive = 20

    def _generate(self) -> Tone:
        return Tone(self._constant, lambda t: 2 * np.pi * self.frequency * t, self.duration, self.frequency)


class Chirp(_Generic):
    """f = f_start + (f_end − f_start)·(t/duration)^k, with k = 1 or 2."""

    model: Literal["linear-chirp", "quadratic-chirp"] = "linear-chirp"
    f_start: Positive = 120
    f_end: Positive = 220
    duration: Positive = 40

    def _phase(self, t: Floats) -> Floats:
        k = 1 if self.model == "linear-chirp" else 2
        sweep = (self.f_end - self.f_start) * (t / self.duration) ** k / (k + 1)
        return 2 * np.pi * t * (self.f_start + sweep)

    def _generate(self) -> Tone:
        return Tone(self._constant, self._phase, self.duration, max(self.f_start, self.f_end))


class SineGaussian(_Generic):
    """An envelope exp(−t²/tau²), from −4 tau to 4 tau."""

    model: Literal["sine-gaussian"] = "sine-gaussian"
    frequency: Positive = 150
    tau: Positive = 1

    def _generate(self) -> Tone:
        return Tone(
            lambda t: self.amplitude * np.exp(-(((t - 4 * self.tau) / self.tau) ** 2)),
            lambda t: 2 * np.pi * self.frequency * (t - 4 * self.tau),
            8 * self.tau,
            self.frequency + 1 / self.tau,
        )


class Decaying(_Generic):
    """An envelope exp(−t²/tau²) for 2 tau, or for a ringdown exp(−t/tau) for 3 tau, from t = 0."""

    model: Literal["half-sine-gaussian", "ringdown"] = "half-sine-gaussian"
    frequency: Positive = 150
    tau: Positive = 150

    def _generate(self) -> Tone:
        power, taus = (1, 3) if self.model == "ringdown" else (2, 2)
        return Tone(
            lambda t: self.amplitude * np.exp(-((t / self.tau) ** power)),
            lambda t: 2 * np.pi * self.frequency * t,
            taus * self.tau,
            self.frequency + 1 / self.tau,
        )


class WhiteNoise(_Generic):
    """Unpolarised noise, flat between two frequencies, with ⟨h₊² + h×²⟩ = amplitude²."""

    model: Literal["white-noise"] = "white-noise"
    f_low: Positive = 140
    f_high: Positive = 160
    duration: Positive = 2
    seed: Seed = 0

    def _generate(self) -> Waveform:
        t, rate = sample_times(self.duration, self.f_high)
        f = np.fft.rfftfreq(len(t), 1 / rate)
        band = (f >= self.f_low) & (f < self.f_high)
        if not band.any():
            raise ValueError("f_high must exceed f_low by at least 1/duration")
        white = stream("white noise", self.seed).standard_normal((2, len(t)))
        h = np.fft.irfft(np.fft.rfft(white) * band, len(t))
        h *= self.amplitude / np.sqrt(np.mean(np.sum(h**2, axis=0)))
        return Waveform(h[0], h[1], rate)


class Magnetar(_Generic):
    """A spinning-down neutron star: f = frequency·(1 + t/tau)^(1/(1−n)), and h₀ ∝ f²."""

    model: Literal["magnetar"] = "magnetar"
    frequency: Positive = 240
    tau: Positive = 20
    braking_index: Annotated[Positive, Field(gt=1)] = 3
    duration: Positive = 60

    def _generate(self) -> Tone:
        slope = 1 / (1 - self.braking_index)

        def amplitude(t: Floats) -> Floats:
            return self.amplitude * np.exp(2 * slope * np.log1p(t / self.tau))

        def phase(t: Floats) -> Floats:
            age = np.log1p(t / self.tau)
            turns = age if slope == -1 else np.expm1((slope + 1) * age) / (slope + 1)
            return 2 * np.pi * self.frequency * self.tau * turns

        return Tone(amplitude, phase, self.duration, self.frequency)
