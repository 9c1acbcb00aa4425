"""A sampled waveform, and what every model of one provides."""

import math
from abc import abstractmethod
from dataclasses import dataclass, field

import numpy as np

from xiveto.science.support.arrays import Floats
from xiveto.science.support.settings import NotNegative, Settings

G = 6.6743e-11
C = 299_792_458.0
SOLAR_MASS = 1.988409870698051e30
MPC = 3.085677581491367e22
MAX_SAMPLES = 2**26


@dataclass(frozen=True)
class Waveform:
    """h₊ and h× of a face-on source at 1 Mpc."""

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
        """Return frequencies from zero, and the sizes of the Fourier transforms of h₊ and h× there."""
        size = 1 << (len(self.plus) + round(self.rate)).bit_length()
        plus, cross = (np.abs(np.fft.rfft(h, size)) / self.rate for h in (self.plus, self.cross))
        return np.fft.rfftfreq(size, 1 / self.rate), plus, cross

    def share_in_band(self, low: float, high: float) -> float:
        """Return the share of h_rss² between two frequencies."""
        f, plus, cross = self.spectra()
        power = plus**2 + cross**2
        return float(np.sum(power * ((f >= low) & (f < high))) / np.sum(power))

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


class Model(Settings):
    """The parameters of a waveform; `taper` is the length in seconds of a Hann ramp at each end."""

    taper: NotNegative = 0

    @abstractmethod
    def _generate(self) -> Waveform: ...

    def generate(self) -> Waveform:
        """Return the waveform of a face-on source at 1 Mpc."""
        raw = self._generate()
        if not self.taper:
            return raw
        n = np.arange(len(raw.plus))
        ramp = np.sin(np.pi / 2 * np.minimum(np.minimum(n, n[::-1]) / (self.taper * raw.rate), 1))
        return Waveform(raw.plus * ramp**2, raw.cross * ramp**2, raw.rate)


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
