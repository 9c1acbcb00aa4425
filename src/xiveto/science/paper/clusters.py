"""Clusters of pixels, and what every way of finding them provides."""

from abc import abstractmethod
from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np

from xiveto.science.paper.grid import Grid
from xiveto.science.paper.pair import Pair
from xiveto.science.support.arrays import Bools, Floats, Ints
from xiveto.science.support.jit import kernel
from xiveto.science.support.records import Records
from xiveto.science.support.settings import Method


class Pixels(NamedTuple):
    """The pixels of some clusters, which `label` numbers from zero."""

    label: Ints
    column: Ints
    bin: Ints
    snr: Floats
    weight: Floats

    def take(self, which: Ints | Bools) -> "Pixels":
        """Return some of the pixels, with their labels unchanged."""
        return Pixels(*(field[which] for field in self))


@dataclass(frozen=True)
class Clusters(Records):
    """A value a cluster: its SNR, the column of its loudest pixel, its extent and its size."""

    snr: Floats
    peak: Ints
    first: Ints
    last: Ints
    low: Ints
    high: Ints
    size: Ints


class Clustering(Method):
    """A way to find clusters. They follow the data, and do not stop at the edges of maps."""

    @property
    def seconds_per_pixel(self) -> float:
        """The CPU time for one mask, from which a run's cost is estimated."""
        return 7e-10

    def tuned_for(self, grid: Grid) -> Self:  # noqa: ARG002
        """Return these settings, with those left open filled in for a resolution."""
        return self

    @abstractmethod
    def find(self, pair: Pair, partners: Ints, masks: Bools) -> Iterator[list[Pixels]]:
        """Yield for each lag the clusters under each mask.

        `partners` is [lag, column]; `masks` is [lag, mask, column], true for columns to leave out.
        """


def summarise(pixels: Pixels) -> Clusters:
    """Return each cluster's extent and SNR(Γ) = Σ w·SNR / √Σ w².

    With w = 1/σ this is Σ(Y/σ²) / √Σσ⁻².
    """
    snr, table = _summarise(*pixels)
    return Clusters(snr, *table)


@kernel
def _summarise(label: Ints, column: Ints, row: Ints, snr: Floats, weight: Floats) -> tuple[Floats, Ints]:
    count = label.max() + 1 if len(label) else 0
    total, norm, loudest = np.zeros(count), np.zeros(count), np.zeros(count)
    table = np.zeros((6, count), np.int64)
    peak, first, last, low, high, size = table[0], table[1], table[2], table[3], table[4], table[5]
    for n, k in enumerate(label):
        fresh = size[k] == 0
        if fresh or snr[n] > loudest[k]:
            loudest[k], peak[k] = snr[n], column[n]
        first[k] = column[n] if fresh else min(first[k], column[n])
        low[k] = row[n] if fresh else min(low[k], row[n])
        last[k], high[k] = max(last[k], column[n]), max(high[k], row[n])
        size[k] += 1
        total[k] += weight[n] * snr[n]
        norm[k] += weight[n] ** 2
    for k in range(count):
        total[k] = total[k] / np.sqrt(norm[k]) if norm[k] > 0 else 0.0
    return total, table


@kernel
def keep_loudest(best_snr: Floats, best_peak: Ints, map_of: Ints, snr: Floats, peak: Ints) -> None:
    """Update each map's greatest SNR and its column; a cluster belongs to the map that holds its peak."""
    for k in range(len(snr)):
        n = map_of[peak[k]]
        if snr[k] > best_snr[n]:
            best_snr[n], best_peak[n] = snr[k], peak[k]
