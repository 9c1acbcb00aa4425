"""Run the flag alone on one pair and chunk."""

from xiveto.conditioning.glitches import judged_bursts
from xiveto.io import store
from xiveto.jobs.glitches import GlitchesJob
from xiveto.pipeline.shifts import shared_columns
from xiveto.stored.glitches import put_bursts
from xiveto.stored.whitened import read_recording

_BEYOND = 16  # seconds; no chunk has stored more


def run(job: GlitchesJob) -> None:
    """Store every burst with its verdicts, as another pair may bear out one that this pair blames."""
    bursts = []
    if len(index := shared_columns(job.chunk, job.grid)):
        start, end = job.grid.livetime_span(range(index[0], index[-1] + 1))
        sides = [
            read_recording(path, [path], job.grid, (start - _BEYOND, end + _BEYOND))
            for path in job.chunk.ftmaps
        ]
        bursts = list(judged_bursts(sides, job.detectors, job.grid, job.flags, (start, end)))
    with store.creating(job.path, job.identity) as file:
        put_bursts(file, bursts, len(job.flags))
