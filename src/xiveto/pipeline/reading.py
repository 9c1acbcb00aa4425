"""Read one detector's strain in one chunk, with its holes cut out and the config's signals added."""

import itertools
from pathlib import Path

import numpy as np

from xiveto.conditioning.layout import TrackGrid
from xiveto.conditioning.whitening import Noise
from xiveto.io import store
from xiveto.io.segments import Segments, as_array, segments
from xiveto.io.strain import StrainFile, hdf5
from xiveto.io.strain.stitching import FileReader
from xiveto.jobs.strain import Piece, StrainJob
from xiveto.science.detectors.holes import QUIET, quiet_holes, split_at_bad_samples
from xiveto.science.detectors.loudness import Loudness
from xiveto.science.detectors.strain import GATE_TAPER, Strain
from xiveto.science.paper.grid import Grid
from xiveto.science.paper.spectra import Spectra, filtered_spectra
from xiveto.science.paper.whitening import stretches_with_neighbours
from xiveto.science.simulation.projection import add_signal
from xiveto.science.support.arrays import Ints
from xiveto.sources.simulated import SimulationReader
from xiveto.stored.ftmaps import put_columns, put_vetoed, require_strain

_BLOCK = 256  # seconds of strain in memory at a time
_ROUNDING = 1e-6  # seconds, in a GPS time


def spectra_of(job: StrainJob, grid: Grid) -> tuple[Spectra, dict[str, Segments]]:
    """Return the sound columns of a job's pieces, which count those of `grid`, and the holes by cause."""
    for file in job.origin.files:
        ensure(file, job.detector)
    maker, pieces = _Maker(job, grid), itertools.zip_longest(job.pieces, job.surroundings)
    parts = [part for piece, around in pieces for part in maker.piece(piece, around)]
    return Spectra.join(parts, grid), maker.holes


class _Maker:
    """Goes forwards through a job's strain a block at a time, and collects its `holes` by cause."""

    def __init__(self, job: StrainJob, grid: Grid) -> None:
        self._grid, self._detector, origin = grid, job.detector, job.origin
        self._reader = (
            SimulationReader(origin.simulation, job.detector)
            if origin.simulation
            else FileReader(list(origin.files), until=job.surroundings[-1][1])
        )
        self._signals = [(item.signal.model.generate(), item.source) for item in job.injections]
        self.holes: dict[str, Segments] = {}

    def piece(self, piece: Piece, around: tuple[float, float] | None) -> list[Spectra]:
        """Return a piece's sound columns; quiet holes are judged in the span `around`."""
        parts, step = [], max(16, round(_BLOCK / self._grid.hop))
        loudness = self._loudness(around[0], piece.start + 1) if around else []
        for first in range(piece.first, piece.stop, step):
            block = range(first, min(piece.stop, first + step))
            start, end = self._grid.strain_span(block)
            sound = self._sound(
                max(piece.start, start - 2 * GATE_TAPER), min(piece.end, end + 2 * GATE_TAPER)
            )
            if around:
                loudness += map(Loudness.measure, sound)
            parts.append(self._transform(sound, block))
        if not around:
            return parts
        # A quiet hole can be longer than a block, so it is cut from the finished columns.
        quiet = segments(
            hole[:2] for hole in quiet_holes(loudness + self._loudness(piece.end - 1, around[1]))
        )
        if not quiet:
            return parts
        self.holes[QUIET] = self.holes.get(QUIET, segments()) | quiet
        reach = self._grid.settling - _ROUNDING
        spoilt = as_array(segments((start - reach, end + reach) for start, end in quiet))
        kept = [~self._grid.overlapping(part.index, spoilt) for part in parts]
        return [Spectra(part.index[rows], part.values[rows]) for part, rows in zip(parts, kept, strict=True)]

    def _sound(self, start: float, end: float) -> list[Strain]:
        splits = [split_at_bad_samples(series) for series in self._reader.read(start, end)]
        sound = [piece for pieces, _ in splits for piece in pieces]
        for hole in (hole for _, holes in splits for hole in holes):
            gap = segments([hole[:2]]) - segments((piece.start, piece.end) for piece in sound)
            self.holes[hole.cause] = self.holes.get(hole.cause, segments()) | gap
        return sound

    def _loudness(self, start: float, end: float) -> list[Loudness]:
        return [Loudness.measure(piece) for piece in self._sound(start, end)]

    def _transform(self, sound: list[Strain], columns: range) -> Spectra:
        if self._signals:
            sound = [Strain(piece.start, piece.rate, piece.samples.astype(float)) for piece in sound]
        for piece in sound:
            for signal, source in self._signals:
                add_signal(piece, signal, source, self._detector)
        parts = [filtered_spectra(piece, self._grid, columns) for piece in sound]
        return Spectra.join(parts, self._grid).distinct()


def lost_by_cause(
    job: StrainJob, planned: Segments, index: Ints, holes: dict[str, Segments]
) -> dict[str, Segments]:
    """Share out, by cause, the time of this chunk that was planned but cannot be analysed."""
    grid = job.grid
    made = segments(map(grid.livetime_span, stretches_with_neighbours(index, grid)))
    left = (planned & segments([grid.livetime_span(range(*job.window))])) - made
    lost = {}
    for cause, spans in sorted(holes.items()):
        lost[cause], left = left & spans, left - spans
    return lost | {"edge of a stretch": left}


def ensure(file: StrainFile, detector: str) -> None:
    """Download a file if it has a URL and is not in the cache."""
    if file.url and not Path(file.path).exists():
        from xiveto.io.download import download

        download(file.url, Path(file.path), lambda path: hdf5.describe(path, detector, None))


def put_time(
    result: store.Group,
    job: StrainJob,
    grid: TrackGrid,
    spectra: Spectra,
    noise: Noise,
    holes: dict[str, Segments],
    made: list[range] | None = None,
) -> None:
    """Store a chunk's noise curve, what it lost, and the columns `made`, or else those its spectra give."""
    if job.injections:
        require_strain(noise.asd, job.detector, "injections")
    if made is None:
        made = [grid.columns_from(some) for some in stretches_with_neighbours(spectra.index, grid.whitening)]
    index = np.concatenate([np.empty(0, np.int64), *(np.arange(some.start, some.stop) for some in made)])
    planned = segments(grid.livetime_span(grid.columns_from(range(p.first, p.stop))) for p in job.pieces)
    own = index[(index >= job.window[0]) & (index < job.window[1])]
    put_columns(result, own, noise.asd, lost_by_cause(job, planned, index, holes))
    put_vetoed(result, job.vetoed)
