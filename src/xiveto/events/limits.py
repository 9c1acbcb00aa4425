"""Limits by the loudest event.

A signal is excluded with 90% confidence at the distance where 90% of its injections are louder than the
loudest cluster that was seen. With no such cluster in a time T, sources that fill space evenly are rarer than

    R₉₀ = ln 10 / (V T),    V = ∫ ε(r) 4πr² dr,

where ε is the share of injections that are louder. Space is taken as flat, and no signal is redshifted.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from xiveto.science.support.arrays import Floats

CONFIDENCE = 0.9
LEAST_INJECTIONS = 10  # fewer cannot show that 90% are found
UNHEARD = 1e12  # Mpc, from which only noise is found
_ABOVE_NOISE = 1.2  # a signal that is far too faint to be found can still move a track's SNR a little
YEAR = 365.25 * 86400
_STEPS = 64  # between two of a study's distances
_GOLDEN = (math.sqrt(5) - 1) / 2


@dataclass(frozen=True)
class Efficiency:
    """The share of so many `injections` that is found, at finely spaced `distances`."""

    distances: Floats
    found: Floats
    injections: int

    @classmethod
    def of(cls, distances: Sequence[float], snr: Floats, threshold: float) -> "Efficiency":
        """Follow each injection's `snr`, [distance, injection], as a power law between the distances."""
        found, along = (snr >= threshold) & (snr > 0), np.arange(_STEPS) / _STEPS
        evenly = (np.arange(snr.shape[1]) * _GOLDEN + 0.5) % 1
        fine, shares = [], []
        for n, ratio in enumerate(np.divide(distances[1:], distances[:-1])):
            near, far = np.log(np.maximum(snr[n : n + 2], 1e-9))
            above = near - math.log(max(threshold, 1e-9))
            crossing = above / np.where(near == far, 1, near - far)
            # One that vanishes does so anywhere before an SNR that falls as 1/distance would cross.
            vanishing = evenly * np.where(found[n], np.minimum(1, above / math.log(ratio)), 1)
            crossing = np.where(
                snr[n : n + 2].min(axis=0) > 0, crossing, np.where(found[n], vanishing, 1 - evenly)
            )
            shares.append(np.where(along[:, None] <= crossing, found[n], found[n + 1]).mean(axis=1))
            fine.append(distances[n] * ratio**along)
        return cls(np.append(fine, distances[-1]), np.append(shares, found[-1].mean()), snr.shape[1])

    def reach(self, share: float) -> float | None:
        """Return the furthest distance at which this share is found, if the distances bracket it."""
        return reach(self.distances.tolist(), self.found.tolist(), share)

    def volume(self) -> float:
        """Return the sensitive volume within the furthest distance, in Mpc³."""
        spheres = 4 * np.pi / 3 * self.distances**3
        return float(self.found[0] * spheres[0] + np.trapezoid(self.found, spheres))


def without_chance(snr: Floats, noise: Floats) -> Floats:
    """Return injections' SNRs, with 0 where one is hardly above what the `noise` on its track has alone."""
    return np.asarray(snr * (snr > _ABOVE_NOISE * noise))


def rate_limit(volume: float, seconds: float) -> float:
    """Return R₉₀, per Mpc³ and year."""
    return -math.log(1 - CONFIDENCE) / (volume * seconds / YEAR)


def reach(distances: Sequence[float], efficiencies: Sequence[float], level: float) -> float | None:
    """Return the furthest distance at which the efficiency falls through a level, if it is bracketed."""
    above = np.flatnonzero(np.array(efficiencies) >= level)
    if not len(above) or above[-1] == len(distances) - 1:
        return None
    near, far = above[-1], above[-1] + 1
    along = (efficiencies[near] - level) / (efficiencies[near] - efficiencies[far])
    return float(distances[near] * (distances[far] / distances[near]) ** along)


def half_found(snr: Floats, found: Floats) -> float | None:
    """Return the SNR at which half are found, from a logistic curve in log SNR, if they bracket it."""
    from scipy.optimize import minimize

    x, sign = np.log(np.maximum(snr, 1e-9)), np.where(found, 1.0, -1.0)
    if found.all() or not found.any():
        return None

    def misfit(fit: Floats) -> float:
        # One in a hundred may go either way, so that a stray loud miss cannot drag the curve.
        chance = 1 / (1 + np.exp(np.clip(-sign * (x - fit[0]) / np.exp(fit[1]), -50, 50)))
        return float(-np.log(0.01 + 0.98 * chance).sum() + (fit[1] - math.log(0.12)) ** 2)

    start = np.quantile(x, 1 - found.mean())
    middle = minimize(misfit, [start, math.log(0.12)], method="Nelder-Mead").x[0]
    return float(np.exp(middle)) if x.min() < middle < x.max() else None
