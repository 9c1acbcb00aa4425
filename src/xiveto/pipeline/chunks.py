"""Cut time into chunks, and plan the job that reads each detector in each.

Chunks are fixed windows of GPS time, so more data leaves the other chunks as they are. A trigger has its own.
"""

from collections import defaultdict
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

import numpy as np

from xiveto.errors import InputError
from xiveto.io.segments import Segments, in_any_two, segments, within
from xiveto.jobs.base import Detectors
from xiveto.jobs.search import Chunk
from xiveto.jobs.strain import AddedSignal, Origin, Piece, StrainJob
from xiveto.pipeline.engine import Engine
from xiveto.pipeline.jobs import Cost, Jobs, anonymous
from xiveto.pipeline.scopes import Scope, Tiling
from xiveto.science.detectors.strain import GATE_TAPER
from xiveto.science.paper.grid import Grid
from xiveto.sections.search import Terms

# Seconds of strain that a quiet hole is judged against: in all, and at least on each side of a piece.
_SURROUNDINGS, _LEAST_SIDE = 1024, 32


@dataclass(frozen=True)
class PlannedChunk(Chunk):
    """A chunk, with the (first, stop) `ranges` of the columns that two or more detectors have there."""

    ranges: Segments


class Form(NamedTuple):
    """The entry of `maps` with this `name`, as one `engine` searches it; sizes are in columns."""

    name: str
    engine: Engine
    map_columns: int
    chunk_columns: int


@dataclass(frozen=True)
class Chunking:
    """One entry of `maps`, cut up; `edges` is the time at the ends of stretches, by detector."""

    form: Form
    tiling: Tiling
    chunks: dict[Detectors, list[PlannedChunk]]
    edges: dict[str, Segments]


def plan_map(
    form: Form, scope: Scope, sets: list[Detectors], injections: list[AddedSignal], terms: Terms, jobs: Jobs
) -> Chunking:
    """Plan the jobs that read the strain for one form of an entry of `maps`, in some sets of detectors."""
    engine, grid = form.engine, form.engine.grid
    tiling, coverage = scope.tiling(grid, form.chunk_columns), engine.view_of(scope).coverage
    columns, edges, beyond = {}, {}, round(engine.context / grid.hop)
    stretches: dict[tuple[str, int], list[tuple[float, float]]] = defaultdict(list)
    for detector, shared in coverage.shared.items():
        jobs.allow(float(abs(shared)) / (tiling.width * grid.hop) * 6)
        ranges = [grid.analysable(*stretch) for stretch in shared]
        columns[detector] = segments((some.start, some.stop) for some in ranges)
        edges[detector] = shared - segments(grid.livetime_span(some) for some in ranges)
        for stretch, some in zip(shared, ranges, strict=True):
            for number in tiling.numbers(some.start - beyond, some.stop + beyond) if some else ():
                stretches[detector, number].append(stretch)
    ftmaps: dict[tuple[str, int], str] = {}
    chunks: dict[Detectors, list[PlannedChunk]] = {detectors: [] for detectors in sets}
    for detectors in (some for some in sets if scope.searches(some, grid, engine.least_seconds)):
        names = scope.taking_part(detectors)
        for number, owned in _by_chunk(in_any_two(columns[name] for name in names), tiling).items():
            window = tiling.window(number)
            present = [name for name in names if within(columns[name], window) & owned]
            for detector in present:
                if (detector, number) not in ftmaps:
                    ftmaps[detector, number] = _plan_reading(
                        form, detector, window, stretches[detector, number], scope, injections, terms, jobs
                    )
            paths = tuple(ftmaps[name, number] if name in present else "" for name in detectors)
            chunks[detectors].append(PlannedChunk(number, window, paths, owned))
    if not (ftmaps or scope.trigger):
        raise InputError(
            f"maps.{form.name}.segment: no coincident stretch has the {grid.shortest_stretch:g} s that "
            "one column and its neighbours need; shorten the segment or add data"
        )
    return Chunking(form, tiling, chunks, edges)


