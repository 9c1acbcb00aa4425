"""Six families of long signals and nine other shapes, drawn at random and projected by LAL."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import lal
import lalsimulation
import numpy as np
from scipy.integrate import solve_ivp

from xiveto.science.detectors.strain import Strain
from xiveto.science.support.arrays import Floats

RATE = 4096
Draw = Callable[[np.random.Generator, float], tuple[Floats, Floats]]


def _progress(rng: np.random.Generator, shortest: float, longest: float) -> Floats:
    return np.linspace(0, 1, round(RATE * rng.uniform(shortest, longest)))


def _frequency(rng: np.random.Generator, low: float, high: float) -> float:
    return float(np.exp(rng.uniform(np.log(low), np.log(high))))


def _taper(size: int, share: float) -> Floats:
    place = np.linspace(0, 1, size)
    return np.sin(np.pi / 2 * np.minimum(1, np.minimum(place, 1 - place) / share)) ** 2


def _chirp(frequency: Floats, amplitude: Floats | float = 1, taper: float = 0.03) -> tuple[Floats, Floats]:
    phase, envelope = 2 * np.pi * np.cumsum(frequency) / RATE, amplitude * _taper(len(frequency), taper)
    return envelope * np.cos(phase), envelope * np.sin(phase)


def _steady(rng: np.random.Generator, top: float) -> tuple[Floats, Floats]:
    return _chirp(np.full(len(_progress(rng, 40, 80)), _frequency(rng, 50, top)))


def _slow(rng: np.random.Generator, top: float) -> tuple[Floats, Floats]:
    drift = rng.choice([-1, 1]) * rng.uniform(3, 15) * _progress(rng, 80, 120) ** rng.choice([1, 2])
    return _chirp(_frequency(rng, 60, top - 15) + drift)


def _slowing(rng: np.random.Generator) -> Floats:
    power, left = 1 / (rng.uniform(2.5, 7) - 1), 1 - rng.uniform(0.15, 0.55)
    return (1 + _progress(rng, 30, 60) * (left ** (-1 / power) - 1)) ** -power


def _spin_down(rng: np.random.Generator, top: float) -> tuple[Floats, Floats]:
    share = _slowing(rng)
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


def _noise(rng: np.random.Generator, top: float, size: int, width: float) -> tuple[Floats, Floats]:
    low, f = _frequency(rng, 50, top - width), np.fft.rfftfreq(size, 1 / RATE)
    plus, cross = np.fft.irfft(
        np.fft.rfft(rng.standard_normal((2, size))) * ((f >= low) & (f < low + width)), size
    )
    return plus, cross


def _noise_band(rng: np.random.Generator, top: float) -> tuple[Floats, Floats]:
    return _noise(rng, top, len(_progress(rng, 10, 20)), 10)


FAMILIES: dict[str, Draw] = {
    "steady": _steady,
    "slow": _slow,
    "spin-down": _spin_down,
    "fast": _fast,
    "inspiral": _inspiral,
    "noise band": _noise_band,
}


def _ring(rng: np.random.Generator, top: float) -> tuple[Floats, Floats]:
    along = _progress(rng, 3, 12)
    return _chirp(np.full(len(along), _frequency(rng, 50, top)), np.exp(-3 * along))


def _pulses(rng: np.random.Generator, top: float) -> tuple[Floats, Floats]:
    seconds = np.arange(len(_progress(rng, 30, 80))) / RATE
    pulses = np.sin(2 * np.pi * seconds / rng.uniform(4, 12)).clip(0)
    return _chirp(np.full(len(seconds), _frequency(rng, 50, top)), pulses)


def _long_inspiral(rng: np.random.Generator, top: float) -> tuple[Floats, Floats]:
    frequency = 24 * (1 - _progress(rng, 150, 250) * (1 - (24 / top) ** (8 / 3))) ** (-3 / 8)
    return _chirp(frequency, frequency ** (2 / 3), taper=2e-4)


def _harmonics(rng: np.random.Generator, top: float) -> tuple[Floats, Floats]:
    share = _slowing(rng)
    frequency = _frequency(rng, 60, top / 3) * share
    plus, cross = np.sum([_chirp(n * frequency, rng.uniform(0.5, 1) * share**2) for n in (1, 2, 3)], axis=0)
    return plus, cross


def _rise_and_fall(rng: np.random.Generator, top: float) -> tuple[Floats, Floats]:
    rise = rng.uniform(60, 160)
    return _chirp(_frequency(rng, 50, top - rise) + rise * np.sin(np.pi * _progress(rng, 10, 40)))


def _eccentric(rng: np.random.Generator, top: float) -> tuple[Floats, Floats]:
    """Return the quadrupole waves of a Kepler orbit that shrinks by radiation, as its periastron advances."""
    mass = rng.uniform(2.4, 3.2) * lal.MTSUN_SI  # of two equal stars, in seconds

    def rates(_: float, orbit: Floats) -> list[float]:
        motion, e = orbit[:2]
        speed, squeeze = (mass * motion) ** (1 / 3), 1 - e**2
        loss = speed**5 * motion / 4 / squeeze**2.5
        faster = 96 / 5 * loss * motion * (1 + 73 / 24 * e**2 + 37 / 96 * e**4) / squeeze
        rounder = 304 / 15 * loss * e * (1 + 121 / 304 * e**2)
        return [faster, -rounder, motion, 3 * speed**2 * motion / squeeze]

    def merged(_: float, orbit: Floats) -> float:
        return float(orbit[0] - np.pi * top)

    merged.terminal = True  # type: ignore[attr-defined]
    first = [2 * np.pi * 12, rng.uniform(0.3, 0.6), 0, 0]
    orbit = solve_ivp(rates, (0, 300), first, events=merged, dense_output=True, rtol=1e-9)
    motion, e, mean, periastron = orbit.sol(np.arange(0, orbit.t[-1], 1 / RATE))
    anomaly = mean.copy()
    for _ in range(8):
        anomaly -= (anomaly - e * np.sin(anomaly) - mean) / (1 - e * np.cos(anomaly))
    place = np.cos(anomaly) - e + 1j * np.sqrt(1 - e**2) * np.sin(anomaly)
    velocity = (1j * np.sqrt(1 - e**2) * np.cos(anomaly) - np.sin(anomaly)) / np.abs(place)
    wave = motion ** (2 / 3) * (velocity**2 - place**2 / np.abs(place) ** 3) * np.exp(2j * periastron)
    wave *= _taper(len(wave), 1e-3)
    return wave.real, wave.imag


def _wobble(rng: np.random.Generator, top: float) -> tuple[Floats, Floats]:
    turns = np.arange(len(_progress(rng, 20, 60))) / RATE / rng.uniform(3, 12) + rng.random()
    return _chirp(_frequency(rng, 60, top - 10) + rng.uniform(2, 10) * np.sin(2 * np.pi * turns))


def _random_walk(rng: np.random.Generator, top: float) -> tuple[Floats, Floats]:
    steps = rng.standard_normal(len(_progress(rng, 20, 80))) * _frequency(rng, 0.5, 2) / np.sqrt(RATE)
    return _chirp(_frequency(rng, 70, top - 20) + np.cumsum(steps))


def _wide_noise(rng: np.random.Generator, top: float) -> tuple[Floats, Floats]:
    return _noise(rng, top, len(_progress(rng, 10, 40)), rng.uniform(50, 100))


SHAPES: dict[str, Draw] = {
    "ring": _ring,
    "pulses": _pulses,
    "long inspiral": _long_inspiral,
    "harmonics": _harmonics,
    "rise and fall": _rise_and_fall,
    "eccentric": _eccentric,
    "wobble": _wobble,
    "random walk": _random_walk,
    "wide noise": _wide_noise,
}


class Angles(NamedTuple):
    """A source's place and polarisation angle in radians, and the `cosine` of its inclination."""

    ra: float
    dec: float
    psi: float
    cosine: float


