"""Inject a signal from a batch of directions, and flag and search each injection."""

import numpy as np

from xiveto.engines import engine_for
from xiveto.errors import InputError
from xiveto.events.limits import UNHEARD
from xiveto.io import store
from xiveto.jobs.studies import InjectJob, OwnRange
from xiveto.pipeline.injector import asds_of
from xiveto.pipeline.passband import FilteredError, note_on_filters
from xiveto.pipeline.population import listed_sources, own_snrs
from xiveto.pipeline.realisations import NoRoomError
from xiveto.stored.injections import put_fault, put_injections, put_note, put_range, put_snrs, put_sources


def run(job: InjectJob) -> None:
    """Store the outcome of every injection."""
    with store.creating(job.path, job.identity) as file:
        engine = engine_for(*job.searched_with())
        try:
            asds_of(job.study.noise, job.study.grid, job.study.detectors)
            note = note_on_filters(job.study, engine.filtered(job.study))
            found = engine.inject(job)
        except FilteredError as error:
            put_fault(file, str(error), "missed" if job.study.draw else None)
            return
        except NoRoomError as error:
            if not (job.optional or job.study.draw):
                raise InputError(f"safety: {error}; set the study's time, or noise: gaussian") from None
            put_fault(file, str(error), "left out" if job.study.draw else None)
            return
        put_note(file, note)
        put_sources(file, np.repeat(listed_sources(job, engine.start_spread), job.realisations))
        if isinstance(job.distance, OwnRange) or job.distance == UNHEARD:
            put_snrs(file, np.repeat(own_snrs(job, type(engine).snrs_of), job.realisations))
        if isinstance(job.distance, OwnRange):
            put_range(file, found)
        else:
            put_injections(file, *found[job.distance])
