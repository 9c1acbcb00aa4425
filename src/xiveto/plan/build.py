"""Plan a whole run. Every fault that headers and lists can show is found here, before any job."""

import math
from dataclasses import dataclass

from xiveto._version import __version__
from xiveto.conditioning.layout import TrackGrid, is_long
from xiveto.config import Config
from xiveto.errors import InputError
from xiveto.io.segments import as_array, segments
from xiveto.jobs.results import (
    PlannedMap,
    PlannedScope,
    PlannedTrigger,
    ReportJob,
    StoredFtmap,
    StoredMap,
    TablesJob,
    Whitened,
)
from xiveto.jobs.strain import AddedSignal
from xiveto.plan.chunks import Chunking, forms_of, plan_map
from xiveto.plan.coverage import Coverage
from xiveto.plan.jobs import Cost, Jobs, anonymous
from xiveto.plan.notes import config_notes
from xiveto.plan.outlook import Outlook, look_ahead
from xiveto.plan.prospects import more_lags, too_few
from xiveto.plan.scopes import Scope, why_unsearched
from xiveto.plan.searches import SearchPlanner
from xiveto.plan.signals import checked_signal, signal_notes
from xiveto.plan.studies import plan_false_glitches, plan_reconstruction, plan_safety, plan_tuning
from xiveto.plan.sweeps import SweepPlanner
from xiveto.plan.tracks import TracksPlanner
from xiveto.science.paper.grid import Grid
from xiveto.science.simulation.projection import Source
from xiveto.sections.cluster import Cluster


@dataclass(frozen=True)
class Plan:
    """All jobs; `tables` and `report` are the paths of the last two."""

    outlook: Outlook
    notes: list[str]
    jobs: Jobs
    tables: str
    report: str

    @property
    def config(self) -> Config:
        """The config that was planned."""
        return self.outlook.config

    @property
    def coverage(self) -> Coverage:
        """The time that its data cover."""
        return self.outlook.coverage


def build_plan(config: Config) -> Plan:
    """Plan every job of a config."""
    return plan_jobs(look_ahead(config))


def plan_jobs(outlook: Outlook) -> Plan:
    """Plan every job of a config whose data have been looked at."""
    config, coverage, jobs = outlook.config, outlook.coverage, Jobs()
    injections, forms = _injections(config, coverage), {name: forms_of(config, name) for name in config.maps}
    scopes, planners = [], list[SearchPlanner]()
    for scope in outlook.scopes:
        cut = {
            name: [plan_map(config, f, scope, injections, jobs) for f in some] for name, some in forms.items()
        }
        planners = [
            _planner(SearchPlanner(config, scope, pair, name, chunking, jobs, is_main=not n))
            for name, chunkings in cut.items()
            for n, chunking in enumerate(chunkings)
            for pair in config.pairs
            if chunking.chunks[pair] and chunkings[0].chunks[pair]
        ]
        planners = [p for p in planners if not isinstance(p, SweepPlanner) or p.ranges]
        scopes.append(_plan_scope(config, scope, cut, planners))
    # A config with either of these has only one scope.
    reconstructions = [
        plan_reconstruction(planner, name)
        for name, study in config.reconstructions.items()
        for planner in _on_map(planners, study.map)
        if planner.is_main
    ]
    tuning = [
        plan_tuning(p, name)
        for name, t in config.tuning.items()
        for p in _on_map(planners, config.safety[t.safety].map)
        if (t.clustering or next(iter(config.clustering))) in p.own(config.clustering)
    ]
    tables = TablesJob(
        version=__version__,
        config=config.model_copy(update={"cluster": Cluster()}),
        files={name: inventory.files for name, inventory in coverage.inventories.items()},
        vetoes={name: [spans.tolist() for spans in some] for name, some in coverage.vetoes.items()},
        notes=[*config_notes(outlook), *signal_notes(outlook)],
        maps={name: _planned_map(outlook, name, some[0].grid, jobs) for name, some in forms.items()},
        scopes=scopes,
        tuning=tuning,
    )
    gathered = [sum(len(search.gathered) for search in scope.searches) for scope in scopes]
    cost = Cost(
        0.5 * sum(gathered) + 0.005 * len(tables.inputs()), 5e8 + 1e5 * len(scopes), 3e5 * sum(gathered)
    )
    jobs.add(tables, cost)
    studies = max(len(scope.safety) for scope in scopes)
    figures = 5 + max(gathered) + 2 * (studies + len(tuning)) + bool(studies) + len(reconstructions)
    report = jobs.add(
        ReportJob(tables, reconstructions), Cost(figures, 1e9 + 3e5 * len(scopes), 2.5e5 * figures)
    )
    return Plan(outlook, tables.notes, jobs, tables.path, report)


