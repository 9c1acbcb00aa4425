"""Add up the cluster jobs of one search, a file at a time, so that memory does not grow with the run."""

from collections import defaultdict
from pathlib import Path

import numpy as np

from xiveto.io import store
from xiveto.plan.chunks import HALO
from xiveto.plan.jobs import Spec
from xiveto.science.clustering import Pixels
from xiveto.science.support.arrays import Floats
from xiveto.studies.candidates import PEAK, SNR, best_pointings, loudest_first
from xiveto.studies.stitching import Stitcher
from xiveto.studies.tally import Tally, block_columns

Tallies = dict[tuple[str, int], Tally]
_MOST_KEPT = 1_000_000  # clusters from which a grid's candidates are chosen


def put_tallies(file: store.Group, tallies: Tallies) -> None:
    """Store tallies, by (noise, variant)."""
    for (noise, variant), tally in tallies.items():
        store.put(file.create_group(f"tallies/{noise}/{variant}"), **tally.packed())


def add_tallies(file: store.Group, tallies: Tallies) -> None:
    """Add a stored result's tallies, by (noise, variant)."""
    for noise, variants in file.get("tallies", {}).items():
        for variant, group in variants.items():
            if (noise, int(variant)) not in tallies:
                tallies[noise, int(variant)] = Tally.empty()
            tallies[noise, int(variant)].add_packed(**{name: array[()] for name, array in group.items()})


def run(spec: Spec, output: Path) -> None:
    """Store the summed tallies, and the loudest zero-lag clusters under each flag."""
    tallies: Tallies = {}
    for path in spec["background"]:
        with store.opening(path) as file:
            add_tallies(file, tallies)
    zero_lags = [_ZeroLag(spec) for _ in range(spec["flags"] + 1)]
    for path in spec["zerolag"]:
        with store.opening(path) as file:
            add_tallies(file, tallies)
            clusters, pieces, window, chunk = (
                file[name][()] for name in ("clusters", "pieces", "window", "chunk")
            )
        for flag, zero_lag in enumerate(zero_lags):
            zero_lag.add(
                clusters[clusters[:, -1] == flag, :-1],
                pieces[pieces[:, -1] == flag, :-1],
                tuple(window),
                chunk,
            )
    with store.creating(output, spec) as file:
        for flag, zero_lag in enumerate(zero_lags):
            zero_lag.settle(np.inf)
            if ("zerolag", flag) in tallies:
                tallies["zerolag", flag].add_packed(**zero_lag.tally.packed())
            store.put(
                file.require_group("candidates"),
                **{str(flag): best_pointings(zero_lag.kept, spec["candidates"])},
            )
        put_tallies(file, tallies)


class _ZeroLag:
    """The zero-lag clusters of one flag, taken chunk by chunk in time order."""

    def __init__(self, spec: Spec) -> None:
        self.width, self.block = spec["map_columns"], block_columns(spec["map_columns"], spec["hop"])
        self.count = min(_MOST_KEPT, spec["candidates"] * spec["points"])
        self.stitchers: dict[int, Stitcher] = defaultdict(Stitcher)
        self.kept = self.waiting = np.empty((0, 8))
        self.tally = Tally.empty()
        self.windows: list[tuple[int, int, int]] = []

    def add(self, clusters: Floats, pieces: Floats, window: tuple[int, int], chunk: int) -> None:
        self.settle(window[0] - HALO)
        self.windows.append((*window, chunk))
        self._take(clusters)
        for point in np.unique(pieces[:, -1]):
            table = pieces[pieces[:, -1] == point].T
            label, column, row = table[:3].astype(np.int64)
            self.stitchers[int(point)].add(Pixels(label, column, row, table[3], table[4]), window)

    def _take(self, rows: Floats) -> None:
        rows = rows[rows[:, SNR] > 0]
        self.kept = loudest_first(np.concatenate([self.kept, rows]), self.count)
        self.waiting = np.concatenate([self.waiting, rows])

    def settle(self, before: float) -> None:
        """Finish the clusters that end before a column, and tally the maps that nothing can now enter."""
        if not self.windows:
            return
        firsts, stops, chunks = np.array(self.windows).T

        def window_of(rows: Floats) -> Floats:
            return np.searchsorted(stops, rows[:, PEAK], side="right").clip(max=len(stops) - 1)

        for point, stitcher in self.stitchers.items():
            rows = stitcher.finish(before)
            # Only a window cut to the on-source time can leave a peak outside.
            inside = (rows[:, PEAK] >= firsts[window_of(rows)]) & (rows[:, PEAK] < stops[window_of(rows)])
            self._take(np.column_stack([rows, np.full(len(rows), point)])[inside])
        frontier = min([before, *(stitcher.earliest() for stitcher in self.stitchers.values())])
        ready = (self.waiting[:, PEAK] // self.width + 1) * self.width <= frontier
        rows, self.waiting = loudest_first(self.waiting[ready], len(ready)), self.waiting[~ready]
        rows = rows[np.unique(rows[:, PEAK] // self.width, return_index=True)[1]]
        peaks = rows[:, PEAK].astype(np.int64)
        self.tally.add_clusters(rows[:, SNR], peaks, peaks, self.block, chunks[window_of(rows)])
