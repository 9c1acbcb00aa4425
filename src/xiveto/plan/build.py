"""Plan a whole run. Every fault that headers and lists can show is found here, before any job."""

import itertools
import math
from dataclasses import dataclass, replace

from xiveto._version import __version__
from xiveto.config import Config
from xiveto.errors import InputError
from xiveto.events.listing import MAPPED, RARE
from xiveto.io.segments import as_array, segments
from xiveto.jobs.strain import AddedSignal, StoredChunk
from xiveto.pipeline.chunks import Chunking, plan_map
from xiveto.pipeline.jobs import Cost, Jobs, anonymous
from xiveto.pipeline.planner import PlannedSearch, Planner
from xiveto.pipeline.scopes import Coverage, Scope
from xiveto.pipeline.signals import checked_signal
from xiveto.plan.glitches import plan_glitches
from xiveto.plan.notes import config_notes
from xiveto.plan.outlook import Outlook, look_ahead
from xiveto.plan.prospects import more_lags, too_few
from xiveto.plan.record import (
    PlannedMap,
    PlannedSafety,
    PlannedScope,
    PlannedTrigger,
    ReportJob,
    StoredForm,
    StoredMap,
    TablesJob,
)
from xiveto.plan.schedule import extension_of, plan_joined, schedules
from xiveto.plan.scopes import why_unsearched
from xiveto.plan.signals import signal_notes
from xiveto.plan.studies import outlasts_chunks, plan_reconstruction, plan_safety, plan_tuning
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
    injections, terms = _injections(config, coverage), config.terms
    by_map = {name: schedules(config, name, outlook.scopes) for name in config.maps}
    lags = {(id(p.scope), p.map, p.detectors): p.scheduled(config.lags) for p in outlook.prospects}
    scopes, planners = [], list[Planner]()
    for scope in outlook.scopes:
        cut, planners = {}, []
        for name, (forms, own) in ((name, next(some)) for name, some in by_map.items()):
            cut[name] = [
                plan_map(f, own, config.sets_for(f.engine, name), injections, terms, jobs) for f in forms
            ]
            for n, chunking in enumerate(cut[name]):
                for detectors in (some for some, chunks in chunking.chunks.items() if chunks):
                    # The main form says what is searched; a network needs any of its pairs.
                    if any(chunks for some, chunks in cut[name][0].chunks.items() if {*some} <= {*detectors}):
                        shared = terms._replace(lags=lags.get((id(scope), name, detectors), config.lags))
                        engine = chunking.form.engine
                        planners.append(
                            engine.planner(engine, shared, own, detectors, name, chunking, jobs, not n)
                        )
        planners = [planner for planner in planners if len(planner.rings.columns)]
        scopes.append(_plan_scope(config, scope, cut, planners))
    # A config with either of these has only one scope.
    reconstructions = [
        plan_reconstruction(config, planner, name)
        for name, study in config.reconstructions.items()
        for planner in _on_map(planners, study.map)
        if planner.is_main
    ]
    tuning = [
        plan_tuning(config, p, name)
        for name, t in config.tuning.items()
        for p in _on_map(planners, config.safety[t.safety].map)
        if (t.clustering or next(iter(config.clustering))) in config.methods_of(p.engine)
    ]
    tables = TablesJob(
        version=__version__,
        config=config.model_copy(update={"cluster": Cluster()}),
        files={name: inventory.files for name, inventory in coverage.inventories.items()},
        vetoes={name: [spans.tolist() for spans in some] for name, some in coverage.vetoes.items()},
        notes=[*config_notes(outlook), *signal_notes(outlook)],
        maps={name: _planned_map(outlook, name, planners, jobs) for name in config.maps},
        scopes=scopes,
        tuning=tuning,
    )
    gathered = [sum(len(search.gathered) for search in scope.searches) for scope in scopes]
    # Each injection's row in its table costs about as much as its stored outcome.
    listed = sum(cost.disk for job, cost, _ in jobs.by_path.values() if job.stage == "inject")
    seconds = 0.5 * sum(gathered) + 0.005 * len(tables.inputs()) + 2e-7 * listed
    maps = _sky_maps(outlook)
    disk = 3e5 * sum(gathered) + listed / 2 + 1.5e5 * maps
    cost = Cost(seconds + 0.1 * maps, 1e9 + 1e5 * len(scopes) + listed, disk)
    jobs.add(tables, cost)
    studies = max(len(scope.safety) for scope in scopes)
    figures = 5 + 3 * max(gathered) + 3 * studies + 2 * len(tuning) + bool(studies) + len(reconstructions)
    report = jobs.add(
        ReportJob(tables, reconstructions), Cost(figures, 1e9 + 3e5 * len(scopes), 2.5e5 * figures)
    )
    return Plan(outlook, tables.notes, jobs, tables.path, report)


def _sky_maps(outlook: Outlook) -> float:
    """Return how many sky maps noise is expected to give; flags share most of theirs."""
    config, own = outlook.config, [p for p in outlook.prospects if not p.engine.is_pointed]
    rare = (RARE * p.seconds_within(p.scope.on_source or (0, config.lags.until)) for p in own)
    each = MAPPED * len(config.maps) * bool(own) + sum(min(some, config.candidates) for some in rare)
    return each * max(len(config.directions), 1) * bool(config.lags.zero_lag and config.clustering)


