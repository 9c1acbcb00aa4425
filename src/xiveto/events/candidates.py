"""Candidates at zero lag, and those that several pairs of detectors share."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from xiveto.science.support.arrays import Ints


class Description(NamedTuple):
    """What candidates.csv says of a cluster or a track, whatever the background."""

    snr: float
    start: float
    end: float
    f_low: float
    f_high: float
    time: float
    delay: float
    delay_error: float | None
    pixels: int
    pointing: int
    ra: float | None
    dec: float | None
    segment: float
    track: str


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
