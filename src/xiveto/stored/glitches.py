"""The stored bursts of the flag alone."""

from collections.abc import Sequence

import numpy as np

from xiveto.conditioning.glitches import Burst
from xiveto.io import store

_NUMBERS = [name for name in Burst._fields if name not in ("blamed", "spans")]


def put_bursts(file: store.Group, bursts: Sequence[Burst], flags: int) -> None:
    """Store those of one pair and chunk, which so many flags have judged."""
    store.put(file, **{name: np.array([getattr(one, name) for one in bursts]) for name in _NUMBERS})
    store.put(
        file,
        blamed=np.array([one.blamed for one in bursts], bool).reshape(len(bursts), flags),
        spans=np.concatenate([np.empty((0, 2)), *(one.spans for one in bursts)]),
        counts=np.array([len(one.spans) for one in bursts], np.int64),
    )


def read_bursts(path: str) -> list[Burst]:
    """Return what `put_bursts` stored."""
    with store.opening(path) as file:
        columns = {name: file[name][()].tolist() for name in _NUMBERS}
        columns |= {
            "blamed": file["blamed"][()],
            "spans": np.split(file["spans"][()], np.cumsum(file["counts"][()]))[:-1],
        }
    return [
        Burst(**dict(zip(columns, values, strict=True))) for values in zip(*columns.values(), strict=True)
    ]
