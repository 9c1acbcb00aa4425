"""Cut time into chunks, and plan one ft-map job for each detector in each.

Chunks are fixed windows of GPS time, so more data leaves the other chunks as they are.
"""

from collections import defaultdict
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from xiveto.config import Config
from xiveto.errors import InputError
from xiveto.io.segments import Segments, segments
from xiveto.jobs.search import Chunk
from xiveto.jobs.strain import HALO, AddedSignal, FtmapJob, Origin, Piece
from xiveto.plan.coverage import Coverage
from xiveto.plan.jobs import Cost, Jobs
from xiveto.science.detectors.strain import GATE_TAPER
from xiveto.science.paper.grid import Grid
from xiveto.science.simulation.projection import MARGIN

# Seconds of strain that a quiet hole is judged against: in all, and at least on each side of a piece.
_SURROUNDINGS, _LEAST_SIDE = 1024, 32


@dataclass(frozen=True)
class PlannedChunk(Chunk):
    """A chunk, with the (first, stop) `ranges` of the columns that its pair has there."""

    ranges: Segments


@dataclass(frozen=True)
class Chunking:
    """One entry of `maps`, cut up; `edges` is the time at the ends of stretches, by detector."""

    grid: Grid
    map_columns: int
    chunks: dict[tuple[str, str], list[PlannedChunk]]
    edges: dict[str, Segments]


def plan_map(
    config: Config, name: str, coverage: Coverage, injections: list[AddedSignal], jobs: Jobs
) -> Chunking:
    """Plan the ft-maps of one entry of `maps`."""
    settings = config.maps[name]
    grid, width = settings.grid(), config.batch.chunk_columns(settings)
    columns, edges = {}, {}
    stretches: dict[tuple[str, int], list[tuple[float, float]]] = defaultdict(list)
    for detector, shared in coverage.shared.items():
        jobs.allow(float(abs(shared)) / (width * grid.hop) * 6)
        ranges = [grid.analysable(*stretch) for stretch in shared]
        columns[detector] = segments((some.start, some.stop) for some in ranges)
        edges[detector] = shared - segments(grid.livetime_span(some) for some in ranges)
        for stretch, some in zip(shared, ranges, strict=True):
            for number in _chunks_of(some.start, some.stop, width):
                stretches[detector, number].append(stretch)
    ftmaps: dict[tuple[str, int], str] = {}
    chunks: dict[tuple[str, str], list[PlannedChunk]] = {pair: [] for pair in config.pairs}
    for pair in config.pairs:
        for number, owned in _by_chunk(columns[pair[0]] & columns[pair[1]], width).items():
            window = number * width, (number + 1) * width
            for detector in pair:
                if (detector, number) not in ftmaps:
                    ftmaps[detector, number] = _plan_ftmap(
                        name, grid, detector, window, stretches[detector, number], coverage, injections, jobs
                    )
            both = ftmaps[pair[0], number], ftmaps[pair[1], number]
            chunks[pair].append(PlannedChunk(number, window, both, owned))
    if not ftmaps:
        raise InputError(
            f"maps.{name}.segment: no coincident stretch has the {grid.shortest_stretch:g} s that "
            "one column and its "
            "neighbours need; shorten the segment or add data"
        )
    return Chunking(grid, settings.columns, chunks, edges)


def _by_chunk(columns: Segments, width: int) -> dict[int, Segments]:
    owned = defaultdict(list)
    for first, stop in columns:
        for number in _chunks_of(int(first), int(stop), width):
            owned[number].append((max(first, number * width), min(stop, (number + 1) * width)))
    return {number: segments(ranges) for number, ranges in owned.items()}


def _chunks_of(first: int, stop: int, width: int) -> range:
    return range(first // width, (stop - 1) // width + 1) if stop > first else range(0)


def _surroundings(span: tuple[float, float], *limits: tuple[float, float]) -> tuple[float, float]:
    """Widen a piece's span as far as all the limits allow."""
    side = max(_LEAST_SIDE, (_SURROUNDINGS - (span[1] - span[0])) / 2)
    starts, ends = zip((span[0] - side, span[1] + side), *limits, strict=True)
    return max(starts), min(ends)


def _plan_ftmap(
    name: str,
    grid: Grid,
    detector: str,
    window: tuple[int, int],
    stretches: list[tuple[float, float]],
    coverage: Coverage,
    injections: list[AddedSignal],
    jobs: Jobs,
) -> str:
    pieces = []
    for start, end in stretches:
        some = grid.analysable(start, end)
        made = range(
            max(some.start, window[0] - HALO) - grid.reach, min(some.stop, window[1] + HALO) + grid.reach
        )
        first, last = grid.strain_span(made)
        span = max(start, first - 2 * GATE_TAPER), min(end, last + 2 * GATE_TAPER)
        pieces.append(Piece(made.start, made.stop, *span))
    spans = np.array([(piece.start, piece.end) for piece in pieces])
    inventory = coverage.inventories[detector]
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
        surroundings = [
            _surroundings((piece.start, piece.end), stretch, covered)
            for piece, stretch in zip(pieces, stretches, strict=True)
        ]
    job = FtmapJob(
        detector,
        Grid(grid.segment, grid.band, grid.neighbours),
        window,
        tuple(pieces),
        Origin(files, inventory.simulation),
        tuple(
            item
            for item in injections
            if item.source.time - MARGIN < pieces[-1].end
            and item.source.time + item.signal.duration + MARGIN > pieces[0].start
        ),
        tuple(surroundings),
    )
    for fetch in job.downloads():
        jobs.add(fetch, Cost(30, 0, 8 * rate * (fetch.file.end - fetch.file.start)))
    pixels = sum(piece.stop - piece.first for piece in pieces) * len(grid.bins)
    samples = rate * float(np.diff(spans).sum())
    # Frames and text are decoded a file at a time.
    whole = [file.end - file.start for file in files if Path(file.path).suffix not in (".hdf5", ".h5")]
    cost = Cost(60e-9 * samples, 32 * pixels + rate * 24 * max([1024, *whole]), 8 * pixels)
    return jobs.add(job, cost, f"map {name}")
