"""Six families of long signals, drawn at random and projected on the detectors by LAL."""

from collections.abc import Callable
from dataclasses import dataclass

import lal
import lalsimulation
import numpy as np

from xiveto.science.detectors.strain import Strain
from xiveto.science.support.arrays import Floats

RATE = 4096
Draw = Callable[[np.random.Generator, float], tuple[Floats, Floats]]


def _progress(rng: np.random.Generator, shortest: float, longest: float) -> Floats:
    return np.linspace(0, 1, round(RATE * rng.uniform(shortest, longest)))


def _frequency(rng: np.random.Generator, low: float, high: float) -> float:
    return float(np.exp(rng.uniform(np.log(low), np.log(high))))


def _chirp(frequency: Floats, amplitude: Floats | float = 1) -> tuple[Floats, Floats]:
    phase, place = 2 * np.pi * np.cumsum(frequency) / RATE, np.linspace(0, 1, len(frequency))
    envelope = amplitude * np.sin(np.pi / 2 * np.minimum(1, np.minimum(place, 1 - place) / 0.03)) ** 2
    return envelope * np.cos(phase), envelope * np.sin(phase)


def _steady(rng: np.random.Generator, top: float) -> tuple[Floats, Floats]:
    return _chirp(np.full(len(_progress(rng, 40, 80)), _frequency(rng, 50, top)))


def _slow(rng: np.random.Generator, top: float) -> tuple[Floats, Floats]:
    drift = rng.choice([-1, 1]) * rng.uniform(3, 15) * _progress(rng, 80, 120) ** rng.choice([1, 2])
    return _chirp(_frequency(rng, 60, top - 15) + drift)


def _spin_down(rng: np.random.Generator, top: float) -> tuple[Floats, Floats]:
    power, left = 1 / (rng.uniform(2.5, 7) - 1), 1 - rng.uniform(0.15, 0.55)
    share = (1 + _progress(rng, 30, 60) * (left ** (-1 / power) - 1)) ** -power
    return _chirp(_frequency(rng, 120, top) * share, share**2)


def _fast(rng: np.random.Generator, top: float) -> tuple[Floats, Floats]:
    sweep = rng.uniform(120, 240)
    rise = sweep * _progress(rng, 5, 10) ** rng.choice([1, 2])
    return _chirp(_frequency(rng, 50, top - sweep) + (rise if rng.random() < 0.5 else sweep - rise))


def _inspiral(rng: np.random.Generator, _: float) -> tuple[Floats, Floats]:
    masses = rng.uniform(1.2, 1.6, 2) * lal.MSUN_SI
    spins, angles = [0] * 6, [0] * 5
    both = lalsimulation.SimInspiralChooseTDWaveform(
        *masses, *spins, 1e6 * lal.PC_SI, *angles, 1 / RATE, 30, 30, None, lalsimulation.TaylorT4
    )
    return both[0].data.data, both[1].data.data


def _noise_band(rng: np.random.Generator, top: float) -> tuple[Floats, Floats]:
    size, low = len(_progress(rng, 10, 20)), _frequency(rng, 50, top - 10)
    f = np.fft.rfftfreq(size, 1 / RATE)
    plus, cross = np.fft.irfft(
        np.fft.rfft(rng.standard_normal((2, size))) * ((f >= low) & (f < low + 10)), size
    )
    return plus, cross


FAMILIES: dict[str, Draw] = {
    "steady": _steady,
    "slow": _slow,
    "spin-down": _spin_down,
    "fast": _fast,
    "inspiral": _inspiral,
    "noise band": _noise_band,
}


@dataclass(frozen=True)
class Placed:
    """A signal in H1 and L1, from a random direction and at random angles, with any amplitude."""

    strains: tuple[Strain, Strain]
    place: tuple[float, float]  # right ascension and declination, in radians

    @classmethod
    def draw(cls, plus: Floats, cross: Floats, start: float, rng: np.random.Generator) -> "Placed":
        """Project a face-on waveform that starts at a GPS time."""
        cosine, series = rng.uniform(-1, 1), []
        for values in (plus * (1 + cosine**2) / 2, cross * cosine):
            series.append(lal.CreateREAL8TimeSeries("h", start, 0, 1 / RATE, lal.StrainUnit, len(values)))
            series[-1].data.data = values
        angles = rng.uniform(0, 2 * np.pi), np.arcsin(rng.uniform(-1, 1)), rng.uniform(0, np.pi)
        heard = (
            lalsimulation.SimDetectorStrainREAL8TimeSeries(
                *series, *angles, lal.cached_detector_by_prefix[name]
            )
            for name in ("H1", "L1")
        )
        i, j = (Strain(float(h.epoch), RATE, h.data.data.copy()) for h in heard)
        return cls((i, j), angles[:2])

    def delay(self, time: float) -> float:
        """Return the arrival at L1 minus that at H1, at a GPS time."""
        sites = (lal.cached_detector_by_prefix[name].location for name in ("L1", "H1"))
        return lal.ArrivalTimeDiff(*sites, *self.place, lal.LIGOTimeGPS(time))

    def add_to(
        self, noises: list[Strain], asds: list[Callable[[Floats], Floats]], snr: float
    ) -> tuple[float, float]:
        """Add it at a network matched-filter SNR, counted from 24 Hz up; return the band of 99% of that."""
        first = np.floor(self.strains[0].start) - 1
        seconds = round(self.strains[0].end - first) + 2
        f, spectra, density = np.fft.rfftfreq(seconds * RATE, 1 / RATE), [], 0
        for strain, asd in zip(self.strains, asds, strict=True):
            spectra.append(np.fft.rfft(strain.samples, seconds * RATE) / RATE)
            spectra[-1] *= np.exp(-2j * np.pi * f * (strain.start - first))
            density = density + 4 / seconds * np.abs(spectra[-1] / asd(f)) ** 2 * (f >= 24)
        total = np.cumsum(density)
        for spectrum, noise in zip(spectra, noises, strict=True):
            size = round(seconds * noise.rate)
            samples = np.fft.irfft(spectrum[: size // 2 + 1], size) * noise.rate * snr / np.sqrt(total[-1])
            noise.add(Strain(first, noise.rate, samples))
        low, high = f[np.searchsorted(total, np.array([0.005, 0.995]) * total[-1])]
        return low, high
