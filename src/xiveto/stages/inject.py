"""Inject a signal at one distance from a batch of directions, and flag and search each injection."""

import numpy as np

from xiveto.errors import InputError
from xiveto.io import store
from xiveto.jobs.studies import InjectJob
from xiveto.science.detectors.sky import even_directions
from xiveto.science.flags import Xi
from xiveto.science.simulation.projection import Source
from xiveto.science.simulation.seeds import stream
from xiveto.stored.injections import put_injections
from xiveto.stored.injector import Injector
from xiveto.studies.realisations import NoRoomError, columns_needed
from xiveto.studies.safety import CutPoints, Outcomes, cut_points, measure

_PIXELS_AT_ONCE = 2**20
_SAMPLED_DIRECTIONS, _SAMPLED_COLUMNS = 50, 20  # for the plot of R against F


def run(job: InjectJob) -> None:
    """Store the outcome of every injection."""
    study, injector = job.study, Injector(job.study)
    grid, pointing = study.grid, injector.pointing
    shown = next((flag for flag in job.flags if isinstance(flag, Xi)), Xi())
    sky = np.degrees(even_directions(job.directions)).T
    at_once = max(1, _PIXELS_AT_ONCE // (columns_needed(injector.waveform.duration, grid) * len(grid.bins)))
    outcomes, samples = [], [CutPoints.empty()]
    for direction in range(*job.batch):
        # Streams leave out the distance: the same noise at each makes the curves smooth.
        rng = stream("source", study.seed, direction)
        time = study.time + rng.random() * grid.hop
        inclination, psi = np.degrees(np.arccos(rng.uniform(-1, 1))), rng.uniform(0, 180)
        angles = (
            inclination if job.inclination is None else job.inclination,
            psi if job.psi is None else job.psi,
        )
        ra, dec = (pointing.ra, pointing.dec) if pointing else sky[direction]
        source = Source(ra, dec, job.distance, time, *angles)
        rngs = [stream("injection noise", study.seed, direction, n) for n in range(job.realisations)]
        for first in range(0, len(rngs), at_once):
            try:
                injected = injector.inject(source, rngs[first : first + at_once])
            except NoRoomError as error:
                raise InputError(f"safety: {error}; set the study's time, or noise: gaussian") from None
            outcomes.append(measure(injected, direction, job.flags, job.clustering))
            if not first and direction % -(-job.directions // _SAMPLED_DIRECTIONS) == 0:
                columns = rng.permutation(injected.signal_columns()[0])[:_SAMPLED_COLUMNS]
                samples.append(cut_points(injected.pair, columns, shown))
    with store.creating(job.path, job.identity) as file:
        put_injections(file, Outcomes.join(outcomes), CutPoints.join(samples))
