"""Read one detector's strain in one chunk, and store its spectra."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np

from xiveto.io import store
from xiveto.io.segments import Segments, as_array, segments
from xiveto.io.strain import StrainFile
from xiveto.plan.jobs import Spec
from xiveto.science.detectors.holes import QUIET, quiet_holes, split_at_bad_samples
from xiveto.science.detectors.loudness import Loudness
from xiveto.science.detectors.strain import GATE_TAPER, Strain
from xiveto.science.paper.grid import Grid
from xiveto.science.paper.spectra import Spectra, filtered_spectra
from xiveto.science.paper.whitening import with_neighbours
from xiveto.science.simulation.projection import Source, add_signal
from xiveto.sources import open_reader
from xiveto.stages.fetch import ensure
from xiveto.stages.parsing import waveform
from xiveto.stages.units import require_strain

_BLOCK = 256  # seconds of strain in memory at a time
_ROUNDING = 1e-6  # seconds, in a GPS time


def run(spec: Spec, output: Path) -> None:
    """Make the columns of each piece; holes in the strain become gaps, recorded with their cause."""
    grid, detector = Grid.from_json(spec["grid"]), spec["detector"]
    for file in spec["reader"].get("files", ()):
        ensure(StrainFile(**file), detector)
    surroundings = spec.get("surroundings", [None] * len(spec["pieces"]))
    maker = _Maker(spec, grid, until=(surroundings[-1] or spec["pieces"][-1])[-1])
    spectra = Spectra.join(
        [
            part
            for (first, stop, *span), around in zip(spec["pieces"], surroundings, strict=True)
            for part in maker.piece(range(first, stop), span, around)
        ],
        grid,
    )
    asd = spectra.typical_asd()
    if spec["injections"]:
        require_strain(asd, detector, "injections")
    with store.creating(output, spec) as file:
        store.put(file, index=spectra.index, values=spectra.values, asd=asd)
        lost = _lost(spec, grid, spectra, maker.holes)
        store.put_json(
            file, "lost", {cause: as_array(spans).tolist() for cause, spans in lost.items() if spans}
        )


class _Maker:
    """Goes forwards through a job's strain a block at a time, and collects its `holes` by cause."""

    def __init__(self, spec: Spec, grid: Grid, until: float) -> None:
        self._grid, self._detector = grid, spec["detector"]
        self._reader = open_reader(spec["reader"], self._detector, until)
        self._signals = [(waveform(item["signal"]), Source(**item["source"])) for item in spec["injections"]]
        self.holes: dict[str, Segments] = {}

    def piece(self, columns: range, span: Sequence[float], around: Sequence[float] | None) -> list[Spectra]:
        """Return the sound columns made from a GPS span; quiet holes are judged in the span `around`."""
        parts, step = [], max(16, round(_BLOCK / self._grid.hop))
        loudness = self._loudness(around[0], span[0] + 1) if around else []
        for first in columns[::step]:
            block = range(first, min(columns.stop, first + step))
            start, end = self._grid.strain_span(block)
            sound = self._sound(max(span[0], start - 2 * GATE_TAPER), min(span[1], end + 2 * GATE_TAPER))
            if around:
                loudness += map(Loudness.measure, sound)
            parts.append(self._transform(sound, block))
        if not around:
            return parts
        # A quiet hole can be longer than a block, so it is cut from the finished columns.
        quiet = segments(hole[:2] for hole in quiet_holes(loudness + self._loudness(span[1] - 1, around[1])))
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
        return Spectra.join(
            [filtered_spectra(piece, self._grid, columns) for piece in sound], self._grid
        ).distinct()


def _lost(spec: Spec, grid: Grid, spectra: Spectra, holes: dict[str, Segments]) -> dict[str, Segments]:
    """Share out, by cause, the time of this chunk that was planned but cannot be analysed."""
    planned = segments(
        grid.livetime_span(range(first + grid.reach, stop - grid.reach)) for first, stop, *_ in spec["pieces"]
    )
    index = with_neighbours(spectra.index, grid)
    stretches = np.split(index, np.flatnonzero(np.diff(index) > 1) + 1) if len(index) else []
    made = segments(grid.livetime_span(range(some[0], some[-1] + 1)) for some in stretches)
    left = (planned & segments([grid.livetime_span(range(*spec["window"]))])) - made
    lost = {}
    for cause, spans in sorted(holes.items()):
        lost[cause], left = left & spans, left - spans
    return lost | {"edge of a stretch": left}
