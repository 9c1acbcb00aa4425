"""Read one detector's strain in one chunk, and store its spectra."""

import itertools

from xiveto.io import store
from xiveto.io.segments import Segments, as_array, segments
from xiveto.io.strain.stitching import FileReader
from xiveto.jobs.strain import FtmapJob, Piece
from xiveto.science.detectors.holes import QUIET, quiet_holes, split_at_bad_samples
from xiveto.science.detectors.loudness import Loudness
from xiveto.science.detectors.strain import GATE_TAPER, Strain
from xiveto.science.paper.grid import Grid
from xiveto.science.paper.spectra import Spectra, filtered_spectra
from xiveto.science.paper.whitening import stretches_with_neighbours
from xiveto.science.simulation.projection import add_signal
from xiveto.science.support.arrays import Ints
from xiveto.sources.simulated import SimulationReader
from xiveto.stages.fetch import ensure
from xiveto.stored.ftmaps import put_ftmap, require_strain

_BLOCK = 256  # seconds of strain in memory at a time
_ROUNDING = 1e-6  # seconds, in a GPS time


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


def spectra_of(job: FtmapJob, grid: Grid) -> tuple[Spectra, dict[str, Segments]]:
    """Return the sound columns of a job's pieces, which count those of `grid`, and the holes by cause."""
    for file in job.origin.files:
        ensure(file, job.detector)
    maker, pieces = _Maker(job, grid), itertools.zip_longest(job.pieces, job.surroundings)
    parts = [part for piece, around in pieces for part in maker.piece(piece, around)]
    return Spectra.join(parts, grid), maker.holes


class _Maker:
    """Goes forwards through a job's strain a block at a time, and collects its `holes` by cause."""

    def __init__(self, job: FtmapJob, grid: Grid) -> None:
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
    job: FtmapJob, planned: Segments, index: Ints, holes: dict[str, Segments]
) -> dict[str, Segments]:
    """Share out, by cause, the time of this chunk that was planned but cannot be analysed."""
    grid = job.grid
    made = segments(map(grid.livetime_span, stretches_with_neighbours(index, grid)))
    left = (planned & segments([grid.livetime_span(range(*job.window))])) - made
    lost = {}
    for cause, spans in sorted(holes.items()):
        lost[cause], left = left & spans, left - spans
    return lost | {"edge of a stretch": left}
