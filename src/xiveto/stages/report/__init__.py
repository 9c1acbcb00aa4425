"""Draw the figures, and write the page and the summary for the terminal."""

from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import numpy as np

from xiveto.config.search import Direction
from xiveto.io import store
from xiveto.io.atomic import write_bytes
from xiveto.io.receipts import leave_receipt
from xiveto.plan.jobs import RESULTS, Spec
from xiveto.report import curves, pictures
from xiveto.report.figure import Exhibit, use_style
from xiveto.report.page import write_page
from xiveto.report.results import Results, as_text
from xiveto.science.clustering import Pixels, summarise
from xiveto.science.flags import Flag
from xiveto.science.paper.grid import Grid
from xiveto.science.paper.pair import Pair
from xiveto.stages import parsing
from xiveto.stages.report.examples import examples, reconstruction
from xiveto.stages.report.excerpts import Shelf, excerpt, flagged_columns, stretch_around

_MARGIN = 24  # columns shown on each side of a candidate
_MOST_PIXELS = 4_000_000  # of a candidate that are shown


def run(spec: Spec, output: Path) -> None:
    """Write results/report.html, results/figures and results/summary.txt."""
    folder = Path(RESULTS)
    with store.opening(spec["tables"]) as file:
        plan = store.get_json(file, "settings")
    results = Results(folder)
    use_style()
    write_page(results, _exhibits(results, plan, spec), folder)
    write_bytes(folder / "summary.txt", as_text(results).encode())
    leave_receipt(
        output, spec, [folder / "report.html", folder / "summary.txt", *folder.glob("figures/[!.]*")]
    )


def _exhibits(results: Results, plan: Spec, spec: Spec) -> Iterator[Exhibit]:
    config = results.config
    flag = parsing.flag(config["flags"][results.main_flag]) if config["flags"] else None
    searches = {(search["map"], "".join(search["pair"])): search for search in reversed(plan["searches"])}
    shelves = {
        key: Shelf(Grid.from_json(search["grid"]), tuple(search["pair"]), plan["ftmaps"][search["map"]])
        for key, search in sorted(searches.items())
    }
    for rank, (_, row) in enumerate(results.top_candidates().iterrows(), 1):
        yield _candidate(results, rank, row, shelves[row["map"], row.pair], flag)
    drawers: tuple[Callable[[Results], Iterator[Exhibit]], ...]
    drawers = curves.backgrounds, curves.quality, curves.safety, curves.efficiency, curves.tuning
    for draw in drawers:
        yield from draw(results)
    for key, shelf in shelves.items():
        study = next((s for s in plan["safety"] if (s["map"], "".join(s["pair"])) == key), None)
        yield from examples(results, searches[key], shelf, spec["shifts"][key[0]], study, flag)
    method = parsing.clustering(
        min(config["clustering"].values(), key=lambda item: item["method"] != "density")
    )
    for scene in spec["reconstructions"]:
        yield reconstruction(scene, results.main_flag, flag, method)


def _candidate(results: Results, rank: int, row: Any, shelf: Shelf, flag: Flag | None) -> Exhibit:
    grid, config = shelf.grid, results.config
    pointings = Direction(**config["directions"][row.direction]).pointings(shelf.detectors, grid.band[1])
    pointing = pointings[row.pointing]
    columns, peak = grid.columns_within(row.start, row.end), round(row.time / grid.hop) - 1
    reach = _MOST_PIXELS // len(grid.bins) // 2 + _MARGIN
    pair = shelf.pair(
        pointing, max(columns.start - _MARGIN, peak - reach), min(columns.stop + _MARGIN, peak + reach)
    )
    near = stretch_around(pair, int(np.searchsorted(pair.i.index, peak)), len(pair.i.index))
    pair = shelf.pair(pointing, pair.i.index[near[0]], pair.i.index[near[-1]] + 1)
    method = parsing.clustering(config["clustering"][row.clustering])
    masks = np.array([flagged_columns(pair, some) for some in (None, flag)])
    unflagged, flagged = next(method.find(pair, pair.unshifted()[None], masks[None]))
    title = f"The candidate, with the flag {row.flag}" if flag else "The candidate"
    found = {"Clusters here, no flag": unflagged, title: _own_cluster(row, flagged, pair, peak)}
    caption = (
        f"Candidate {rank}, in {results.label(row)}: SNR {row.snr:.1f}, at a delay of "
        f"{1000 * row.delay:.2f} ms."
    )
    figure = pictures.tracks(excerpt(f"Candidate {rank}", pair, pair.unshifted(), flag), found)
    return Exhibit("Candidates", ("candidate", str(rank)), caption, figure)


def _own_cluster(row: Any, pixels: Pixels, pair: Pair, peak: int) -> Pixels:
    """Return a row's cluster. Others may share its peak column, and a long one may be shown only in part."""
    frequencies = pair.grid.frequencies[pixels.bin]
    at_peak = (
        (pair.i.index[pixels.column] == peak) & (frequencies >= row.f_low - 1e-3) & (frequencies < row.f_high)
    )
    clusters = summarise(pixels)
    own = min(
        np.unique(pixels.label[at_peak]),
        key=lambda n: (pair.i.index[clusters.peak[n]] != peak, abs(clusters.snr[n] - row.snr)),
        default=-1,
    )
    return pixels.take(pixels.label == own)
