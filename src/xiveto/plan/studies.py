"""Plan injections, threshold scans, and the measurement of the false glitch rate."""

import itertools
import math
from collections.abc import Mapping, Sequence

from pydantic import ValidationError

from xiveto.config import Config
from xiveto.config.loading import explain
from xiveto.config.model import ClusteringMethod, FlagMethod, PixelClustering
from xiveto.config.studies import Reconstruction, Safety
from xiveto.errors import InputError
from xiveto.jobs.results import PlannedReconstruction, PlannedSafety, PlannedTuning
from xiveto.jobs.strain import HALO
from xiveto.jobs.studies import ChunkNoise, Curve, CurveNoise, FalseGlitchJob, InjectJob, SignalInNoise
from xiveto.jobs.tracks import InjectTracksJob
from xiveto.plan.jobs import Cost, Jobs, anonymous
from xiveto.plan.searches import SearchPlanner
from xiveto.plan.signals import checked_signal
from xiveto.plan.tracks import TracksPlanner, seconds_a_lag, seconds_to_prepare
from xiveto.science.paper.grid import Grid
from xiveto.science.tracks.layout import MARGIN, WHITENING, TrackGrid
from xiveto.studies.realisations import columns_needed

_ANY_TIME = 1e9  # GPS; for directions spread over the whole sky the time does not matter
_UNIT_PIXELS = 2**22  # of Gaussian noise made at once
_UNITS_A_JOB = 128
_PROJECTING = 3e-4  # seconds of CPU for each second of a signal, from each direction


def _signal_in_noise(
    planner: SearchPlanner, key: str, study: Safety | Reconstruction, direction: str | None
) -> SignalInNoise:
    grid, chunks = planner.chunking.grid, planner.chunks
    stretches = planner.coverage.coincident(planner.pair)
    signal = checked_signal(key, study.waveform, [grid.band], max(float(abs(s)) for s in stretches))
    simulations = [planner.coverage.inventories[name].simulation for name in planner.pair]
    curves = tuple(Curve(simulation.noise, simulation.stamp) for simulation in simulations if simulation)
    noise: CurveNoise | ChunkNoise
    if study.noise == "gaussian" and curves and not isinstance(planner, TracksPlanner):
        noise = CurveNoise(curves)
    else:
        minimum = planner.shifts().minimum if study.noise == "timeshift" else None
        needed = columns_needed(signal.duration, grid)
        if isinstance(planner, TracksPlanner):
            needed = math.ceil((signal.duration + 2 * MARGIN + 2 * WHITENING) / grid.hop)
        needed = needed + minimum if minimum else 1
        fitting = [chunk for chunk in chunks if max(map(abs, chunk.ranges)) + 2 * grid.reach >= needed]
        if not fitting:
            raise InputError(
                f"{key}.noise: no chunk holds {needed * grid.hop:g} s in one stretch, for the signal "
                "and a time shift; use noise: gaussian, or lower lags.minimum"
            )
        later = [chunk for chunk in fitting if chunk.window[1] * grid.hop > (study.time or 0)]
        if isinstance(planner, TracksPlanner) and not study.time:
            later = [max(fitting, key=lambda chunk: abs(chunk.ranges))]
        noise = ChunkNoise((later or fitting[-1:])[0].ftmaps, minimum)
    time = study.time or (float(stretches[0][0]) if direction else _ANY_TIME)
    towards = planner.config.directions[direction] if direction else None
    return SignalInNoise(planner.pair, grid, signal, noise, towards, time, study.seed)


def plan_reconstruction(planner: SearchPlanner, name: str) -> PlannedReconstruction:
    """Describe a reconstruction, which the report makes."""
    settings, key = planner.config.reconstructions[name], f"reconstructions.{name}"
    study = _signal_in_noise(planner, key, settings, settings.direction or next(iter(planner.config.points)))
    if settings.glitch_time > study.signal.duration:
        raise InputError(f"{key}.glitch_time: the signal ends after {study.signal.duration:g} s; lower it")
    return PlannedReconstruction(name, settings, study)


def plan_safety(
    planner: SearchPlanner,
    name: str,
    flags: Mapping[str, FlagMethod],
    clustering: Mapping[str, ClusteringMethod],
) -> PlannedSafety:
    """Add a job for each distance and batch of directions."""
    config, settings, tuned = planner.config, planner.config.safety[name], planner.tuned(clustering)
    (distinct, flag_places), (methods, method_places) = anonymous(flags), anonymous(tuned)
    # The search that sets the threshold; all points have the same one in Gaussian noise.
    direction = settings.direction or next(iter(config.points or config.directions))
    towards = settings.direction
    if isinstance(planner, TracksPlanner):
        direction = towards = settings.direction or config.whole_sky or direction
        methods, method_places = (), dict.fromkeys(planner.own(clustering), 0)
    study = _signal_in_noise(planner, f"safety.{name}", settings, towards)
    sources = settings.directions, settings.realisations, settings.inclination, settings.psi
    each, results = _injection_cost(planner, study, distinct, methods), []
    for distance in settings.distances:
        paths = []
        for first in range(0, settings.directions, config.batch.directions):
            stop = min(settings.directions, first + config.batch.directions)
            injections = (stop - first) * settings.realisations
            given = study, distinct, methods, *sources, distance, (first, stop)
            job = InjectJob(*given)
            if isinstance(planner, TracksPlanner):
                job = InjectTracksJob(*given, grid=planner.grid)
            projecting = _PROJECTING * study.signal.duration * (stop - first)
            cost = Cost(injections * each.seconds + projecting, each.memory, 2e4 + 100 * injections)
            paths.append(planner.jobs.add(job, cost, f"map {planner.map}, study {name}"))
        results.append(paths)
    kind = isinstance(planner, TracksPlanner), planner.is_main
    return PlannedSafety(
        name, planner.map, direction, settings, study, flag_places, method_places, results, *kind
    )


def _injection_cost(
    planner: SearchPlanner,
    study: SignalInNoise,
    flags: Sequence[FlagMethod],
    methods: Sequence[PixelClustering],
) -> Cost:
    memory = 8e8 if isinstance(study.noise, ChunkNoise) else 3e8
    if isinstance(planner, TracksPlanner):
        grid = planner.grid
        seconds = study.signal.duration + 2 * MARGIN + WHITENING
        return Cost(0.04 + seconds * (2 * seconds_to_prepare(grid, flags) + seconds_a_lag(grid)), memory)
    pixels = columns_needed(study.signal.duration, study.grid) * len(study.grid.bins)
    points = len(study.direction.pointings(planner.pair, study.grid.band[1])) if study.direction else 1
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
