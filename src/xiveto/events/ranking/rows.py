"""What is kept of the tracks of time shifts and of injections, so that they can be ranked again."""

import numpy as np

from xiveto.events.ranking.features import FEATURES
from xiveto.science.support.arrays import Structs

# `snr` is the plain one, and `time` is that of the noise which the track met in detector I.
RANKED = np.dtype([("snr", np.float64), ("time", np.float64), ("features", FEATURES)])
# J's time is `offset` later. Tracks of one map and lag share a `trial`, and peak in the columns `in_i` and
# `in_j`. They last so many seconds `before` and `after` I's.
SHIFT = np.dtype(
    [("track", RANKED), ("offset", np.float32), ("trial", np.int64), ("in_i", np.int64), ("in_j", np.int64)]
    + [(name, np.float32) for name in ("before", "after", "f_low", "f_high")]
)
# A generic signal, and its best track. One that was not found has an `snr` of 0.
EXAMPLE = np.dtype([("track", RANKED), ("offset", np.float32), ("network_snr", np.float32), ("shape", "S8")])


def ranked_rows(tracks: Structs, count: int | None = None) -> Structs:
    """Return what ranks some rows of `TRACK`; of a `count`, the first so many, and zeros for any missing."""
    rows = np.zeros(len(tracks) if count is None else count, RANKED)
    for name in RANKED.names or ():
        rows[name][: len(tracks)] = tracks[name][: len(rows)]
    return rows
