"""Candidates at zero lag, and those that several pairs of detectors share."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from xiveto.science.detectors.geometry import baseline, sidereal_time
from xiveto.science.support.arrays import Floats, Ints

_LEAST_ERROR = 1e-4  # seconds: calibration, and the Earth's turn during a short signal
_MOST_FOR_NOISE = 5e-4  # seconds
_MOST_MISFIT = 3.0**2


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
    snr_plain: float | None = None
    lowered_by: str = ""


def course_of(start: float, track: str) -> tuple[Floats, Floats]:
    """Return the GPS times and the frequencies along the `track` of a description."""
    offsets, frequencies = np.array([point.split(":") for point in track.split()], dtype=float).T
    return start + offsets, frequencies


@dataclass(frozen=True)
class Candidate:
    """What a pair of `detectors` has `found` at zero lag, with its p and any label.

    It `is_common` if time shifts often give one as loud.
    """

    detectors: tuple[str, str]
    found: Description
    p_value: float
    label: str = ""
    is_common: bool = False

    @property
    def pair(self) -> str:
        """The detectors, as the tables name them."""
        return "".join(self.detectors)

    @property
    def delay_error(self) -> float:
        """One standard deviation. Where the search gives none, it is what the bandwidth resolves."""
        given = self.found.delay_error
        if given is None or np.isnan(given):
            given = 0.25 / max(self.found.f_high - self.found.f_low, 1)
        # Noise has a vague delay, which must not let it join whatever it overlaps.
        return min(float(np.hypot(given, _LEAST_ERROR)), _MOST_FOR_NOISE if self.is_common else np.inf)


def from_one_source(candidates: Sequence[Candidate]) -> bool:
    """Tell whether any direction gives every pair its delay, within the errors."""
    angles = sidereal_time(np.array([one.found.time for one in candidates]))
    errors = np.array([one.delay_error for one in candidates])
    lines = np.vstack([baseline(one.detectors, angles[[n]]) for n, one in enumerate(candidates)])
    lines, delays = lines / errors[:, None], np.array([one.found.delay for one in candidates]) / errors
    # The best fit among vectors no longer than one is a ridge regression, at some weight.
    left, sizes, _ = np.linalg.svd(lines, full_matrices=False)
    weights = np.geomspace(1e-6, 1e8, 2000)[:, None]
    directions = sizes * (delays @ left) / (sizes**2 + weights)
    misfits = np.sum(((directions * sizes) @ left.T - delays) ** 2, axis=1)
    return bool(misfits[np.linalg.norm(directions, axis=1) <= 1].min(initial=np.inf) < _MOST_MISFIT)


def events(candidates: Sequence[Candidate]) -> Ints:
    """Give candidates, which come loudest first, numbers that those of different pairs share if they agree.

    An event has at most one from each pair. All of them overlap its loudest in time and frequency, and one
    source can give them all their delays.
    """
    extents = [(c.found.start, c.found.end, c.found.f_low, c.found.f_high) for c in candidates]
    start, end, low, high = np.reshape(extents, (-1, 4)).T
    numbers = np.zeros(len(candidates), np.int64)
    count = 0
    for n, loudest in enumerate(candidates):
        if not numbers[n]:
            count += 1
            numbers[n], members = count, [loudest]
            overlapping = (start < end[n]) & (end > start[n]) & (low < high[n]) & (high > low[n])
            for other in np.flatnonzero(overlapping & (numbers == 0)).tolist():
                joined = [*members, candidates[other]]
                if len({one.pair for one in joined}) == len(joined) and from_one_source(joined):
                    numbers[other], members = count, joined
    return numbers
