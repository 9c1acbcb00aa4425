"""Density clustering (after Khan and Chatterji 2009): DBSCAN on the pixels above a threshold."""

from collections.abc import Iterator
from typing import Annotated, Any, Literal, Self

import numpy as np
from numba.cpython.unsafe.numbers import trailing_zeros
from numba.extending import intrinsic
from pydantic import Field

from xiveto.science.arrays import Bools, Floats, Ints
from xiveto.science.clustering.base import Clustering, Pixels
from xiveto.science.clustering.bitplanes import GUARD, above_threshold
from xiveto.science.clustering.joining import join_tracks
from xiveto.science.grid import Grid
from xiveto.science.jit import inline, kernel
from xiveto.science.pair import Pair
from xiveto.science.settings import Count, NotNegative, Positive, Whole

# From benchmarks/tune_clustering.py, by the segment length in seconds that each was tuned at.
TUNED: dict[float, dict[str, float]] = {
    1: {"threshold": 2.25, "radius": 2.5, "aspect": 3, "neighbours": 5, "min_size": 10, "join": 8, "drift": 4},
    4: {"threshold": 2.5, "radius": 2, "aspect": 12, "neighbours": 8, "min_size": 10, "join": 2, "drift": 40},
}


class Density(Clustering):
    """DBSCAN, a cut on size, and a step that joins the pieces of a track.

    Two pixels above `threshold` are neighbours when Δcolumn² + (Δbin/`aspect`)² ≤ `radius`².
    A pixel with `neighbours` or more, itself included, is a core, and a cluster is a connected
    set of cores with their neighbours. Clusters under `min_size` pixels are dropped. See
    `join_tracks` for `join` and `drift`.
    """

    method: Literal["density"] = "density"
    threshold: Positive | None = None
    radius: Annotated[Positive, Field(le=16)] | None = None
    aspect: Positive | None = None
    neighbours: Count | None = None
    min_size: Count | None = None
    join: Annotated[Whole, Field(ge=0, le=32)] | None = None
    drift: NotNegative | None = None

    def tuned_for(self, grid: Grid) -> Self:
        """Fill in the values tuned at the nearest segment length."""
        nearest = min(TUNED, key=lambda segment: abs(np.log(segment / grid.segment)))
        values = TUNED[nearest] | self.model_dump(exclude_none=True)
        if values["radius"] * values["aspect"] >= GUARD:
            raise ValueError(f"radius × aspect must be below {GUARD} bins")
        return self.model_validate(values)

    def find(self, pair: Pair, partners: Ints, masks: Bools) -> Iterator[list[Pixels]]:
        """Yield for each lag the clusters under each mask."""
        tuned: Any = self.tuned_for(pair.grid)
        depth = int(tuned.radius)
        offsets = np.arange(-depth, depth + 1)
        half_widths = (tuned.aspect * np.sqrt(tuned.radius**2 - offsets**2) + 1e-9).astype(np.int64)
        # Blank rows keep stretches apart, and spare the kernel every test for an edge.
        breaks = np.diff(pair.i.index, prepend=-1) != 1
        rows = np.arange(len(breaks)) + (depth + 1) * np.cumsum(breaks)
        height = rows.max(initial=0) + depth + 3
        column_of_row = np.zeros(height, np.int64)
        column_of_row[rows] = np.arange(len(rows))
        efficiency = np.abs(pair.response.ij)
        planes = above_threshold(pair, partners, tuned.threshold, rows, height)
        for plane, lag, lag_masks in zip(planes, partners, masks, strict=True):
            found = []
            for mask in lag_masks:
                bits = plane.copy()
                bits[rows[mask]] = 0
                label, row, bin_ = _dbscan(bits, half_widths, tuned.neighbours, tuned.min_size)
                column = column_of_row[row]
                snr, weight = _measure(
                    column, bin_, lag, pair.steered, pair.j.parts, pair.i.asd, pair.j.asd, efficiency
                )
                label = join_tracks(
                    label, column, bin_, pair.i.index, mask, pair.grid.reach, tuned.join, tuned.drift
                )
                found.append(Pixels(label, column, bin_, snr, weight))
            yield found


@intrinsic  # type: ignore[untyped-decorator]
def _popcount(_: Any, word: Any) -> Any:
    return word(word), lambda _context, builder, _signature, arguments: builder.ctpop(arguments[0])


@inline
def _window(bits: Ints, first: int, mask: np.uint64) -> Any:
    word, shift = np.uint64(first >> 6), np.uint64(first & 63)
    upper = (bits[word + np.uint64(1)] << np.uint64(1)) << (np.uint64(63) - shift)
    return ((bits[word] >> shift) | upper) & mask


@inline
def _neighbours(bits: Ints, at: int, starts: Ints, masks: Ints) -> Any:
    count = np.uint64(0)
    for k in range(len(starts)):
        count += _popcount(_window(bits, at + starts[k], masks[k]))
    return np.int64(count)


@kernel
def _dbscan(plane: Ints, half_widths: Ints, neighbours: int, min_size: int) -> tuple[Ints, Ints, Ints]:
    """Return the label, row and bin of each clustered pixel; a border goes to the earlier cluster."""
    stride = 64 * plane.shape[1]
    bits = plane.ravel()
    starts = (np.arange(len(half_widths)) - len(half_widths) // 2) * stride - half_widths
    masks = np.array([(np.uint64(2) << np.uint64(2 * h)) - np.uint64(1) for h in half_widths])
    lit = 0
    for word in bits:
        lit += np.int64(_popcount(word))
    found, label = np.empty(lit, np.int64), np.empty(lit, np.int64)
    free = bits.copy()
    size = clusters = 0
    for w in range(len(bits)):
        word = free[w]
        while word:
            seed = 64 * w + np.int64(trailing_zeros(word))
            word &= word - np.uint64(1)
            if _neighbours(bits, seed, starts, masks) < neighbours:
                continue
            first = head = size
            found[size] = seed
            size += 1
            free[w] &= ~(np.uint64(1) << np.uint64(seed & 63))
            while head < size:
                at = found[head]
                head += 1
                if _neighbours(bits, at, starts, masks) < neighbours:
                    continue
                for k in range(len(starts)):
                    near = _window(free, at + starts[k], masks[k])
                    while near:
                        pixel = at + starts[k] + np.int64(trailing_zeros(near))
                        near &= near - np.uint64(1)
                        free[pixel >> 6] &= ~(np.uint64(1) << np.uint64(pixel & 63))
                        found[size] = pixel
                        size += 1
            word &= free[w]
            if size - first < min_size:
                size = first
            else:
                label[first:size] = clusters
                clusters += 1
    return label[:size].copy(), found[:size] // stride, found[:size] % stride - GUARD


@kernel
def _measure(
    columns: Ints, bins: Ints, partners: Ints, steered: Floats, other: Floats,
    asd_i: Floats, asd_j: Floats, efficiency: Floats,
) -> tuple[Floats, Floats]:  # fmt: skip
    """Return each pixel's SNR and 1/σ, the latter up to a constant."""
    snr, weight = np.empty(len(columns)), np.empty(len(columns))
    for n in range(len(columns)):
        c, k = columns[n], bins[n]
        p = partners[c]
        snr[n] = steered[c, 0, k] * other[p, 0, k] + steered[c, 1, k] * other[p, 1, k]
        weight[n] = efficiency[c] / (np.float64(asd_i[c, k]) * asd_j[p, k])
    return snr, weight
