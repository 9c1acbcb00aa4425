"""90% intervals on fractions whose trials are not independent."""

from typing import NamedTuple

import numpy as np

from xiveto.science.support.arrays import Floats, Ints

CONFIDENCE = 0.9


class Estimate(NamedTuple):
    """A fraction and its interval."""

    value: float
    low: float
    high: float


def clopper_pearson(fraction: Floats | float, trials: Floats | float) -> tuple[Floats, Floats]:
    """Return the exact binomial interval; `trials` need not be whole."""
    from scipy.special import betaincinv

    hits, tail = np.asarray(fraction * trials), (1 - CONFIDENCE) / 2
    misses = trials - hits
    low = np.where(hits > 0, betaincinv(np.maximum(hits, 1e-9), misses + 1, tail), 0)
    return low, np.where(misses > 0, betaincinv(hits + 1, np.maximum(misses, 1e-9), 1 - tail), 1)


def design_effect(hits: Ints, trials: Ints) -> Floats:
    """Return the variance of a fraction, from its scatter between groups, over the binomial one.

    `hits` is [group, …] and `trials` [group]. With few groups the scatter is itself uncertain,
    which Student's t allows for (Korn and Graubard 1998). One group tells nothing: that gives inf.
    """
    from scipy.special import ndtri, stdtrit

    groups, total = np.count_nonzero(trials), trials.sum()
    if groups < 2:
        return np.full(hits.shape[1:], np.inf)
    fraction = hits.sum(axis=0) / total
    scatter = np.sum((hits - np.multiply.outer(trials, fraction)) ** 2, axis=0) * groups / (groups - 1)
    quantile = (1 + CONFIDENCE) / 2
    widening = (stdtrit(groups - 1, quantile) / ndtri(quantile)) ** 2
    binomial = total * fraction * (1 - fraction)
    return np.asarray(np.where(binomial > 0, widening * scatter / np.maximum(binomial, 1e-300), 1.0))


def grouped_fraction(hits: Ints, trials: Ints, independent: float) -> Estimate:
    """Return a fraction and its interval from groups' counts.

    Where the groups show no scatter to go by, `independent` trials are assumed.
    """
    total = trials.sum()
    fraction = float(hits.sum() / total)
    effect = float(design_effect(hits, trials))
    effective = total / max(effect, 1) if 0 < fraction < 1 and np.isfinite(effect) else independent
    low, high = clopper_pearson(fraction, effective)
    return Estimate(fraction, float(low), float(high))
