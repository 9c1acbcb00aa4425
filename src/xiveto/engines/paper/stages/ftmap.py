"""Read one detector's strain in one chunk, and store its spectra."""

from xiveto.engines.paper.jobs import FtmapJob
from xiveto.io import store
from xiveto.io.segments import segments
from xiveto.pipeline.reading import lost_by_cause, spectra_of
from xiveto.stored.ftmaps import put_ftmap, require_strain


def run(job: FtmapJob) -> None:
    """Make the columns of each piece; holes in the strain become gaps, recorded with their cause."""
    grid, (spectra, holes) = job.grid, spectra_of(job, job.grid)
    asd = spectra.typical_asd()
    if job.injections:
        require_strain(asd, job.detector, "injections")
    planned = segments(
        grid.livetime_span(range(p.first + grid.reach, p.stop - grid.reach)) for p in job.pieces
    )
    with store.creating(job.path, job.identity) as result:
        put_ftmap(result, spectra, asd, lost_by_cause(job, planned, spectra.index, holes))
