"""Waveforms, as samples or as a formula, and what every model of one provides."""

import functools
import math
from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import Any, ClassVar, NamedTuple

import numpy as np
from pydantic import SerializerFunctionWrapHandler, model_serializer

from xiveto.science.detectors.geometry import amplitudes
from xiveto.science.support.arrays import Floats
from xiveto.science.support.settings import NotNegative, Settings

G = 6.6743e-11
C = 299_792_458.0
SOLAR_MASS = 1.988409870698051e30
MPC = 3.085677581491367e22
MAX_SAMPLES = 2**26
LONG = 1000.0  # seconds; a longer signal feels the Earth's orbit, and is not sampled if it has a formula
_STEPS = 2**16  # in time, and bins in frequency, for the spectrum of a formula


class Wave(ABC):
    """h₊ and h× of a face-on source at 1 Mpc."""

    @property
    @abstractmethod
    def duration(self) -> float:
        """Seconds from the start to the end."""

    @abstractmethod
    def spectra(self) -> tuple[Floats, Floats, Floats]:
        """Return even frequencies from zero, and the sizes of the Fourier transforms of h₊ and h× there."""

    @abstractmethod
    def first(self, seconds: float) -> "Wave":
        """Return its first so many seconds."""

    @abstractmethod
    def tapered(self, seconds: float) -> "Wave":
        """Return it with a Hann ramp of this length at each end."""

    def share_in_band(self, low: float, high: float) -> float:
        """Return the share of h_rss² between two frequencies."""
        f, plus, cross = self.spectra()
        power = plus**2 + cross**2
        return float(np.sum(power * ((f >= low) & (f < high))) / np.sum(power))


class View(NamedTuple):
    """What is seen of a source from some inclination: a `wave`, with factors for its h₊ and its h×."""

    wave: "Waveform"
    plus: float
    cross: float


@dataclass(frozen=True)
class Waveform(Wave):
    """A wave as samples."""

    plus: Floats
    cross: Floats
    rate: float
    _resampled: dict[float, tuple[Floats, Floats, float]] = field(default_factory=dict, repr=False)

    @property
    def duration(self) -> float:
        """Seconds from the first sample to the last."""
        return len(self.plus) / self.rate

    @property
    def hrss(self) -> float:
        """√∫(h₊² + h×²) dt."""
        return math.sqrt(float(np.sum(self.plus**2 + self.cross**2)) / self.rate)

    def spectra(self) -> tuple[Floats, Floats, Floats]:
        """Transform the samples."""
        size = 1 << (len(self.plus) + round(self.rate)).bit_length()
        plus, cross = (np.abs(np.fft.rfft(h, size)) / self.rate for h in (self.plus, self.cross))
        return np.fft.rfftfreq(size, 1 / self.rate), plus, cross

    def first(self, seconds: float) -> "Waveform":
        """Cut the samples."""
        kept = round(seconds * self.rate)
        return Waveform(self.plus[:kept], self.cross[:kept], self.rate)

    def tapered(self, seconds: float) -> "Waveform":
        """Scale the samples."""
        n = np.arange(len(self.plus))
        ramp = _ramp(np.minimum(n, n[::-1]) / (seconds * self.rate))
        return Waveform(self.plus * ramp, self.cross * ramp, self.rate)

    def seen_from(self, inclination: float) -> View:
        """Incline it by some degrees, as the quadrupole of a circular orbit."""
        return View(self, *amplitudes(inclination))

    def at_rate(self, rate: float) -> tuple[Floats, Floats, float]:
        """Return h₊ and h× band-limited to another rate, and the seconds of padding before them."""
        if rate not in self._resampled:
            lead = math.ceil(self.rate)
            # Whole seconds hold whole samples at both rates. A rate that is no whole number
            # stretches the signal by up to half a sample in all.
            seconds = 8 * math.ceil((self.duration + 2) / 8)
            size, new_size = round(seconds * self.rate), round(seconds * rate)
            f = np.fft.rfftfreq(size, 1 / self.rate)
            roll_off = np.sin(np.pi / 2 * np.clip((rate / 2 - f) / (0.05 * rate), 0, 1)) ** 2
            plus, cross = (
                np.fft.irfft(np.fft.rfft(np.pad(h, (lead, 0)), size) * roll_off, new_size) * (new_size / size)
                for h in (self.plus, self.cross)
            )
            self._resampled[rate] = plus, cross, lead / self.rate
        return self._resampled[rate]


