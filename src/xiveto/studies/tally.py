"""The loudest cluster of every map, kept as histograms and a short list, whatever the maps' number."""

from dataclasses import dataclass

import numpy as np

from xiveto.science.support.arrays import Floats, Ints

GROUPS = 32  # blocks of time are dealt into this many groups, whose scatter gives the intervals
LOUDEST = 256
_PER_OCTAVE, _LOWEST_OCTAVE, _OCTAVES = 128, -4, 24
EDGES = 2 ** (_LOWEST_OCTAVE + np.arange(_OCTAVES * _PER_OCTAVE) / _PER_OCTAVE)
_BLOCK = 64.0  # seconds; at least this much, in whole maps, makes a block


def block_columns(map_columns: int, hop: float) -> int:
    """Return the columns in a block of time that is taken as independent of the others."""
    return map_columns * int(np.ceil(_BLOCK / (map_columns * hop)))


@dataclass
class Tally:
    """One background: a noise, with one set of flags and vetoes.

    Attributes
    ----------
    counts
        Maps by [grouping, group, bin of `EDGES`]. The three groupings go by the block of
        detector I, by the block of detector J, and by chunk.
    trials
        Maps, with a cluster or without, by [grouping, group].
    loudest
        Rows of SNR, column in I and column in J, loudest first.
    columns
        Columns analysed, and columns left out, summed over lags and pointings.
    """

    counts: Ints
    trials: Ints
    loudest: Floats
    columns: Ints

    @classmethod
    def empty(cls) -> "Tally":
        """Return a tally of no maps."""
        trials = np.zeros((3, GROUPS), np.int64)
        return cls(
            np.zeros((3, GROUPS, len(EDGES)), np.int64), trials, np.empty((0, 3)), np.zeros(2, np.int64)
        )

    def add_maps(self, in_i: Ints, in_j: Ints, block: int, chunk: int) -> None:
        """Count maps, given a column of each in both detectors."""
        for side, columns in enumerate((in_i, in_j)):
            self.trials[side] += np.bincount(columns // block % GROUPS, minlength=GROUPS)
        self.trials[2, chunk % GROUPS] += len(in_i)

    def add_clusters(self, snr: Floats, in_i: Ints, in_j: Ints, block: int, chunk: int | Ints) -> None:
        """Count the loudest clusters of some maps, given the columns of their peaks."""
        bins = np.maximum(np.searchsorted(EDGES, snr, side="right") - 1, 0)
        for counts, groups in zip(self.counts, (in_i // block, in_j // block, chunk), strict=True):
            np.add.at(counts.reshape(-1), groups % GROUPS * len(EDGES) + bins, 1)
        loud = snr >= (self.loudest[-1, 0] if len(self.loudest) == LOUDEST else 0)
        self.keep_loudest(np.column_stack([snr[loud], in_i[loud], in_j[loud]]))

    def keep_loudest(self, rows: Floats) -> None:
        """Merge rows into the list of the loudest."""
        rows = np.concatenate([self.loudest, rows])
        self.loudest = rows[np.lexsort((rows[:, 2], rows[:, 1], -rows[:, 0]))[:LOUDEST]]

    def packed(self) -> dict[str, Ints]:
        """Return arrays for storing; most bins are empty and left out."""
        cells = np.flatnonzero(self.counts)
        return {
            "counts": np.stack([cells, self.counts.ravel()[cells]]),
            "trials": self.trials,
            "loudest": self.loudest,
            "columns": self.columns,
        }

    def add_packed(self, counts: Ints, trials: Ints, loudest: Floats, columns: Ints) -> None:
        """Add what another tally's `packed` returned."""
        self.counts.reshape(-1)[counts[0]] += counts[1]
        self.trials += trials
        self.columns += columns
        self.keep_loudest(loudest)
