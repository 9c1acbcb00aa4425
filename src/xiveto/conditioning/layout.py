"""The resolutions of a search for tracks, and the columns in which it counts its time."""

import math
from dataclasses import dataclass, field

import numpy as np

from xiveto.science.paper.grid import Grid
from xiveto.science.support.arrays import Bools, Floats, Ints, in_ranges

AUTO = tuple(2.0**n for n in range(-4, 5))  # seconds; their chirplets last from 1/4 s to 64 s
WHITENING = 4.0  # seconds, the segment in which strain is whitened
HALO = 512.0  # seconds of its neighbours that a chunk sees at zero lag: one of them has any 1000 s whole
IN_CHUNKS = 1000.0  # seconds of the longest signal that a search in chunks has whole
OUTLASTS = 200.0  # seconds from which the search for long signals lists a track
CONTEXT = 3600.0  # seconds that tell lines from signals, where the data have so many
MARGIN = 6.0  # seconds of noise, at least, on each side of an injection
_LEAST_BINS = 4
_FADE = 1.0  # seconds at each end of whitened strain, in which it has under half its amplitude


def are_long(segments: tuple[float, ...]) -> bool:
    """Tell whether some rising segments are for signals of hours or more."""
    return bool(segments) and segments[0] >= 4 and segments[-1] > AUTO[-1]


def rate_for(band: tuple[float, float]) -> int:
    """Return the sample rate of whitened strain."""
    return int(2 ** math.ceil(math.log2(max(2 * band[1], 128))))


def fade_of(times: Floats, length: float) -> Floats:
    """Return the amplitude that a whitened series of some length has, at times from its start."""
    return np.asarray(np.sin(np.pi * np.minimum(np.minimum(times, length - times) / WHITENING, 0.5)) ** 2)


def fitting(segments: tuple[float, ...], band: tuple[float, float]) -> tuple[float, ...]:
    """Return those of the segments that give a band enough bins."""
    return tuple(segment for segment in segments if (band[1] - band[0]) * segment >= _LEAST_BINS)


@dataclass(frozen=True, kw_only=True)
class TrackGrid(Grid):
    """Columns of one second, which count livetime, lags and trials, for maps at several `resolutions`.

    These columns need no neighbours. The flags' P′ has `flag_neighbours`, at each resolution. A map with
    `longest` has a second grid, which `follows` signals of up to about so many seconds.
    """

    resolutions: tuple[float, ...]
    flag_neighbours: int
    follows: float = field(default=0, metadata={"optional": True})  # in a path only if set

    @classmethod
    def of(cls, grid: Grid, resolutions: tuple[float, ...]) -> "TrackGrid":
        """Take the band, notches and neighbours of a plain grid."""
        return cls(1.0, grid.band, 0, grid.notches, resolutions=resolutions, flag_neighbours=grid.neighbours)

    @property
    def segments(self) -> tuple[float, ...]:
        """Its resolutions."""
        return self.resolutions

    @property
    def is_long(self) -> bool:
        """Whether it is for signals that outlast a chunk."""
        return bool(self.follows) or are_long(self.resolutions)

    @property
    def whitening(self) -> Grid:
        """The grid in which strain is whitened."""
        return Grid(WHITENING, self.band, 0, self.notches)

    def at(self, segment: float) -> Grid:
        """Return the grid of the paper's maps at one of its resolutions."""
        return Grid(segment, self.band, self.flag_neighbours, self.notches)

    @property
    def layers(self) -> list[Grid]:
        """The grid of each resolution, with every bin that reaches into the band."""
        low, high = self.band
        return [
            Grid(segment, (max(1 / segment, low - 0.5 / segment), high + 0.5 / segment), self.flag_neighbours)
            for segment in self.resolutions
        ]

    @property
    def shortest_stretch(self) -> float:
        """Seconds of strain that are sure to give a column."""
        return 1.5 * WHITENING + 2 * self.settling

    def analysable(self, start: float, end: float) -> range:
        """Return the columns that a stretch gives."""
        return self.columns_from(self.whitening.analysable(start, end))

    def columns_from(self, whitened: range) -> range:
        """Return the columns that a run of the whitening grid's columns gives."""
        start, end = whitened.start * WHITENING / 2, (whitened.stop + 1) * WHITENING / 2
        return self.columns_in(start, end) if whitened else self.columns_within(start + _FADE, start)

    def columns_in(self, start: float, end: float) -> range:
        """Return the columns that a whitened series gives."""
        return self.columns_within(start + _FADE, end - _FADE)

    def taken_by(self, index: Ints, vetoed: Floats) -> Bools:
        """Return those with their centres in a veto, as the strain beside it is searched."""
        return in_ranges(self.centres(index), vetoed)

    def padded(self, start: float, end: float) -> tuple[int, int]:
        """Return whole GPS seconds round a span, with room for every column that reaches into it."""
        return math.floor(start - self.resolutions[-1]), math.ceil(end + self.resolutions[-1])
