"""Rank a followed track by its pieces, for each source that the searched region may hold.

A source gives each piece's amplitudes v = (a, b) a covariance C, with the delay that it has at that time.
So a cone or the whole sky keeps its cross-power. With L the log-likelihood ratio of v, L_I that of a alone,
L_J that of b alone, and ⟨⟩ a mean over the sources,

    odds = min[ ln⟨exp L⟩ − cost,
                c + ln⟨exp(L − L_I)⟩ − cost·s_J,  the same for J,  2c + ln⟨exp(L − L_I − L_J)⟩ ]

The last three are the test for artefacts: one in I, one in J, and one in each. s_J is the share of
the signal that J should have.
"""

import numpy as np

from xiveto.engines.sweeps.kernels.branching import LOUDEST, MOST_EXPECTED
from xiveto.engines.sweeps.kernels.response import AntennaResponse
from xiveto.science.support.arrays import Floats, Structs

_ARTEFACT = 9.0  # c
_COHERENCES = 0.97, 0.6  # of the two detectors; the lower serves a source that lies between those sampled
_AT_ONCE = 2**17  # pieces times sources


def odds_of(pieces: Structs, cost: float, response: AntennaResponse) -> tuple[float, float]:
    """Return the odds of some rows of `PIECE`, with the test for artefacts and without."""
    if not len(pieces):
        return 0, 0
    sources, moments = response.finely, response.at(pieces["time"]).moment
    mean_i, mean_j, _ = (some[moments] for some in response.means)
    expected = pieces["level"] * (pieces["in_i"] * mean_i + pieces["in_j"] * mean_j)
    levels = pieces["level"] * np.minimum(1, MOST_EXPECTED / (expected + 1e-30))
    # Each source is as far away as gives it the energy of the mean one.
    heard = sum(
        np.bincount(moments, levels * pieces[side], len(own)) @ own
        for side, own in (("in_i", sources.in_i), ("in_j", sources.in_j))
    )
    nearness = np.minimum(expected, MOST_EXPECTED).sum() / (heard + 1e-30)
    totals = np.zeros((len(_COHERENCES) + 2, len(nearness)))
    for rows in np.array_split(np.arange(len(pieces)), -(-len(pieces) * len(nearness) // _AT_ONCE)):
        some, level, own = pieces[rows, None], levels[rows, None] * nearness, moments[rows]
        c_i, c_j = level * some["in_i"] * sources.in_i[own], level * some["in_j"] * sources.in_j[own]
        tamed = LOUDEST / np.maximum(abs(some["a"]) ** 2 + abs(some["b"]) ** 2, LOUDEST)
        a, b = tamed * abs(some["a"]) ** 2, tamed * abs(some["b"]) ** 2
        turns = (2 * np.pi * some["state"][..., 0] * sources.own_delays(pieces["time"][rows])).astype(
            np.float32
        )
        crossed = tamed * some["a"].conj() * some["b"] * np.sqrt(some["in_i"] * some["in_j"])
        crossed = crossed * sources.cross[own].conj()
        agreed = 2 * level * (crossed.real * np.cos(turns) - crossed.imag * np.sin(turns))
        for n, coherence in enumerate(_COHERENCES):
            size = (1 + c_i) * (1 + c_j) - coherence**2 * c_i * c_j
            left = ((1 + c_j) * a + (1 + c_i) * b - coherence * agreed) / size
            totals[n] += (a + b - left - np.log(size)).sum(axis=0)
        totals[-2:] += [(c / (1 + c) * power - np.log1p(c)).sum(axis=0) for c, power in ((c_i, a), (c_j, b))]
    both, (in_i, in_j) = totals[:-2], totals[-2:]
    unchecked = _log_mean(both) - cost
    # The choice of the path has used each detector's noise by its share of the signal.
    share_i = np.sum(pieces["level"] * pieces["in_i"] * mean_i) / (expected.sum() + 1e-30)
    tests = [
        _ARTEFACT + _log_mean(both - alone) - cost * share
        for alone, share in ((in_i, 1 - share_i), (in_j, share_i))
    ]
    return min(unchecked, *tests, 2 * _ARTEFACT + _log_mean(both - in_i - in_j)), unchecked


def _log_mean(logs: Floats) -> float:
    return float(logs.max() + np.log(np.exp(logs - logs.max()).mean()))
