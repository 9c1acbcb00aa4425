"""Whether a list of triggers stands out together, though none may do so alone.

With the N p-values in rising order, the binomial test takes the least over k of

    B_k = the chance that k or more of N uniform numbers lie under p_k.

A window with no cluster has p = 1, and trials are few, so p-values are not uniform. The p of that least B is
therefore drawn from each trigger's own trials, among which its window is one.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from xiveto.events.background import Background, in_any_of
from xiveto.science.support.arrays import Floats

DRAWS = 20_000
_MOST_COUNTED = 50  # the greatest k


class Window(NamedTuple):
    """A window that is as long as so many `parts`: its `p_value` for one part, and those of its `trials`."""

    p_value: float
    trials: Floats  # distinct, and rising to 1
    parts: int

    @classmethod
    def of(cls, background: Background, snr: float, parts: int = 1) -> "Window":
        """Return one whose loudest cluster has this SNR, or 0 if it has none."""
        steps, reaching = background.steps
        own = float(background.p_with_observation(np.array([snr]))[0]) if snr else 1.0
        return cls(own, np.unique(np.r_[(reaching + (steps <= snr)) / (background.maps + 1), own, 1]), parts)

    def p_values(self, count: int, rng: np.random.Generator) -> Floats:
        """Return its own p, and then so many that noise might have given it."""
        # A trial's p is the share of all that are as loud, so each is as likely as the step up to it.
        drawn = self.trials[np.searchsorted(self.trials, 1 - (1 - rng.random(count)) ** (1 / self.parts))]
        return in_any_of(np.r_[self.p_value, drawn], self.parts)


class Population(NamedTuple):
    """Of so many `triggers`, the `counted` best stand out most. The last of them has `p_counted`."""

    triggers: int
    counted: int
    p_counted: float
    p_value: float
    is_bound: bool


def population_of(windows: Sequence[Window], rng: np.random.Generator, draws: int = DRAWS) -> Population:
    """Test some independent windows."""
    from scipy.special import betainc

    least = np.empty((0, draws + 1))
    for first in range(0, len(windows), _MOST_COUNTED):
        drawn = [window.p_values(draws, rng) for window in windows[first : first + _MOST_COUNTED]]
        least = np.sort(np.vstack([least, *drawn]), axis=0)[:_MOST_COUNTED]
    ranks = np.arange(1, len(least) + 1)[:, None]
    chances = betainc(ranks, len(windows) + 1 - ranks, least)
    best, statistic = int(chances[:, 0].argmin()), chances.min(axis=0)
    reaching = int(np.count_nonzero(statistic <= statistic[0]))
    return Population(len(windows), best + 1, float(least[best, 0]), reaching / (draws + 1), reaching == 1)
