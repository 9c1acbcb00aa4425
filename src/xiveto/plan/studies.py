"""Plan injections and threshold scans."""

import itertools
import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace

from pydantic import ValidationError

from xiveto.conditioning.layout import IN_CHUNKS
from xiveto.config import Config
from xiveto.errors import InputError
from xiveto.events import ranging
from xiveto.events.limits import LEAST_INJECTIONS, UNHEARD
from xiveto.jobs.studies import Epoch, InjectJob, OwnRange, SignalInNoise
from xiveto.pipeline.jobs import Cost, anonymous
from xiveto.pipeline.placing import Placer
from xiveto.pipeline.planner import Planner
from xiveto.pipeline.signals import checked_signal
from xiveto.plan.limits import vetoed_in
from xiveto.plan.record import PlannedReconstruction, PlannedSafety, PlannedTuning
from xiveto.science.support.settings import Method
from xiveto.sections.faults import explain
from xiveto.sections.methods import FlagMethod
from xiveto.sections.studies import Safety


def plan_reconstruction(config: Config, planner: Planner, name: str) -> PlannedReconstruction:
    """Describe a reconstruction, which the report makes."""
    settings, key = config.reconstructions[name], f"reconstructions.{name}"
    study = planner.engine.placer(
        planner, key, settings, settings.direction or next(iter(config.points))
    ).at_one_time()
    if settings.glitch_time > study.signal.duration:
        raise InputError(f"{key}.glitch_time: the signal ends after {study.signal.duration:g} s; lower it")
    return PlannedReconstruction(name, settings, study)


def outlasts_chunks(key: str, settings: Safety, planner: Planner) -> bool:
    """Tell whether a study's signal is too long for a search in chunks."""
    return checked_signal(key, settings.waveform, [planner.engine.grid.band], math.inf).duration > IN_CHUNKS


def plan_safety(
    config: Config,
    planner: Planner,
    name: str,
    flags: Mapping[str, FlagMethod],
    clustering: Mapping[str, Method],
    *,
    with_limit: bool = True,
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
    placed = placer.placed(settings)
    names = f"map {planner.map}, study {name}" + (f", trigger {trigger.name}" if trigger else "")
    sources = settings.directions, settings.realisations, settings.inclination, settings.psi

    def add(epochs: list[SignalInNoise], distances: Sequence[float]) -> list[list[str]]:
        # A study that holes keep from setting its limit still has its safety figures.
        optional = bool(trigger) or epochs is not placed.epochs
        wholes = (
            InjectJob(epochs[0], distinct, methods, *sources, distance, (0, 0), optional=optional)
            for distance in placer.distances(epochs, distances)
        )
        return [
            [
                planner.jobs.add(*one, names)
                for one in _batches(whole, placer, epochs, config.batch.directions)
            ]
            for whole in wholes
        ]

    count = (
        sum(some.draw.sources for some in placed.for_limit or placed.epochs if some.draw)
        or settings.directions
    )
    given, enough = settings.distances or (), count * settings.realisations >= LEAST_INJECTIONS
    limiting = with_limit and placed.sets_limit and enough
    # The furthest of a study's own distances is unheard already.
    with_unheard = (*given, UNHEARD) if given and limiting else given
    results = add(placed.epochs, given if placed.for_limit else with_unheard)
    for_limit = add(placed.for_limit, with_unheard) if placed.for_limit and limiting else []
    what = name, planner.map, direction, settings, placed.epochs[0], flag_places, method_places, results
    if settings.every and not (placed.for_limit or placed.epochs)[0].draw:
        raise InputError(
            f"safety.{name}.every: it needs a study of the whole run's data, with no window, time or long "
            "segments; give directions instead"
        )
    vetoed, notes = vetoed_in(planner.scope, planner.detectors, config.categories), [placed.note]
    notes += [f"{vetoed} of the time, which counts here as good data"] * bool(vetoed.share)
    rest = placed.sets_limit, "; ".join(filter(None, notes)), for_limit, vetoed.share
    return PlannedSafety(*what, planner.is_main, *rest)


def _batches(
    whole: InjectJob, placer: Placer, epochs: list[SignalInNoise], most: int
) -> Iterator[tuple[InjectJob, Cost]]:
    """Deal the sources of one distance or range into jobs, with at most so many in each."""
    distances = (len(whole.distance.given) or ranging.COUNT) if isinstance(whole.distance, OwnRange) else 1
    each = placer.cost(whole.study, whole.flags, whole.clustering, distances)
    size = len(epochs) * math.ceil(min(most, placer.job_seconds / each.seconds))
    firsts = [0] if whole.study.draw else range(0, whole.directions, size)
    for (number, study), first in itertools.product(enumerate(epochs), firsts):
        batch = first, min(whole.directions, first + size)
        plain = replace(whole, study=study, batch=batch, epoch=Epoch(number, len(epochs)))
        if draw := study.draw:
            plain = replace(whole, study=study, directions=draw.sources, batch=(0, draw.sources))
        job = placer.job(number, plain)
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
    safety = plan_safety(config, planner, tuning.safety, flags, clustering, with_limit=False)
    return PlannedTuning(name, tuning, safety, planner.plan(safety.direction, flags, clustering, full=False))
