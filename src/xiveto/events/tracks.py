"""The table of tracks: what a search yields at zero lag, in a time shift, for an injection or a follow-up.

A column that is added here is stored, stitched and carried to all four.
"""

import itertools
import math

import numpy as np

from xiveto.events.ranking.features import FEATURES
from xiveto.science.support.arrays import Floats, Structs, in_ranges, share_within

KNOTS = 24
MOST_DETECTORS = 5  # in one network
_PAIRS = math.comb(MOST_DETECTORS, 2)
SURE = 30.0  # log-odds that noise hardly ever reaches
SAG = 1 / 16  # of its rise, by which a curve whose slope changes by half leaves a straight line
_ALL_VETOED = 0.999  # of a track's length; GPS times are rounded
# A row a signal, best first. `unchecked` is the SNR without the test for artefacts. `time` is that of its
# peak, in detector I, and `segment` the resolution there. It runs through `times` and `frequencies`.
# `delay_error` is one standard deviation. A trained ranking changes `snr` from the `plain` one, by the
# `features`, and may name the cause that it was `lowered_by`. `network_snr` estimates a matched filter's.
# In a network, I and J are the pair that found it. Each pair has one of the `delays` and `delay_errors`, or
# NaN if it has no data then.
TRACK = np.dtype(
    [(name, np.float64) for name in ("snr", "unchecked", "time", "start", "end", "f_low", "f_high")]
    + [(name, np.float64) for name in ("delay", "delay_error", "ra", "dec", "segment", "pixels")]
    + [(name, np.float64, (KNOTS,)) for name in ("times", "frequencies")]
    + [(name, np.float64, (_PAIRS,)) for name in ("delays", "delay_errors")]
    + [("network_snr", np.float64), ("plain", np.float64), ("features", FEATURES), ("lowered_by", "S12")]
)


def pairs_among(count: int) -> list[tuple[int, int]]:
    """Return I and J of each pair of so many detectors, in the order in which pairs are numbered."""
    return list(itertools.combinations(range(count), 2))


def snr_of(log_odds: Floats) -> Floats:
    """Return √(2·log-odds), which is the SNR of a known waveform with these log-odds."""
    return np.asarray(np.sqrt(2 * np.maximum(log_odds, 0)))


def outside(vetoed: Floats, tracks: Structs) -> Structs:
    """Return the tracks that reach beyond some short vetoes. A peak within one moves to just beside it."""
    if not len(vetoed):
        return tracks
    tracks = tracks[share_within(vetoed, tracks["start"], tracks["end"]) < _ALL_VETOED]
    for n in np.flatnonzero(in_ranges(tracks["time"], vetoed)):
        start, end = vetoed[np.searchsorted(vetoed[:, 1], tracks["time"][n], "right")]
        before, after = start - tracks["start"][n], tracks["end"][n] - end
        tracks["time"][n] = start - min(before / 2, 0.5) if before > after else end + min(after / 2, 0.5)
    return tracks


def knots(times: Floats, frequencies: Floats) -> tuple[Floats, Floats]:
    """Return `KNOTS` points, evenly spaced along a line as it is drawn, so a sharp end keeps its shape."""
    steps = np.diff(times) / np.ptp(times) + np.abs(np.diff(frequencies)) / (np.ptp(frequencies) + 1)
    along = np.concatenate([[0], np.cumsum(steps)])
    even = np.linspace(0, along[-1], KNOTS)
    return np.interp(even, along, times), np.interp(even, along, frequencies)


def corners(times: Floats, frequencies: Floats) -> tuple[Floats, Floats]:
    """Return the `KNOTS` points of a smooth line that draw it best: each where the others miss it most."""
    if len(times) <= KNOTS:
        own = np.arange(len(times), dtype=float)
        places = np.sort(np.r_[own, np.linspace(0.5, len(times) - 1.5, KNOTS - len(times))])
        return np.interp(places, own, times), np.interp(places, own, frequencies)
    kept = np.isin(range(len(times)), [0, len(times) - 1])
    for _ in range(KNOTS - 2):
        misses = np.abs(np.interp(times, times[kept], frequencies[kept]) - frequencies)
        kept[np.where(kept, -1, misses).argmax()] = True
    return times[kept], frequencies[kept]


def sag_at(at: Floats, times: Floats, frequencies: Floats) -> Floats:
    """Return how far a signal may be `at` some times from a line, which is straight between its points."""
    steps = np.searchsorted(times, at).clip(1, len(times) - 1) - 1
    return np.asarray(SAG * np.abs(np.diff(frequencies))[steps])
