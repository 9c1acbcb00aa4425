"""Plan a whole run. Every fault that headers and lists can show is found here, before any job."""

from dataclasses import dataclass

from xiveto._version import __version__
from xiveto.config import Config
from xiveto.errors import InputError
from xiveto.io.segments import as_array, segments
from xiveto.plan.chunks import MapPlan, plan_map
from xiveto.plan.coverage import Coverage
from xiveto.plan.jobs import Cost, Jobs, Spec
from xiveto.plan.notes import config_notes
from xiveto.plan.outlook import Outlook, look_ahead
from xiveto.plan.prospects import more_lags, too_few
from xiveto.plan.searches import SearchPlanner
from xiveto.plan.signals import checked_signal, signal_notes
from xiveto.plan.studies import plan_false_glitches, plan_safety, plan_scene, plan_tuning


@dataclass(frozen=True)
class Plan:
    """All jobs; `tables` and `report` are the paths of the last two."""

    outlook: Outlook
    notes: list[str]
    maps: dict[str, MapPlan]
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
    maps = {name: plan_map(config, name, coverage, injections, jobs) for name in config.maps}
    planners = [
        SearchPlanner(config, coverage, pair, name, some, jobs)
        for name, some in maps.items()
        for pair in config.pairs
        if some.chunks[pair]
    ]

    def on_map(name: str | None) -> list[SearchPlanner]:
        return [planner for planner in planners if name in (None, planner.name)]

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
        _reconstruction(planner, name)
        for name, study in config.reconstructions.items()
        for planner in on_map(study.map)
    ]
    notes = [*config_notes(outlook), *signal_notes(outlook)]
    spec: Spec = {
        "version": __version__,
        "config": config.model_dump(mode="json", exclude={"cluster"}),
        "data": config.provenance,
        "files": {
            name: [[f.url or f.path, f.stamp] for f in i.files] for name, i in coverage.inventories.items()
        },
        "notes": notes,
        "more_lags": {name: _advice_on_lags(outlook, name) for name in maps},
        "searches": searches,
        "safety": safety,
        "tuning": [
            plan_tuning(p, name)
            for name, t in config.tuning.items()
            for p in on_map(config.safety[t.safety].map)
        ],
        "false_glitches": {
            name: plan_false_glitches(some, config.flags, config.false_glitches.days, config.seed, jobs)
            for name, some in maps.items()
        },
        "vetoes": {name: [spans.tolist() for spans in some] for name, some in coverage.vetoes.items()},
        "lost": _lost(coverage, maps),
        "ftmaps": {name: _ftmaps(some) for name, some in maps.items()},
    }
    ftmaps = [path for some in spec["ftmaps"].values() for paths in some.values() for _, _, path in paths]
    inputs = [path for path, job in jobs.by_path.items() if job.stage in ("gather", "inject", "false_glitch")]
    inputs += [path for search in searches for path in search["zero_lag_flags"]] + ftmaps
    tables = jobs.add(
        "tables", "tables", spec, inputs, Cost(5 + 0.01 * len(inputs), 5e8, 2e5 * len(searches))
    )
    spec = {
        "tables": tables,
        "reconstructions": reconstructions,
        "shifts": {planner.name: planner.shifts().minimum for planner in planners},
    }
    report = jobs.add("report", "report", spec, [tables, *ftmaps], Cost(10 + 5 * len(searches), 1e9, 5e6))
    return Plan(outlook, notes, maps, jobs, tables, report)


def _advice_on_lags(outlook: Outlook, name: str) -> str:
    """Return what the summary says if a map's lags fall short."""
    lags, prospects = outlook.config.lags, [p for p in outlook.of_map(name) if p.analysable]
    if any(too_few(prospect.mean_lags(lags), lags.count) for prospect in prospects):
        return more_lags(outlook.config, prospects)
    return "the rest were lost to holes in the strain, or to shifts that came too close"


def _injections(config: Config, coverage: Coverage) -> list[Spec]:
    shared = segments(span for spans in coverage.shared.values() for span in spans)
    planned = []
    for name, injection in config.injections.items():
        bands = [settings.band for settings in config.maps.values()]
        signal = checked_signal(f"injections.{name}", injection.waveform, bands, max(map(abs, shared)))
        if not shared & segments([(injection.time, injection.time + signal["duration"] + 0.01)]):
            raise InputError(f"injections.{name}.time: there is no coincident data then; move the signal")
        planned.append({"signal": signal, "source": injection.model_dump(exclude={"waveform"})})
    return sorted(planned, key=lambda item: sorted(item["source"].items()))


def _reconstruction(planner: SearchPlanner, name: str) -> Spec:
    study = planner.config.reconstructions[name]
    scene = plan_scene(
        planner, f"reconstructions.{name}", study, study.direction or next(iter(planner.config.points))
    )
    if study.glitch_time > scene["signal"]["duration"]:
        raise InputError(
            f"reconstructions.{name}.glitch_time: the signal ends after "
            f"{scene['signal']['duration']:g} s; lower it"
        )
    return (
        scene
        | {"study": name, "map": planner.name}
        | study.model_dump(include={"distance", "glitch_time", "glitch_snr"})
    )


def _lost(coverage: Coverage, maps: dict[str, MapPlan]) -> list[Spec]:
    """Return the losses that are known before any strain is read."""
    return [
        {"map": name, "detector": detector, "cause": cause, "spans": as_array(spans).tolist()}
        for name, some in maps.items()
        for detector, causes in coverage.lost.items()
        for cause, spans in (causes | {"edge of a stretch": some.edges[detector]}).items()
        if spans
    ]


def _ftmaps(maps: MapPlan) -> dict[str, list[tuple[int, int, str]]]:
    """Return each detector's (first column, stop column, path), in time order."""
    found: dict[str, set[tuple[int, int, str]]] = {}
    for pair, chunks in maps.chunks.items():
        for side, detector in enumerate(pair):
            found.setdefault(detector, set()).update((*chunk.window, chunk.ftmaps[side]) for chunk in chunks)
    return {detector: sorted(items) for detector, items in found.items()}
