"""Read one detector's strain in one chunk, find its lines, and store it whitened."""

from xiveto.conditioning.whitening import noise_of
from xiveto.io import store
from xiveto.jobs.tracks import WhitenJob
from xiveto.pipeline.hole_edges import HoleEdges
from xiveto.pipeline.reading import put_time, spectra_of
from xiveto.stored.whitened import put_whitened

_BEYOND = 8  # seconds kept on each side of the window


def run(job: WhitenJob) -> None:
    """Measure the noise on all the pieces, and keep what the window needs."""
    grid = job.grid
    spectra, holes = spectra_of(job, grid.whitening)
    edges = HoleEdges(job, holes)
    noise, series = noise_of(spectra, grid.whitening, job.spared, edges.filled(spectra), job.vetoed)
    series = edges.cut(series)
    start, end = (column * grid.hop for column in job.window)
    kept = [part for whole in series if len((part := whole.crop(start - _BEYOND, end + _BEYOND)).samples)]
    with store.creating(job.path, job.identity) as result:
        put_time(result, job, grid, spectra, noise, holes, [grid.columns_in(s.start, s.end) for s in series])
        put_whitened(result, kept, noise.lines)
