"""Write every table, the flag's segment lists, and the record of the run."""

import contextlib
import itertools
from collections import defaultdict
from pathlib import Path

from xiveto._version import FORMAT_VERSION
from xiveto.config.search import Direction
from xiveto.io import store
from xiveto.io.segments import segments
from xiveto.io.tables import writing
from xiveto.plan.jobs import RESULTS, Spec
from xiveto.report.schema import TABLES
from xiveto.stages.receipts import leave_receipt
from xiveto.stages.tables import searches, signals, zero_lag
from xiveto.stages.tables.provenance import write_provenance


def run(spec: Spec, output: Path) -> None:
    """Write all tables, even the empty ones, so that none is left from another config."""
    folder = Path(RESULTS)
    (folder / "segments").mkdir(parents=True, exist_ok=True)
    constant = {"data": spec["data"], "format_version": FORMAT_VERSION}
    with contextlib.ExitStack() as stack:
        writers = {
            name: stack.enter_context(writing(folder / "tables" / f"{name}.csv", columns, constant))
            for name, columns in TABLES.items()
        }
        for name, row in _rows(spec, folder):
            writers[name](row)
    write_provenance(spec, folder)
    leave_receipt(output, spec)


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
    yield from _lost_rows(spec)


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


def _lost_rows(spec: Spec) -> searches.Rows:
    lost: dict[tuple[str, str, str], list[list[float]]] = defaultdict(list)
    for item in spec["lost"]:
        lost[item["map"], item["detector"], item["cause"]] += item["spans"]
    for name, of_detectors in spec["ftmaps"].items():
        for detector, ftmaps in of_detectors.items():
            for *_, path in ftmaps:
                with store.opening(path) as file:
                    for cause, spans in store.get_json(file, "lost").items():
                        lost[name, detector, cause] += spans
    for (name, detector, cause), spans in sorted(lost.items()):
        for start, end in segments(spans):
            row = {"start": start, "end": end, "seconds": round(end - start, 5)}
            yield "lost", {"map": name, "detector": detector, "cause": cause} | row
