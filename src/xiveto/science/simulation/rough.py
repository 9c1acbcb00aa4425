"""Rough noise: which artefacts a detector has on a bad day, when they come, and how loud they are."""

import functools
import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Literal

import numpy as np

from xiveto.science.detectors.strain import Strain
from xiveto.science.simulation import shapes
from xiveto.science.simulation.colouring import PAD, line_strain, transient_strain
from xiveto.science.simulation.noise import NoiseCurve
from xiveto.science.simulation.seeds import stream
from xiveto.science.simulation.shapes import Line, Transient

Kind = Literal[
    "short glitch",
    "blip",
    "tomte",
    "koi fish",
    "low burst",
    "arches",
    "fast scattering",
    "whistle",
    "hum",
    "wandering line",
]
_HOUR = 3600
# What makes an hour bad, and the spread from hour to hour of the logarithm of the rates that it drives.
_SPREADS = {"ground": 1.0, "instrument": 0.5}
_SIXTY_HZ = {"H1", "H2", "L1", "C1", "K1"}  # the American sites, and western Japan


@dataclass(frozen=True)
class Artefact:
    """One artefact, in GPS seconds and Hz.

    `snr` is a matched filter's, against the detector's noise curve, if the sample rate holds all the `band`.
    """

    kind: Kind
    start: float
    end: float
    band: tuple[float, float]
    snr: float


@dataclass(frozen=True)
class _Population:
    """Artefacts of one kind, whose SNRs have a density ∝ ρ^−(`index` + 1) within `snrs`."""

    per_hour: float
    cause: str
    longest: float  # seconds
    snrs: tuple[float, float]
    index: float
    draw: Callable[[np.random.Generator], Transient | Line]

    def snr(self, rng: np.random.Generator) -> float:
        return float(rng.uniform(*sorted(snr**-self.index for snr in self.snrs)) ** (-1 / self.index))


def _populations(mains: float) -> dict[Kind, _Population]:
    return {
        "short glitch": _Population(30, "instrument", 1, (7, 2000), 1, shapes.short_glitch),
        "blip": _Population(3.5, "instrument", 1, (10, 100), 1.5, shapes.blip),
        "tomte": _Population(3.5, "instrument", 1, (10, 100), 1.5, shapes.tomte),
        "koi fish": _Population(1, "instrument", 1, (50, 1000), 1, shapes.koi_fish),
        "low burst": _Population(2, "ground", 2, (20, 300), 0.5, shapes.low_burst),
        "arches": _Population(1.5, "ground", 300, (20, 500), 0.5, shapes.arches),
        "fast scattering": _Population(8, "ground", 25, (10, 100), 0.5, shapes.fast_scattering),
        "whistle": _Population(2, "instrument", 4, (10, 200), 1, shapes.whistle),
        "hum": _Population(3, "instrument", 30, (8, 100), 1, functools.partial(shapes.hum, mains=mains)),
        "wandering line": _Population(1, "instrument", 1201, (20, 200), 1, shapes.wandering_line),
    }


class RoughArtefacts:
    """A detector's artefacts, at `scale` times the usual rates. The seed and GPS time decide them."""

    def __init__(self, seed: int, detector: str, scale: float = 1) -> None:
        self._identity, self._scale = (seed, detector), scale
        self._populations = _populations(60 if detector in _SIXTY_HZ else 50)

    def between(self, start: float, end: float) -> list[Artefact]:
        """Return those that overlap a GPS span, in order of their starts."""
        return sorted((artefact for artefact, _ in self._draw(start, end)), key=lambda some: some.start)

    def add_to(self, strain: Strain, curve: NoiseCurve) -> None:
        """Add those that reach into a stretch of strain."""
        for artefact, shape in self._draw(strain.start - PAD - 1, strain.end + PAD + 1):
            if isinstance(shape, Line):
                strain.add(line_strain(shape, artefact.start, artefact.snr, curve, strain))
            else:
                strain.add(transient_strain(shape, artefact.start, artefact.snr, curve, round(strain.rate)))

    def _starts(self, kind: Kind, hour: int) -> list[float]:
        population = self._populations[kind]
        spread = _SPREADS[population.cause]
        badness = stream("rough hour", *self._identity, population.cause, hour).standard_normal()
        mean = self._scale * population.per_hour * math.exp(spread * badness - spread**2 / 2)
        rng = stream("rough times", *self._identity, kind, hour)
        return [float(hour + fraction) * _HOUR for fraction in rng.random(rng.poisson(mean))]

    def _draw(self, start: float, end: float) -> Iterator[tuple[Artefact, Transient | Line]]:
        for kind, population in self._populations.items():
            earliest = start - population.longest
            for hour in range(int(earliest // _HOUR), int(end // _HOUR) + 1):
                for n, time in enumerate(self._starts(kind, hour)):
                    if earliest < time < end:
                        rng = stream("rough artefact", *self._identity, kind, hour, n)
                        snr, shape = population.snr(rng), population.draw(rng)
                        if time + shape.duration > start:
                            yield Artefact(kind, time, time + shape.duration, shape.band, snr), shape
