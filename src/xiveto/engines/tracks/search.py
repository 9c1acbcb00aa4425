"""Search a pair of detectors' whitened strain for tracks, at any lag."""

import itertools
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property, partial
from typing import NamedTuple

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
from xiveto.engines.tracks.kernels.coincidence import Singles, singles_of
from xiveto.engines.tracks.kernels.extension import Data, Tree
from xiveto.engines.tracks.kernels.first_stage import BLOCK, first_stage
from xiveto.engines.tracks.kernels.growth import grow
from xiveto.engines.tracks.kernels.levelling import levelled
from xiveto.engines.tracks.kernels.look_ahead import Room, with_ends
from xiveto.engines.tracks.kernels.phase import ROUGH, SMOOTH
from xiveto.engines.tracks.kernels.pieces import joined
from xiveto.engines.tracks.kernels.ranking import ARTEFACT, RANK, rank
from xiveto.engines.tracks.kernels.seeds import SEED, Expectation
from xiveto.engines.tracks.kernels.stack import Stack, stack_of
from xiveto.engines.tracks.kernels.thresholds import threshold_rise, thresholds_for
from xiveto.engines.tracks.kernels.walks import find_walks, walks_of
from xiveto.engines.tracks.outlines import Surroundings, View, outline_rows
from xiveto.events.tracks import SURE
from xiveto.science.support.arrays import Bools, Floats, Structs, in_ranges, share_within

_THRESHOLD = 7.0  # the power from which a chirplet is looked at, at 150 Hz
_ONE_SIDED = 3.0  # times the quieter detector's log-likelihood ratio
_END_GAIN = 0.7  # of a chirplet's end gain counts towards its power


def hertz_of(grid: TrackGrid) -> Floats:
    """Return the frequencies of arrays that have a value for each whole Hz."""
    return np.arange(grid.band[1] + 1) + 0.5


def _loud(chirplets: Structs, grid: TrackGrid, rise: Floats) -> Structs:
    """Return the chirplets that a first pass tries, if its thresholds are higher by so much at each Hz."""
    frequencies = chirplets["frequency"]
    rises = threshold_rise(frequencies) + rise.take(frequencies.astype(int), mode="clip")
    loudness = chirplets["power"] + _END_GAIN * chirplets["end_gain"] - rises / 2
    return chirplets[loudness >= thresholds_for(grid).power]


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
    def of(
        cls, recording: Recording, grid: TrackGrid, seeded: tuple[float, float] = (0, np.inf)
    ) -> "Prepared":
        """Level a recording, transform it, and find its loud chirplets in the band that is `seeded`."""
        stack = stack_of(levelled(recording.white, recording.noise.left_out), grid.layers)
        hertz = hertz_of(grid)
        least = np.where(in_ranges(hertz, [seeded]), _THRESHOLD + threshold_rise(hertz) / 2, np.inf)
        chirplets = with_ends(loud_chirplets(stack, least), stack, Room.empty())
        chirplets = _loud(chirplets, grid, np.zeros(1))
        return cls(grid, recording, stack, chirplets, tiles_of(stack), activity_of(recording, grid.band))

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


class Seeding(NamedTuple):
    """What a first pass has `expected`, and the `singles` of I and J that it tries, with their `times`."""

    expected: Expectation
    singles: tuple[Singles, Singles]
    times: tuple[Floats, Floats]


class Ranked(NamedTuple):
    """Some tracks' `pieces` and `paths`, and their `ranks` as [mask, track]."""

    pieces: Structs
    paths: Structs
    ranks: Structs


def expectation_of(i: Prepared, j: Prepared, sky: Sky) -> Expectation:
    """Return how two detectors share the sky's typical source."""
    hertz = hertz_of(i.grid)
    balance = sky.gain * i.recording.noise.at(hertz) / j.recording.noise.at(hertz)
    return Expectation.of(1 / (1 + balance.clip(0.03, 30) ** 2), thresholds_for(i.grid))