def _by_chunk(columns: Segments, tiling: Tiling) -> dict[int, Segments]:
    owned = defaultdict(list)
    for first, stop in columns:
        for number in tiling.numbers(first, stop):
            start, end = tiling.window(number)
            owned[number].append((max(first, start), min(stop, end)))
    return {number: segments(ranges) for number, ranges in owned.items()}


def _surroundings(span: tuple[float, float], *limits: tuple[float, float]) -> tuple[float, float]:
    """Widen a piece's span as far as all the limits allow."""
    side = max(_LEAST_SIDE, (_SURROUNDINGS - (span[1] - span[0])) / 2)
    starts, ends = zip((span[0] - side, span[1] + side), *limits, strict=True)
    return max(starts), min(ends)


def _piece(grid: Grid, wanted: tuple[int, int], start: float, end: float) -> Piece | None:
    """Return the part of a stretch that makes some columns and their neighbours, if it has any."""
    some = grid.analysable(start, end)
    if not (own := range(max(some.start, wanted[0]), min(some.stop, wanted[1]))):
        return None
    made = range(own.start - grid.reach, own.stop + grid.reach)
    first, last = grid.strain_span(made)
    return Piece(made.start, made.stop, max(start, first - 2 * GATE_TAPER), min(end, last + 2 * GATE_TAPER))


def _plan_reading(
    form: Form,
    detector: str,
    window: tuple[int, int],
    stretches: list[tuple[float, float]],
    scope: Scope,
    injections: list[AddedSignal],
    terms: Terms,
    jobs: Jobs,
) -> str:
    name, grid = form.name, form.engine.grid
    transformed, wanted = grid.whitening, form.engine.columns_to_read(window, segments(stretches))
    cut = [(stretch, piece) for stretch in stretches if (piece := _piece(transformed, wanted, *stretch))]
    pieces = [piece for _, piece in cut]
    spans = np.array([(piece.start, piece.end) for piece in pieces])
    inventory = scope.coverage.inventories[detector]
    rate, origin = inventory.slowest(spans)
    if grid.band[1] > rate / 2:
        raise InputError(
            f"maps.{name}.band: {grid.band[1]:g} Hz is above the Nyquist frequency, {rate / 2:g} Hz, "
            f"of {origin}; lower the band or use a higher sample rate"
        )
    files = () if inventory.simulation else tuple(inventory.files_in(spans))
    surroundings = []
    if files:
        covered = min(file.start for file in files), max(file.end for file in files)
        surroundings = [_surroundings((piece.start, piece.end), stretch, covered) for stretch, piece in cut]
    signals = tuple(
        item
        for item in injections
        if (heard := item.source.span(item.signal.duration))[0] < pieces[-1].end
        and heard[1] > pieces[0].start
    )
    rest = window, tuple(pieces), Origin(files, inventory.simulation), signals, tuple(surroundings)
    vetoed = within(scope.coverage.short_vetoes[detector], (pieces[0].start, pieces[-1].end))
    reading = StrainJob(detector, grid, *rest, tuple(map(tuple, vetoed)))
    for fetch in reading.downloads():
        jobs.add(fetch, Cost(30, 0, 8 * rate * (fetch.file.end - fetch.file.start)))
    pixels = sum(piece.stop - piece.first for piece in pieces) * len(transformed.bins)
    # Frames and text are decoded a file at a time.
    whole = [file.end - file.start for file in files if Path(file.path).suffix not in (".hdf5", ".h5")]
    cost = Cost(60e-9 * rate * reading.seconds, 32 * pixels + rate * 24 * max([1024, *whole]), 8 * pixels)
    job, cost = form.engine.preparation(reading, cost, anonymous(terms.flags)[0])
    if scope.on_source and within(segments(spans), scope.on_source):
        job = form.engine.sparing(job, scope.on_source)
    return jobs.add(job, cost, f"map {name}")
