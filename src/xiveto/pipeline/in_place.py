"""Where an injection lies in the data, with the noise, gaps and holes that a real signal would meet.

The detectors' noise is shifted by a few seconds. That parts whatever they share at zero lag, and is
short enough for a noisy time in all to stay a noisy time in all.
"""

import itertools
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from xiveto.conditioning.overlaps import Alignment, alignments_of
from xiveto.io.segments import as_array, segments, time_at
from xiveto.jobs.search import Chunk
from xiveto.jobs.studies import InPlace
from xiveto.pipeline.realisations import Cut, NoRoomError, columns_before
from xiveto.pipeline.shifts import columns_of
from xiveto.science.paper.grid import Grid
from xiveto.science.paper.spectra import Spectra
from xiveto.science.paper.whitening import stretches_with_neighbours
from xiveto.science.simulation.noise import gaussian_spectra
from xiveto.science.support.arrays import Floats, Ints
from xiveto.stored.ftmaps import read_asd, read_spectra, read_vetoed

SHIFTS = 4, 8  # the least and most columns by which one detector's noise is shifted


class Spot(NamedTuple):
    """The data `later` than a source by so many columns; the detector on one `side` has a further `shift`."""

    later: int
    side: int
    shift: int

    def shift_of(self, side: int, count: int) -> int:
        """Return that of any of so many detectors; no two have the same, and one has none."""
        return self.shift * ((side - self.side - 1) % count)


class Site:
    """The `columns` that zero lag searches of some chunks, and their GPS time, `searched`."""

    def __init__(self, place: InPlace, grid: Grid) -> None:
        self.place, self._grid = place, grid
        self._own = list(map(np.concatenate, zip(*(columns_of(c, grid) for c in place.chunks), strict=True)))
        columns = np.unique(np.concatenate(self._own))
        self._window = grid.columns_touching(*place.window) if place.window else range(0)
        if place.window:
            columns = columns[(columns >= self._window.start) & (columns < self._window.stop)]
        self.columns = columns
        stretches = stretches_with_neighbours(columns, Grid(grid.segment, grid.band, 0))
        self.searched = segments(map(grid.livetime_span, stretches))
        self._starts = as_array(self.searched & segments(place.starts))
        if not self.searched or (place.starts and not len(self._starts)):
            raise NoRoomError("the time that is searched holds no sound strain")

    def aligned(self, span: tuple[float, float], having: Sequence[bool], later: float) -> list[Alignment]:
        """Return what is searched of a span by the detectors `having` any noise, moved back by `later`."""
        near = self._grid.columns_touching(*span)
        index = self.columns[slice(*np.searchsorted(self.columns, (near.start, near.stop)))]
        columns = [
            np.where(np.isin(index, own) & has, index, -1) for own, has in zip(self._own, having, strict=True)
        ]
        return [
            part._replace(start=max(part.start, span[0]) - later, end=min(part.end, span[1]) - later)
            for part in alignments_of(self._grid, index, np.array(columns))
            if part.start < span[1] and part.end > span[0]
        ]

    def spot(self, time: float, rng: np.random.Generator) -> Spot:
        """Draw the noise of a source that starts at some time."""
        later = time_at(self._starts, rng.random()) - time if self.place.starts else 0
        shift = rng.choice([-1, 1]) * rng.integers(SHIFTS[0], SHIFTS[1] + 1)
        return Spot(
            round(later / self._grid.hop), int(rng.integers(len(self.place.chunks[0].ftmaps))), int(shift)
        )

    def chunk_at(self, time: float) -> Chunk:
        """Return the chunk that owns a GPS time, or else the nearest."""
        column = time / self._grid.hop
        return min(self.place.chunks, key=lambda c: max(c.window[0] - column, column - c.window[1]))

    def shifted(self, first: int, stop: int, shift: int, each: int = 1) -> Ints:
        """Shift an unbroken run of places, `each` to a column, in a ring; count the result from `first`.

        A window keeps its own noise, unless it is too short for that.
        """
        window = (self._window.start, self._window.stop) * (len(self._window) >= 2 * SHIFTS[0])
        edges = sorted({first, stop, *(c * each for c in window if first < c * each < stop)})
        rings = [
            np.roll(np.arange(a, b), np.clip(shift * each, -((b - a) // 2), (b - a) // 2))
            for a, b in itertools.pairwise(edges)
        ]
        return np.concatenate(rings) - first


class SpectraInPlace:
    """Draws columns of stored ft-maps. Gaussian noise fills their holes, where nothing is searched."""

    def __init__(self, place: InPlace, grid: Grid) -> None:
        self._site, self._grid = Site(place, grid), grid
        self._asds: list[Floats] = [read_asd(path) for path in place.chunks[0].ftmaps]
        self._vetoed = read_vetoed(*(path for chunk in place.chunks for path in chunk.ftmaps))

    def __call__(self, rng: np.random.Generator, columns: range) -> Cut:
        """Return the noise for some of a source's columns."""
        grid, site = self._grid, self._site
        spot = site.spot((columns.start + columns_before(grid)) * grid.hop, rng)
        first, stop, sides = columns.start + spot.later, columns.stop + spot.later, []
        for side, asd in enumerate(self._asds):
            parts = [
                read_spectra(chunk.ftmaps[side], first - SHIFTS[1], stop + SHIFTS[1])
                for chunk in site.place.chunks
            ]
            stored = Spectra.join(parts, grid).distinct()
            rows = np.arange(len(stored.index))
            runs = np.split(rows, np.flatnonzero(np.diff(stored.index) > 1) + 1)
            for run in runs if side == spot.side and len(rows) else ():
                start = int(stored.index[run[0]])
                run[:] = run[site.shifted(start, start + len(run), spot.shift)]
            values = gaussian_spectra(rng, asd, len(columns), grid)
            own = (stored.index >= first) & (stored.index < stop)
            values[stored.index[own] - first] = stored.values[rows[own]]
            sides.append(values)
        index = np.arange(first, stop)
        return Cut(sides, ~np.isin(index, site.columns) | grid.taken_by(index, self._vetoed))
