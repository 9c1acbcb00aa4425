"""Candidates that several pointings or several pairs of detectors share."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from xiveto.science.paper.clusters import Clusters
from xiveto.science.support.arrays import Ints


@dataclass(frozen=True)
class PointedClusters(Clusters):
    """Clusters, with the number of the pointing that found each."""

    point: Ints

    @classmethod
    def at(cls, point: int, clusters: Clusters) -> "PointedClusters":
        """Return one pointing's clusters."""
        return cls(**vars(clusters), point=np.full(len(clusters), point))

    def loudest_first(self) -> "PointedClusters":
        """Return them sorted, with ties in a fixed order."""
        return self[np.lexsort((self.point, self.low, self.first, -self.snr))]

    def best_pointings(self, count: int) -> "PointedClusters":
        """Return the first `count` that no earlier one of another pointing overlaps in time and band."""
        kept, size = np.empty(count, np.int64), 0
        for n in range(len(self)):
            louder = kept[:size]
            if size < count and not np.any(
                (self.point[louder] != self.point[n])
                & (self.first[louder] <= self.last[n])
                & (self.last[louder] >= self.first[n])
                & (self.low[louder] <= self.high[n])
                & (self.high[louder] >= self.low[n])
            ):
                kept[size] = n
                size += 1
        return self[kept[:size]]


@dataclass(frozen=True)
class Candidate:
    """What pairs compare of a zero-lag cluster: its extent in GPS time and Hz, its p, and its delay."""

    pair: str
    start: float
    end: float
    f_low: float
    f_high: float
    snr: float
    p_value: float
    delay: float


def events(candidates: Sequence[Candidate]) -> Ints:
    """Give candidates, which come loudest first, numbers that those of different pairs share if they agree.

    Two agree when they overlap in time and frequency. An event has at most one from each pair,
    and all of them agree with its loudest.
    """
    start, end, low, high = np.reshape([(c.start, c.end, c.f_low, c.f_high) for c in candidates], (-1, 4)).T
    pair = np.array([candidate.pair for candidate in candidates])
    numbers = np.zeros(len(candidates), np.int64)
    count = 0
    for n in range(len(candidates)):
        if not numbers[n]:
            count += 1
            numbers[n] = count
            agreeing = np.flatnonzero(
                (numbers == 0)
                & (pair != pair[n])
                & (start < end[n])
                & (end > start[n])
                & (low < high[n])
                & (high > low[n])
            )
            numbers[agreeing[np.unique(pair[agreeing], return_index=True)[1]]] = count
    return numbers
