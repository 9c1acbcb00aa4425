"""Search a pair of detectors' whitened strain for tracks, at any lag."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from xiveto.conditioning.layout import TrackGrid
from xiveto.conditioning.overlaps import Overlap
from xiveto.conditioning.recording import Recording
from xiveto.conditioning.sky import Sky
from xiveto.engines.tracks.kernels.bands import Tiles, find_bands, shapes_of, tiles_of
from xiveto.engines.tracks.kernels.chirplets import loud_chirplets
from xiveto.engines.tracks.kernels.coincidence import singles_of
from xiveto.engines.tracks.kernels.extension import Data, Tree
from xiveto.engines.tracks.kernels.first_stage import BLOCK, first_stage
from xiveto.engines.tracks.kernels.growth import grow
from xiveto.engines.tracks.kernels.levelling import levelled
from xiveto.engines.tracks.kernels.look_ahead import ROOM, with_ends
from xiveto.engines.tracks.kernels.phase import ROUGH, SMOOTH
from xiveto.engines.tracks.kernels.pieces import joined
from xiveto.engines.tracks.kernels.ranking import RANK, rank
from xiveto.engines.tracks.kernels.seeds import SEED, Expectation
from xiveto.engines.tracks.kernels.stack import Stack, stack_of
from xiveto.engines.tracks.kernels.thresholds import threshold_rise, thresholds_for
from xiveto.engines.tracks.merging import Groups
from xiveto.engines.tracks.outlines import signals_of
from xiveto.science.support.arrays import Bools, Floats, Ints, Structs

_THRESHOLD = 7.0  # the power from which a chirplet is looked at, at 150 Hz
_END_GAIN = 0.7  # of a chirplet's end gain counts towards its power


def _hertz(grid: TrackGrid) -> Floats:
    return np.arange(grid.band[1] + 1) + 0.5


@dataclass(frozen=True)
class Prepared:
    """All that the search needs of one detector, whatever the lag or direction."""

    grid: TrackGrid
    recording: Recording
    stack: Stack
    chirplets: Structs
    tiles: list[Tiles]

    @classmethod
    def of(cls, recording: Recording, grid: TrackGrid) -> "Prepared":
        """Level a recording, transform it, and find its loud chirplets."""
        stack = stack_of(levelled(recording.white, recording.noise.left_out), grid.layers)
        chirplets = with_ends(loud_chirplets(stack, _THRESHOLD + threshold_rise(_hertz(grid)) / 2), stack)
        loudness = (
            chirplets["power"]
            + _END_GAIN * chirplets["end_gain"]
            - threshold_rise(chirplets["frequency"]) / 2
        )
        chirplets = chirplets[loudness >= thresholds_for(grid).power]
        return cls(grid, recording, stack, chirplets, tiles_of(stack))

    @cached_property
    def times(self) -> Floats:
        """The chirplets' times, which rise."""
        return np.ascontiguousarray(self.chirplets["time"])

    def unmasked(self, masks: int) -> Bools:
        """Return [mask, column of the stack] with nothing left out."""
        return np.zeros((masks, self.stack.layers["columns"].sum()), bool)

    def places(self, layer: Ints | int, index: Ints) -> Ints:
        """Return where the stack has columns, given their resolution and their number in its grid."""
        layers = self.stack.layers[layer]
        return np.asarray(
            layers["first_column"]
            + index
            + 1
            - np.rint(2 * layers["centre"] / layers["segment"]).astype(np.int64)
        )


class PairSearch:
    """One pair of detectors, and one region of the sky."""

    def __init__(self, i: Prepared, j: Prepared, sky: Sky) -> None:
        self.i, self.j, self.sky, self._tree = i, j, sky, Tree.empty()
        self._gain, hertz = sky.gain, _hertz(i.grid)
        balance = self._gain * i.recording.noise.at(hertz) / j.recording.noise.at(hertz)
        share = 1 / (1 + balance.clip(0.03, 30) ** 2)
        self._expected = Expectation.of(share, thresholds_for(i.grid))
        self._singles = (
            singles_of(i.chirplets, i.stack.layers, 0, self._expected),
            singles_of(j.chirplets, j.stack.layers, 1, self._expected),
        )
        self._shapes = [shapes_of(i.stack.layers[tiles.layer], share) for tiles in i.tiles]
        self._seeds = np.zeros(len(i.chirplets) + len(j.chirplets), SEED)
        self._sums = np.zeros(ROOM, np.float32)

    def groups(self, overlaps: Iterable[Overlap], masks: Bools) -> list[Groups]:
        """Return the tracks of one lag under each mask.

        `masks` is [mask, column of I's stack], and the first leaves nothing out. A mask takes its columns
        out of a track's odds, but does not change its course.
        """
        ranked = []
        for data in map(self._data, overlaps):
            tracks = joined(self._tracks(data))
            ranked.append((tracks, rank(*tracks, data, self.sky, self._gain, masks)))
        found = joined(tracks for tracks, _ in ranked)
        ranks = np.concatenate([np.empty((len(masks), 0), RANK), *(some for _, some in ranked)], axis=1)
        return [
            Groups.of(*found, some, self.i.stack.layers, self._expected.thresholds.log_odds) for some in ranks
        ]

    def signals(self, spans: Iterable[tuple[float, float]], masks: Bools) -> list[Structs]:
        """Return the signals at zero lag under each mask, best first, for recordings of the same span."""
        groups = self.groups((Overlap(*span, 0.0) for span in spans), masks)
        return [signals_of(some, self.i.stack, self.j.stack, self.i.grid.band) for some in groups]

    def _data(self, overlap: Overlap) -> Data:
        middle, reach = self.sky.delays(np.linspace(overlap.start, overlap.end, 17))
        low, high = float((middle - reach).min()), float((middle + reach).max())
        expected = self._expected._replace(delay=(high + low) / 2, spread=(high - low) / 2)
        return Data(self.i.stack, self.j.stack, Overlap(*map(float, overlap)), expected, SMOOTH)

    def _chosen_seeds(self, data: Data) -> Structs:
        """Return the seeds that are worth growing, best first."""
        start, end, offset = data.overlap
        times = np.append(np.arange(start, end, BLOCK), end)
        edges = np.stack(
            [np.searchsorted(self.i.times, times), np.searchsorted(self.j.times, times + offset)], 1
        )
        seeds = self._seeds[: first_stage(self._singles, edges, data, self._sums, self._seeds)]
        return seeds[np.argsort(-seeds["score"], kind="stable")]

    def _tracks(self, data: Data) -> Iterator[tuple[Structs, Structs]]:
        yield grow(self._chosen_seeds(data), self._tree, data, data._replace(prior=ROUGH))
        least = data.expected.thresholds.band
        for in_i, in_j, shapes in zip(self.i.tiles, self.j.tiles, self._shapes, strict=True):
            yield from find_bands(data.i.layers[in_i.layer], in_i, in_j, data.overlap, shapes, least)
