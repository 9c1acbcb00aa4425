"""Holes: time in which a series holds something other than a detector's output."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from xiveto.science.detectors.loudness import Loudness, quiet_spans
from xiveto.science.detectors.strain import GATE_TAPER, Strain, sample_range
from xiveto.science.support.arrays import Bools, runs

NOT_FINITE = "NaN in the strain"
TOO_LARGE = "values too large to be strain"
ZEROED = "zeroed strain"
STUCK = "stuck strain"
QUIET = "gated or inpainted strain"
CAUSES = NOT_FINITE, TOO_LARGE, ZEROED, STUCK, QUIET

_LARGEST = 1e15  # stored spectra overflow not far above
_RUN = 8  # samples; noise is never exactly zero for this long
_STUCK_SECONDS = 1 / 16  # coarsely rounded strain can repeat a value, but not for this long


class Hole(NamedTuple):
    """A span of GPS time, and why it cannot be analysed."""

    start: float
    end: float
    cause: str


def split_at_holes(strain: Strain) -> tuple[list[Strain], list[Hole]]:
    """Return the sound pieces, and the holes between them.

    A hole that is only quiet is judged against the rest, so give as long a stretch as there is.
    """
    pieces, holes = split_at_bad_samples(strain)
    quiet = quiet_holes(Loudness.measure(piece) for piece in pieces)
    return [part for piece in pieces for part in _without(piece, quiet)], sorted(holes + quiet)


def quiet_holes(parts: Iterable[Loudness]) -> list[Hole]:
    """Return the gates and inpainted holes of a stretch that was measured a part at a time."""
    return [Hole(start, end, QUIET) for start, end in quiet_spans(list(parts))]


def split_at_bad_samples(strain: Strain) -> tuple[list[Strain], list[Hole]]:
    """Split only at the holes that show in the samples themselves: out of range, zeroed or stuck."""
    samples = strain.samples
    missing, repeated = ~((samples < _LARGEST) & (samples > -_LARGEST)), runs(samples[1:] == samples[:-1])
    repeated = repeated[np.diff(repeated)[:, 0] + 1 >= _RUN]
    if not missing.any() and not len(repeated):
        return [strain], []
    zeroed, stuck = np.zeros_like(missing), np.zeros_like(missing)
    taper = round(GATE_TAPER * strain.rate)
    for first, last in repeated.tolist():
        if samples[first] == 0:
            zeroed[max(0, first - taper) : last + 1 + taper] = True
        elif last + 1 - first >= _STUCK_SECONDS * strain.rate:
            stuck[first : last + 1] = True
    holes = [
        Hole(strain.start + first / strain.rate, strain.start + stop / strain.rate, cause)
        for mask, cause in (
            (~np.isfinite(samples), NOT_FINITE),
            (missing & np.isfinite(samples), TOO_LARGE),
            (zeroed & ~missing, ZEROED),
            (stuck & ~zeroed & ~missing, STUCK),
        )
        for first, stop in runs(mask).tolist()
    ]
    return _pieces(strain, ~(missing | zeroed | stuck)), holes


def _without(strain: Strain, holes: list[Hole]) -> list[Strain]:
    sound = np.ones(len(strain.samples), bool)
    for hole in holes:
        sound[slice(*sample_range(strain.start, strain.rate, len(sound), hole.start, hole.end))] = False
    return _pieces(strain, sound)


def _pieces(strain: Strain, sound: Bools) -> list[Strain]:
    return [strain.cut(*piece) for piece in runs(sound).tolist()]
