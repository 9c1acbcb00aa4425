"""The tables, from the stored work of a run."""

import contextlib
import itertools
from collections import defaultdict
from collections.abc import Iterator
from pathlib import Path

from xiveto._version import FORMAT_VERSION
from xiveto.events.candidates import Candidate
from xiveto.events.listing import LISTED
from xiveto.io.segments import segments, within
from xiveto.io.tables import writing
from xiveto.pipeline.planner import PlannedSearch
from xiveto.plan.record import PlannedScope, TablesJob
from xiveto.results.history import earlier_runs
from xiveto.results.networks import for_each_pair
from xiveto.results.provenance import write_provenance
from xiveto.results.schema import TABLES, Row, columns_of, row
from xiveto.results.tables import (
    backgrounds,
    events,
    glitches,
    lines,
    ranking,
    sensitivity,
    signals,
    weeks,
    zero_lag,
)
from xiveto.results.tables.event_list import SKYMAPS, EventList
from xiveto.results.tables.labels import Labeller
from xiveto.results.tables.limits import Limits
from xiveto.results.tables.notes import run_notes
from xiveto.results.tables.searched import Loss, ScopeTime, lost_time, refuse_empty
from xiveto.results.tables.triggers import TriggerList


def write_tables(job: TablesJob, folder: Path) -> list[Path]:
    """Write all tables, even the empty ones, so that none is left from another config; return the files."""
    config, lost = job.config, lost_time(job.stored)
    times = [ScopeTime(scope, config.pairs, config.lags) for scope in job.scopes]
    searched = {(item.map, "".join(item.pair)) for time in times for item in time.found if item.spans}
    windows = "triggers" if config.triggers else "on_source" if config.on_source else None
    for name in job.maps:
        refuse_empty(times, name, windows if config.lags.zero_lag else None)
    labeller, earlier, listed = Labeller(job), earlier_runs(folder), EventList(config, folder)
    paths = {name: folder / "tables" / f"{name}.csv" for name in TABLES}
    for name in ("segments", SKYMAPS):
        (folder / name).mkdir(parents=True, exist_ok=True)
    constant = {"data": config.provenance, "format_version": FORMAT_VERSION}
    kind = {
        "with_tracks": config.has_tracks,
        "with_triggers": bool(config.triggers),
        "with_network": len(config.pairs) > 1,
    }
    with contextlib.ExitStack() as stack:
        writers = {
            name: stack.enter_context(writing(paths[name], columns_of(name, **kind), constant))
            for name in TABLES
        }
        for written in itertools.chain(_rows(job, times, labeller, listed, folder), _lost_rows(lost)):
            for table, cells in for_each_pair(written, searched):
                writers[table](cells)
    records = write_provenance(job, [*labeller.notes(), *run_notes(job, times, lost)], earlier, folder)
    return [*paths.values(), *records, *listed.files, *(folder / "segments").glob("[!.]*")]


def _rows(
    job: TablesJob, times: list[ScopeTime], labeller: Labeller, listed: EventList, folder: Path
) -> Iterator[Row]:
    triggers = TriggerList(job.config)
    for scope, time in zip(job.scopes, times, strict=True):
        triggers.add_unsearched(scope)
        yield from _ScopeTables(job, scope, time, triggers, labeller, listed).rows(folder)
    yield from listed.rows()
    yield from triggers.rows()
    yield from triggers.population_rows()
    for tuning in job.tuning:
        yield from signals.tuning_rows(tuning, job.config)
    for name, planned in job.maps.items():
        yield from glitches.glitch_rows(job, name, times[0], folder / "segments") if planned.glitches else ()
        yield from signals.false_glitch_rows(name, planned)
        yield from lines.line_rows(name, form) if (form := job.stored[name].with_lines) else ()


