"""Read what a search of whitened strain needs of a chunk."""

import numpy as np

from xiveto.conditioning.recording import Recording
from xiveto.conditioning.sky import Skies
from xiveto.jobs.search import OffSourceChunk
from xiveto.jobs.tracks import TrackSearch
from xiveto.science.support.arrays import Ints
from xiveto.stored.whitened import read_recording

_EDGE = 4.0  # seconds of strain beyond the first and last column


def span_of(search: TrackSearch, index: Ints) -> tuple[float, float]:
    """Return the GPS time that some columns need."""
    end = np.ceil(index[-1] * search.grid.hop + _EDGE)
    return np.floor(index[0] * search.grid.hop - _EDGE), min(end, search.until or end)


def skies_in(search: TrackSearch, index: Ints) -> Skies:
    """Return the searched sky during some columns."""
    return Skies(search.detectors, search.direction.region, *span_of(search, index))


def off_source_recording(
    search: TrackSearch, chunk: OffSourceChunk, side: int, index: Ints
) -> Recording | None:
    """Return one detector's strain for any columns that it has of a chunk, without any window."""
    if not len(index):
        return None
    path = chunk.ftmaps[side]
    recording = read_recording(path, [path], search.grid, span_of(search, index))
    for columns in chunk.left_out:
        recording = recording.without(*search.grid.livetime_span(range(*columns)))
    return recording
