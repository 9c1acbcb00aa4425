"""Candidates at zero lag, and those that several pairs of detectors share."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from xiveto.science.detectors.geometry import baseline, sidereal_time
from xiveto.science.support.arrays import Floats, Ints

_LEAST_ERROR = 1e-4  # seconds: calibration, and the Earth's turn during a short signal
_MOST_FOR_NOISE = 5e-4  # seconds
_MOST_MISFIT = 3.0**2


class Delay(NamedTuple):
    """That of one `pair` of a network, and its standard deviation."""

    pair: tuple[str, str]
    delay: float
    error: float


def closed(measured: Sequence[Delay]) -> tuple[Delay, ...]:
    """Return delays that give each detector one arrival: the first pair's, and then the surest that add one.

    Two delays of a detector that has none of the signal would otherwise be two draws of noise.
    """
    routes: dict[str, dict[Delay, int]] = {one.pair[0]: {} for one in measured[:1]}
    left = [*measured[:1], *sorted(measured[1:], key=lambda one: one.error)]
    while one := next((one for one in left if (one.pair[0] in routes) != (one.pair[1] in routes)), None):
        sign = 1 if one.pair[0] in routes else -1
        known, new = one.pair[::sign]
        routes[new] = routes[known] | {one: sign}
    delays = []
    for one in measured:
        i, j = (routes.get(name, {}) for name in one.pair)
        steps = {step: j.get(step, 0) - i.get(step, 0) for step in i.keys() ^ j.keys()} or {one: 1}
        delay = math.fsum(sign * step.delay for step, sign in steps.items())
        delays.append(Delay(one.pair, delay, math.hypot(*sorted(step.error for step in steps))))
    return tuple(delays)


class Description(NamedTuple):
    """What candidates.csv says of a cluster or a track, whatever the background.

    In a network it has the `delays` of all pairs with data, and first that of the pair which found it.
    """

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
    network_snr: float | None = None
    delays: tuple[Delay, ...] = ()

    def arrivals(self, detectors: Sequence[str]) -> dict[str, float]:
        """Return how much later than its track it reaches each of its search's detectors that has data."""
        if not self.delays:
            return dict(zip(detectors, (0, self.delay), strict=True))
        known = dict(zip(self.delays[0].pair, (0, self.delay), strict=True))
        for (i, j), delay, _ in self.delays:
            if (i in known) != (j in known):
                known |= {j: known[i] + delay} if i in known else {i: known[j] - delay}
        return {name: known[name] for name in detectors if name in known}


def course_of(start: float, track: str) -> tuple[Floats, Floats]:
    """Return the GPS times and the frequencies along the `track` of a description."""
    offsets, frequencies = np.array([point.split(":") for point in track.split()], dtype=float).T
    return start + offsets, frequencies


@dataclass(frozen=True)
class Candidate:
    """What a pair or a network of `detectors` has `found` at zero lag, with its p and any label.

    It `is_common` if time shifts often give one as loud.
    """

    detectors: tuple[str, ...]
    found: Description
    p_value: float
    label: str = ""
    is_common: bool = False

    @property
    def pair(self) -> str:
        """The detectors, as the tables name them."""
        return "".join(self.detectors)

    @property
    def heard_by(self) -> tuple[str, ...]:
        """The detectors that had data."""
        return tuple(self.found.arrivals(self.detectors))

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
