"""Read one detector's strain in one chunk, find its lines, and store it whitened."""

import numpy as np

from xiveto.conditioning.whitening import Noise, noise_of
from xiveto.io import store
from xiveto.io.segments import Segments, segments
from xiveto.jobs.tracks import WhitenJob
from xiveto.science.paper.spectra import Spectra
from xiveto.science.paper.whitening import stretches_with_neighbours
from xiveto.stages.ftmap import lost_by_cause, spectra_of
from xiveto.stored.ftmaps import put_columns, require_strain
from xiveto.stored.whitened import put_whitened

_BEYOND = 8  # seconds kept on each side of the window


def run(job: WhitenJob) -> None:
    """Measure the noise on all the pieces, and keep what the window needs."""
    grid = job.grid
    spectra, holes = spectra_of(job, grid.whitening)
    noise, series = noise_of(spectra, grid.whitening)
    start, end = (column * grid.hop for column in job.window)
    kept = [part for whole in series if len((part := whole.crop(start - _BEYOND, end + _BEYOND)).samples)]
    with store.creating(job.path, job.identity) as result:
        put_time(result, job, spectra, noise, holes)
        put_whitened(result, kept, noise.lines)


def put_time(
    result: store.Group, job: WhitenJob, spectra: Spectra, noise: Noise, holes: dict[str, Segments]
) -> None:
    """Store the columns that count a chunk's time, its noise curve, and what it lost."""
    grid = job.grid
    if job.injections:
        require_strain(noise.asd, job.detector, "injections")
    made = [grid.columns_from(some) for some in stretches_with_neighbours(spectra.index, grid.whitening)]
    index = np.concatenate([np.empty(0, np.int64), *(np.arange(some.start, some.stop) for some in made)])
    planned = segments(grid.livetime_span(grid.columns_from(range(p.first, p.stop))) for p in job.pieces)
    own = index[(index >= job.window[0]) & (index < job.window[1])]
    put_columns(result, own, noise.asd, lost_by_cause(job, planned, index, holes))
