"""Plan injections, threshold scans, and the measurement of the false glitch rate."""

import itertools
import math
from collections.abc import Iterator, Mapping, Sequence

from pydantic import ValidationError

from xiveto.conditioning.layout import CONTEXT, MARGIN, WHITENING, TrackGrid
from xiveto.config import Config
from xiveto.config.model import ClusteringMethod, FlagMethod, PixelClustering
from xiveto.errors import InputError
from xiveto.events import ranging
from xiveto.jobs.results import PlannedReconstruction, PlannedSafety, PlannedTuning
from xiveto.jobs.strain import HALO
from xiveto.jobs.studies import ChunkNoise, Epoch, FalseGlitchJob, InjectJob, OwnRange, SignalInNoise
from xiveto.jobs.sweeps import InjectSweepJob, Sweep
from xiveto.jobs.tracks import InjectTracksJob
from xiveto.plan.jobs import Cost, Jobs, anonymous
from xiveto.plan.placing import Placer, SweepPlacer
from xiveto.plan.searches import SearchPlanner
from xiveto.plan.sweeps import SweepPlanner
from xiveto.plan.tracks import TracksPlanner, seconds_a_lag, seconds_to_prepare
from xiveto.science.paper.grid import Grid
from xiveto.sections.faults import explain
from xiveto.studies.realisations import columns_needed

_UNIT_PIXELS = 2**22  # of Gaussian noise made at once
_UNITS_A_JOB = 128
_LINE_SHARE = 1 / 3  # of the time; a frequency that is loud for longer may count as a line
_SWEEP_JOB = 200  # seconds of CPU, in a job that injects long signals
_PROJECTING = 3e-4  # seconds of CPU for each second of a signal, from each direction


def plan_reconstruction(planner: SearchPlanner, name: str) -> PlannedReconstruction:
    """Describe a reconstruction, which the report makes."""
    settings, key = planner.config.reconstructions[name], f"reconstructions.{name}"
    study = Placer(
        planner, key, settings, settings.direction or next(iter(planner.config.points))
    ).at_one_time()
    if settings.glitch_time > study.signal.duration:
        raise InputError(f"{key}.glitch_time: the signal ends after {study.signal.duration:g} s; lower it")
    return PlannedReconstruction(name, settings, study)


def plan_safety(
    planner: SearchPlanner,
    name: str,
    flags: Mapping[str, FlagMethod],
    clustering: Mapping[str, ClusteringMethod],
) -> PlannedSafety:
    """Add a job for each distance, epoch and batch of directions; one job has all of a study's own range."""
    config, settings, tuned = planner.config, planner.config.safety[name], planner.tuned(clustering)
    (distinct, flag_places), (methods, method_places) = anonymous(flags), anonymous(tuned)
    # The search that sets the threshold; all points have the same one in Gaussian noise.
    direction = settings.direction or next(iter(config.points or planner.scope.directions))
    towards = settings.direction
    if isinstance(planner, TracksPlanner) or planner.scope.trigger or not settings.distances:
        direction = towards = settings.direction or config.whole_sky or direction
    if isinstance(planner, TracksPlanner):
        methods, method_places = (), dict.fromkeys(planner.own(clustering), 0)
    given = f"safety.{name}", settings, towards
    placer = SweepPlacer(planner, *given) if isinstance(planner, SweepPlanner) else Placer(planner, *given)
    sweeps = placer.sweeps if isinstance(placer, SweepPlacer) else []
    epochs, note, sets_limit = placer.placed(settings)
    own = _own_range(epochs, settings.distances or ())
    distances = [own] if sweeps or not settings.distances else settings.distances
    results = [
        list(_inject(planner, name, epochs, sweeps, distance, distinct, methods)) for distance in distances
    ]
    return PlannedSafety(
        name,
        planner.map,
        direction,
        settings,
        epochs[0],
        flag_places,
        method_places,
        results,
        planner.is_main,
        sets_limit,
        "; ".join(filter(None, [note, _line_note(planner, placer.seconds)])),
    )


