"""Inject a signal at one distance from a batch of directions, and flag and search each injection."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from xiveto.errors import InputError
from xiveto.io import store
from xiveto.jobs.studies import InjectJob
from xiveto.jobs.tracks import InjectTracksJob
from xiveto.science.detectors.sky import even_directions
from xiveto.science.flags import Xi
from xiveto.science.simulation.projection import Source
from xiveto.science.simulation.seeds import stream
from xiveto.stored.injections import put_injections
from xiveto.stored.injector import Injector
from xiveto.studies.realisations import NoRoomError, columns_needed
from xiveto.studies.safety import CutPoints, Outcomes, TrackOutcomes, cut_points, measure

_PIXELS_AT_ONCE = 2**20
_SAMPLED_DIRECTIONS, _SAMPLED_COLUMNS = 50, 20  # for the plot of R against F


class _Draw(NamedTuple):
    direction: int
    source: Source
    rng: np.random.Generator
    noises: list[np.random.Generator]


def run(job: InjectJob) -> None:
    """Store the outcome of every injection."""
    try:
        outcomes, samples = _for_tracks(job) if isinstance(job, InjectTracksJob) else _for_pixels(job)
    except NoRoomError as error:
        raise InputError(f"safety: {error}; set the study's time, or noise: gaussian") from None
    with store.creating(job.path, job.identity) as file:
        put_injections(file, outcomes, samples)


def _sources(job: InjectJob, spread: float) -> Iterator[_Draw]:
    """Yield each direction's source, which starts within `spread` seconds of the study's time."""
    study, towards = job.study, job.study.direction
    ras, decs = (
        towards.region.directions(job.directions) if towards else np.degrees(even_directions(job.directions))
    )
    for direction in range(*job.batch):
        # Streams leave out the distance: the same noise at each makes the curves smooth.
        rng = stream("source", study.seed, direction)
        time = study.time + rng.random() * spread
        inclination, psi = np.degrees(np.arccos(rng.uniform(-1, 1))), rng.uniform(0, 180)
        inclination = inclination if job.inclination is None else job.inclination
        psi = psi if job.psi is None else job.psi
        ra, dec = ras[direction], decs[direction]
        if towards and towards.is_point:
            ra, dec = towards.region.ra, towards.region.dec
        rngs = [stream("injection noise", study.seed, direction, n) for n in range(job.realisations)]
        yield _Draw(direction, Source(ra, dec, job.distance, time, inclination, psi), rng, rngs)


def _for_pixels(job: InjectJob) -> tuple[Outcomes, CutPoints]:
    grid, injector = job.study.grid, Injector(job.study)
    shown = next((flag for flag in job.flags if isinstance(flag, Xi)), Xi())
    at_once = max(1, _PIXELS_AT_ONCE // (columns_needed(injector.waveform.duration, grid) * len(grid.bins)))
    outcomes, samples = [], [CutPoints.empty()]
    for direction, source, rng, rngs in _sources(job, grid.hop):
        for first in range(0, len(rngs), at_once):
            injected = injector.inject(source, rngs[first : first + at_once])
            outcomes.append(measure(injected, direction, job.flags, job.clustering, injector.blind))
            if not first and direction % -(-job.directions // _SAMPLED_DIRECTIONS) == 0:
                columns = rng.permutation(injected.signal_columns()[0])[:_SAMPLED_COLUMNS]
                samples.append(cut_points(injected.pair, columns, shown))
    return Outcomes.join(outcomes), CutPoints.join(samples)


def _for_tracks(job: InjectTracksJob) -> tuple[Outcomes, CutPoints]:
    from xiveto.stored.track_injector import TrackInjector

    injector, outcomes = TrackInjector(job.study, job.grid), []
    # Chirplets are fixed in GPS time, so a signal must meet the longest of them at any phase.
    for direction, source, _, rngs in _sources(job, 4 * job.grid.resolutions[-1]):
        outcomes += injector.measure(source, rngs, job.flags, direction)
    return TrackOutcomes.join(outcomes), CutPoints.empty()
