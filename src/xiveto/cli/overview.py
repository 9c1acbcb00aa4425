"""What `xiveto check` prints, and `xiveto run` before it starts; see docs/check.md."""

import math
from collections import Counter
from collections.abc import Iterator

from xiveto.cli import understood
from xiveto.config import Config
from xiveto.events.background import STANDS_OUT
from xiveto.io.dates import utc_of
from xiveto.plan.build import Plan
from xiveto.plan.disk import Space
from xiveto.plan.limits import limit_warnings
from xiveto.plan.listings import Listing
from xiveto.plan.outlook import Outlook
from xiveto.plan.prospects import Prospect, more_lags, too_few
from xiveto.plan.resolving import lags_for, resolves
from xiveto.science.support.jit import compiled_before

# CPU seconds beside the jobs' work: to plan and start a run, and to start a job here or on a cluster.
_RUN_START, _WARM_START, _COLD_START = 5, 0.15, 1.5
_RECORDS = 8e3  # bytes for a job's log, its folders and its part of the plan


def describe(plan: Plan, spaces: list[Space]) -> Iterator[str]:
    """Yield the lines that say what was understood."""
    config, coverage = plan.config, plan.coverage
    yield f"The config is valid. Data: {config.provenance}."
    yield from (_listing(listing) for listing in plan.outlook.listings if not listing.owners)
    yield from understood.triggers(plan.outlook) if config.triggers else ()
    for name, direction in config.directions.items():
        yield from [f"directions.{name}: {understood.place(direction)}"] if direction.skymap else ()
    for pair in dict.fromkeys([*config.pairs, *(p.detectors for p in plan.outlook.prospects)]):
        coincident, of_two = coverage.coincident(pair), " of any two" * (len(pair) > 2)
        seconds = float(abs(coverage.live(pair)))
        yield (
            f"{'-'.join(pair)} coincident livetime{of_two}: {seconds:.15g} s ({seconds / 86400:.3f} days) "
            f"in {len(coincident)} stretch(es)"
        )
        for name in config.maps:
            if own := [p for p in plan.outlook.prospects if (p.map, p.detectors) == (name, pair)]:
                yield from _of_triggers(config, own) if config.triggers else _prospect(config, *own)
    for detector, causes in coverage.lost.items():
        yield from (
            f"{detector} not used, {cause}: {abs(spans):.15g} s" for cause, spans in causes.items() if spans
        )
    jobs = plan.jobs.by_path.values()
    stages = Counter(job.stage for job, _, _ in jobs)
    counts = ", ".join(f"{count} {stage}" for stage, count in stages.items())
    downloads = sum(cost.disk for job, cost, _ in jobs if job.stage == "fetch")
    disk = sum(cost.disk + _RECORDS for _, cost, _ in jobs) - downloads
    yield f"Jobs: {len(jobs)} ({counts})"
    yield f"Expected disk use: {disk / 1e9:.3g} GB" + (
        f", and {downloads / 1e9:.3g} GB of downloads" if downloads else ""
    )
    work = _RUN_START + sum(cost.seconds for job, cost, _ in jobs if job.stage != "fetch")
    local, cluster = (_hours(work + start * len(jobs)) for start in (_WARM_START, _COLD_START))
    yield (
        f"Expected CPU time: {local} core-hours"
        + ("" if cluster == local else f", or {cluster} on a cluster")
        + ("" if compiled_before() else "; the first run also compiles, for a minute or so")
    )
    for space in spaces:
        verdict = "enough" if space.suffices else "not enough"
        yield f"Free disk: {size_of(space.free)} in {space.folder}, which is {verdict}"


def _listing(listing: Listing) -> str:
    source = listing.file or "written in the config"
    if listing.detector:
        return (
            f"{listing.key} for {listing.detector}, {source}: {listing.count} segment(s), "
            f"{listing.size:.10g} s; {listing.count_used} touch the data, for {listing.size_used:.10g} s"
        )
    return (
        f"{listing.key}, {source}: {listing.count} notch(es), {listing.size:.6g} Hz; "
        f"{listing.count_used} touch the band, and remove {listing.size_used:.6g} Hz of pixels"
    )


def _segments(config: Config, prospect: Prospect) -> Iterator[str]:
    def listed(some: Prospect) -> str:
        return f"{', '.join(f'{segment:g}' for segment in some.engine.grid.segments)} s"

    if config.maps[prospect.map].is_list:
        yield f"    segments of {listed(prospect)}"
    if prospect.long:
        yield f"    for long signals, segments of {listed(prospect.long)}"


def _of_triggers(config: Config, prospects: list[Prospect]) -> Iterator[str]:
    seconds = sum(prospect.seconds_within(prospect.scope.on_source or (0, 0)) for prospect in prospects)
    yield f"  {prospects[0].map}: {seconds:.10g} s on source can be searched, for {len(prospects)} trigger(s)"
    yield from _segments(config, prospects[0])
    trials = sorted(prospect.background_maps(config.lags) for prospect in prospects)
    kind = "off-source trials" if prospects[0].rings.trial else "background maps"
    yield f"    {kind} for each: {trials[0]} to {trials[-1]}, median {trials[len(trials) // 2]}"


