"""Signals of random shape, from which a ranking learns what is not an artefact.

They follow no model of a source. Their lengths, frequencies and widths span all that the search can follow.
"""

import functools
import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from xiveto.conditioning.overlaps import Alignment
from xiveto.conditioning.recording import Recording
from xiveto.conditioning.sky import COUNT, Skies
from xiveto.science.detectors.strain import Strain
from xiveto.science.simulation.glitches import log_uniform
from xiveto.science.support.arrays import Complexes, Floats

_SECONDS, _BAND_SECONDS = (0.3, 240.0), 60.0
_SNRS, _WIDTHS = (8.0, 40.0), (2.0, 100.0)
_APART = 12.0, 20.0  # seconds or Hz between any two, so that each is searched as if alone
_A_SECOND = 0.08  # signals that are tried; most fit
_WITH_OVERTONES = 0.12
_PROGRESS = np.linspace(0, 1, 2049)
_PAD = 2.0  # seconds round a signal, into which delays and notches spread it


def _runaway(rng: np.random.Generator) -> Floats:
    return np.asarray(-rng.uniform(0.15, 0.6) * np.log(1 - _PROGRESS + log_uniform(rng, 1e-3, 0.5)))


def _wiggle(rng: np.random.Generator) -> Floats:
    from scipy.interpolate import CubicSpline

    knots = np.linspace(0, 1, round(log_uniform(rng, 3, 24)))
    return np.asarray(CubicSpline(knots, rng.uniform(0, log_uniform(rng, 0.005, 0.7), len(knots)))(_PROGRESS))


# The logarithm of the frequency as a signal goes on, up to a constant and a sign.
SHAPES: dict[str, Callable[[np.random.Generator], Floats]] = {
    "steady": lambda _: 0 * _PROGRESS,
    "drift": lambda rng: log_uniform(rng, 0.003, 0.2) * _PROGRESS ** rng.uniform(0.7, 2),
    "sweep": lambda rng: log_uniform(rng, 0.2, 1.8) * _PROGRESS ** rng.uniform(0.7, 2),
    "speeding": _runaway,
    "slowing": lambda rng: _runaway(rng)[::-1],
    "wiggle": _wiggle,
    "band": lambda _: 0 * _PROGRESS,
}


@dataclass(frozen=True)
class Generic:
    """A signal in the network's GPS time, whose `frequencies` are evenly spaced in it.

    A `width` makes it a band of noise. Its strain goes as the frequency to the power `tilt`. It may have
    fainter `overtones`, at these multiples of its frequency.
    """

    shape: str
    start: float
    end: float
    frequencies: Floats
    width: float
    tilt: float
    snr: float
    overtones: tuple[float, ...] = ()

    @property
    def band(self) -> tuple[float, float]:
        """Its lowest and highest frequency."""
        return self.frequencies.min() - self.width / 2, self.frequencies.max() * max(
            (1, *self.overtones)
        ) + self.width / 2

    def is_near(self, other: "Generic") -> bool:
        """Tell whether the search could take two for one."""
        if max(self.start - other.end, other.start - self.end) > _APART[0]:
            return False
        (low, high), (other_low, other_high) = self.band, other.band
        return max(low - other_high, other_low - high) < _APART[1]


def _drawn(rng: np.random.Generator, band: tuple[float, float], start: float) -> Generic:
    shape = str(rng.choice(list(SHAPES)))
    seconds = log_uniform(rng, _SECONDS[0], _BAND_SECONDS if shape == "band" else _SECONDS[1])
    width = min(log_uniform(rng, *_WIDTHS), (band[1] - band[0]) / 2) * (shape == "band")
    low, high, course = band[0] + width / 2, band[1] - width / 2, SHAPES[shape](rng) * rng.choice([-1, 1])
    course = (course - course.min()) * min(1, math.log(high / low) / (np.ptp(course) + 1e-9))
    high = max(low, high / math.exp(course.max()))
    lowest = rng.uniform(low, high) if rng.random() < 1 / 3 else log_uniform(rng, low, high)
    frequencies, snr = lowest * np.exp(course), log_uniform(rng, *_SNRS)
    ratios = (
        1 + rng.choice([0.5, 1]) * np.arange(1, 4) if not width and rng.random() < _WITH_OVERTONES else ()
    )
    overtones = tuple(float(ratio) for ratio in ratios if ratio * frequencies.max() < band[1])
    return Generic(shape, start, start + seconds, frequencies, width, rng.uniform(-1, 2), snr, overtones)


