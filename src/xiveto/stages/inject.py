"""Inject a signal from a batch of directions, and flag and search each injection."""

from xiveto.engines import engine_for
from xiveto.errors import InputError
from xiveto.io import store
from xiveto.jobs.studies import InjectJob, OwnRange
from xiveto.pipeline.realisations import NoRoomError
from xiveto.stored.injections import put_fault, put_injections, put_range


def run(job: InjectJob) -> None:
    """Store the outcome of every injection."""
    with store.creating(job.path, job.identity) as file:
        try:
            found = engine_for(*job.searched_with()).inject(job)
        except NoRoomError as error:
            if not job.optional:
                raise InputError(f"safety: {error}; set the study's time, or noise: gaussian") from None
            put_fault(file, str(error))
            return
        if isinstance(job.distance, OwnRange):
            put_range(file, found)
        else:
            put_injections(file, *found[job.distance])
