"""Find where one detector has excess power, and how short a time holds it.

A tile is w neighbouring bins of one column. If their power sums to S, noise is that loud with a chance under
exp(−surprise), where

    surprise = [S − w − w ln(S/w)] / c

and c allows for the noise that a Hann window makes neighbours share. Columns overlap by half, so the
excesses S − w of one resolution add up to a matched filter's SNR².
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from xiveto.conditioning.recording import Recording
from xiveto.conditioning.transforms import white_blocks
from xiveto.science.paper.grid import Grid
from xiveto.science.support.arrays import Bools, Floats
from xiveto.science.support.records import Records

_SURPRISE = 19.0  # Gaussian noise hardly ever reaches it; a glitch does from an SNR of about 8
_SHARED = 4 / 9, 1 / 36  # the correlation of a bin's power with the next one's, and the one after
_FADE = 1.0  # seconds at each end of a stretch
_REACH = 4.0  # seconds from its most surprising tile, within which a burst lies
_RINGING = 2e-3  # of the loudest tile's excess; whitening spreads about so much over the seconds beside it
_EXPLAINED = 0.5  # of a tile's excess


@dataclass(frozen=True)
class Tiles(Records):
    """Tiles in the columns of a `segment` that `start` at some GPS times, from `low` to `high` Hz."""

    segment: Floats
    start: Floats
    low: Floats
    high: Floats
    excess: Floats
    surprise: Floats

    @property
    def end(self) -> Floats:
        """The ends of their columns."""
        return self.start + self.segment

    def during(self, n: int) -> Bools:
        """Tell which share time with one of them."""
        return np.asarray((self.start < self.end[n]) & (self.end > self.start[n]))

    def by_resolution(self) -> list["Tiles"]:
        """Return those of each segment, shortest first."""
        return [self[self.segment == segment] for segment in np.unique(self.segment)]

    def shortest(self) -> "Tiles":
        """Leave out those whose excess is mostly that of shorter ones, or only a loud one's ringing."""
        kept, order = np.zeros(len(self), bool), np.argsort(self.segment, kind="stable")
        for n in order[self.excess[order] > _RINGING * self.excess.max()]:
            shorter = kept & (self.segment < self.segment[n]) & self.during(n)
            kept[n] = self.excess[shorter].sum() < _EXPLAINED * self.excess[n]
        return self[kept]

    @property
    def snr(self) -> float:
        """The SNR that the best resolution holds."""
        return float(np.sqrt(max(some.excess.sum() for some in self.by_resolution())))


def _surprise(sums: Floats, width: int) -> Floats:
    spread = 1 + sum(2 * share * max(width - n, 0) for n, share in enumerate(_SHARED, 1)) / width
    return np.asarray((sums - width - width * np.log(np.maximum(sums, width) / width)) / spread)


def _tiles_in(recording: Recording, grid: Grid) -> Iterator[Tiles]:
    """Yield the most surprising tile of each column that has one."""
    ranges = (grid.columns_within(start + _FADE, end - _FADE) for start, end in recording.sound)
    index = np.concatenate([np.empty(0, np.int64), *(np.arange(some.start, some.stop) for some in ranges)])
    for rows, values in white_blocks(recording.white, grid, index):
        sums, options = values.real**2 + values.imag**2, []
        everyone, width = np.arange(len(sums)), 1
        while sums.shape[1]:
            # From a width of four on, the tiles start half a width apart.
            step, place = max(1, width // 2), sums.argmax(axis=1)
            options.append((np.full(len(sums), width), place * step, sums[everyone, place].astype(float)))
            sums = sums[:, :-1] + sums[:, 1:] if width == 1 else _doubled(sums)
            width *= 2
        surprises = np.array([_surprise(power, int(widths[0])) for widths, _, power in options])
        loud = np.flatnonzero(surprises.max(axis=0) > _SURPRISE)
        best = surprises.argmax(axis=0)[loud]
        widths, firsts, power = np.array(options)[best, :, loud].T
        low = (grid.bins[0] + firsts - 0.5) / grid.segment
        starts, segments = index[rows][loud] * grid.hop, np.full(len(loud), grid.segment)
        yield Tiles(segments, starts, low, low + widths / grid.segment, power - widths, surprises[best, loud])


def _doubled(sums: Floats) -> Floats:
    """Return the sums of tiles twice as wide; the last ends with the band."""
    padded = np.pad(sums, ((0, 0), (0, 2)))
    return np.asarray((padded[:, :-2:2] + padded[:, 2::2]) if sums.shape[1] > 1 else sums[:, :0])


def bursts_in(recording: Recording, grids: Sequence[Grid]) -> Iterator[Tiles]:
    """Yield groups of tiles that touch in time and frequency."""
    tiles = Tiles.join([Tiles.empty(), *(some for grid in grids for some in _tiles_in(recording, grid))])
    tiles = tiles[np.argsort(tiles.start + tiles.segment / 2, kind="stable")]
    centres, free = tiles.start + tiles.segment / 2, np.ones(len(tiles), bool)
    for seed in np.argsort(-tiles.surprise, kind="stable"):
        if not free[seed]:
            continue
        near = np.arange(*np.searchsorted(centres, centres[seed] + np.array([-_REACH, _REACH])))
        members, free[seed] = [seed], False
        for n in members:
            near = near[free[near]]
            touching = (tiles.start[near] <= tiles.start[n] + tiles.segment[n]) & (
                tiles.start[near] + tiles.segment[near] >= tiles.start[n]
            )
            joining = near[touching & (tiles.low[near] <= tiles.high[n]) & (tiles.high[near] >= tiles.low[n])]
            free[joining] = False
            members += joining.tolist()
        yield tiles[np.array(members)]