@dataclass(frozen=True)
class Placed:
    """A signal in some detectors, from a random direction and at random angles, with any amplitude."""

    strains: tuple[Strain, ...]
    place: tuple[float, float]  # right ascension and declination, in radians

    @staticmethod
    def angles(rng: np.random.Generator) -> Angles:
        """Draw a direction and an orientation."""
        cosine = rng.uniform(-1, 1)
        return Angles(rng.uniform(0, 2 * np.pi), np.arcsin(rng.uniform(-1, 1)), rng.uniform(0, np.pi), cosine)

    @staticmethod
    def responses(angles: Angles, time: float, detectors: Sequence[str]) -> Floats:
        """Return the amplitude in each detector, as a share of that of a face-on source overhead."""
        sidereal, sites = lal.GreenwichMeanSiderealTime(time), lal.cached_detector_by_prefix
        patterns = [
            lal.ComputeDetAMResponse(sites[name].response, *angles[:3], sidereal) for name in detectors
        ]
        return np.linalg.norm(np.array(patterns) * [(1 + angles.cosine**2) / 2, angles.cosine], axis=1)

    @classmethod
    def draw(cls, plus: Floats, cross: Floats, start: float, rng: np.random.Generator) -> "Placed":
        """Project a face-on waveform that starts at a GPS time on H1 and L1."""
        return cls.at(plus, cross, start, cls.angles(rng), ("H1", "L1"))

    @classmethod
    def at(
        cls, plus: Floats, cross: Floats, start: float, angles: Angles, detectors: Sequence[str]
    ) -> "Placed":
        """Project it at some angles, on any detectors."""
        series = []
        for values in (plus * (1 + angles.cosine**2) / 2, cross * angles.cosine):
            series.append(lal.CreateREAL8TimeSeries("h", start, 0, 1 / RATE, lal.StrainUnit, len(values)))
            series[-1].data.data = values
        heard = (
            lalsimulation.SimDetectorStrainREAL8TimeSeries(
                *series, *angles[:3], lal.cached_detector_by_prefix[name]
            )
            for name in detectors
        )
        return cls(tuple(Strain(float(h.epoch), RATE, h.data.data.copy()) for h in heard), angles[:2])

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
