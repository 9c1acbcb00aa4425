"""What a trained ranking stores: the tracks of time shifts, its examples, its models and what it gains."""

from collections.abc import Iterable, Iterator, Mapping

import numpy as np

from xiveto.events.ranking.folds import Folds
from xiveto.events.ranking.gains import Gain
from xiveto.events.ranking.lift import Lift
from xiveto.events.ranking.rows import SHIFT
from xiveto.events.ranking.statistic import Model, Ranking
from xiveto.events.tally import Variant
from xiveto.io import store
from xiveto.science.support.arrays import Structs


def put_shifts(file: store.Group, shifts: Mapping[Variant, Structs], chunk: int, block: int) -> None:
    """Store each variant's rows of `SHIFT`, with the `chunk` and the `block` by which they were tallied."""
    group, tables = file.create_group("shifts"), list(shifts.values())
    group.attrs.update(chunk=chunk, block=block)
    # Flags and categories leave most tracks as they are, so the variants share their rows.
    whole = np.concatenate([np.empty(0, SHIFT), *tables])
    _, first, places = np.unique(whole.view(f"V{SHIFT.itemsize}"), return_index=True, return_inverse=True)
    parts = np.split(places.astype(np.uint32), np.cumsum([len(table) for table in tables]))
    store.put(group, rows=whole[first])
    names = (" ".join(map(str, variant)) for variant in shifts)
    store.put(group.create_group("variants"), **dict(zip(names, parts, strict=False)))


def read_shifts(file: store.Group) -> Iterator[tuple[Variant, Structs]]:
    """Yield each variant with its rows of `SHIFT`; the released searches stored none."""
    if "shifts" not in file:
        return
    rows = file["shifts/rows"][()]
    for name, places in file["shifts/variants"].items():
        noise, *numbers = name.split()
        yield Variant(noise, *map(int, numbers)), rows[places[()]]


def tallied_by(file: store.Group) -> tuple[int, int]:
    """Return the block and the chunk that `put_shifts` was given."""
    return int(file["shifts"].attrs["block"]), int(file["shifts"].attrs["chunk"])


def put_examples(file: store.Group, examples: Structs) -> None:
    """Store rows of `EXAMPLE`, as [signal, no flag and then each]."""
    store.put(file, examples=examples)


def read_examples(paths: Iterable[str]) -> Structs:
    """Join what `put_examples` stored."""
    parts = []
    for path in paths:
        with store.opening(path) as file:
            parts.append(file["examples"][()])
    return np.concatenate(parts)


def put_ranking(file: store.Group, ranking: Ranking) -> None:
    """Store a ranking as JSON."""
    models = [model and model._asdict() for model in ranking.models]
    store.put_json(
        file, "ranking", {"block": ranking.folds.seconds, "least": ranking.least, "models": models}
    )


def read_ranking(path: str) -> Ranking:
    """Return what `put_ranking` stored."""
    with store.opening(path) as file:
        keys = store.get_json(file, "ranking")
    return Ranking(Folds(keys["block"]), keys["least"], tuple(m and Model(**m) for m in keys["models"]))


def put_gains(file: store.Group, gains: Iterable[Gain]) -> None:
    """Store what a ranking gains."""
    store.put_json(file, "gains", [gain._asdict() for gain in gains])


def read_gains(path: str) -> list[Gain]:
    """Return what `put_gains` stored."""
    with store.opening(path) as file:
        return [Gain(**keys) for keys in store.get_json(file, "gains")]


def put_lifts(file: store.Group, lifts: Iterable[Lift]) -> None:
    """Store how long tracks are lifted, with no flag and then under each."""
    for flag, lift in enumerate(lifts):
        store.put(file.create_group(f"lifts/{flag}"), **lift._asdict())


def read_lifts(path: str) -> list[Lift]:
    """Return what `put_lifts` stored."""
    with store.opening(path) as file:
        groups = (file[f"lifts/{flag}"] for flag in range(len(file["lifts"])))
        return [Lift(*(group[name][()] for name in Lift._fields)) for group in groups]
