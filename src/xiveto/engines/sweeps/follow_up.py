"""Read long columns back, and search a whole lag again for one track."""

from collections.abc import Sequence
from dataclasses import replace
from typing import cast

import numpy as np

from xiveto.conditioning.layout import TrackGrid
from xiveto.engines.sweeps.jobs import Sweep
from xiveto.engines.sweeps.kernels.layers import BLOCK, Layer, blocks_round
from xiveto.engines.sweeps.kernels.pairing import blocks_of, shifted_rows
from xiveto.engines.sweeps.kernels.response import response_of
from xiveto.engines.sweeps.search import search
from xiveto.engines.sweeps.seeding import least_z
from xiveto.engines.sweeps.stored import counted_columns, long_grids, read_layers, read_pairings
from xiveto.events.location.posterior import sky_map
from xiveto.events.location.steps import steps_of_columns
from xiveto.pipeline.follow_up import AnyBox, Box, Course, Ring, Straightened
from xiveto.pipeline.pixels import White
from xiveto.science.detectors.orbit import precession
from xiveto.science.detectors.skymap import SkyMap
from xiveto.science.paper.grid import Grid

_REACH = 2  # bins beside a track that may hold its signal
_NEAR = 1024.0  # seconds round its peak, whose noise stands for all of it


def _layers(
    sides: Sequence[Sequence[str]],
    flag: int,
    grid: Grid,
    span: tuple[float, float],
    band: tuple[float, float],
) -> list[Layer]:
    return read_layers(sides, flag, grid, span, blocks_round(grid, band, 1))


def long_columns(
    paths: Sequence[str], flag: int, whole: Grid, grid: Grid, span: tuple[float, float]
) -> White:
    """Return a part of one detector's map, whose band is that of the grid `whole`."""
    span = grid.livetime_span(grid.columns_within(*span))
    (layer,) = _layers([paths], flag, Grid(grid.segment, whole.band), span, grid.band)
    bins = grid.bins - layer.low_bin
    values = layer.at(np.arange(len(layer.index))[:, None], bins)
    return White(layer.index, values, 1 / np.sqrt(layer.weights[:, bins // BLOCK]))


def track_again(box: AnyBox, grid: TrackGrid, snr: float) -> AnyBox:
    """Return a box round its track, with the lag that pairs its two times."""
    pixels, columns = box.pixels, np.rint((box.time + np.array([0, box.shift])) / grid.hop) - 1
    in_i, in_j = (
        min(pixels.lines[name], key=lambda some: max(some.first - columns[0], columns[0] - some.stop))
        for name in box.detectors
    )
    span = grid.livetime_span(range(in_i.first, in_i.stop))
    response = response_of(box.detectors, box.direction.region)
    chunks = tuple(pixels.paths(box.detectors[0], span)), tuple(pixels.paths(box.detectors[1], span))
    sweep = Sweep(0, (in_i.first, in_i.stop), chunks, (in_i.path, in_j.path))
    index = counted_columns(chunks, sweep.window)
    share = float(np.diff(np.searchsorted(index, columns))[0] / len(index) % 1)
    ((tracks,),) = search(
        read_pairings(sweep, pixels.flag, grid, response), np.array([share]), least_z=least_z(grid)
    )
    return replace(box, ring=Ring(span, share)).round_track(tracks, snr)


def along(box: Box, course: Course, reach: int) -> Straightened:
    """Return the pixels within so many bins of a course."""
    from scipy.interpolate import PchipInterpolator

    (span, share), pixels = box.ring or (box.span, 0), box.pixels
    sides = [pixels.paths(name, span) for name in box.detectors]
    i, j = _layers(sides, pixels.flag, Grid(box.segment, pixels.grid.band), span, box.band)
    rows = np.flatnonzero((i.centres >= box.span[0]) & (i.centres <= box.span[1]))
    times, first = np.unique(course.times, return_index=True)
    middle = PchipInterpolator(times, course.frequencies[first])(i.centres[rows].clip(times[0], times[-1]))
    bins = np.rint(middle * i.segment).astype(np.int64)[:, None] - i.low_bin + np.arange(-reach, reach + 1)
    grid, blocks = cast("TrackGrid", pixels.grid), None
    if grid.follows:
        blocks = blocks_of(_layers(sides, pixels.flag, long_grids(grid)[-1], span, (grid.band[0],) * 2)[0])
    partners = shifted_rows(i.centres, i.centres if blocks is None else blocks, rows, share)
    bins = bins.clip(0, i.bins - 1)
    return Straightened(
        i.centres[rows], i.frequencies(bins), i.at(rows[:, None], bins), j.at(partners[:, None], bins), middle
    )


def located(box: Box, course: Course) -> SkyMap:
    """Return the sky map of a track at zero lag."""
    beside, grid = along(box, course, _REACH), Grid(box.segment, (box.band[0] - 1 / box.segment, box.band[1]))
    near = box.time - _NEAR, box.time + _NEAR
    asds = (box.pixels.read(name, grid, near).asd for name in box.detectors)
    gains = np.array([1 / np.median(own) if (own := asd[np.isfinite(asd)]).size else 0 for asd in asds])
    steps = steps_of_columns(
        beside.times, beside.middle, np.array([beside.a, beside.b]), gains, box.detectors
    )
    return sky_map(list(steps), box.detectors, precession(box.time))
