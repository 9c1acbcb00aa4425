"""Search a pair of detectors' whitened strain for tracks, at any lag."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from xiveto.science.support.arrays import Bools, Floats, Ints, Structs
from xiveto.science.tracks.bands import Tiles, find_bands, tiles_of
from xiveto.science.tracks.chirplets import loud_chirplets
from xiveto.science.tracks.extension import Data, Tree
from xiveto.science.tracks.growth import grow
from xiveto.science.tracks.layout import TrackGrid
from xiveto.science.tracks.levelling import levelled
from xiveto.science.tracks.merging import Groups
from xiveto.science.tracks.outlines import signals_of
from xiveto.science.tracks.phase import ROUGH, SMOOTH
from xiveto.science.tracks.pieces import PATH, PIECE
from xiveto.science.tracks.ranking import RANK, rank
from xiveto.science.tracks.recording import Recording
from xiveto.science.tracks.seeds import SEED, Expectation, Overlap, answered
from xiveto.science.tracks.sky import Sky
from xiveto.science.tracks.stack import Stack, stack_of

# The score from which a seed is grown, and the power from which a chirplet is kept, at 150 Hz.
_GATE, _THRESHOLD = 6.0, 7.0


def _strictness(frequencies: Floats) -> Floats:
    """Return what is added to the gate, so that the many high frequencies do not take all the time."""
    return np.asarray(0.75 * np.log(np.maximum(frequencies, 50) / 150))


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
        chirplets = loud_chirplets(stack, _THRESHOLD + _strictness(_hertz(grid)) / 2)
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


class Search:
    """One pair of detectors, and one region of the sky."""

    def __init__(self, i: Prepared, j: Prepared, sky: Sky) -> None:
        self.i, self.j, self.sky, self._tree = i, j, sky, Tree.empty()
        self._gain, hertz = sky.gain, _hertz(i.grid)
        balance = self._gain * i.recording.noise.at(hertz) / j.recording.noise.at(hertz)
        share = 1 / (1 + balance.clip(0.03, 30) ** 2)
        self._expected = Expectation.of(0.0, 0.0, share, _GATE + _strictness(hertz))
        self._seeds = np.zeros(len(i.chirplets) + len(j.chirplets), SEED)

    def groups(self, overlaps: Iterable[Overlap], masks: Bools) -> list[Groups]:
        """Return the tracks of one lag under each mask.

        `masks` is [mask, column of I's stack], and the first leaves nothing out. A mask takes its columns
        out of a track's odds, but does not change its course.
        """
        pieces, paths, ranks = [np.empty(0, PIECE)], [np.empty(0, PATH)], [np.empty((len(masks), 0), RANK)]
        used = 0
        for overlap in overlaps:
            data = self._data(overlap)
            for some, their_paths in self._tracks(data):
                ranks.append(rank(some, their_paths, data, self.sky, self._gain, masks))
                their_paths["first"] += used
                their_paths["stop"] += used
                pieces.append(some)
                paths.append(their_paths)
                used += len(some)
        found = np.concatenate(pieces), np.concatenate(paths)
        return [Groups.of(*found, some, self.i.stack.layers) for some in np.concatenate(ranks, axis=1)]

    def signals(self, spans: Iterable[tuple[float, float]], masks: Bools) -> list[Structs]:
        """Return the signals at zero lag under each mask, best first, for recordings of the same span."""
        groups = self.groups((Overlap(*span, 0.0) for span in spans), masks)
        return [signals_of(some, self.i.stack, self.j.stack, self.i.grid.band) for some in groups]

    def _data(self, overlap: Overlap) -> Data:
        middle, reach = self.sky.delays(np.linspace(overlap.start, overlap.end, 17))
        low, high = float((middle - reach).min()), float((middle + reach).max())
        expected = self._expected._replace(delay=(high + low) / 2, spread=(high - low) / 2)
        return Data(self.i.stack, self.j.stack, Overlap(*map(float, overlap)), expected, SMOOTH)

    def _tracks(self, data: Data) -> Iterator[tuple[Structs, Structs]]:
        overlap, count = data.overlap, 0
        for of_j, (own, other) in enumerate(((self.i, self.j), (self.j, self.i))):
            span = np.add([overlap.start, overlap.end], of_j * overlap.offset)
            some = own.chirplets[slice(*np.searchsorted(own.times, span))]
            count += answered(some, of_j, other.stack, overlap.offset, data.expected, self._seeds[count:])
        seeds = self._seeds[:count]
        yield grow(
            seeds[np.argsort(-seeds["score"], kind="stable")], self._tree, data, data._replace(prior=ROUGH)
        )
        for in_i, in_j in zip(self.i.tiles, self.j.tiles, strict=True):
            yield from find_bands(data.i.layers[in_i.layer], in_i, in_j, overlap, data.expected.share)
