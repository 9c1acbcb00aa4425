"""The loudest cluster of every map, kept as histograms and a short list, whatever the maps' number."""

from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from xiveto.science.support.arrays import Floats, Ints
from xiveto.science.support.records import Records

GROUPS = 32  # blocks of time are dealt into this many groups, whose scatter gives the intervals
BY_I, BY_J, BY_CHUNK = range(3)  # the groupings: by the block in each detector, and by chunk
LOUDEST = 256
_PER_OCTAVE, _LOWEST_OCTAVE, _OCTAVES = 128, -4, 24
EDGES = 2 ** (_LOWEST_OCTAVE + np.arange(_OCTAVES * _PER_OCTAVE) / _PER_OCTAVE)
_BLOCK = 64.0  # seconds; at least this much, in whole maps, makes a block


def block_columns(map_columns: int, hop: float) -> int:
    """Return the columns in a block of time that is taken as independent of the others."""
    return map_columns * int(np.ceil(_BLOCK / (map_columns * hop)))


class Variant(NamedTuple):
    """One background of a search. Flags and data-quality categories count from 1, and 0 is none."""

    noise: str
    flag: int = 0
    category: int = 0

    @property
    def is_background(self) -> bool:
        """Whether it is what candidates are judged by."""
        return self.noise == "timeshift" and not self.category


@dataclass(frozen=True)
class Peaks(Records):
    """Clusters' SNRs, and the columns of their loudest pixels in each detector."""

    snr: Floats
    in_i: Ints
    in_j: Ints


@dataclass
class Tally:
    """The maps of one variant: `counts` by [grouping, group, bin of `EDGES`].

    `trials` are the maps, with a cluster or without, by [grouping, group].
    """

    counts: Ints = field(default_factory=lambda: np.zeros((3, GROUPS, len(EDGES)), np.int64))
    trials: Ints = field(default_factory=lambda: np.zeros((3, GROUPS), np.int64))
    loudest: Peaks = field(default_factory=Peaks.empty)  # the loudest maps' clusters, loudest first
    analysed: int = 0  # columns, summed over lags and pointings
    left_out: int = 0  # those of them that were flagged or vetoed

    def add_maps(self, in_i: Ints, in_j: Ints, block: int, chunk: int) -> None:
        """Count maps, given a column of each in both detectors."""
        for side, columns in ((BY_I, in_i), (BY_J, in_j)):
            self.trials[side] += np.bincount(columns // block % GROUPS, minlength=GROUPS)
        self.trials[BY_CHUNK, chunk % GROUPS] += len(in_i)

    def add_clusters(
        self, peaks: Peaks, block: int, chunk: int | Ints, places: tuple[Ints, Ints] | None = None
    ) -> None:
        """Count the loudest clusters of some maps; `places` stand for their columns in finding the blocks."""
        in_i, in_j = places or (peaks.in_i, peaks.in_j)
        bins = np.maximum(np.searchsorted(EDGES, peaks.snr, side="right") - 1, 0)
        for counts, groups in zip(self.counts, (in_i // block, in_j // block, chunk), strict=True):
            np.add.at(counts.reshape(-1), groups % GROUPS * len(EDGES) + bins, 1)
        self.keep_loudest(peaks[peaks.snr >= (self.loudest.snr[-1] if len(self.loudest) == LOUDEST else 0)])

    def chunks_for(self, groups: Ints) -> Ints:
        """Return a group of chunks for each of some groups of blocks, in proportion to the chunks' maps."""
        maps = np.cumsum(self.trials[BY_CHUNK])
        return np.asarray(np.searchsorted(maps, (groups + 0.5) / GROUPS * maps[-1]))

    def add_anywhere(self, peaks: Peaks, block: int) -> None:
        """Count clusters that belong to no one chunk."""
        self.add_clusters(peaks, block, self.chunks_for(peaks.in_i // block % GROUPS))

    def add(self, other: "Tally") -> None:
        """Take in the maps of another."""
        self.counts += other.counts
        self.trials += other.trials
        self.analysed, self.left_out = self.analysed + other.analysed, self.left_out + other.left_out
        self.keep_loudest(other.loudest)

    def edge_for(self, count: int) -> float:
        """Return the greatest of the `EDGES` that so many maps reach, or else 0."""
        reaching = np.cumsum(self.counts[BY_I].sum(axis=0)[::-1])[::-1]
        return float(EDGES[reaching >= count].max(initial=0))

    def forget_from(self, edge: float) -> None:
        """Take out the clusters that reach one of the `EDGES`, to count those maps anew."""
        self.counts[..., edge <= EDGES] = 0
        self.loudest = self.loudest[self.loudest.snr < edge]

    def keep_loudest(self, peaks: Peaks) -> None:
        """Merge clusters into the list of the loudest."""
        peaks = Peaks.join([self.loudest, peaks])
        self.loudest = peaks[np.lexsort((peaks.in_j, peaks.in_i, -peaks.snr))[:LOUDEST]]
