"""Inject a signal from a batch of directions, and flag and search each injection."""

import itertools
from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from xiveto.errors import InputError
from xiveto.events.ranging import distances_for, long_snrs, network_snrs
from xiveto.io import store
from xiveto.io.segments import time_at
from xiveto.jobs.studies import InjectJob, OwnRange
from xiveto.jobs.sweeps import InjectSweepJob
from xiveto.jobs.tracks import InjectTracksJob
from xiveto.science.detectors.sky import even_directions
from xiveto.science.flags import Xi
from xiveto.science.paper.spectra import UNIT
from xiveto.science.simulation.projection import Source
from xiveto.science.simulation.seeds import stream
from xiveto.science.simulation.waveforms import Wave
from xiveto.science.support.arrays import Floats
from xiveto.stored.injections import AtDistance, put_fault, put_injections, put_range
from xiveto.stored.injector import Injector, asds_of
from xiveto.studies.realisations import NoRoomError, columns_needed
from xiveto.studies.safety import CutPoints, Outcomes, TrackOutcomes, cut_points, measure

_PIXELS_AT_ONCE = 2**20
_SAMPLED_DIRECTIONS, _SAMPLED_COLUMNS = 50, 20  # for the plot of R against F
_RANGING_SOURCES = 500
_LOUD_FOR_PIXELS, _LOUD_FOR_TRACKS = 60, 30  # network SNRs at which nearly all signals are found


class _Draw(NamedTuple):
    direction: int
    source: Source  # at 1 Mpc
    rng: np.random.Generator


def run(job: InjectJob) -> None:
    """Store the outcome of every injection."""
    with store.creating(job.path, job.identity) as file:
        try:
            found = _for_tracks(job) if isinstance(job, InjectTracksJob) else _for_pixels(job)
        except NoRoomError as error:
            if not job.optional:
                raise InputError(f"safety: {error}; set the study's time, or noise: gaussian") from None
            put_fault(file, str(error))
            return
        if isinstance(job.distance, OwnRange):
            put_range(file, found)
        else:
            put_injections(file, *found[job.distance])


def _sources(job: InjectJob, numbers: range, count: int, starts: Floats) -> Iterator[_Draw]:
    """Yield some of `count` sources, which start anywhere in some spans."""
    study, towards = job.study, job.study.direction
    ras, decs = towards.sources(count) if towards else np.degrees(even_directions(count))
    for direction in numbers:
        # Streams leave out the distance: the same noise at each makes the curves smooth.
        rng = stream("source", study.seed, direction)
        time = time_at(starts, rng.random())
        inclination, psi = np.degrees(np.arccos(rng.uniform(-1, 1))), rng.uniform(0, 180)
        inclination = inclination if job.inclination is None else job.inclination
        psi = psi if job.psi is None else job.psi
        yield _Draw(direction, Source(ras[direction], decs[direction], 1, time, inclination, psi), rng)


def _own_sources(job: InjectJob, spread: float) -> Iterator[_Draw]:
    """Yield the job's sources; those of a study at one time start within `spread` seconds of it."""
    starts = job.study.starts or [(job.study.time, job.study.time + spread)]
    return _sources(job, job.numbers(), job.directions, np.array(starts))


def _noises(job: InjectJob, direction: int) -> list[np.random.Generator]:
    return [stream("injection noise", job.study.seed, direction, n) for n in range(job.realisations)]


def _distances(job: InjectJob, waveform: Wave, loud: float) -> list[float]:
    """Return the job's distances. All jobs of a study find the same range."""
    if not isinstance(own := job.distance, OwnRange):
        return [own]
    if own.given:
        return list(own.given)
    grid = job.grid.whitening if isinstance(job, InjectTracksJob) else job.study.grid
    asds = [asd * UNIT for asd in asds_of(own.noise, grid, job.study.detectors)]
    draws = _sources(job, range(_RANGING_SOURCES), _RANGING_SOURCES, np.array([own.span]))
    sources = [draw.source for draw in draws]
    snrs_of = long_snrs if isinstance(job, InjectSweepJob) else network_snrs
    return distances_for(snrs_of(waveform, sources, job.study.detectors, grid.frequencies, asds), loud)


def _for_pixels(job: InjectJob) -> dict[float, AtDistance]:
    injector = Injector(job.study)
    distances = _distances(job, injector.waveform, _LOUD_FOR_PIXELS)
    return {distance: _pixels_at(job, injector, distance) for distance in distances}


def _pixels_at(job: InjectJob, injector: Injector, distance: float) -> AtDistance:
    grid, shown = job.study.grid, next((flag for flag in job.flags if isinstance(flag, Xi)), Xi())
    at_once = max(1, _PIXELS_AT_ONCE // (columns_needed(injector.waveform.duration, grid) * len(grid.bins)))
    outcomes, samples = [], [CutPoints.empty()]
    for direction, source, rng in _own_sources(job, grid.hop):
        rngs = _noises(job, direction)
        for first in range(0, len(rngs), at_once):
            injected = injector.inject(replace(source, distance=distance), rngs[first : first + at_once])
            outcomes.append(measure(injected, direction, job.flags, job.clustering, injector.blind))
            if not first and direction % -(-job.directions // _SAMPLED_DIRECTIONS) == 0:
                columns = rng.permutation(injected.signal_columns()[0])[:_SAMPLED_COLUMNS]
                samples.append(cut_points(injected.pair, columns, shown))
    return AtDistance(Outcomes.join(outcomes), CutPoints.join(samples))


def _for_tracks(job: InjectTracksJob) -> dict[float, AtDistance]:
    from xiveto.stored.sweep_injector import SweepInjector
    from xiveto.stored.track_injector import TrackInjector

    injector = SweepInjector(job) if isinstance(job, InjectSweepJob) else TrackInjector(job.study, job.grid)
    distances = _distances(job, injector.waveform, _LOUD_FOR_TRACKS)
    # Chirplets are fixed in GPS time, so a signal must meet the longest of them at any phase.
    by_source = (
        injector.measure(source, distances, _noises(job, direction), job.flags, direction)
        for direction, source, _ in _own_sources(job, 4 * job.grid.resolutions[-1])
    )
    by_distance = zip(*itertools.chain.from_iterable(by_source), strict=True)
    return {
        distance: AtDistance(TrackOutcomes.join(outcomes), CutPoints.empty())
        for distance, outcomes in zip(distances, by_distance, strict=True)
    }