@dataclass(frozen=True, kw_only=True)
class Orientable(Waveform):
    """A source that its model makes anew for any `inclined` view, with its own modes.

    Its own samples are those of one view, from which its length and its band are judged.
    """

    inclined: Callable[[float], Waveform]

    @classmethod
    def of(cls, usual: Waveform, inclined: Callable[[float], Waveform]) -> "Orientable":
        """Keep the last view, which every detector and distance asks for again."""
        return cls(usual.plus, usual.cross, usual.rate, inclined=functools.lru_cache(maxsize=1)(inclined))

    def first(self, seconds: float) -> "Orientable":
        """Cut every view."""
        return self.of(super().first(seconds), lambda angle: self.inclined(angle).first(seconds))

    def tapered(self, seconds: float) -> "Orientable":
        """Scale every view."""
        return self.of(super().tapered(seconds), lambda angle: self.inclined(angle).tapered(seconds))

    def seen_from(self, inclination: float) -> View:
        """Ask the model."""
        return View(self.inclined(float(inclination)), 1, 1)


@dataclass(frozen=True)
class Tone(Wave):
    """h₊ = h₀ cos Φ and h× = h₀ sin Φ, as functions of the `seconds` that it lasts.

    Any piece of it can be made alone, so its length costs no memory. No frequency is above `highest`.
    """

    amplitude: Callable[[Floats], Floats]
    phase: Callable[[Floats], Floats]
    seconds: float
    highest: float

    @property
    def duration(self) -> float:
        """Seconds from the start to the end."""
        return self.seconds

    def spectra(self) -> tuple[Floats, Floats, Floats]:
        """Put the energy of each moment at that moment's frequency."""
        edges, step = np.linspace(0, self.seconds, _STEPS + 1, retstep=True)
        spacing = self.highest / _STEPS
        bins = np.rint(np.diff(self.phase(edges)) / (2 * np.pi * step * spacing)).astype(np.int64)
        energy = np.bincount(bins, self.amplitude(edges[1:] - step / 2) ** 2 * step, _STEPS + 1)
        size = np.sqrt(energy / (4 * spacing))
        return spacing * np.arange(len(size)), size, size

    def first(self, seconds: float) -> "Tone":
        """End it early."""
        return replace(self, seconds=min(seconds, self.seconds))

    def tapered(self, seconds: float) -> "Tone":
        """Scale the amplitude."""
        return replace(
            self, amplitude=lambda t: self.amplitude(t) * _ramp(np.minimum(t, self.seconds - t) / seconds)
        )

    def sampled(self) -> Waveform:
        """Return all of it as samples."""
        t, rate = sample_times(self.seconds, self.highest)
        return circular(self.amplitude(t), self.phase(t), rate)


def _ramp(along: Floats) -> Floats:
    return np.asarray(np.sin(np.pi / 2 * np.minimum(along, 1)) ** 2)


class Model(Settings):
    """The parameters of a waveform; `taper` is the length in seconds of a Hann ramp at each end."""

    # Keys that stay out of a job's identity while at their defaults, so that stored work keeps its paths.
    optional: ClassVar[tuple[str, ...]] = ()

    taper: NotNegative = 0

    @model_serializer(mode="wrap")
    def _as_released(self, dump: SerializerFunctionWrapHandler) -> Any:
        unset = [key for key in self.optional if getattr(self, key) == type(self).model_fields[key].default]
        return {key: value for key, value in dump(self).items() if key not in unset}

    def files(self) -> list[str]:
        """Return the files that decide the waveform."""
        return []

    def try_out(self) -> None:
        """Refuse, while planning, a waveform whose making would end the process."""

    def notes(self) -> list[str]:
        """Return what those files say that changes how they are read."""
        return []

    @abstractmethod
    def _generate(self) -> Wave: ...

    def generate(self) -> Wave:
        """Return the waveform of a face-on source at 1 Mpc."""
        raw = self._generate()
        if isinstance(raw, Tone) and raw.duration <= LONG:
            raw = raw.sampled()
        return raw.tapered(self.taper) if self.taper else raw


def sample_times(duration: float, highest: float) -> tuple[Floats, float]:
    """Return times from zero, and a rate that resolves the highest frequency."""
    rate = float(2 ** max(9, math.ceil(math.log2(2.5 * highest))))
    if duration * rate > MAX_SAMPLES:
        raise ValueError(
            f"the signal lasts {duration:.4g} s, over the limit of {MAX_SAMPLES / rate:.0f} s "
            "at its frequency"
        )
    return np.arange(max(2, round(duration * rate))) / rate, rate


def circular(amplitude: Floats | float, phase: Floats, rate: float) -> Waveform:
    """Return h₊ = h₀ cos Φ and h× = h₀ sin Φ."""
    return Waveform(amplitude * np.cos(phase), amplitude * np.sin(phase), rate)
