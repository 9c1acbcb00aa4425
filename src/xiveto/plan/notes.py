"""Notes on what a config says to no effect, or to an effect that is easily missed.

They depend on the resolved config alone, so the same config in other words gives the same notes.
"""

import functools
from collections.abc import Iterator
from typing import Any, Literal

from xiveto.config import Config
from xiveto.io.segments import segments
from xiveto.io.strain.hdf5 import GWOSC
from xiveto.io.values import for_detector
from xiveto.plan.listings import Listing, timelines
from xiveto.plan.outlook import Outlook
from xiveto.science.detectors.geometry import sites
from xiveto.science.support.settings import Settings


def config_notes(outlook: Outlook) -> list[str]:
    """Return each note once."""
    config = outlook.config
    notes = [
        *_other_detectors("data", config.data, config.detectors),
        *_other_detectors("quality", config.quality, config.detectors),
        *_timelines(config),
        *(note for listing in outlook.listings for note in _listing(listing)),
        *_categories(outlook),
        *_channels(outlook),
        *(note for inventory in outlook.coverage.inventories.values() for note in inventory.notes),
        *outlook.notes,
        *_idle_settings(config),
        *_idle_methods(outlook),
        *_triggers(outlook),
    ]
    return list(dict.fromkeys(notes))


def _other_detectors(key: str, value: Any, searched: tuple[str, ...]) -> Iterator[str]:
    for name, item in dict(value).items() if isinstance(value, Settings | dict) else ():
        if name in sites() and name not in searched:
            yield f"{key}.{name} is not used, as {name} is not among the detectors."
        else:
            yield from _other_detectors(f"{key}.{name}", item, searched)


def _timelines(config: Config) -> Iterator[str]:
    for key, timeline in timelines(config).items():
        for detector in config.detectors:
            if for_detector(timeline, detector) is None and not key.endswith(("veto", "vetoes")):
                yield f"{key} has no entry for {detector}, so it keeps all of that detector's time."


def _listing(listing: Listing) -> Iterator[str]:
    where = f"{listing.key}{f' for {listing.detector}' if listing.detector else ''}"
    entries, target = ("segments", "data") if listing.detector else ("notches", "band")
    if listing.owners:
        whose = f"{listing.file} is a list of {' and '.join(listing.owners)}"
        yield f"{listing.key}: {whose}, so it is not applied to {listing.detector}."
    elif not listing.count:
        yield f"{where}: {listing.file or 'the list'} is empty: it holds no {entries}."
    elif listing.file and not listing.count_used:
        yield f"{where}: none of the {listing.count} {entries} in {listing.file} touches the {target}."
    elif not listing.file and (idle := listing.count - listing.count_used):
        yield f"{where}: {idle} of the {listing.count} {entries} in the config lie(s) outside the {target}."


def _categories(outlook: Outlook) -> Iterator[str]:
    coverage = outlook.coverage
    left = dict(coverage.shared)
    for n, name in enumerate(outlook.config.categories):
        before = left
        left = {detector: time - segments(coverage.vetoes[detector][n]) for detector, time in left.items()}
        if left == before:
            yield f"quality.{name} vetoes none of the data{' that the categories before it leave' * (n > 0)}."
        for i, j in outlook.config.pairs:
            if before[i] & before[j] and not left[i] & left[j]:
                yield f"quality.{name} vetoes all the {i}-{j} time, so no background is left from it on."


def _channels(outlook: Outlook) -> Iterator[str]:
    channels = getattr(outlook.config.data, "channels", {})
    for detector, inventory in outlook.coverage.inventories.items():
        channel = for_detector(channels, detector)
        if channel not in (None, GWOSC) and all(file.channel in (None, GWOSC) for file in inventory.files):
            yield f"data.channels: {channel} is not used, as {detector}'s files have no named channels."


