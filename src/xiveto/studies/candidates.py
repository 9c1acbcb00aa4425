"""Candidates that several pointings or several pairs of detectors share."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from xiveto.science.support.arrays import Floats, Ints

# The fields of `Clusters`, and then the pointing.
SNR, PEAK, FIRST, LAST, LOW, HIGH, SIZE, POINT = range(8)


def loudest_first(rows: Floats, count: int) -> Floats:
    """Return the loudest rows, with ties in a fixed order."""
    return rows[np.lexsort((rows[:, POINT], rows[:, LOW], rows[:, FIRST], -rows[:, SNR]))[:count]]


def best_pointings(rows: Floats, count: int) -> Floats:
    """Drop each row that a louder one, from another pointing, overlaps in time and frequency."""
    kept = np.empty((count, rows.shape[1]))
    size = 0
    for row in rows:
        louder = kept[:size]
        if size < count and not np.any(
            (louder[:, POINT] != row[POINT])
            & (louder[:, FIRST] <= row[LAST])
            & (louder[:, LAST] >= row[FIRST])
            & (louder[:, LOW] <= row[HIGH])
            & (louder[:, HIGH] >= row[LOW])
        ):
            kept[size] = row
            size += 1
    return kept[:size]


def events(candidates: Sequence[Mapping[str, Any]]) -> Ints:
    """Give candidates, which come loudest first, numbers that those of different pairs share if they agree.

    Two agree when they overlap in time and frequency. An event has at most one from each pair,
    and all of them agree with its loudest.
    """
    start, end, low, high, pair = (
        np.array([candidate[key] for candidate in candidates])
        for key in ("start", "end", "f_low", "f_high", "pair")
    )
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
