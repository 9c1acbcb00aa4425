"""What the flag, cluster and gather stages store: masks, and the clusters of zero lag."""

from collections.abc import Sequence
from typing import NamedTuple, TypeVar

import numpy as np

from xiveto.engines.paper.stitching import Pieces, PointedClusters
from xiveto.io import store
from xiveto.science.support.arrays import Bools, Ints
from xiveto.science.support.records import Records
from xiveto.stored.tallies import as_matrix, from_matrix

Kind = TypeVar("Kind", bound=Records)


class ZeroLag(NamedTuple):
    """Under a flag, or 0 for none: a chunk's whole clusters, and those that a neighbour may share."""

    flag: int
    clusters: PointedClusters
    pieces: Pieces


def put_zero_lag(file: store.Group, found: Sequence[ZeroLag], window: tuple[int, int], chunk: int) -> None:
    """Store what a chunk holds."""
    found = [ZeroLag(0, PointedClusters.empty(), Pieces.empty()), *found]
    clusters = np.concatenate([as_matrix(some.clusters, some.flag) for some in found])
    pieces = np.concatenate([as_matrix(some.pieces, some.flag) for some in found])
    store.put(file, clusters=clusters, pieces=pieces, window=window, chunk=chunk)


def read_zero_lag(file: store.Group, flags: int) -> tuple[list[ZeroLag], tuple[int, int], int]:
    """Return what `put_zero_lag` stored, with one entry for no flag and one for each."""

    def under(flag: int, kind: type[Kind], name: str) -> Kind:
        matrix = file[name][()]
        return from_matrix(kind, matrix[matrix[:, -1] == flag, :-1])

    found = [
        ZeroLag(n, under(n, PointedClusters, "clusters"), under(n, Pieces, "pieces"))
        for n in range(flags + 1)
    ]
    return found, tuple(file["window"][()]), int(file["chunk"][()])


def put_candidates(file: store.Group, candidates: Sequence[PointedClusters]) -> None:
    """Store the loudest clusters with no flag, and then under each."""
    store.put(
        file.create_group("candidates"), **{str(n): as_matrix(some) for n, some in enumerate(candidates)}
    )


def read_candidates(file: store.Group) -> list[PointedClusters]:
    """Return what `put_candidates` stored."""
    return [from_matrix(PointedClusters, file[f"candidates/{n}"][()]) for n in range(len(file["candidates"]))]


def put_masks(file: store.Group, batch: str, point: int, points: int, verdicts: Ints) -> None:
    """Store a bit for each [flag, lag, column] of a batch of lags, pointing after pointing."""
    bits = np.packbits(verdicts, axis=2)
    if not point:
        file.create_dataset(batch, (points, *bits.shape), np.uint8, chunks=(1, *bits.shape), compression=1)
    file[batch][point] = bits


def read_masks(file: store.Group, batch: str, point: int, flags: int, partners: Ints) -> Bools:
    """Return [lag, no flag and then each flag, column]."""
    lags, columns = partners.shape
    masks = np.zeros((lags, flags + 1, columns), bool)
    if flags:
        masks[:, 1:] = np.unpackbits(file[batch][point], axis=2, count=columns).view(bool).swapaxes(0, 1)
    return masks
