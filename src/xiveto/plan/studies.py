"""Plan injections, threshold scans, and the measurement of the false glitch rate."""

import itertools
from collections.abc import Mapping

from pydantic import ValidationError

from xiveto.config.loading import explain
from xiveto.config.studies import Reconstruction, Safety
from xiveto.errors import InputError
from xiveto.plan.chunks import HALO, MapPlan
from xiveto.plan.jobs import Cost, Jobs, Spec, anonymous
from xiveto.plan.searches import SearchPlanner
from xiveto.plan.signals import checked_signal
from xiveto.science.clustering import Clustering
from xiveto.science.flags import Flag
from xiveto.studies.scenes import columns_needed

_ANY_TIME = 1e9  # GPS; for directions spread over the whole sky the time does not matter
_UNIT_PIXELS = 2**22  # of Gaussian noise made at once
_UNITS_A_JOB = 128


def plan_scene(
    planner: SearchPlanner, key: str, study: Safety | Reconstruction, direction: str | None
) -> Spec:
    """Return what is needed to inject a study's signal into its noise."""
    grid, chunks = planner.maps.grid, planner.maps.chunks[planner.pair]
    stretches = planner.coverage.coincident(planner.pair)
    signal = checked_signal(key, study.waveform, [grid.band], max(float(abs(s)) for s in stretches))
    simulations = [planner.coverage.inventories[name].simulation for name in planner.pair]
    noise: Spec
    if study.noise == "gaussian" and simulations[0] and simulations[1]:
        noise = {
            "curves": [[simulation["noise"], simulation["stamp"]] for simulation in simulations if simulation]
        }
    else:
        minimum = planner.shifts().minimum if study.noise == "timeshift" else None
        needed = columns_needed(signal["duration"], grid) + minimum if minimum else 1
        fitting = [chunk for chunk in chunks if max(map(abs, chunk.ranges)) + 2 * grid.reach >= needed]
        if not fitting:
            raise InputError(
                f"{key}.noise: no chunk holds {needed * grid.hop:g} s in one stretch, for the signal "
                "and a time shift; use noise: gaussian, or lower lags.minimum"
            )
        later = [chunk for chunk in fitting if chunk.window[1] * grid.hop > (study.time or 0)]
        noise = {"ftmaps": (later or fitting[-1:])[0].ftmaps, "minimum": minimum}
    return {
        "detectors": planner.pair,
        "grid": planner.maps.grid_spec(),
        "signal": signal,
        "noise": noise,
        "direction": direction and planner.config.directions[direction].model_dump(mode="json"),
        "time": study.time or (float(stretches[0][0]) if direction else _ANY_TIME),
        "seed": study.seed,
    }


def plan_safety(
    planner: SearchPlanner, name: str, flags: Mapping[str, Flag], clustering: Mapping[str, Clustering]
) -> Spec:
    """Add a job for each distance and batch of directions, and return where the results will be."""
    config, study = planner.config, planner.config.safety[name]
    flag_list, flag_places = anonymous(flags)
    tuned = planner.tuned(clustering)
    methods, method_places = anonymous(tuned)
    spec: Spec = plan_scene(planner, f"safety.{name}", study, study.direction) | {
        "flags": flag_list,
        "clustering": methods,
        **study.model_dump(include={"directions", "realisations", "inclination", "psi"}),
    }
    pixels = columns_needed(spec["signal"]["duration"], planner.maps.grid) * len(planner.maps.grid.bins)
    per_pixel = 1e-7 + 2 * (len(flags) + 1) * sum(method.seconds_per_pixel for method in tuned.values())
    results: list[list[str]] = [[] for _ in study.distances]
    for paths, distance in zip(results, study.distances, strict=True):
        for first in range(0, study.directions, config.batch.directions):
            stop = min(study.directions, first + config.batch.directions)
            injections = (stop - first) * study.realisations
            cost = Cost(
                injections * pixels * per_pixel,
                8e8 if "ftmaps" in spec["noise"] else 3e8,
                2e4 + 100 * injections,
            )
            job = spec | {"distance": distance, "batch": (first, stop)}
            paths.append(
                planner.jobs.add("inject", "".join(planner.pair), job, spec["noise"].get("ftmaps", ()), cost)
            )
    return {
        "study": name,
        "pair": planner.pair,
        "map": planner.name,
        # The background that sets the threshold; all points have the same one in Gaussian noise.
        "direction": study.direction or next(iter(config.points or config.directions)),
        "noise": study.noise,
        "p_value": study.p_value,
        "distances": study.distances,
        "flags": flag_places,
        "clustering": method_places,
        "results": results,
        "scene": spec,
    }


def plan_tuning(planner: SearchPlanner, name: str) -> Spec:
    """Plan a background and injections for every setting of a scan, on the ft-maps of the search."""
    config, tuning = planner.config, planner.config.tuning[name]
    base, flags = config.flags[tuning.flag], {}
    for values in itertools.product(*tuning.scan.values()):
        changes = dict(zip(tuning.scan, values, strict=True))
        try:
            flag = base.model_validate(base.model_dump() | changes)
        except ValidationError as error:
            raise InputError(explain(error, changes, f"tuning.{name}.scan")) from None
        flags[", ".join(f"{key}: {value}" for key, value in sorted(changes.items()))] = flag
    chosen = tuning.clustering or next(iter(config.clustering))
    clustering = {chosen: config.clustering[chosen]}
    safety = plan_safety(planner, tuning.safety, flags, clustering)
    return {
        "study": name,
        "flag": tuning.flag,
        **tuning.model_dump(include={"max_loss", "loss_of", "max_dead_time"}),
        "safety": safety,
        "search": planner.plan(safety["direction"], flags, clustering, full=False),
    }


def plan_false_glitches(maps: MapPlan, flags: Mapping[str, Flag], days: float, seed: int, jobs: Jobs) -> Spec:
    """Add jobs that flag fresh Gaussian noise; lags would test the same few odd columns again."""
    flag_list, places = anonymous(flags)
    total = round(days * 86400 / maps.grid.hop) if flags else 0
    unit = max(HALO, _UNIT_PIXELS // len(maps.grid.bins))
    jobs.allow(total / (unit * _UNITS_A_JOB))
    results = []
    for first in range(0, total, unit * _UNITS_A_JOB):
        stop = min(total, first + unit * _UNITS_A_JOB)
        spec = {"grid": maps.grid_spec(), "flags": flag_list, "seed": seed, "columns": (first, stop, unit)}
        cost = Cost(6e-8 * (stop - first) * len(maps.grid.bins), 80 * _UNIT_PIXELS, 1e4)
        results.append(jobs.add("false_glitch", "gaussian", spec, (), cost))
    return {"flags": places, "hop": maps.grid.hop, "results": results}
