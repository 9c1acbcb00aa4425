"""The tables, from the stored work of a run."""

import contextlib
import itertools
from collections import defaultdict
from collections.abc import Iterator
from pathlib import Path

from xiveto._version import FORMAT_VERSION
from xiveto.config import Config
from xiveto.io.tables import writing
from xiveto.jobs.results import PlannedSearch, TablesJob
from xiveto.results.provenance import write_provenance
from xiveto.results.schema import TABLES, Row, columns_of, row
from xiveto.results.tables import backgrounds, lines, signals, zero_lag
from xiveto.results.tables.notes import run_notes
from xiveto.results.tables.searched import Loss, Searched, lost_time, refuse_empty, searched
from xiveto.studies.candidates import Candidate


def write_tables(job: TablesJob, folder: Path) -> list[Path]:
    """Write all tables, even the empty ones, so that none is left from another config; return the files."""
    config, found, lost = job.config, searched(job), lost_time(job)
    refuse_empty(found, lost, config.on_source if config.lags.zero_lag else None)
    paths = {name: folder / "tables" / f"{name}.csv" for name in TABLES}
    (folder / "segments").mkdir(parents=True, exist_ok=True)
    constant = {"data": config.provenance, "format_version": FORMAT_VERSION}
    with contextlib.ExitStack() as stack:
        writers = {
            name: stack.enter_context(
                writing(paths[name], columns_of(name, with_tracks=config.has_tracks), constant)
            )
            for name in TABLES
        }
        for table, cells in itertools.chain(_rows(job, folder), _time_rows(config, found, lost)):
            writers[table](cells)
    records = write_provenance(job, run_notes(job, found, lost), folder)
    return [*paths.values(), *records, *(folder / "segments").glob("[!.]*")]


def _rows(job: TablesJob, folder: Path) -> Iterator[Row]:
    studies = [signals.Injections(study) for study in job.safety]
    for study in studies:
        yield from study.safety_rows() if study.plan.is_main else ()

    def place(search: PlannedSearch) -> tuple[str, str]:
        return search.map, search.direction

    for _, of_pairs in itertools.groupby(sorted(job.searches, key=place), place):
        yield from _search_rows(job, list(of_pairs), studies)
    for search in (search for search in job.searches if search.is_main):
        yield from zero_lag.flagged_rows(search, folder / "segments", job.config.provenance)
    for tuning in job.tuning:
        yield from signals.tuning_rows(tuning)
    for name, planned in job.maps.items():
        yield from signals.false_glitch_rows(name, planned)
        yield from lines.line_rows(name, planned.for_tracks) if planned.for_tracks else ()


def _search_rows(
    job: TablesJob, of_pairs: list[PlannedSearch], studies: list[signals.Injections]
) -> Iterator[Row]:
    lags = job.config.lags
    noises = ["timeshift"] + ["gaussian"] * lags.gaussian + ["zerolag"] * lags.zero_lag
    for clustering in job.config.clustering:
        found: dict[str, list[tuple[Candidate, Row]]] = defaultdict(list)
        for search in (search for search in of_pairs if clustering in search.gathered):
            gathered = backgrounds.Gathered(search, clustering)
            own = [
                study
                for study in studies
                if (study.plan.map, study.plan.pair) == (search.map, search.pair)
                and clustering in study.plan.clustering
            ]
            losses = {flag: max(study.worst_loss(flag) for study in own) for flag in search.flags if own}
            first = search.is_main and clustering == min(search.gathered)
            yield from backgrounds.background_rows(gathered, noises, with_livetime=first)
            yield from backgrounds.comparison_rows(gathered, losses)
            yield from backgrounds.quality_rows(gathered)
            for flag in gathered.flags:
                found[flag].extend(zero_lag.candidates(gathered, flag, job.vetoes))
            for study in own:
                if study.plan.direction == search.direction:
                    yield from study.efficiency_rows(gathered)
                    yield from study.track_rows(gathered) if clustering == min(search.gathered) else ()
        for candidates in found.values():
            yield from zero_lag.candidate_rows(candidates, job.config.detectors)


def _time_rows(config: Config, found: list[Searched], lost: list[Loss]) -> Iterator[Row]:
    if config.on_source:
        start, end = config.on_source
        window = {"start": start, "end": end, "seconds": round(end - start, 4)}
        for item in found:
            names, seconds = {"map": item.map, "pair": "".join(item.pair)}, item.seconds_within((start, end))
            opened = seconds if config.lags.zero_lag else 0
            yield row("on_source", names | window, seconds_searchable=seconds, seconds_searched=opened)
    for loss in lost:
        names = {"map": loss.map, "detector": loss.detector, "cause": loss.cause}
        for start, end in loss.spans:
            yield row("lost", names, start=start, end=end, seconds=round(end - start, 5))
