"""Plan injections and threshold scans."""

import itertools
import math
from collections.abc import Iterator, Mapping
from dataclasses import replace

from pydantic import ValidationError

from xiveto.config import Config
from xiveto.errors import InputError
from xiveto.events import ranging
from xiveto.jobs.studies import Epoch, InjectJob, OwnRange, SignalInNoise
from xiveto.pipeline.jobs import Cost, anonymous
from xiveto.pipeline.placing import Placer
from xiveto.pipeline.planner import Planner
from xiveto.plan.record import PlannedReconstruction, PlannedSafety, PlannedTuning
from xiveto.science.support.settings import Method
from xiveto.sections.faults import explain
from xiveto.sections.methods import FlagMethod


def plan_reconstruction(config: Config, planner: Planner, name: str) -> PlannedReconstruction:
    """Describe a reconstruction, which the report makes."""
    settings, key = config.reconstructions[name], f"reconstructions.{name}"
    study = planner.engine.placer(
        planner, key, settings, settings.direction or next(iter(config.points))
    ).at_one_time()
    if settings.glitch_time > study.signal.duration:
        raise InputError(f"{key}.glitch_time: the signal ends after {study.signal.duration:g} s; lower it")
    return PlannedReconstruction(name, settings, study)


def plan_safety(
    config: Config,
    planner: Planner,
    name: str,
    flags: Mapping[str, FlagMethod],
    clustering: Mapping[str, Method],
) -> PlannedSafety:
    """Add a job for each distance, epoch and batch of directions; one job has all of a study's own range."""
    settings, trigger = config.safety[name], planner.scope.trigger
    # The search that sets the threshold; all points have the same one in Gaussian noise.
    direction = settings.direction or next(iter(config.points or planner.scope.directions))
    towards = settings.direction
    if not planner.engine.is_pointed or trigger or not settings.distances:
        direction = towards = settings.direction or config.whole_sky or direction
    placer = planner.engine.placer(planner, f"safety.{name}", settings, towards)
    (distinct, flag_places), (methods, method_places) = anonymous(flags), placer.methods(clustering)
    (epochs, note, sets_limit), results = placer.placed(settings), list[list[str]]()
    names = f"map {planner.map}, study {name}" + (f", trigger {trigger.name}" if trigger else "")
    sources = settings.directions, settings.realisations, settings.inclination, settings.psi
    for distance in placer.distances(epochs, settings.distances or ()):
        whole = InjectJob(epochs[0], distinct, methods, *sources, distance, (0, 0), optional=bool(trigger))
        results.append(
            [
                planner.jobs.add(*one, names)
                for one in _batches(whole, placer, epochs, config.batch.directions)
            ]
        )
    notes = "; ".join(filter(None, [note, placer.warning()]))
    places = flag_places, method_places
    return PlannedSafety(
        name,
        planner.map,
        direction,
        settings,
        epochs[0],
        *places,
        results,
        planner.is_main,
        sets_limit,
        notes,
    )


def _batches(
    whole: InjectJob, placer: Placer, epochs: list[SignalInNoise], most: int
) -> Iterator[tuple[InjectJob, Cost]]:
    """Deal the sources of one distance or range into jobs, with at most so many in each."""
    distances = (len(whole.distance.given) or ranging.COUNT) if isinstance(whole.distance, OwnRange) else 1
    each = placer.cost(whole.study, whole.flags, whole.clustering, distances)
    size = len(epochs) * math.ceil(min(most, placer.job_seconds / each.seconds))
    for (number, study), first in itertools.product(enumerate(epochs), range(0, whole.directions, size)):
        batch = first, min(whole.directions, first + size)
        job = placer.job(number, replace(whole, study=study, batch=batch, epoch=Epoch(number, len(epochs))))
        if count := len(job.numbers()):
            yield (
                job,
                Cost(count * each.seconds, each.memory, distances * (2e4 + 100 * count * job.realisations)),
            )


def plan_tuning(config: Config, planner: Planner, name: str) -> PlannedTuning:
    """Plan a background and injections for every setting of a scan, on the ft-maps of the search."""
    tuning = config.tuning[name]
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
    safety = plan_safety(config, planner, tuning.safety, flags, clustering)
    return PlannedTuning(name, tuning, safety, planner.plan(safety.direction, flags, clustering, full=False))
