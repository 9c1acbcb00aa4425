"""The stored tallies of a search."""

from collections import defaultdict
from collections.abc import Iterable
from dataclasses import fields
from typing import TypeAlias, TypeVar

import numpy as np

from xiveto.events.tally import Peaks, Tally, Variant
from xiveto.io import store
from xiveto.science.support.arrays import Floats
from xiveto.science.support.records import Records

Tallies: TypeAlias = defaultdict[Variant, Tally]
Kind = TypeVar("Kind", bound=Records)


def as_matrix(records: Records, *last: int) -> Floats:
    """Return a row a record, with its fields in order and then any constants."""
    return np.column_stack([*records.arrays(), *(np.full(len(records), n) for n in last)]).astype(float)


def from_matrix(kind: type[Kind], matrix: Floats) -> Kind:
    """Undo `as_matrix`."""
    types = (float if field.name in ("snr", "weight") else np.int64 for field in fields(kind))
    return kind(*(column.astype(dtype) for column, dtype in zip(matrix.T, types, strict=True)))


def put_tallies(file: store.Group, tallies: Tallies, flags: int) -> None:
    """Store the tallies of a search with so many flags; most bins are empty and left out."""
    for (noise, flag, category), tally in tallies.items():
        cells = np.flatnonzero(tally.counts)
        store.put(
            file.create_group(f"tallies/{noise}/{category * (flags + 1) + flag}"),
            counts=(cells, tally.counts.ravel()[cells]),
            trials=tally.trials,
            loudest=as_matrix(tally.loudest),
            columns=(tally.analysed, tally.left_out),
        )


def add_tallies(file: store.Group, tallies: Tallies, flags: int) -> None:
    """Add what `put_tallies` stored."""
    for noise, variants in file.get("tallies", {}).items():
        for number, group in variants.items():
            category, flag = divmod(int(number), flags + 1)
            tally = tallies[Variant(noise, flag, category)]
            (cells, counts), (analysed, left_out) = group["counts"][()], group["columns"][()].tolist()
            tally.counts.reshape(-1)[cells] += counts
            tally.trials += group["trials"][()]
            tally.analysed, tally.left_out = tally.analysed + analysed, tally.left_out + left_out
            tally.keep_loudest(from_matrix(Peaks, group["loudest"][()]))


def summed_tallies(paths: Iterable[str], flags: int) -> Tallies:
    """Add up those of some results, a file at a time."""
    tallies: Tallies = defaultdict(Tally)
    for path in paths:
        with store.opening(path) as file:
            add_tallies(file, tallies, flags)
    return tallies