def _on_map(planners: list[Planner], name: str | None) -> list[Planner]:
    return [planner for planner in planners if name in (None, planner.map)]


def _plan_scope(
    config: Config, scope: Scope, cut: dict[str, list[Chunking]], planners: list[Planner]
) -> PlannedScope:
    searches, safety = [], []
    own = [(planner, extension_of(planner, planners)) for planner in planners if not planner.engine.extends]
    for (planner, long), name in itertools.product(own, scope.directions):
        methods = config.methods_of(planner.engine)
        searches.append(
            plan_joined(config, planner, long, name)
            if long
            else planner.plan(name, config.flags, methods, full=True)
        )
    for (name, settings), (planner, long) in itertools.product(config.safety.items(), own):
        if settings.map in (None, planner.map):
            safety.append(_plan_study(config, name, planner, long, searches))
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
    maps = {name: _stored_map(scope, forms, planners) for name, forms in cut.items()}
    return PlannedScope(trigger, scope.on_source, as_array(scope.left_out).tolist(), maps, searches, safety)


def _plan_study(
    config: Config, name: str, planner: Planner, long: Planner | None, searches: list[PlannedSearch]
) -> PlannedSafety:
    """Give a study to the engine that has its signal whole, and rank its tracks as that engine's are."""
    methods = config.methods_of(planner.engine)
    long = long if long and outlasts_chunks(f"safety.{name}", config.safety[name], long) else None
    study = plan_safety(config, long or planner, name, config.flags, methods)
    place = study.map, study.pair, study.direction
    (search,) = (
        s for s in searches if (s.map, s.pair, s.direction) == place and s.gathered.keys() == methods.keys()
    )
    if long:
        return replace(study, is_main=planner.is_main, lifts=search.gathered)
    return replace(study, rankings=search.rankings)


def _stored_form(chunking: Chunking, planners: list[Planner]) -> StoredForm:
    chunks: dict[str, set[StoredChunk]] = {}
    for pair, some in chunking.chunks.items():
        for side, detector in enumerate(pair):
            chunks.setdefault(detector, set()).update(
                StoredChunk(*c.window, c.ftmaps[side]) for c in some if c.ftmaps[side]
            )
    engine, stored = chunking.form.engine, {detector: sorted(some) for detector, some in chunks.items()}
    own = [planner for planner in planners if planner.chunking is chunking]
    return StoredForm(engine.method, engine.grid, stored, engine.planner.lines(stored, own))


def _stored_map(scope: Scope, forms: list[Chunking], planners: list[Planner]) -> StoredMap:
    lost = {}
    view = forms[0].form.engine.view_of(scope.shifting_window() if forms[-1].form.engine.extends else scope)
    for detector, causes in view.coverage.lost.items():
        known = causes | {"edge of a stretch": forms[0].edges[detector]}
        lost[detector] = {cause: as_array(spans).tolist() for cause, spans in known.items() if spans}
    return StoredMap([_stored_form(chunking, planners) for chunking in forms], lost)


def _planned_map(outlook: Outlook, name: str, planners: list[Planner], jobs: Jobs) -> PlannedMap:
    config, engine = outlook.config, outlook.config.engines_of(name, notched=True)[0]
    days = config.false_glitches.days * bool(config.flags)
    false_glitches = engine.false_glitch_jobs(config.terms, days, jobs, f"map {name}")
    glitches = [plan_glitches(planner) for planner in _on_map(planners, name) if config.is_flag_alone]
    advice = _advice_on_lags(outlook, name)
    return PlannedMap(engine.grid, advice, anonymous(config.flags)[1], false_glitches, glitches)


def _advice_on_lags(outlook: Outlook, name: str) -> str:
    """Return what the summary says if a map's lags fall short."""
    lags, prospects = outlook.config.lags, outlook.of_map(name)
    if not outlook.config.triggers and any(
        too_few(prospect.mean_lags(lags), lags.count) for prospect in prospects
    ):
        return more_lags(outlook.config, prospects)
    return "the rest were lost to holes or vetoes, or to shifts that came too close"


def _injections(config: Config, coverage: Coverage) -> list[AddedSignal]:
    shared = segments(span for spans in coverage.shared.values() for span in spans)
    planned, across_gaps = [], any(engine.placer.spans_gaps for engine in config.engines)
    longest = math.inf if across_gaps else max(map(abs, shared))
    for name, injection in config.injections.items():
        bands = [settings.band for settings in config.maps.values()]
        signal = checked_signal(f"injections.{name}", injection.waveform, bands, longest)
        if not shared & segments([(injection.time, injection.time + signal.duration + 0.01)]):
            raise InputError(f"injections.{name}.time: there is no coincident data then; move the signal")
        planned.append(AddedSignal(signal, Source(**injection.model_dump(exclude={"waveform"}))))
    return sorted(planned, key=lambda item: sorted(vars(item.source).items()))