class _ScopeTables:
    """The rows of one trigger, or of a run without triggers."""

    def __init__(
        self,
        job: TablesJob,
        scope: PlannedScope,
        time: ScopeTime,
        triggers: TriggerList,
        labeller: Labeller,
        listed: EventList,
    ) -> None:
        self._job = job
        self._config = job.config
        self._scope = scope
        self._time = time
        self._triggers = triggers
        self._labeller = labeller
        self._listed = listed
        self._name = scope.trigger.name if scope.trigger else ""
        self._studies = [signals.Injections(study, self._name) for study in scope.safety]

    def rows(self, folder: Path) -> Iterator[Row]:
        for study in self._studies:
            yield from study.safety_rows() if study.plan.is_main else ()

        def place(search: PlannedSearch) -> tuple[str, str]:
            return search.map, search.direction

        for _, group in itertools.groupby(sorted(self._scope.searches, key=place), place):
            of_pairs = list(group)
            for clustering in self._config.clustering:
                yield from self._clustering_rows(
                    [s for s in of_pairs if clustering in s.gathered], clustering
                )
        for search in (search for search in self._scope.searches if search.is_main):
            yield from zero_lag.flagged_rows(search, folder / "segments", self._config)
        yield from self._window_rows()

    def _clustering_rows(self, of_pairs: list[PlannedSearch], clustering: str) -> Iterator[Row]:
        found: dict[str, list[tuple[Candidate, Row]]] = defaultdict(list)
        for search in of_pairs:
            gathered = backgrounds.Gathered(search, clustering, self._config)
            labels = self._labeller.labels(self._scope, self._time, gathered)
            self._triggers.add(self._scope, gathered, self._time, labels)
            yield from self._search_rows(gathered)
            for flag in gathered.flags:
                found[flag].extend(zero_lag.candidates(gathered, flag, self._job.vetoes, labels))
        for candidates in map(zero_lag.numbered, found.values()):
            yield from zero_lag.candidate_rows(candidates, self._config.detectors)
            for members in (some for some in zero_lag.by_event(candidates) if some[0][0].found.track):
                self._listed.add(self._scope, of_pairs[0].search.direction, members, len(of_pairs))

    def _search_rows(self, gathered: backgrounds.Gathered) -> Iterator[Row]:
        search, lags = gathered.plan, self._config.lags
        noises = ["timeshift"] + ["gaussian"] * lags.gaussian + ["zerolag"] * self._time.is_open
        own = [
            study
            for study in self._studies
            if (study.plan.map, study.plan.pair) == (search.map, search.pair)
            and gathered.clustering in study.plan.clustering
        ]
        made, first = [study for study in own if study.outcomes], gathered.clustering == min(search.gathered)
        losses = {flag: max(study.worst_loss(flag) for study in made) for flag in search.flags if made}
        yield from backgrounds.background_rows(gathered, noises, with_livetime=search.is_main and first)
        yield from backgrounds.comparison_rows(gathered, losses)
        yield from ranking.ranking_rows(gathered)
        yield from events.shift_rows(
            gathered, max(backgrounds.LOUDEST_LISTED, LISTED // len(self._job.scopes))
        )
        yield from () if self._scope.trigger else events.ifar_rows(gathered)
        yield from backgrounds.quality_rows(gathered)
        own = [study for study in own if study.plan.direction == search.direction]
        for study in own:
            yield from Limits(self._config, self._scope, study, gathered, self._time).rows()
            if study.outcomes:
                yield from study.efficiency_rows(gathered)
                yield from study.track_rows(gathered) if first else ()
        yield from self._sensitivity_rows(gathered, [s.for_limit for s in own if s.for_limit.outcomes])

    def _sensitivity_rows(
        self, gathered: backgrounds.Gathered, studies: list[signals.Injections]
    ) -> Iterator[Row]:
        config, searched = (
            self._config,
            self._time.spans_of(gathered.plan.map, gathered.plan.search.detectors),
        )
        searched = within(searched, self._time.window) if self._time.window else searched
        for study in studies:
            yield from sensitivity.sensitivity_rows(study, gathered, config)
            # A study at one time may lie anywhere, and meets the data of another.
            met = searched if study.plan.study.starts else segments([(0, 2**31)])
            yield from sensitivity.injection_rows(study, gathered, config.main_flag, met)
        if not self._time.window:
            spread = [study for study in studies if study.plan.study.starts]
            yield from weeks.week_rows(gathered, self._time, spread, config)

    def _window_rows(self) -> Iterator[Row]:
        if window := self._time.window:
            shared = {
                "trigger": self._name,
                "start": window[0],
                "end": window[1],
                "seconds": self._time.length,
            }
            for item in self._time.found:
                names, seconds = {"map": item.map, "pair": "".join(item.pair)}, item.seconds_within(window)
                opened = seconds if self._time.is_open else 0
                yield row("on_source", names | shared, seconds_searchable=seconds, seconds_searched=opened)


def _lost_rows(lost: list[Loss]) -> Iterator[Row]:
    for loss in lost:
        names = {"map": loss.map, "detector": loss.detector, "cause": loss.cause}
        for start, end in loss.spans:
            yield row("lost", names, start=start, end=end, seconds=round(end - start, 5))
