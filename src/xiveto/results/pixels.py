"""Read a piece of one detector's map back, whichever way the search stored it."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from xiveto.conditioning.layout import TrackGrid, is_long
from xiveto.conditioning.recording import Recording
from xiveto.conditioning.transforms import white_spectra
from xiveto.engines.sweeps.kernels.layers import BLOCK, Layer, blocks_round
from xiveto.errors import InputError
from xiveto.jobs.results import StoredFtmap, StoredMap
from xiveto.science.paper.grid import Grid
from xiveto.science.paper.spectra import Spectra
from xiveto.science.support.arrays import Complexes, Floats, Ints
from xiveto.stored.ftmaps import read_asd, read_spectra
from xiveto.stored.sweeps import read_layers
from xiveto.stored.whitened import read_recording


@dataclass(frozen=True)
class White:
    """The columns numbered `index`, divided by the `asd` of the steady noise."""

    index: Ints
    values: Complexes
    asd: Floats

    def spectra(self) -> Spectra:
        """Return them with their colour."""
        return Spectra(self.index, (self.values * self.asd).astype(np.complex64))


@dataclass(frozen=True)
class StoredPixels:
    """The `chunks` of a map, by detector. Long columns have the gates of the `flag` with that number."""

    grid: Grid
    chunks: dict[str, list[StoredFtmap]]
    flag: int

    @classmethod
    def of(cls, stored: StoredMap, flag: int, *, for_tracks: bool) -> "StoredPixels":
        """Return a map as `tracks` has it, or else in its main form."""
        if for_tracks and stored.for_tracks:
            return cls(stored.for_tracks.grid, stored.for_tracks.chunks, flag)
        return cls(stored.grid, stored.ftmaps, flag)

    @property
    def usual_segment(self) -> float:
        """Its segment, or the one of several that is nearest to a second."""
        several = self.grid.resolutions if isinstance(self.grid, TrackGrid) else [self.grid.segment]
        return min(several, key=lambda segment: abs(np.log(segment)))

    def paths(self, detector: str, span: Sequence[float]) -> list[str]:
        """Return the chunks that reach into a span of GPS time."""
        first, stop = (time / self.grid.hop for time in span)
        paths = [
            c.path for c in sorted(self.chunks.get(detector, [])) if c.first < stop and c.stop > first - 2
        ]
        if missing := next((path for path in paths if not Path(path).exists()), None):
            raise InputError(f"{missing}: this stored work is gone; run the config again")
        return paths

    def read(self, detector: str, grid: Grid, span: tuple[float, float]) -> White:
        """Return the columns of a grid that lie in a span. Its band lies within the map's."""
        columns, paths = grid.columns_within(*span), self.paths(detector, span)
        if not paths:
            return White(
                np.empty(0, np.int64), np.empty((0, len(grid.bins)), complex), np.ones(len(grid.bins))
            )
        if is_long(self.grid):
            (layer,) = self.layers([detector], grid.segment, grid.livetime_span(columns), grid.band)
            bins = grid.bins - layer.low_bin
            values = layer.at(np.arange(len(layer.index))[:, None], bins)
            return White(layer.index, values, 1 / np.sqrt(layer.weights[:, bins // BLOCK]))
        if isinstance(self.grid, TrackGrid):
            recording = self.recording(detector, span)
            sound = [np.asarray(grid.columns_within(*some), np.int64) for some in recording.sound]
            spectra = white_spectra(recording.white, grid, np.concatenate([np.empty(0, np.int64), *sound]))
            return White(spectra.index, spectra.values, recording.noise.at(grid.frequencies))
        spectra = Spectra.join([read_spectra(path, columns.start, columns.stop) for path in paths], self.grid)
        spectra, bins = spectra.distinct(), grid.bins - self.grid.bins[0]
        asd = read_asd(paths[0])[bins].clip(1e-30)
        return White(spectra.index, spectra.values[:, bins] / asd, asd)

    def recording(self, detector: str, span: tuple[float, float]) -> Recording:
        """Return the whitened strain of `tracks`."""
        if not isinstance(self.grid, TrackGrid):
            raise TypeError("only tracks stores whitened strain")
        paths = self.paths(detector, span)
        return read_recording(paths[len(paths) // 2], paths, self.grid, span)

    def layers(
        self, detectors: Sequence[str], segment: float, span: tuple[float, float], band: tuple[float, float]
    ) -> list[Layer]:
        """Return the long columns that some detectors share, in the blocks round a band."""
        grid = Grid(segment, self.grid.band)
        blocks = blocks_round(grid, band, 1)
        return read_layers([self.paths(name, span) for name in detectors], self.flag, grid, span, blocks)
