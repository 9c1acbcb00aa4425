"""Search a source at a few of a study's own distances, and follow it as a power law between those.

Which are searched depends on the source's plain SNRs alone, so no threshold or background changes it.
"""

import itertools
import math
from collections.abc import Callable, Sequence

import numpy as np

from xiveto.events.limits import without_chance
from xiveto.events.ranging import FAINTEST
from xiveto.science.support.arrays import Bools, Floats

STRIDE = 4  # a source is searched at one in so many distances anyway, so that each has a fair sample
SEARCHED = 0.55  # the usual share of the distances
_CLEAR = 13.0  # the plain SNR from which it rises ever more slowly, so that a power law errs low
_WIDEST = 1.45  # ratio of two distances that is bridged below that


def search_sparingly(
    distances: Sequence[float], turn: int, snr_at_1: float, search: Callable[[int], Floats]
) -> None:
    """Call `search` with some places in the rising `distances`; it returns the plain SNR under each flag.

    Sources take `turn`s at the distances. The furthest, which shows the noise, is searched for all.
    """
    last = len(distances) - 1
    found = {n: search(n) for n in sorted({*range(turn % STRIDE, last, STRIDE), last})}

    def heard(n: int) -> Floats:
        return without_chance(found[n], found[last]) * (snr_at_1 / distances[n] >= FAINTEST)

    def is_unsure(near: int, far: int) -> bool:
        ends = heard(near), heard(far)
        is_weak = ((ends[1] > 0) & (np.minimum(*ends) < _CLEAR)).any()
        is_lost = ((ends[0] > 0) != (ends[1] > 0)).any()
        return bool(is_lost or (is_weak and distances[far] > _WIDEST * distances[near]))

    # Nearer than the first, it is taken to be as loud as there.
    if min(found) and heard(min(found)).min() < _CLEAR:
        found[0] = search(0)
    gaps = list(itertools.pairwise(sorted(found)))
    while gaps:
        near, far = gaps.pop()
        if far > near + 1 and is_unsure(near, far):
            middle = math.ceil((near + far) / 2)
            found[middle] = search(middle)
            gaps += [(near, middle), (middle, far)]


def bridged(snrs: Floats, searched: Bools, distances: Sequence[float]) -> Floats:
    """Fill in `snrs`, [distance, injection, ...], where they were not `searched`.

    Beside a distance at which a source was not found, it is not found either.
    """
    places, logs = np.arange(len(distances))[:, None], np.log(distances)
    far = np.minimum.accumulate(np.where(searched, places, len(distances) - 1)[::-1])[::-1]
    near = np.maximum.accumulate(np.where(searched, places, -1))
    near = np.where(near < 0, far, near)
    along = (logs[places] - logs[near]) / np.where(near == far, np.inf, logs[far] - logs[near])
    along, each = along.reshape(along.shape + (1,) * (snrs.ndim - 2)), np.arange(snrs.shape[1])
    return np.asarray(snrs[near, each] ** (1 - along) * snrs[far, each] ** along)
