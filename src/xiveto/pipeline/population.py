"""The sources, noise and distances of a job that injects signals."""

from collections.abc import Callable, Iterable, Iterator
from typing import NamedTuple

import numpy as np

from xiveto.events.outcomes import source_among
from xiveto.events.ranging import distances_for, network_snrs
from xiveto.io.segments import time_at
from xiveto.jobs.studies import ChunkNoise, CurveNoise, Draw, InjectJob, OwnRange
from xiveto.pipeline.injector import asds_of
from xiveto.pipeline.passband import filtered_bands, passed
from xiveto.science.detectors.sky import even_directions
from xiveto.science.paper.spectra import UNIT
from xiveto.science.simulation.projection import Source
from xiveto.science.simulation.seeds import stream
from xiveto.science.simulation.waveforms.base import Wave
from xiveto.science.support.arrays import Floats, Structs

_RANGING_SOURCES = 500
_PLACES = 2**14  # that a draw's sources choose from
_DEAF = 1.0  # an ASD in which nothing is heard


class Drawn(NamedTuple):
    """A source, with the number of its direction and its own generator."""

    direction: int
    source: Source  # at 1 Mpc
    rng: np.random.Generator


def _sources(
    job: InjectJob, numbers: range, count: int, starts: Floats, draw: Draw | None = None
) -> Iterator[Drawn]:
    """Yield some of `count` sources, which start anywhere in some spans; a draw's come from random places."""
    study, towards, count = job.study, job.study.direction, _PLACES if draw else count
    ras, decs = towards.sources(count) if towards else np.degrees(even_directions(count))
    for direction in numbers:
        # Streams leave out the distance: the same noise at each makes the curves smooth.
        rng = stream("source", study.seed, *draw or (), direction)
        time = time_at(starts, rng.random())
        inclination, psi = np.degrees(np.arccos(rng.uniform(-1, 1))), rng.uniform(0, 180)
        inclination = inclination if job.inclination is None else job.inclination
        psi = psi if job.psi is None else job.psi
        place = rng.integers(count) if draw else direction
        yield Drawn(direction, Source(ras[place], decs[place], 1, time, inclination, psi), rng)


def own_sources(job: InjectJob, spread: float) -> Iterator[Drawn]:
    """Yield the job's sources; those of a study at one time start within `spread` seconds of it."""
    starts = job.study.starts or [(job.study.time, job.study.time + spread)]
    return _sources(job, job.numbers(), job.directions, np.array(starts), job.study.draw)


def noises_for(job: InjectJob, direction: int) -> list[np.random.Generator]:
    """Return a generator for each realisation."""
    key = job.study.seed, *(job.study.draw or ()), direction
    return [stream("injection noise", *key, n) for n in range(job.realisations)]


def distances_of(
    job: InjectJob, waveform: Wave, loud: float, snrs_of: Callable[..., Floats] = network_snrs
) -> list[float]:
    """Return the job's distances. All jobs of a study find the same range."""
    if not isinstance(own := job.distance, OwnRange):
        return [own]
    if own.given:
        return list(own.given)
    draws = _sources(job, range(_RANGING_SOURCES), _RANGING_SOURCES, np.array([own.span]))
    return distances_for(_snrs(job, waveform, draws, own.noise, snrs_of), loud)


def own_snrs(job: InjectJob, snrs_of: Callable[..., Floats]) -> Floats:
    """Return the SNRs of the job's sources at 1 Mpc, against its noise curves."""
    return _snrs(job, job.study.waveform(), own_sources(job, 1), job.study.noise, snrs_of)


def listed_sources(job: InjectJob, spread: float) -> Structs:
    """Return a row of `source_among` for each of the job's sources."""
    draws, waveform = list(own_sources(job, spread)), job.study.waveform()
    listed = np.zeros(len(draws), source_among(len(job.study.detectors)))
    for name in ("time", "ra", "dec", "inclination", "psi"):
        listed[name] = [getattr(draw.source, name) for draw in draws]
    for side in range(len(job.study.detectors)):
        listed["snrs"][:, side] = _snrs(
            job, waveform, draws, job.study.noise, network_snrs, slice(side, side + 1)
        )
    return listed


def _snrs(
    job: InjectJob,
    waveform: Wave,
    draws: Iterable[Drawn],
    noise: CurveNoise | ChunkNoise,
    snrs_of: Callable[..., Floats],
    sides: slice = slice(None),
) -> Floats:
    grid, detectors = job.searched_with()[1].whitening, job.study.detectors
    curves = zip(asds_of(noise, grid, detectors), filtered_bands(job.study, grid, noise), strict=True)
    asds = [np.where(passed(grid.frequencies, bands), asd * UNIT, _DEAF) for asd, bands in curves]
    return snrs_of(waveform, [draw.source for draw in draws], detectors[sides], grid.frequencies, asds[sides])