def _idle_methods(outlook: Outlook) -> Iterator[str]:
    config = outlook.config
    for name, study in config.safety.items():
        told = " and ".join(
            config.methods_of(*(e for e in config.engines_of(config.map_of(study)) if e.is_pointed))
        )
        if told and study.distances and not (study.direction or config.points or config.triggers):
            yield (
                f"safety.{name}: the search with {told} is told each source's direction, so its efficiency "
                "is too high for a cone or the sky; name one as the study's direction."
            )
    for name, settings in config.maps.items():
        engines = config.engines_of(name)
        if idle := " and ".join(sorted(config.clustering.keys() - config.methods_of(*engines))):
            yield f"maps.{name} has a list of resolutions, so it is not searched with {idle}."
        prospects = outlook.of_map(name)
        yield from engines[0].notes(name, max((len(p.rings.columns) for p in prospects), default=0))
        if long := [prospect.long for prospect in prospects if prospect.long]:
            yield from long[0].engine.notes(name, max(len(p.rings.columns) for p in long))
        longest = max((abs(span) for p in prospects for span in p.analysable), default=0)
        if isinstance(settings.segment, tuple) and (unfit := [s for s in settings.segment if s > longest]):
            yield f"maps.{name}.segment: no stretch is as long as {unfit[0]:g} s, so that adds nothing."


def _triggers(outlook: Outlook) -> Iterator[str]:
    triggers = [scope.trigger for scope in outlook.scopes if scope.trigger]
    if not outlook.config.trigger_defaults.radius and (points := sum(t.radius_assumed for t in triggers)):
        yield (
            f"triggers: {points} of {len(triggers)} have no radius, and are searched as exact points; "
            "if they are not, set trigger_defaults.radius."
        )


def _idle(prefix: str, settings: Settings, key: str, reason: str | Literal[False]) -> Iterator[str]:
    if reason and getattr(settings, key) != type(settings).model_fields[key].default:
        yield f"{prefix}{key} has no effect, as {reason}."


def _idle_settings(config: Config) -> Iterator[str]:
    lags, batch = config.lags, config.batch
    no_lags = not lags.count and "lags.count is 0"
    gridded = any(engine.is_pointed for engine in config.engines)
    random = (lags.gaussian and lags.count) or (config.flags and config.false_glitches.days and gridded)
    can_train = not config.triggers or any(engine.extends for engine in config.engines)
    random = random or (lags.count and config.terms.trains and can_train)
    yield from _idle("lags.", lags, "step", no_lags)
    yield from _idle("lags.", lags, "across_chunks", no_lags)
    all_long = not any(engine.lends_lags for engine in config.engines)
    yield from _idle(
        "lags.", lags, "across_chunks", all_long and "long segments shift all their chunks as one"
    )
    yield from _idle("batch.", batch, "lags", no_lags)
    yield from _idle("batch.", batch, "directions", not config.safety and "there is no safety study")
    yield from _idle("", config, "candidates", not lags.zero_lag and "lags.zero_lag is false")
    yield from _idle("", config, "calibration_error", not config.safety and "there is no safety study")
    yield from _idle("", config, "trigger_defaults", not config.triggers and "there are no triggers")
    no_table = not isinstance(config.triggers, str) and "the triggers are not in a table"
    yield from _idle("", config, "trigger_columns", no_table)
    yield from _idle("", config, "seed", not random and "no Gaussian background or false glitch rate is made")
    if config.false_glitches.days:
        for reason in (not config.flags and "there is no flag", not gridded and "no map has one segment"):
            yield from _idle("false_glitches.", config.false_glitches, "days", reason)
    for name, direction in config.directions.items():
        idle = functools.partial(_idle, f"directions.{name}.", direction)
        yield from idle("psi", direction.inclination is None and "no inclination is given")
        yield from idle("tolerance", direction.is_point and "a point needs no grid")
        yield from idle("tolerance", not (gridded or direction.is_point) and "tracks needs no grid")
    if config.categories and no_lags and not config.is_flag_alone:
        yield "quality only labels the candidates, as lags.count is 0."
