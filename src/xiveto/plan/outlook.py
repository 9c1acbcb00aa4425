"""All that can be known, and refused, before the jobs are built: that may take half a minute."""

import math
from dataclasses import dataclass

import numpy as np

from xiveto.config import Config
from xiveto.errors import InputError
from xiveto.io.dates import utc_of
from xiveto.io.segments import segments
from xiveto.pipeline.jobs import Jobs
from xiveto.pipeline.scopes import Coverage, Scope
from xiveto.plan.listings import Listing, listings
from xiveto.plan.noise import check_curves
from xiveto.plan.prospects import Prospect, foresee
from xiveto.plan.resolving import refuse_unresolved_rates
from xiveto.plan.scopes import scopes_of, why_unsearched
from xiveto.sections.triggers import targets


@dataclass(frozen=True)
class Outlook:
    """A config with its data, the lists that it names, and what each map and pair can give."""

    config: Config
    coverage: Coverage
    scopes: list[Scope]
    listings: list[Listing]
    prospects: list[Prospect]
    notes: list[str]

    def of_map(self, name: str) -> list[Prospect]:
        """Return the prospects of those pairs that have time in a map."""
        return [prospect for prospect in self.prospects if prospect.map == name and prospect.analysable]

    def ftmap_bytes(self) -> float:
        """Return the least that the ft-maps take on disk."""
        sizes: dict[object, float] = {}
        for prospect in self.prospects:
            grid = prospect.engine.grid
            size = prospect.engine.bytes_a_second * float(abs(prospect.analysable))
            for detector in prospect.detectors:
                # Pairs share a detector's ft-maps, and so do maps that differ only in their notches.
                key = id(prospect.scope), detector, grid.segment, grid.band, grid.neighbours
                sizes[key] = max(size, sizes.get(key, 0))
        return sum(sizes.values())


def look_ahead(config: Config) -> Outlook:
    """Survey the data, and refuse a run that is too large or would search nothing."""
    triggers, remarks = targets(config.triggers, config.trigger_defaults, config.trigger_columns)
    coverage, scopes = scopes_of(config, triggers)
    for direction in (d for scope in scopes for d in scope.directions.values() if d.skymap):
        direction.sources(1)  # refuses a bad map
    notes = list(check_curves(config, coverage))
    notes += [f"triggers: {remark}." for remark in remarks]
    outlook = Outlook(config, coverage, scopes, listings(config, coverage), foresee(config, scopes), notes)
    if config.on_source:
        _refuse_empty_window(outlook, config.on_source)
    if config.triggers:
        _refuse_unsearched(outlook)
    else:
        Jobs().allow(least_jobs(outlook))
    _refuse_too_short(outlook)
    _refuse_unopened(outlook)
    refuse_unresolved_rates(config, outlook.prospects)
    return outlook


def _refuse_unsearched(outlook: Outlook) -> None:
    config, scope = outlook.config, outlook.scopes[0]
    for name in config.maps:
        if not outlook.of_map(name):
            why = why_unsearched(config, scope, config.pairs[0])
            raise InputError(
                f"triggers: none can be searched in the map {name}; for {next(iter(scope.directions))}, {why}"
            )


def _refuse_too_short(outlook: Outlook) -> None:
    for name in outlook.config.maps:
        if (prospects := outlook.of_map(name)) and not any(
            len(prospect.rings.columns) for prospect in prospects
        ):
            raise InputError(
                f"maps.{name}.segment: these long segments need over {prospects[0].engine.least_seconds:g} s "
                "to search; shorten them, or search more time"
            )


def _refuse_unopened(outlook: Outlook) -> None:
    lags = outlook.config.lags
    for name in outlook.config.maps if math.isfinite(lags.until) else ():
        own = outlook.of_map(name)
        if own and not any(lags.opens(p.scope.on_source) and p.seconds_within((0, lags.until)) for p in own):
            window = own[0].scope.on_source
            first = (
                f"window ends at {utc_of(window[1])}"
                if window
                else f"data start at {utc_of(own[0].analysable[0][0])}"
            )
            raise InputError(
                f"lags.zero_lag.until: it opens nothing, as the first {first} UTC; "
                "make it later, or set zero_lag: false"
            )


def _refuse_empty_window(outlook: Outlook, window: tuple[float, float]) -> None:
    config = outlook.config
    if not any(outlook.coverage.live(pair) & segments([window]) for pair in config.pairs):
        raise InputError(
            "on_source: the window holds no coincident data, so 0 s can be searched; move it or add data"
        )
    for name in config.maps if config.lags.zero_lag else ():
        prospects = outlook.of_map(name)
        if prospects and not any(prospect.seconds_within(window) for prospect in prospects):
            grid = prospects[0].engine.grid
            raise InputError(
                f"on_source: 0 s of its {window[1] - window[0]:.10g} s can be searched in the map {name}, "
                f"which loses about {(grid.shortest_stretch - grid.segment) / 2:g} s at each end of a "
                "stretch of data; add data round the window, or move it"
            )


def least_jobs(outlook: Outlook) -> int:
    """Count the jobs that a run without triggers surely has, leaving out the few that gather results."""
    config = outlook.config
    total, ftmaps = 0, dict[object, int]()
    for prospect in {
        (config.maps[p.map].columns, p.engine, p.detectors): p for p in outlook.prospects
    }.values():
        grid, chunks, lags = (
            prospect.engine.grid,
            len(prospect.rings.columns),
            prospect.lags_by_chunk(config.lags),
        )
        for detector in prospect.detectors:
            key = detector, grid.segment, grid.band, grid.neighbours
            ftmaps[key] = max(chunks, ftmaps.get(key, 0))
        for direction in set(config.directions.values()):
            methods = len(set(config.methods_of(prospect.engine).values()))
            per_job, stages = prospect.engine.job_count(config.terms, direction, prospect.detectors, methods)
            zero_lag = chunks * (config.lags.until == math.inf and not config.on_source)
            total += (int(np.ceil(lags / per_job).sum()) + zero_lag) * stages
        for tuning in config.tuning.values():
            if config.safety[tuning.safety].map in (None, prospect.map):
                total += 2 * int(np.ceil(lags / config.batch.lags).sum())
    for study in [*set(config.safety.values()), *(config.safety[t.safety] for t in config.tuning.values())]:
        pairs = sum(bool(p.analysable) for p in outlook.prospects if study.map in (None, p.map))
        sources = 1 if study.every else study.directions
        total += pairs * len(study.distances or [0]) * -(-sources // max(config.batch.directions, 4))
    return total + sum(ftmaps.values())