def _on_map(planners: list[SearchPlanner], name: str | None) -> list[SearchPlanner]:
    return [planner for planner in planners if name in (None, planner.map)]


def _plan_scope(
    config: Config, scope: Scope, cut: dict[str, list[Chunking]], planners: list[SearchPlanner]
) -> PlannedScope:
    searches = [
        planner.plan(name, config.flags, config.clustering, full=True)
        for planner in planners
        for name in scope.directions
    ]
    safety = [
        plan_safety(planner, name, config.flags, config.clustering)
        for name, study in config.safety.items()
        for planner in _on_map(planners, study.map)
    ]
    trigger = None
    if target := scope.trigger:
        unsearched = {
            name: {
                "".join(pair): why_unsearched(config, scope, pair)
                for pair, some in forms[0].chunks.items()
                if not some
            }
            for name, forms in cut.items()
        }
        trigger = PlannedTrigger(target.name, target.time, target.distance, unsearched)
    maps = {name: _stored_map(scope, forms, _on_map(planners, name)) for name, forms in cut.items()}
    return PlannedScope(trigger, scope.on_source, as_array(scope.left_out).tolist(), maps, searches, safety)


def _planner(plain: SearchPlanner) -> SearchPlanner:
    grid = plain.chunking.grid
    if not isinstance(grid, TrackGrid):
        return plain
    return (SweepPlanner if is_long(grid) else TracksPlanner)(**vars(plain), grid=grid)


def _stored(chunking: Chunking) -> dict[str, list[StoredFtmap]]:
    ftmaps: dict[str, set[StoredFtmap]] = {}
    for pair, chunks in chunking.chunks.items():
        for side, detector in enumerate(pair):
            ftmaps.setdefault(detector, set()).update(StoredFtmap(*c.window, c.ftmaps[side]) for c in chunks)
    return {detector: sorted(some) for detector, some in ftmaps.items()}


def _stored_map(scope: Scope, forms: list[Chunking], planners: list[SearchPlanner]) -> StoredMap:
    chunking, last, lost = forms[0], forms[-1], {}
    for detector, causes in scope.seen_in(chunking.grid).coverage.lost.items():
        known = causes | {"edge of a stretch": chunking.edges[detector]}
        lost[detector] = {cause: as_array(spans).tolist() for cause, spans in known.items() if spans}
    # With three detectors, the tables show each one's lines in the time of its first pair.
    swept = [planner.surveys() for planner in reversed(planners) if isinstance(planner, SweepPlanner)]
    surveys = dict(sorted({detector: own for some in swept for detector, own in some.items()}.items()))
    whitened = Whitened(last.grid, _stored(last), surveys) if isinstance(last.grid, TrackGrid) else None
    return StoredMap(chunking.grid, _stored(chunking), whitened, lost)


def _planned_map(outlook: Outlook, name: str, grid: Grid, jobs: Jobs) -> PlannedMap:
    false_glitches = plan_false_glitches(outlook.config, name, grid, jobs)
    return PlannedMap(
        grid, _advice_on_lags(outlook, name), anonymous(outlook.config.flags)[1], false_glitches
    )


def _advice_on_lags(outlook: Outlook, name: str) -> str:
    """Return what the summary says if a map's lags fall short."""
    lags, prospects = outlook.config.lags, outlook.of_map(name)
    if not outlook.config.triggers and any(
        too_few(prospect.mean_lags(lags), lags.count) for prospect in prospects
    ):
        return more_lags(outlook.config, prospects)
    return "the rest were lost to holes in the strain, or to shifts that came too close"


def _injections(config: Config, coverage: Coverage) -> list[AddedSignal]:
    shared = segments(span for spans in coverage.shared.values() for span in spans)
    planned, across_gaps = [], any(form.is_long for name in config.maps for form in config.forms_of(name))
    longest = math.inf if across_gaps else max(map(abs, shared))
    for name, injection in config.injections.items():
        bands = [settings.band for settings in config.maps.values()]
        signal = checked_signal(f"injections.{name}", injection.waveform, bands, longest)
        if not shared & segments([(injection.time, injection.time + signal.duration + 0.01)]):
            raise InputError(f"injections.{name}.time: there is no coincident data then; move the signal")
        planned.append(AddedSignal(signal, Source(**injection.model_dump(exclude={"waveform"}))))
    return sorted(planned, key=lambda item: sorted(vars(item.source).items()))
