"""Write every table, the flag's segment lists, and the record of the run."""

import contextlib
import itertools
from collections import defaultdict
from pathlib import Path

from xiveto._version import FORMAT_VERSION
from xiveto.config.search import Direction
from xiveto.io.receipts import leave_receipt
from xiveto.io.tables import writing
from xiveto.plan.jobs import RESULTS, Spec
from xiveto.report.schema import TABLES
from xiveto.stages.tables import searches, signals, zero_lag
from xiveto.stages.tables.notes import run_notes
from xiveto.stages.tables.provenance import write_provenance
from xiveto.stages.tables.searched import Loss, Searched, lost_time, refuse_empty, searched


def run(spec: Spec, output: Path) -> None:
    """Write all tables, even the empty ones, so that none is left from another config."""
    folder, config = Path(RESULTS), spec["config"]
    found, lost = searched(spec, list(itertools.combinations(config["detectors"], 2))), lost_time(spec)
    refuse_empty(found, lost, config["on_source"] if config["lags"]["zero_lag"] else None)
    paths = {name: folder / "tables" / f"{name}.csv" for name in TABLES}
    (folder / "segments").mkdir(parents=True, exist_ok=True)
    constant = {"data": spec["data"], "format_version": FORMAT_VERSION}
    with contextlib.ExitStack() as stack:
        writers = {
            name: stack.enter_context(writing(paths[name], columns, constant))
            for name, columns in TABLES.items()
        }
        for name, row in itertools.chain(
            _rows(spec, folder), _on_source_rows(config, found), _lost_rows(lost)
        ):
            writers[name](row)
    records = write_provenance(spec, run_notes(spec, found, lost), folder)
    leave_receipt(output, spec, [*paths.values(), *records, *(folder / "segments").glob("[!.]*")])


def _rows(spec: Spec, folder: Path) -> searches.Rows:
    studies = [signals.Injections.load(study) for study in spec["safety"]]
    losses: dict[tuple[str, str], dict[str, float]] = defaultdict(dict)
    for study in studies:
        for flag in study.study["flags"]:
            for row in study.safety(flag):
                worst = losses[row["map"], row["pair"]]
                worst[flag] = max(worst.get(flag, 0), row["fraction_flagged"])
                yield "safety", row

    def place(search: Spec) -> tuple[str, str]:
        return search["map"], search["direction"]

    for _, of_pairs in itertools.groupby(sorted(spec["searches"], key=place), place):
        yield from _search_rows(spec, list(of_pairs), studies, losses)
    for search in spec["searches"]:
        yield from zero_lag.flagged_rows(search, folder / "segments", spec["data"])
    for tuning in spec["tuning"]:
        yield from signals.tuning_rows(tuning)
    for name, study in spec["false_glitches"].items():
        yield from signals.false_glitch_rows(name, study)


def _search_rows(
    spec: Spec,
    of_pairs: list[Spec],
    studies: list[signals.Injections],
    losses: dict[tuple[str, str], dict[str, float]],
) -> searches.Rows:
    config = spec["config"]
    wanted = {
        "timeshift": True,
        "gaussian": config["lags"]["gaussian"],
        "zerolag": config["lags"]["zero_lag"],
    }
    noises = [noise for noise in wanted if wanted[noise]]
    for n, clustering in enumerate(config["clustering"]):
        found: dict[str, list[searches.Row]] = defaultdict(list)
        for search in of_pairs:
            summary = searches.Summary.load(search, clustering)
            yield from searches.background_rows(summary, noises, with_livetime=not n)
            yield from searches.comparison_rows(summary, losses[search["map"], summary.key["pair"]])
            yield from searches.quality_rows(summary)
            direction = Direction(**config["directions"][search["direction"]])
            for flag in summary.flags:
                found[flag] += zero_lag.candidates(summary, flag, direction, spec["vetoes"])
            for study in studies:
                if all(study.study[name] == search[name] for name in ("pair", "map", "direction")):
                    for noise, flag in itertools.product(("timeshift", "gaussian"), summary.flags):
                        yield from (("efficiency", row) for row in study.efficiency(summary, noise, flag))
        for rows in found.values():
            yield from zero_lag.candidate_rows(rows, config["detectors"])


def _on_source_rows(config: Spec, found: list[Searched]) -> searches.Rows:
    for item in found if config["on_source"] else ():
        start, end = config["on_source"]
        seconds = item.seconds_within((start, end))
        row = {"map": item.map, "pair": "".join(item.pair), "start": start, "end": end}
        yield (
            "on_source",
            row
            | {
                "seconds": round(end - start, 4),
                "seconds_searchable": seconds,
                "seconds_searched": seconds if config["lags"]["zero_lag"] else 0,
            },
        )


def _lost_rows(lost: list[Loss]) -> searches.Rows:
    for loss in lost:
        for start, end in loss.spans:
            row = {"start": start, "end": end, "seconds": round(end - start, 5)}
            yield "lost", {"map": loss.map, "detector": loss.detector, "cause": loss.cause} | row
