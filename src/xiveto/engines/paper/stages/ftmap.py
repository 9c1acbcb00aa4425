"""Read one detector's strain in one chunk, and store its spectra."""

import numpy as np

from xiveto.engines.paper.jobs import FtmapJob
from xiveto.io import store
from xiveto.io.segments import segments
from xiveto.pipeline.reading import lost_by_cause, spectra_of
from xiveto.science.paper.spectra import Spectra
from xiveto.science.simulation.noise import gaussian_spectra
from xiveto.science.simulation.seeds import stream
from xiveto.science.support.arrays import runs
from xiveto.stored.ftmaps import put_ftmap, put_vetoed, require_strain


def run(job: FtmapJob) -> None:
    """Make the columns of each piece; holes in the strain become gaps, recorded with their cause."""
    grid, (spectra, holes) = job.grid, spectra_of(job, job.grid)
    vetoed = grid.taken_by(spectra.index, np.array(job.vetoed))
    is_mixed = vetoed.any() and not vetoed.all()
    asd = (Spectra(spectra.index[~vetoed], spectra.values[~vetoed]) if is_mixed else spectra).typical_asd()
    # These columns are never searched. Gaussian noise keeps what they held out of their neighbours' P′.
    for first, stop in runs(vetoed):
        rng = stream("vetoed columns", job.detector, int(spectra.index[first]))
        spectra.values[first:stop] = gaussian_spectra(rng, asd, stop - first, grid)
    if job.injections:
        require_strain(asd, job.detector, "injections")
    planned = segments(
        grid.livetime_span(range(p.first + grid.reach, p.stop - grid.reach)) for p in job.pieces
    )
    with store.creating(job.path, job.identity) as result:
        put_ftmap(result, spectra, asd, lost_by_cause(job, planned, spectra.index, holes))
        put_vetoed(result, job.vetoed)