class PairSearch:
    """One pair of detectors, and one region of the sky."""

    def __init__(self, i: Prepared, j: Prepared, sky: Sky) -> None:
        self.i, self.j, self.sky, self._tree = i, j, sky, Tree.empty()
        self.gain, self._expected = sky.gain, expectation_of(i, j, sky)
        self._shapes = [shapes_of(i.stack.layers[tiles.layer], self._expected.share) for tiles in i.tiles]
        self._walks = walks_of(i.stack.layers, self._expected.share)
        self._seeds = np.zeros(len(i.chirplets) + len(j.chirplets), SEED)
        self._room = Room.empty()
        self.notches = np.array([*i.recording.noise.left_out, *j.recording.noise.left_out], float)

    def tracks(self, lag: Lag) -> list[Structs]:
        """Return the table of each variant.

        A variant's mask takes its columns out of a track's log-odds, but does not change its course.
        """
        masks, spans = self.i.masks(lag), list(map(self.data, lag.overlaps))
        found = [
            self.ranked(
                data, self.seeds(data, self._seeding, data.overlap[:2]), partial(self.ranks, data, masks, 0)
            )
            for data in spans
        ]
        views = [{0: self.view((0, 1), spans, mask)} for mask in masks]
        return tables_of(found, {0: self}, views, outlined=lag.outlined)

    def view(self, numbers: tuple[int, int], spans: list[Data], mask: Bools) -> View:
        """Return what outlines its rows."""
        return View(numbers, spans, mask, self.sky, (self.i.recording, self.j.recording))

    def data(self, overlap: Overlap, later: float = 0) -> Data:
        """Return what the search of an overlap looks at, where I's time is `later` than the sky's."""
        middle, reach = self.sky.delays(np.linspace(overlap.start, overlap.end, 17) - later)
        low, high = float((middle - reach).min()), float((middle + reach).max())
        expected = self._expected._replace(delay=(high + low) / 2, spread=(high - low) / 2)
        return Data(self.i.stack, self.j.stack, Overlap(*map(float, overlap)), expected, SMOOTH)

    @cached_property
    def _seeding(self) -> Seeding:
        return self.seeding(np.zeros(len(self._expected.share)))

    def seeding(self, rise: Floats) -> Seeding:
        """Return a first pass whose thresholds are higher by so much, at each whole Hz."""
        expected = self._expected._replace(threshold_rise=self._expected.threshold_rise + rise)
        i, j = (
            _loud(side.chirplets, side.grid, rise) if rise.any() else side.chirplets
            for side in (self.i, self.j)
        )
        singles = (
            singles_of(i, self.i.stack.layers, 0, expected),
            singles_of(j, self.j.stack.layers, 1, expected),
        )
        return Seeding(expected, singles, (np.ascontiguousarray(i["time"]), np.ascontiguousarray(j["time"])))

    def seeds(self, data: Data, seeding: Seeding, span: Sequence[float]) -> Structs:
        """Return the seeds that are worth growing, in a span of I's time."""
        times = np.append(np.arange(span[0], span[1], BLOCK), span[1])
        in_i, in_j = seeding.times
        edges = np.stack(
            [np.searchsorted(in_i, times), np.searchsorted(in_j, times + data.overlap.offset)], 1
        )
        data = data._replace(expected=data.expected._replace(threshold_rise=seeding.expected.threshold_rise))
        return self._seeds[: first_stage(seeding.singles, edges, data, self._room, self._seeds)].copy()

    def ranks(self, data: Data, masks: Bools, later: float, pieces: Structs, paths: Structs) -> Structs:
        """Return the pair's own ranks of some tracks, as [mask, track]."""
        return rank(pieces, paths, data, self.sky, self.gain, masks, float(later))

    def ranked(
        self,
        data: Data,
        seeds: Structs,
        ranks_of: Callable[[Structs, Structs], Structs],
        *,
        fully: bool = True,
    ) -> Ranked:
        """Find the tracks of one span, and rank them by a function of their pieces and paths.

        Unless it is searched `fully`, there are no walks, and bands have only their first shape.
        """
        pieces, paths = joined(self._found(data, seeds, fully=fully))
        ranks = ranks_of(pieces, paths)
        if ranks["unchecked"].max(initial=0) >= SURE:
            parts, cut = parts_of(pieces, paths, ranks[0], data.i.layers, self.notches)
            of_parts = ranks_of(pieces, parts)
            paths = np.concatenate([np.delete(paths, cut), parts])
            ranks = np.concatenate([np.delete(ranks, cut, axis=1), of_parts], axis=1)
        # A walk along one detector's loud line picks the other's noise that agrees with it in phase.
        strays = are_walks(pieces, paths, data.i.layers) & (
            ranks["loudest"] > _ONE_SIDED * ranks["quietest"] + SURE
        )
        ranks["log_odds"][strays] = np.minimum(ranks["log_odds"], ARTEFACT + ranks["quietest"])[strays]
        return Ranked(pieces, paths, ranks)

    def _found(self, data: Data, seeds: Structs, *, fully: bool) -> Iterator[tuple[Structs, Structs]]:
        best_first = seeds[np.argsort(-seeds["score"] - seeds["margin"], kind="stable")]
        yield grow(best_first, self._tree, data, data._replace(prior=ROUGH))
        least = data.expected.thresholds.band
        for in_i, in_j, shapes in zip(self.i.tiles, self.j.tiles, self._shapes, strict=True):
            own = shapes if fully else shapes[:1]
            yield from find_bands(data.i.layers[in_i.layer], in_i, in_j, data.overlap, own, least)
        yield from (find_walks(data, walk) for walk in self._walks * fully)


def tables_of(
    found: Sequence[Ranked],
    finders: Mapping[int, PairSearch],
    views: Sequence[Mapping[int, View]],
    *,
    outlined: bool,
) -> list[Structs]:
    """Group the tracks that some pairs have found into rows, for each variant with its `views`."""
    tracks, tables, first = joined(some[:2] for some in found), [], next(iter(finders.values())).i
    ranks = np.concatenate([np.empty((len(views), 0), RANK), *(some.ranks for some in found)], axis=1)
    notches = np.concatenate([finder.notches for finder in finders.values()])
    activities = {n: (finder.i.activity, finder.j.activity) for n, finder in finders.items()}
    for own, some in zip(views, ranks, strict=True):
        groups = Groups.of(*tracks, some, first.stack.layers, thresholds_for(first.grid).log_odds, notches)
        tables.append(groups.table())
        describe(tables[-1], groups, activities)
        if outlined:
            outline_rows(tables[-1], groups, Surroundings(own, first.grid.band))
    return tables
