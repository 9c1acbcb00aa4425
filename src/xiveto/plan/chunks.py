"""Cut time into chunks, and plan one ft-map job for each detector in each.

Chunks are fixed windows of GPS time, so more data leaves the other chunks as they are.
"""

from collections import defaultdict
from dataclasses import asdict, dataclass
from pathlib import Path

import numpy as np

from xiveto.config import Config
from xiveto.errors import InputError
from xiveto.io.segments import Segments, segments
from xiveto.plan.coverage import Coverage
from xiveto.plan.jobs import Cost, Jobs, Spec
from xiveto.science.detectors.strain import GATE_TAPER
from xiveto.science.paper.grid import Grid
from xiveto.science.simulation.projection import MARGIN

HALO = 64  # columns that a chunk shares with each neighbour, so that zero-lag clusters can be stitched
# Seconds of strain that a quiet hole is judged against: in all, and at least on each side of a piece.
_SURROUNDINGS, _LEAST_SIDE = 1024, 32


@dataclass(frozen=True)
class Chunk:
    """The columns that a pair has in one window, as (first, stop) ranges, and its two ft-maps."""

    number: int
    window: tuple[int, int]
    ranges: Segments
    ftmaps: tuple[str, str]

    def spec(self) -> Spec:
        """Return what a job needs to load the chunk."""
        return {"number": self.number, "window": self.window, "ftmaps": self.ftmaps}


@dataclass(frozen=True)
class MapPlan:
    """One entry of `maps`, cut up; `edges` is the time at the ends of stretches, by detector."""

    grid: Grid
    map_columns: int
    chunks: dict[tuple[str, str], list[Chunk]]
    edges: dict[str, Segments]

    def grid_spec(self) -> Spec:
        """Return the arguments of `Grid`."""
        return asdict(self.grid)


def plan_map(config: Config, name: str, coverage: Coverage, injections: list[Spec], jobs: Jobs) -> MapPlan:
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
    chunks: dict[tuple[str, str], list[Chunk]] = {pair: [] for pair in config.pairs}
    for pair in config.pairs:
        for number, owned in _by_chunk(columns[pair[0]] & columns[pair[1]], width).items():
            window = number * width, (number + 1) * width
            for detector in pair:
                if (detector, number) not in ftmaps:
                    ftmaps[detector, number] = _plan_ftmap(
                        name, grid, detector, window, stretches[detector, number], coverage, injections, jobs
                    )
            chunks[pair].append(
                Chunk(number, window, owned, (ftmaps[pair[0], number], ftmaps[pair[1], number]))
            )
    if not ftmaps:
        raise InputError(
            f"maps.{name}.segment: no coincident stretch has the {grid.shortest_stretch:g} s that "
            "one column and its "
            "neighbours need; shorten the segment or add data"
        )
    return MapPlan(grid, settings.columns, chunks, edges)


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
    injections: list[Spec],
    jobs: Jobs,
) -> str:
    pieces = []
    for start, end in stretches:
        some = grid.analysable(start, end)
        made = range(
            max(some.start, window[0] - HALO) - grid.reach, min(some.stop, window[1] + HALO) + grid.reach
        )
        first, last = grid.strain_span(made)
        pieces.append(
            (made.start, made.stop, max(start, first - 2 * GATE_TAPER), min(end, last + 2 * GATE_TAPER))
        )
    spans = np.array(pieces)[:, 2:]
    inventory = coverage.inventories[detector]
    rate, origin = inventory.slowest(spans)
    if grid.band[1] > rate / 2:
        raise InputError(
            f"maps.{name}.band: {grid.band[1]:g} Hz is above the Nyquist frequency, {rate / 2:g} Hz, "
            f"of {origin}; lower the band or use a higher sample rate"
        )
    reader = inventory.reader(spans)
    fetched = [
        jobs.add(
            "fetch",
            detector,
            {"file": file, "detector": detector},
            (),
            Cost(30, 0, 8 * rate * (file["end"] - file["start"])),
        )
        for file in reader.get("files", ())
        if file["url"]
    ]
    spec = {
        "detector": detector,
        "grid": asdict(Grid(grid.segment, grid.band, grid.neighbours)),
        "window": window,
        "pieces": pieces,
        "reader": reader,
        "injections": [
            item
            for item in injections
            if item["source"]["time"] - MARGIN < spans[-1, 1]
            and item["source"]["time"] + item["signal"]["duration"] + MARGIN > spans[0, 0]
        ],
    }
    if files := reader.get("files"):
        covered = min(file["start"] for file in files), max(file["end"] for file in files)
        spec["surroundings"] = [
            _surroundings(piece[2:], stretch, covered)
            for piece, stretch in zip(pieces, stretches, strict=True)
        ]
    pixels = sum(stop - first for first, stop, *_ in pieces) * len(grid.bins)
    samples = rate * float(np.diff(spans).sum())
    # Frames and text are decoded a file at a time.
    whole = [
        f["end"] - f["start"]
        for f in reader.get("files", ())
        if Path(f["path"]).suffix not in (".hdf5", ".h5")
    ]
    cost = Cost(60e-9 * samples, 32 * pixels + rate * 24 * max([1024, *whole]), 8 * pixels)
    return jobs.add("ftmap", f"{detector}-{window[0] * grid.hop:.0f}", spec, fetched, cost)