def draw_signals(rng: np.random.Generator, band: tuple[float, float], span: Sequence[float]) -> list[Generic]:
    """Fill a span with signals that keep apart."""
    starts = rng.uniform(span[0], span[1], rng.poisson(_A_SECOND * (span[1] - span[0])))
    signals: list[Generic] = []
    # The longest choose first, or few of them would find room.
    for signal in sorted((_drawn(rng, band, start) for start in starts), key=lambda s: s.start - s.end):
        if signal.end < span[1] and not any(map(signal.is_near, signals)):
            signals.append(signal)
    return signals


def _spectrum(signal: Generic, times: Floats, rng: np.random.Generator) -> Complexes:
    """Return the positive frequencies of a signal's samples, at any scale."""
    progress, step = (times - signal.start) / (signal.end - signal.start), times[1] - times[0]
    ramp = np.sin(np.pi / 2 * (np.minimum(progress, 1 - progress) / rng.uniform(0.01, 0.3)).clip(0, 1)) ** 2
    if signal.width:
        hertz = np.fft.rfftfreq(len(times), step)
        inside = np.abs(hertz - signal.frequencies[0]) < signal.width / 2
        wave = np.fft.irfft(np.fft.rfft(rng.standard_normal(len(times))) * inside, len(times))
        return np.fft.rfft(ramp * wave)
    hertz = np.interp(progress, _PROGRESS, signal.frequencies)
    phase = 2 * np.pi * (np.cumsum(hertz) * step + rng.random())
    wave = np.cos(phase) + sum(rng.uniform(0.2, 0.8) * np.cos(ratio * phase) for ratio in signal.overtones)
    return np.fft.rfft(ramp * hertz**signal.tilt * wave)


def with_signals(
    recordings: Sequence[Recording | None],
    signals: Sequence[tuple[Generic, Alignment]],
    skies: Skies,
    rng: np.random.Generator,
) -> list[Recording | None]:
    """Add signals from the searched sky to the detectors that have data in each one's alignment."""
    from scipy.fft import next_fast_len

    having = {n: some for n, some in enumerate(recordings) if some}
    added = {n: replace(some.white, samples=np.zeros_like(some.white.samples)) for n, some in having.items()}
    sky_of = functools.cache(skies.of)
    for signal, part in signals:
        start, (first, *others) = math.floor(signal.start - _PAD), part.heard_by
        rate = round(having[first].white.rate)
        size = 2 * next_fast_len(math.ceil((signal.end + _PAD - start) * rate / 2), real=True)
        spectrum, hertz = (
            _spectrum(signal, start + np.arange(size) / rate, rng),
            np.fft.rfftfreq(size, 1 / rate),
        )
        number, heard = rng.integers(COUNT), {first: spectrum}
        for n in others:
            source = sky_of(first, n, part.heard_by).sources_at(signal.start)[number]
            heard[n] = (
                spectrum
                * source["gain"]
                * np.exp(1j * (source["phase"] - 2 * np.pi * hertz * source["delay"]))
            )
        heard = {n: np.fft.irfft(some / having[n].noise.at(hertz)) for n, some in heard.items()}
        scale = signal.snr / (np.linalg.norm(list(heard.values())) or 1)
        for n, samples in heard.items():
            added[n].add(Strain(start + (part.later[n] or 0), rate, (scale * samples).astype(np.float32)))
    return [some and some.plus(some.noise.notched(added[n])) for n, some in enumerate(recordings)]