def _prospect(config: Config, prospect: Prospect) -> Iterator[str]:
    analysed = round(float(abs(prospect.analysable)), 4)
    yield f"  {prospect.map}: {analysed:.15g} s can be analysed, in {len(prospect.rings.columns)} chunk(s)"
    if config.is_flag_alone:
        yield "    the flag runs alone, so no direction, lag or study is used"
        return
    yield from _segments(config, prospect)
    if window := config.on_source:
        yield (
            f"    on source: {prospect.seconds_within(window):.10g} of {window[1] - window[0]:.10g} s can be "
            f"searched{'' if config.lags.zero_lag else ', once lags.zero_lag is true'}"
        )
    elif math.isfinite(until := config.lags.until):
        opened = prospect.seconds_within((0, until))
        yield f"    the box is open for {opened:.10g} s, until {utc_of(until)} UTC"
    maps = prospect.background_maps(config.lags)
    yield f"    {_lags(prospect.mean_lags(config.lags))} of {config.lags.count} lags fit: " + (
        f"{maps} background maps, so the least p is {1 / maps:.2g}" if maps else "no background, and no p"
    )


def _lags(mean: float) -> str:
    return f"{round(mean, 1):.10g}"


def _hours(seconds: float) -> str:
    return f"{float(f'{seconds / 3600:.2g}'):g}"


def size_of(size: float) -> str:
    """Format a number of bytes."""
    if size >= 1e12:
        return f"{size / 1e12:.1f} TB"
    return f"{size / 1e9:.3g} GB" if size >= 1e8 else f"{size / 1e6:.3g} MB"


def disk_warning(space: Space) -> str:
    """Say that the disk is too small."""
    return (
        f"about {size_of(space.needed)} of results exceed the free disk, {size_of(space.free)} in "
        f"{space.folder}; check data.start and data.end, or run on a larger disk."
    )


def shortfalls(outlook: Outlook) -> Iterator[str]:
    """Yield where the data will give less than the config asks. The summary has what they really gave."""
    config, lags = outlook.config, outlook.config.lags
    yield from understood.doubts(outlook)
    for name in config.maps:
        yield from _short_of_trials(outlook, name) if config.triggers else ()
    yield from () if config.triggers else _short_of_time(outlook)
    for name in config.maps:
        yield from _short_of_lags(outlook, name)
    for study, settings in config.safety.items():
        own = [p for name in config.maps if settings.map in (None, name) for p in outlook.of_map(name)]
        if short := [prospect for prospect in own if not resolves(config, settings, prospect)]:
            worst = min(short, key=lambda prospect: prospect.background_maps(lags))
            whose = f" for {len({id(p.scope) for p in short})} trigger(s)" if config.triggers else ""
            yield (
                f"safety.{study}: {worst.background_maps(lags)} background maps do not resolve "
                f"{settings.threshold}{whose}, which the efficiency needs."
            )
    yield from limit_warnings(outlook)
    if not (lags.count or lags.zero_lag):
        yield "lags.count is 0 and lags.zero_lag is false, so the data are not searched at all."


def _short_of_trials(outlook: Outlook, name: str) -> Iterator[str]:
    config, prospects = outlook.config, outlook.of_map(name)
    searched = len({id(prospect.scope) for prospect in prospects})
    if missing := len(outlook.scopes) - searched:
        yield f"{name}: {missing} of {len(outlook.scopes)} triggers have no data; triggers.csv will say why."
    typical = sorted(prospects, key=lambda prospect: prospect.background_maps(config.lags))[
        len(prospects) // 2
    ]
    needed = STANDS_OUT / len(prospects) / typical.rings.parts
    if (trials := typical.background_maps(config.lags)) * needed < 1:
        yield (
            f"{name}: with {trials} trials, none of {searched} trigger(s) can stand out "
            f"at p = {STANDS_OUT:g} for the list; {lags_for(config, needed, typical)}."
        )


def _short_of_time(outlook: Outlook) -> Iterator[str]:
    config = outlook.config
    for prospect in outlook.prospects:
        name = f"{prospect.map}, {'-'.join(prospect.detectors)}"
        if not prospect.analysable:
            yield f"{name}: no time can be analysed, so this pair is not searched."
        elif window := config.on_source:
            seconds, length = prospect.seconds_within(window), round(window[1] - window[0], 4)
            if seconds < length:
                yield f"{name}: only {seconds:.10g} of {length:.10g} s on source can be searched."


def _short_of_lags(outlook: Outlook, name: str) -> Iterator[str]:
    config, lags, prospects = outlook.config, outlook.config.lags, outlook.of_map(name)
    if short := [prospect for prospect in prospects if too_few(prospect.mean_lags(lags), lags.count)]:
        worst = min(short, key=lambda prospect: prospect.mean_lags(lags))
        fitting, whose = worst.mean_lags(lags), ""
        if trigger := worst.scope.trigger:
            others = len({id(prospect.scope) for prospect in short}) - 1
            whose, prospects = (
                f" for {trigger.name}" + f", and too few for {others} more" * bool(others),
                [worst],
            )
        effect = "" if fitting else ", so there is no background"
        advice = more_lags(config, prospects)
        yield f"{name}: {_lags(fitting)} of {lags.count} lags fit{whose}{effect}; {advice}."
