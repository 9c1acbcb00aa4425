"""Density clustering (after Khan and Chatterji 2009): DBSCAN on the pixels above a threshold."""

from collections.abc import Iterator
from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import Field

from xiveto.engines.paper.kernels.bitplanes import GUARD, above_threshold
from xiveto.engines.paper.kernels.dbscan import Neighbourhood, cores_among, grow, lit_pixels, rows_in_reach
from xiveto.engines.paper.kernels.joining import hidden_columns, join_tracks
from xiveto.science.paper.clusters import Clustering, Pixels
from xiveto.science.paper.grid import Grid
from xiveto.science.paper.pair import Pair
from xiveto.science.support.arrays import Bools, Floats, Ints
from xiveto.science.support.jit import kernel
from xiveto.science.support.settings import Count, NotNegative, Positive, Whole

# From benchmarks/tune_clustering.py, by the segment length in seconds that each was tuned at.
TUNED: dict[float, dict[str, float]] = {
    1: {"threshold": 2.5, "radius": 2.5, "aspect": 3, "neighbours": 4, "min_size": 8, "join": 4, "drift": 4},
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
        # Blank rows keep stretches apart, and spare the kernels every test for an edge.
        blank = int(tuned.radius) + 1
        rows = np.arange(partners.shape[1]) + blank * np.cumsum(np.diff(pair.i.index, prepend=-2) != 1)
        height = rows.max(initial=0) + blank + 2
        column_of_row = np.zeros(height, np.int64)
        column_of_row[rows] = np.arange(len(rows))
        planes = above_threshold(pair, partners, tuned.threshold, rows, height)
        near = Neighbourhood(tuned.radius, tuned.aspect, planes.shape[2])
        efficiency = np.abs(pair.response.ij)

        def clustered(plane: Ints, among: Ints, lag: Ints) -> tuple[Ints, Pixels]:
            cores = cores_among(plane.ravel(), among, near.starts, near.masks, tuned.neighbours)
            label, at = grow(plane.ravel(), cores, near.starts, near.masks, tuned.min_size)
            column, row = column_of_row[at // near.stride], at % near.stride - GUARD
            values = _measure(
                column, row, lag, pair.steered, pair.j.parts, pair.i.asd, pair.j.asd, efficiency
            )
            return cores, Pixels(label, column, row, *values)

        for plane, lag, lag_masks in zip(planes, partners, masks, strict=True):
            cores, unmasked = clustered(plane, lit_pixels(plane.ravel()), lag)
            found = []
            for mask in lag_masks:
                pixels, cleared = unmasked, rows[mask]
                if len(cleared):
                    dirty = rows_in_reach(cores, cleared, near.stride, near.depth, height)
                    masked = plane.copy()
                    masked[cleared] = 0
                    _, again = clustered(masked, cores[dirty[cores // near.stride]], lag)
                    pixels = _together(unmasked.take(~dirty[rows[unmasked.column]]), again)
                hidden = hidden_columns(mask, lag, pair.i.ratio, pair.j.ratio, pair.grid.reach)
                label = join_tracks(*pixels[:3], pair.i.index, hidden, tuned.join, tuned.drift)
                found.append(pixels._replace(label=label))
            yield found


def _together(some: Pixels, more: Pixels) -> Pixels:
    """Join two sets of clusters, each with its pixels side by side, and number them afresh."""
    both = Pixels(*map(np.concatenate, zip(some, more._replace(label=-1 - more.label), strict=True)))
    return both._replace(label=np.cumsum(np.diff(both.label, prepend=both.label[:1]) != 0))


@kernel
def _measure(
    columns: Ints,
    bins: Ints,
    partners: Ints,
    steered: Floats,
    other: Floats,
    asd_i: Floats,
    asd_j: Floats,
    efficiency: Floats,
) -> tuple[Floats, Floats]:
    """Return each pixel's SNR and 1/σ, the latter up to a constant."""
    snr, weight = np.empty(len(columns)), np.empty(len(columns))
    for n in range(len(columns)):
        c, k = columns[n], bins[n]
        p = partners[c]
        snr[n] = steered[c, 0, k] * other[p, 0, k] + steered[c, 1, k] * other[p, 1, k]
        weight[n] = efficiency[c] / (np.float64(asd_i[c, k]) * asd_j[p, k])
    return snr, weight