def _own_range(epochs: list[SignalInNoise], given: tuple[float, ...]) -> OwnRange:
    last = epochs[-1]
    span = epochs[0].time, last.starts[-1][1] if last.starts else last.time
    return OwnRange(epochs[len(epochs) // 2].noise, span, given)


def _line_note(planner: SearchPlanner, duration: float) -> str:
    """Injections are added after the lines are found, so they cannot show what a real signal would lose."""
    seconds = min(CONTEXT, float(abs(planner.scope.coverage.coincident(planner.pair))))
    if (
        not isinstance(planner, TracksPlanner)
        or isinstance(planner, SweepPlanner)
        or duration < _LINE_SHARE * seconds
    ):
        return ""
    return (
        f"if steady, a signal of {duration:g} s in {seconds:g} s of data may be taken for a line, and missed"
    )


def _inject(
    planner: SearchPlanner,
    name: str,
    epochs: list[SignalInNoise],
    sweeps: list[Sweep],
    distance: float | OwnRange,
    flags: tuple[FlagMethod, ...],
    methods: tuple[PixelClustering, ...],
) -> Iterator[str]:
    """Add the jobs of one distance or range, and yield their paths."""
    settings, trigger = planner.config.safety[name], planner.scope.trigger
    sources = settings.directions, settings.realisations, settings.inclination, settings.psi
    each, size = _injection_cost(planner, epochs[0], flags, methods), planner.config.batch.directions
    distances = (len(distance.given) or ranging.COUNT) if isinstance(distance, OwnRange) else 1
    projecting = _PROJECTING * epochs[0].signal.duration
    if isinstance(planner, SweepPlanner):
        projecting = planner.seconds_to_project(epochs[0])
        size = min(
            size, math.ceil(_SWEEP_JOB / (projecting + distances * settings.realisations * each.seconds))
        )
    size *= len(epochs)
    names = f"map {planner.map}, study {name}" + (f", trigger {trigger.name}" if trigger else "")
    for (number, study), first in itertools.product(enumerate(epochs), range(0, settings.directions, size)):
        batch = first, min(settings.directions, first + size)
        given = study, flags, methods, *sources, distance, batch, Epoch(number, len(epochs)), bool(trigger)
        job = InjectJob(*given)
        if isinstance(planner, SweepPlanner):
            job = InjectSweepJob(*given, grid=planner.grid, sweep=sweeps[number])
        elif isinstance(planner, TracksPlanner):
            job = InjectTracksJob(*given, grid=planner.grid)
        if count := len(job.numbers()):
            injections = count * distances * settings.realisations
            projections = count * (1 if isinstance(planner, TracksPlanner) else distances)
            seconds = injections * each.seconds + projections * projecting
            yield planner.jobs.add(job, Cost(seconds, each.memory, 2e4 * distances + 100 * injections), names)


def _injection_cost(
    planner: SearchPlanner,
    study: SignalInNoise,
    flags: Sequence[FlagMethod],
    methods: Sequence[PixelClustering],
) -> Cost:
    if isinstance(planner, SweepPlanner):
        return planner.injection_cost(study)
    memory = 8e8 if isinstance(study.noise, ChunkNoise) else 3e8
    if isinstance(planner, TracksPlanner):
        grid = planner.grid
        seconds = (study.seconds or study.signal.duration) + 2 * MARGIN + WHITENING
        return Cost(0.04 + seconds * (2 * seconds_to_prepare(grid, flags) + seconds_a_lag(grid)), memory)
    pixels = columns_needed(study.seconds or study.signal.duration, study.grid) * len(study.grid.bins)
    points = planner.points(study.direction) if study.direction else 1
    clustering = sum(method.seconds_per_pixel for method in methods)
    return Cost(pixels * (1e-7 + points * 2 * (len(flags) + 1) * clustering), memory)


def plan_tuning(planner: SearchPlanner, name: str) -> PlannedTuning:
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
    return PlannedTuning(name, tuning, safety, planner.plan(safety.direction, flags, clustering, full=False))


def plan_false_glitches(config: Config, name: str, grid: Grid, jobs: Jobs) -> list[str]:
    """Add jobs that flag fresh Gaussian noise; lags would test the same few odd columns again."""
    if not config.flags or isinstance(grid, TrackGrid):
        return []
    total = round(config.false_glitches.days * 86400 / grid.hop)
    unit = max(HALO, _UNIT_PIXELS // len(grid.bins))
    jobs.allow(total / (unit * _UNITS_A_JOB))
    results = []
    for first in range(0, total, unit * _UNITS_A_JOB):
        stop = min(total, first + unit * _UNITS_A_JOB)
        job = FalseGlitchJob(grid, anonymous(config.flags)[0], config.seed, (first, stop, unit))
        cost = Cost(6e-8 * (stop - first) * len(grid.bins), 80 * _UNIT_PIXELS, 1e4)
        results.append(jobs.add(job, cost, f"map {name}"))
    return results
