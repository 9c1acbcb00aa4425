"""What was read from each list of segments or notches, and how much of it matters."""

import dataclasses
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from xiveto.config import Config
from xiveto.io.notches import read_notches
from xiveto.io.segments import OtherDetectorError, Segments, read_segments, segments
from xiveto.io.values import for_detector
from xiveto.pipeline.scopes import Coverage
from xiveto.sections.search import Map
from xiveto.sources.timeline import TimeEntry


@dataclass(frozen=True)
class Listing:
    """One file of a config's `key`, or with no `file` the entries written in the config itself."""

    key: str
    file: str | None
    detector: str | None  # whose segments these are; None for notches
    count: int
    size: float  # the seconds or Hz that the entries cover
    count_used: int  # those that touch the data or the band
    size_used: float  # how much of it they cover or remove
    owners: tuple[str, ...] = ()  # if given for all but not applied: the detectors whose list it is


def timelines(config: Config) -> dict[str, dict[str, tuple[TimeEntry, ...]]]:
    """Return every set of times that a config gives, by its key."""
    found = {"data.segments": config.data.segments, "data.vetoes": config.data.vetoes}
    for name, category in config.quality.items():
        found |= {f"quality.{name}.veto": category.veto, f"quality.{name}.keep": category.keep}
    return {key: timeline for key, timeline in found.items() if timeline is not None}


def listings(config: Config, coverage: Coverage) -> list[Listing]:
    """Return the lists of the searched detectors, and then those of the maps."""
    found: list[Listing] = []
    for key, timeline in timelines(config).items():
        for detector in config.detectors:
            data = coverage.shared[detector]
            if key.split(".")[1] not in config.categories:
                data = coverage.inventories[detector].present & config.data.window()
            if (entries := for_detector(timeline, detector)) is not None:
                found += _of_times(key, detector, entries, data)
    for name, settings in config.maps.items():
        found += _of_notches(f"maps.{name}.notches", settings)
    return found


def _of_times(key: str, detector: str, entries: Sequence[TimeEntry], data: Segments) -> Iterator[Listing]:
    lists = []
    for entry in entries:
        try:
            lists += [(entry.file, read_segments(entry.file, detector, entry.flag))] if entry.file else []
        except OtherDetectorError as error:
            yield Listing(key, entry.file, detector, 0, 0, 0, 0, error.owners)
    written = segments(entry.span for entry in entries if entry.span)
    for file, spans in [*lists, *([(None, written)] if written or not entries else [])]:
        used = sum(map(data.intersects_segment, spans))
        yield Listing(key, file, detector, len(spans), float(abs(spans)), used, float(abs(spans & data)))


def _of_notches(key: str, settings: Map) -> Iterator[Listing]:
    if not settings.notches:
        return
    grid = settings.grid().whitening
    bottom, top = grid.frequencies[[0, -1]] + np.array([-0.5, 0.5]) / grid.segment
    lists = [(notch.file, read_notches(notch.file)) for notch in settings.notches if notch.file]
    written = [notch.band for notch in settings.notches if notch.band]
    for file, bands in [*lists, *([(None, written)] if written or not lists else [])]:
        used = tuple((low, high) for low, high in bands if low < top and (high > bottom or low == bottom))
        removed = np.count_nonzero(~dataclasses.replace(grid, notches=used).usable) / grid.segment
        yield Listing(key, file, None, len(bands), float(abs(segments(bands))), len(used), float(removed))
