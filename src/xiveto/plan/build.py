"""Plan a whole run. Every fault that headers and lists can show is found here, before any job."""

from dataclasses import dataclass

from xiveto._version import __version__
from xiveto.config import Config
from xiveto.config.cluster import Cluster
from xiveto.errors import InputError
from xiveto.io.segments import as_array, segments
from xiveto.jobs.results import PlannedMap, ReportJob, StoredFtmap, TablesJob, Whitened
from xiveto.jobs.strain import AddedSignal
from xiveto.plan.chunks import Chunking, plan_map
from xiveto.plan.coverage import Coverage
from xiveto.plan.jobs import Cost, Jobs, anonymous
from xiveto.plan.notes import config_notes
from xiveto.plan.outlook import Outlook, look_ahead
from xiveto.plan.prospects import more_lags, too_few
from xiveto.plan.searches import SearchPlanner
from xiveto.plan.signals import checked_signal, signal_notes
from xiveto.plan.studies import plan_false_glitches, plan_reconstruction, plan_safety, plan_tuning
from xiveto.plan.tracks import TracksPlanner
from xiveto.science.simulation.projection import Source
from xiveto.science.tracks.layout import TrackGrid


@dataclass(frozen=True)
class Plan:
    """All jobs; `tables` and `report` are the paths of the last two."""

    outlook: Outlook
    notes: list[str]
    maps: dict[str, Chunking]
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
    injections = _injections(config, coverage)
    forms = {
        name: [plan_map(config, name, form, coverage, injections, jobs) for form in config.forms_of(name)]
        for name in config.maps
    }
    planners = [
        _planner(SearchPlanner(config, coverage, pair, name, chunking, jobs, is_main=not n))
        for name, chunkings in forms.items()
        for n, chunking in enumerate(chunkings)
        for pair in config.pairs
        if chunking.chunks[pair]
    ]

    def on_map(name: str | None) -> list[SearchPlanner]:
        return [planner for planner in planners if name in (None, planner.map)]

    searches = [
        p.plan(name, config.flags, config.clustering, full=True)
        for p in planners
        for name in config.directions
    ]
    safety = [
        plan_safety(planner, name, config.flags, config.clustering)
        for name, study in config.safety.items()
        for planner in on_map(study.map)
    ]
    reconstructions = [
        plan_reconstruction(planner, name)
        for name, study in config.reconstructions.items()
        for planner in on_map(study.map)
        if planner.is_main
    ]
    tables = TablesJob(
        version=__version__,
        config=config.model_copy(update={"cluster": Cluster()}),
        files={name: inventory.files for name, inventory in coverage.inventories.items()},
        vetoes={name: [spans.tolist() for spans in some] for name, some in coverage.vetoes.items()},
        notes=[*config_notes(outlook), *signal_notes(outlook)],
        searches=searches,
        safety=safety,
        tuning=[
            plan_tuning(p, name)
            for name, t in config.tuning.items()
            for p in on_map(config.safety[t.safety].map)
            if (t.clustering or next(iter(config.clustering))) in p.own(config.clustering)
        ],
        maps={name: _planned_map(outlook, name, chunkings, jobs) for name, chunkings in forms.items()},
    )
    gathered = sum(len(search.gathered) for search in searches)
    jobs.add(tables, Cost(0.5 * gathered + 0.005 * len(tables.inputs()), 5e8, 3e5 * gathered))
    figures = 5 + gathered + 2 * (len(safety) + len(tables.tuning)) + len(reconstructions)
    report = jobs.add(ReportJob(tables, reconstructions), Cost(figures, 1e9, 2.5e5 * figures))
    maps = {name: chunkings[0] for name, chunkings in forms.items()}
    return Plan(outlook, tables.notes, maps, jobs, tables.path, report)


def _planner(plain: SearchPlanner) -> SearchPlanner:
    grid = plain.chunking.grid
    return TracksPlanner(**vars(plain), grid=grid) if isinstance(grid, TrackGrid) else plain


def _stored(chunking: Chunking) -> dict[str, list[StoredFtmap]]:
    ftmaps: dict[str, set[StoredFtmap]] = {}
    for pair, chunks in chunking.chunks.items():
        for side, detector in enumerate(pair):
            ftmaps.setdefault(detector, set()).update(StoredFtmap(*c.window, c.ftmaps[side]) for c in chunks)
    return {detector: sorted(some) for detector, some in ftmaps.items()}


def _planned_map(outlook: Outlook, name: str, forms: list[Chunking], jobs: Jobs) -> PlannedMap:
    chunking, last, lost = forms[0], forms[-1], {}
    for detector, causes in outlook.coverage.lost.items():
        known = causes | {"edge of a stretch": chunking.edges[detector]}
        lost[detector] = {cause: as_array(spans).tolist() for cause, spans in known.items() if spans}
    return PlannedMap(
        chunking.grid,
        _stored(chunking),
        Whitened(last.grid, _stored(last)) if isinstance(last.grid, TrackGrid) else None,
        lost,
        _advice_on_lags(outlook, name),
        anonymous(outlook.config.flags)[1],
        plan_false_glitches(outlook.config, name, chunking.grid, jobs),
    )


def _advice_on_lags(outlook: Outlook, name: str) -> str:
    """Return what the summary says if a map's lags fall short."""
    lags, prospects = outlook.config.lags, outlook.of_map(name)
    if any(too_few(prospect.mean_lags(lags), lags.count) for prospect in prospects):
        return more_lags(outlook.config, prospects)
    return "the rest were lost to holes in the strain, or to shifts that came too close"


def _injections(config: Config, coverage: Coverage) -> list[AddedSignal]:
    shared = segments(span for spans in coverage.shared.values() for span in spans)
    planned = []
    for name, injection in config.injections.items():
        bands = [settings.band for settings in config.maps.values()]
        signal = checked_signal(f"injections.{name}", injection.waveform, bands, max(map(abs, shared)))
        if not shared & segments([(injection.time, injection.time + signal.duration + 0.01)]):
            raise InputError(f"injections.{name}.time: there is no coincident data then; move the signal")
        planned.append(AddedSignal(signal, Source(**injection.model_dump(exclude={"waveform"}))))
    return sorted(planned, key=lambda item: sorted(vars(item.source).items()))
