"""Read one detector's strain in one chunk, and store its spectra."""

from pathlib import Path

import numpy as np

from xiveto.io import store
from xiveto.io.segments import Segments, as_array, segments
from xiveto.io.strain import StrainFile
from xiveto.plan.jobs import Spec
from xiveto.science.detectors.strain import GATE_TAPER, Strain, split_at_holes
from xiveto.science.paper.grid import Grid
from xiveto.science.paper.spectra import Spectra, filtered_spectra
from xiveto.science.paper.whitening import with_neighbours
from xiveto.science.simulation.projection import Source, add_signal
from xiveto.sources import open_reader
from xiveto.stages.fetch import ensure
from xiveto.stages.parsing import waveform

_BLOCK = 256  # seconds of strain in memory at a time


def run(spec: Spec, output: Path) -> None:
    """Make the columns of each piece; holes in the strain become gaps, recorded with their cause."""
    grid, detector = Grid.from_json(spec["grid"]), spec["detector"]
    for file in spec["reader"].get("files", ()):
        ensure(StrainFile(**file), detector)
    reader = open_reader(spec["reader"], detector, spec["pieces"][-1][3])
    signals = [(waveform(item["signal"]), Source(**item["source"])) for item in spec["injections"]]
    parts = []
    holes: dict[str, Segments] = {}
    step = max(16, round(_BLOCK / grid.hop))
    for first, stop, earliest, latest in spec["pieces"]:
        for block in range(first, stop, step):
            columns = range(block, min(stop, block + step))
            start, end = grid.strain_span(columns)
            sound, found = [], []
            for series in reader.read(
                max(earliest, start - 2 * GATE_TAPER), min(latest, end + 2 * GATE_TAPER)
            ):
                pieces, gaps = split_at_holes(series)
                sound += pieces
                found += gaps
            for *span, cause in found:
                gap = segments([span]) - segments((piece.start, piece.end) for piece in sound)
                holes[cause] = holes.get(cause, segments()) | gap
            if signals:
                sound = [Strain(piece.start, piece.rate, piece.samples.astype(float)) for piece in sound]
            for piece in sound:
                for signal, source in signals:
                    add_signal(piece, signal, source, detector)
            parts.append(
                Spectra.join([filtered_spectra(piece, grid, columns) for piece in sound], grid).distinct()
            )
    spectra = Spectra.join(parts, grid)
    del parts
    with store.creating(output, spec) as file:
        store.put(file, index=spectra.index, values=spectra.values, asd=spectra.typical_asd())
        lost = _lost(spec, grid, spectra, holes)
        store.put_json(
            file, "lost", {cause: as_array(spans).tolist() for cause, spans in lost.items() if spans}
        )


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
