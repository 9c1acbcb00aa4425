"""What a ranking knows of a track. Each feature holds for any number of detectors, and at any lag.

Detector d has the energy A_d along the track's N independent amplitudes, and L and E are those of the plain
log-odds. `within` and `beside` are standard deviations of excess power in strain that is not levelled.
"""

from typing import NamedTuple

import numpy as np

from xiveto.science.support.arrays import Floats

_MAINS = 50.0, 60.0  # Hz
_CLEAR = 4.0  # Hz; a track that strays further is no hum


class Feature(NamedTuple):
    """The `cause` that it speaks of, and whether more of it may only raise a rank (1), or lower it (−1)."""

    cause: str
    trend: int = 0


DESCRIBED = {
    "log_odds": Feature("", 1),
    # The mean over the track's energy, in Hz.
    "frequency": Feature("frequency"),
    # How far it strays from a harmonic of the mains, in Hz. Detectors hum there in tune, and so agree.
    "from_mains": Feature("mains", 1),
    # The greatest share of a detector's excess power round it that lies in those harmonics.
    # A wide band, or a track that strays, may owe all its power to a hum.
    "hum": Feature("mains", -1),
    # N, and the number of tracks that the row stands for.
    "amplitudes": Feature("size"),
    "tracks": Feature("size"),
    # What the test for artefacts took, and the greatest and the second L(A_d).
    "taken": Feature("balance"),
    "loudest": Feature("balance"),
    "quietest": Feature("balance"),
    # The finder's range of ln(A_d − N), after each is divided by the detector's usual share of a signal.
    "imbalance": Feature("balance", -1),
    # That pair's cross-power, and its energies' correlation along the track.
    "coherence": Feature("coherence", 1),
    "correlation": Feature("coherence"),
    # The standard deviations of power that no source explains, and what all detectors add to the loudest.
    "unexplained": Feature("coherence", -1),
    "coherent_gain": Feature("coherence", 1),
    # The number of the pair that found it, and what the rest of a network adds to that pair's log-odds.
    "finder": Feature("detectors"),
    "others": Feature("detectors", 1),
    # Over that pair: close round the track, and above and below it at the same time.
    "within_most": Feature("activity"),
    "within_least": Feature("activity"),
    "within_range": Feature("activity"),
    "beside_most": Feature("activity", -1),
    "beside_least": Feature("activity", -1),
}
# No model sees the last two: they gain little, and would cost a signal of a shape that it has not seen.
FEATURES = np.dtype([(name, np.float32) for name in (*DESCRIBED, "duration", "bandwidth")])
# Why a track was ranked down, by the name that candidates.csv gives it.
CAUSES = {
    "frequency": "this run's artefacts are common at its frequency",
    "mains": "it keeps to a harmonic of the mains",
    "size": "its size in time and frequency is that of this run's artefacts",
    "balance": "one detector has too much of its power",
    "coherence": "the detectors agree on it less than they do on a signal",
    "detectors": "the pair that found it has many artefacts, or the other detectors do not bear it out",
    "activity": "a detector has more power round it than the track explains",
}


def mains_in(band: tuple[float, float]) -> Floats:
    """Return the harmonics of the mains that lie in a band, in Hz."""
    harmonics = np.unique(np.concatenate([np.arange(mains, band[1] - 1, mains) for mains in _MAINS]))
    return np.asarray(harmonics[harmonics >= band[0]])


def from_mains(frequencies: Floats, bandwidths: Floats) -> Floats:
    """Return the feature of that name, for tracks with these mean frequencies and bandwidths."""
    distances = [np.abs((frequencies + mains / 2) % mains - mains / 2) for mains in _MAINS]
    return np.asarray(np.minimum(np.min(distances, axis=0) + bandwidths / 4, _CLEAR))
