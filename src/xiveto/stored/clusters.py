"""What the cluster and gather stages store: tallies, and clusters at zero lag."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import fields
from typing import NamedTuple, TypeAlias, TypeVar

import numpy as np

from xiveto.events.candidates import PointedClusters
from xiveto.events.tally import Peaks, Tally, Variant
from xiveto.io import store
from xiveto.science.support.arrays import Floats
from xiveto.science.support.records import Records
from xiveto.studies.stitching import Pieces

Tallies: TypeAlias = defaultdict[Variant, Tally]
Kind = TypeVar("Kind", bound=Records)


def _matrix(records: Records, *last: int) -> Floats:
    """Return a row a record, with its fields in order and then any constants."""
    return np.column_stack([*records.arrays(), *(np.full(len(records), n) for n in last)]).astype(float)


def _records(kind: type[Kind], matrix: Floats) -> Kind:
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
            loudest=_matrix(tally.loudest),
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
            tally.keep_loudest(_records(Peaks, group["loudest"][()]))


class ZeroLag(NamedTuple):
    """Under a flag, or 0 for none: a chunk's whole clusters, and those that a neighbour may share."""

    flag: int
    clusters: PointedClusters
    pieces: Pieces


def put_zero_lag(file: store.Group, found: Sequence[ZeroLag], window: tuple[int, int], chunk: int) -> None:
    """Store what a chunk holds."""
    found = [ZeroLag(0, PointedClusters.empty(), Pieces.empty()), *found]
    clusters = np.concatenate([_matrix(some.clusters, some.flag) for some in found])
    pieces = np.concatenate([_matrix(some.pieces, some.flag) for some in found])
    store.put(file, clusters=clusters, pieces=pieces, window=window, chunk=chunk)


def read_zero_lag(file: store.Group, flags: int) -> tuple[list[ZeroLag], tuple[int, int], int]:
    """Return what `put_zero_lag` stored, with one entry for no flag and one for each."""

    def under(flag: int, kind: type[Kind], name: str) -> Kind:
        matrix = file[name][()]
        return _records(kind, matrix[matrix[:, -1] == flag, :-1])

    found = [
        ZeroLag(n, under(n, PointedClusters, "clusters"), under(n, Pieces, "pieces"))
        for n in range(flags + 1)
    ]
    return found, tuple(file["window"][()]), int(file["chunk"][()])


def put_candidates(file: store.Group, candidates: Sequence[PointedClusters]) -> None:
    """Store the loudest clusters with no flag, and then under each."""
    store.put(file.create_group("candidates"), **{str(n): _matrix(some) for n, some in enumerate(candidates)})


def read_candidates(file: store.Group) -> list[PointedClusters]:
    """Return what `put_candidates` stored."""
    return [_records(PointedClusters, file[f"candidates/{n}"][()]) for n in range(len(file["candidates"]))]
