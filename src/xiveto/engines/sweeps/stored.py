"""What the gate and lines stages store. To the tables, both look like whitened chunks without strain."""

from collections.abc import Iterator, Sequence
from dataclasses import fields

import numpy as np

from xiveto.conditioning.gating import Gates
from xiveto.conditioning.layout import TrackGrid
from xiveto.engines.sweeps.jobs import Sweep
from xiveto.engines.sweeps.kernels.layers import BLOCK, Layer, padded_bins
from xiveto.engines.sweeps.kernels.lines import Survey
from xiveto.engines.sweeps.kernels.pairing import Pairing, in_step
from xiveto.engines.sweeps.kernels.response import AntennaResponse
from xiveto.io import store
from xiveto.science.paper.grid import Grid
from xiveto.science.support.arrays import Ints
from xiveto.stored.ftmaps import read_index


def put_layer(file: store.Group, flag: int, layer: Layer) -> None:
    """Store the columns that a flag's gates give; flag 0 is none."""
    group = file.create_group(f"layers/{flag}/{layer.segment!r}")
    store.put(group, index=layer.index, pixels=layer.pixels, weights=layer.weights)


def read_layers(
    sides: Sequence[Sequence[str]],
    flag: int,
    grid: Grid,
    span: tuple[float, float],
    blocks: slice | None = None,
) -> list[Layer]:
    """Return, from each detector's chunks, the columns that all of them have with their centres in a span."""
    name, blocks = f"layers/{flag}/{float(grid.segment)!r}", blocks or slice(0, padded_bins(grid) // BLOCK)
    stored = [[_read_index(path, name) for path in paths] for paths in sides]
    index, *others = (np.concatenate(own) for own in stored)
    index = index[(grid.centres(index) >= span[0]) & (grid.centres(index) < span[1])]
    for other in others:
        index = np.intersect1d(index, other, assume_unique=True)
    count, layers = blocks.stop - blocks.start, []
    for paths, own in zip(sides, stored, strict=True):
        pixels = np.empty((len(index), 2, count * BLOCK), np.int8)
        weights = np.empty((len(index), count), np.float32)
        for path, has in zip(paths, own, strict=True):
            if len(rows := np.flatnonzero(np.isin(has, index))):
                into, read = np.searchsorted(index, has[rows]), slice(rows[0], rows[-1] + 1)
                with store.opening(path) as file:
                    some = file[name]["pixels"][read, :, blocks.start * BLOCK : blocks.stop * BLOCK]
                    pixels[into], weights[into] = (
                        some[rows - rows[0]],
                        file[name]["weights"][read, blocks][rows - rows[0]],
                    )
        layers.append(
            Layer(float(grid.segment), int(grid.bins[0]) + blocks.start * BLOCK, index, pixels, weights)
        )
    return layers


def _read_index(path: str, name: str) -> Ints:
    with store.opening(path) as file:
        return np.asarray(file[name]["index"][()])


def put_gates(file: store.Group, gates: Sequence[Gates]) -> None:
    """Store those of each flag."""
    for flag, some in enumerate(gates):
        store.put(file.create_group(f"gates/{flag}"), **vars(some))


def read_gates(paths: Sequence[str], flag: int) -> Gates:
    """Return what the flag with this place took in some chunks."""
    parts = []
    for path in paths:
        with store.opening(path) as file:
            parts.append(Gates(*(file[f"gates/{flag}/{field.name}"][()] for field in fields(Gates))))
    return Gates.join(parts)


def put_survey(file: store.Group, segment: float, survey: Survey) -> None:
    """Store that of one resolution."""
    store.put(file.create_group(f"surveys/{float(segment)!r}"), **vars(survey))


def read_surveys(sweep: Sweep, segment: float) -> tuple[Survey, Survey]:
    """Return those of I and J at one resolution."""

    def read(path: str) -> Survey:
        with store.opening(path) as file:
            return Survey(**{name: some[()] for name, some in file[f"surveys/{float(segment)!r}"].items()})

    return read(sweep.lines[0]), read(sweep.lines[1])


def counted_columns(sides: Sequence[Sequence[str]], window: tuple[int, int]) -> Ints:
    """Return the columns of one second that the chunks of all detectors have in a window."""
    index = np.arange(*window)
    for paths in sides:
        index = index[np.isin(index, np.concatenate([read_index(path) for path in paths]))]
    return index


def long_grids(grid: TrackGrid) -> list[Grid]:
    """Return the grid of each resolution."""
    return [Grid(segment, grid.band, 0, grid.notches) for segment in grid.resolutions]


def read_pairings(
    sweep: Sweep, flag: int, grid: TrackGrid, response: AntennaResponse, seen: tuple[int, int] | None = None
) -> Iterator[Pairing]:
    """Read a sweep a resolution at a time, longest first, or else the columns that it has `seen`."""
    own, span = (grid.livetime_span(range(*columns)) for columns in (sweep.window, seen or sweep.window))

    def read(layer: Grid) -> Pairing:
        i, j = read_layers(sweep.chunks, flag, layer, span)
        return Pairing(i, j, read_surveys(sweep, layer.segment), response, own)

    pairings = map(read, reversed(long_grids(grid)))
    return in_step(pairings) if grid.follows else pairings
