"""Stored whitened strain: one detector in one chunk. Its columns, ASD and losses are kept as an ft-map's."""

from collections.abc import Sequence

import numpy as np

from xiveto.conditioning.layout import TrackGrid, rate_for
from xiveto.conditioning.lines import Line
from xiveto.conditioning.recording import Recording
from xiveto.conditioning.whitening import Noise
from xiveto.io import store
from xiveto.science.detectors.strain import Strain
from xiveto.science.paper.grid import Grid
from xiveto.stored.ftmaps import read_vetoed

_LARGEST = np.finfo(np.float16).max  # half precision rounds at a thousandth of the noise


def put_whitened(file: store.Group, series: Sequence[Strain], lines: Sequence[Line]) -> None:
    """Store series in time order, and the lines that were taken out of them."""
    samples = [
        np.empty(0, np.float16),
        *(part.samples.clip(-_LARGEST, _LARGEST).astype(np.float16) for part in series),
    ]
    store.put(file, white=np.concatenate(samples), starts=[part.start for part in series])
    store.put(file, sizes=np.array([len(part.samples) for part in series], np.int64))
    store.put(
        file.create_group("lines"), **{name: [getattr(line, name) for line in lines] for name in Line._fields}
    )


def read_noise(path: str, grid: Grid) -> Noise:
    """Return the noise curve and the lines."""
    with store.opening(path) as file:
        lines = zip(*(file[f"lines/{name}"][()].tolist() for name in Line._fields), strict=True)
        return Noise(grid.whitening, file["asd"][()], tuple(Line(*line) for line in lines))


def read_series(path: str, grid: TrackGrid, span: tuple[float, float] = (0, 2**31)) -> list[Strain]:
    """Return the unbroken series, as far as they lie in a span."""
    series, rate = [], rate_for(grid.band)
    with store.opening(path) as file:
        sizes = file["sizes"][()]
        for start, size, stop in zip(file["starts"][()], sizes, np.cumsum(sizes), strict=True):
            first, last = (int(np.clip((time - start) * rate, 0, size)) for time in span)
            if first < last:
                samples = file["white"][stop - size + first : stop - size + last]
                series.append(Strain(start + first / rate, rate, samples.astype(np.float32)))
    return series


def read_recording(own: str, paths: Sequence[str], grid: TrackGrid, span: tuple[float, float]) -> Recording:
    """Return a span of some chunks, which are in time order, with the noise of the chunk `own`."""
    parts = [part for path in paths for part in read_series(path, grid, span)]
    return Recording.of(parts, read_noise(own, grid), grid, span, read_vetoed(*paths))
