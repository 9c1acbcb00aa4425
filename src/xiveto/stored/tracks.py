"""What the tracks and gather stages store of the signals at zero lag."""

from collections.abc import Sequence

import numpy as np

from xiveto.events.tracks import TRACK
from xiveto.io import store
from xiveto.science.support.arrays import Structs


def put_signals(file: store.Group, signals: Sequence[Structs]) -> None:
    """Store rows of `TRACK`, with no flag and then under each."""
    store.put(file.create_group("signals"), **{str(n): some for n, some in enumerate(signals)})


def read_signals(file: store.Group) -> list[Structs]:
    """Return what `put_signals` stored. A column that its release did not have is NaN."""
    tables = []
    for stored in (file[f"signals/{n}"][()] for n in range(len(file["signals"]))):
        tables.append(np.full(len(stored), np.nan, TRACK))
        tables[-1]["lowered_by"] = ""
        tables[-1][list(stored.dtype.names)] = stored
    return tables
