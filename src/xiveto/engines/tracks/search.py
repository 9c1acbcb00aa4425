"""Search a pair of detectors' whitened strain for tracks, at any lag."""

import itertools
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from xiveto.conditioning.lag import Lag
from xiveto.conditioning.layout import TrackGrid
from xiveto.conditioning.overlaps import Overlap
from xiveto.conditioning.recording import Recording
from xiveto.conditioning.sky import Sky
from xiveto.engines.tracks.activity import Activity, activity_of
from xiveto.engines.tracks.grouping.features import describe
from xiveto.engines.tracks.grouping.merging import Groups
from xiveto.engines.tracks.grouping.parting import are_walks, parts_of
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
from xiveto.engines.tracks.kernels.ranking import ARTEFACT, RANK, rank
from xiveto.engines.tracks.kernels.seeds import SEED, Expectation
from xiveto.engines.tracks.kernels.stack import Stack, stack_of
from xiveto.engines.tracks.kernels.thresholds import threshold_rise, thresholds_for
from xiveto.engines.tracks.kernels.walks import find_walks, walks_of
from xiveto.engines.tracks.outlines import Surroundings, outline_rows
from xiveto.events.tracks import SURE
from xiveto.science.support.arrays import Bools, Floats, Structs, share_within

_THRESHOLD = 7.0  # the power from which a chirplet is looked at, at 150 Hz
_ONE_SIDED = 3.0  # times the quieter detector's log-likelihood ratio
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
    activity: Activity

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
        return cls(grid, recording, stack, chirplets, tiles_of(stack), activity_of(recording, grid.band))

    @cached_property
    def times(self) -> Floats:
        """The chirplets' times, which rise."""
        return np.ascontiguousarray(self.chirplets["time"])

    def masks(self, lag: Lag) -> Bools:
        """Return [variant, column of the stack]: what a lag leaves out."""
        flagged, layers = lag.flagged, self.stack.layers
        by_flag, by_veto = (
            np.zeros((n + 1, layers["columns"].sum()), bool) for n in (lag.flags, len(lag.vetoed))
        )
        firsts = (
            layers["first_column"] + 1 - np.rint(2 * layers["centre"] / layers["segment"]).astype(np.int64)
        )
        by_flag[flagged.flag + 1, firsts[flagged.layer] + flagged.index] = True
        for (mask, spans), layer in itertools.product(zip(by_veto[1:], lag.vetoed, strict=True), layers):
            columns = mask[layer["first_column"] :][: layer["columns"]]
            for start, end in (spans - layer["centre"]) / (layer["segment"] / 2):
                columns[max(0, int(np.floor(start))) : max(0, int(np.ceil(end)) + 1)] = True
        for layer in layers if len(lag.left_out) else ():
            # A long column is kept, or a short veto would cost far more than its length.
            hop, count = layer["segment"] / 2, layer["columns"]
            centres = layer["centre"] + hop * np.arange(count)
            mostly = share_within(lag.left_out, centres - hop / 2, centres + hop / 2) > 0.5
            by_veto[:, layer["first_column"] :][:, :count] |= mostly
        return np.asarray((by_veto[:, None] | by_flag).reshape(-1, by_flag.shape[1]))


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
        self._walks = walks_of(i.stack.layers, share)
        self._seeds = np.zeros(len(i.chirplets) + len(j.chirplets), SEED)
        self._sums = np.zeros(ROOM, np.float32)
        self._notches = np.array([*i.recording.noise.left_out, *j.recording.noise.left_out], float)

    def tracks(self, lag: Lag) -> list[Structs]:
        """Return the table of each variant.

        A variant's mask takes its columns out of a track's log-odds, but does not change its course.
        """
        masks, spans = self.i.masks(lag), list(map(self._data, lag.overlaps))
        ranked = [self._ranked(data, masks) for data in spans]
        found, tables = joined(tracks for tracks, _ in ranked), []
        ranks = np.concatenate([np.empty((len(masks), 0), RANK), *(some for _, some in ranked)], axis=1)
        for mask, some in zip(masks, ranks, strict=True):
            groups = Groups.of(
                *found, some, self.i.stack.layers, self._expected.thresholds.log_odds, self._notches
            )
            tables.append(groups.table())
            describe(tables[-1], groups, (self.i.activity, self.j.activity))
            if lag.outlined:
                outline_rows(
                    tables[-1],
                    groups,
                    Surroundings(
                        spans, mask, self.sky, self.i.grid.band, (self.i.recording, self.j.recording)
                    ),
                )
        return tables

    def _ranked(self, data: Data, masks: Bools) -> tuple[tuple[Structs, Structs], Structs]:
        """Return the pieces and paths of one span's tracks, and their ranks as [mask, track]."""
        pieces, paths = joined(self._found(data))
        ranks = rank(pieces, paths, data, self.sky, self._gain, masks)
        if ranks["unchecked"].max(initial=0) >= SURE:
            parts, cut = parts_of(pieces, paths, ranks[0], data.i.layers, self._notches)
            of_parts = rank(pieces, parts, data, self.sky, self._gain, masks)
            paths = np.concatenate([np.delete(paths, cut), parts])
            ranks = np.concatenate([np.delete(ranks, cut, axis=1), of_parts], axis=1)
        # A walk along one detector's loud line picks the other's noise that agrees with it in phase.
        strays = are_walks(pieces, paths, data.i.layers) & (
            ranks["loudest"] > _ONE_SIDED * ranks["quietest"] + SURE
        )
        ranks["log_odds"][strays] = np.minimum(ranks["log_odds"], ARTEFACT + ranks["quietest"])[strays]
        return (pieces, paths), ranks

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

    def _found(self, data: Data) -> Iterator[tuple[Structs, Structs]]:
        yield grow(self._chosen_seeds(data), self._tree, data, data._replace(prior=ROUGH))
        least = data.expected.thresholds.band
        for in_i, in_j, shapes in zip(self.i.tiles, self.j.tiles, self._shapes, strict=True):
            yield from find_bands(data.i.layers[in_i.layer], in_i, in_j, data.overlap, shapes, least)
        yield from (find_walks(data, walk) for walk in self._walks)
