"""The parts of a run that have their own data and background: each trigger, or else all the data."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import NamedTuple

from xiveto.conditioning.layout import TrackGrid, is_long
from xiveto.config import Config
from xiveto.errors import InputError
from xiveto.io.segments import Segments, segments, within
from xiveto.plan.coverage import ALONE, Coverage, survey
from xiveto.science.paper.grid import Grid
from xiveto.science.support.settings import BadKeyError
from xiveto.sections.directions import Direction
from xiveto.sections.triggers import Target

# Off-source seconds on each side, unless they are given. A window of up to 1000 s then fits one chunk of
# `tracks`, and a signal that fills any window is too short to be taken for a line.
_OFF_SOURCE, _OFF_SOURCE_WINDOWS = 1536, 1.5
_LEAST_SEGMENTS = 5
_AFTER = 16  # seconds after a window that whitening needs


class Tiling(NamedTuple):
    """Chunks of `width` columns, of which number 0 starts at the column `origin`."""

    origin: int
    width: int

    def window(self, number: int) -> tuple[int, int]:
        """Return a chunk's first column, and that of the next."""
        return self.origin + number * self.width, self.origin + (number + 1) * self.width

    def numbers(self, first: float, stop: float) -> range:
        """Return the chunks that a range of columns reaches into."""
        low, high = (int(column - self.origin) // self.width for column in (first, stop - 1))
        return range(low, high + 1) if stop > first else range(0)


@dataclass(frozen=True)
class Scope:
    """What is searched for one `trigger`, or for none. The GPS time `left_out` gives no background."""

    trigger: Target | None
    directions: Mapping[str, Direction]
    on_source: tuple[float, float] | None
    left_out: Segments
    coverage: Coverage

    def seen_in(self, grid: Grid) -> "Scope":
        """Return it as a map needs it. With long segments, a window is its own background.

        Their lines are then judged by the time before it, up to half its length.
        """
        if not (is_long(grid) and self.on_source):
            return self
        start, end = self.on_source
        coverage = self.coverage.within((math.floor(start - (end - start) / 2), math.ceil(end) + _AFTER))
        return replace(self, left_out=segments(), coverage=coverage)

    def tiling(self, grid: Grid, most: int) -> Tiling:
        """Return chunks that are fixed in GPS time, or a trigger's own, which no other trigger changes."""
        if not self.trigger:
            return Tiling(0, most)
        columns = grid.columns_touching(*span_of(self.trigger))
        return Tiling(columns.start, math.ceil(len(columns) / math.ceil(len(columns) / most)))

    def window_columns(self, grid: Grid) -> Segments:
        """Return the columns that touch the on-source window."""
        return _columns(grid, [self.on_source] if self.on_source else [])

    def left_out_columns(self, grid: Grid) -> Segments:
        """Return the columns that give no background."""
        return _columns(grid, self.left_out)

    def searches(self, pair: tuple[str, str], grid: Grid) -> bool:
        """Tell whether a pair is worth its jobs: for a trigger, only if it has some of the window."""
        if not self.trigger:
            return True
        spans = (grid.livetime_span(grid.analysable(*span)) for span in self.coverage.coincident(pair))
        return float(abs(within(segments(spans), self.trigger.window))) > least_seconds(grid)


def least_seconds(grid: Grid) -> float:
    """Return the time that a search must exceed. With long segments, less holds no track."""
    return _LEAST_SEGMENTS * grid.resolutions[0] if isinstance(grid, TrackGrid) and is_long(grid) else 0


def _columns(grid: Grid, spans: Segments) -> Segments:
    return segments((some.start, some.stop) for some in (grid.columns_touching(*span) for span in spans))


def span_of(trigger: Target) -> tuple[float, float]:
    """Return a trigger's window with its off-source time, in whole seconds."""
    start, end = trigger.window
    side = trigger.off_source or max(_OFF_SOURCE, _OFF_SOURCE_WINDOWS * (end - start))
    return math.floor(start - side), math.ceil(end + side)


def scopes_of(config: Config, triggers: list[Target]) -> tuple[Coverage, list[Scope]]:
    """Survey the data, and return them with a scope for each trigger in time order, or one for all."""
    if not triggers:
        coverage, window = survey(config), config.on_source
        return coverage, [
            Scope(None, config.directions, window, segments([window] if window else []), coverage)
        ]
    for trigger in triggers:
        try:
            config.check_grid(f"triggers.{trigger.name}", trigger.direction)
        except BadKeyError as error:
            raise InputError(f"{error.key}: {error}") from None
    coverage, windows = survey(config, segments(map(span_of, triggers))), segments(t.window for t in triggers)
    return coverage, [
        Scope(t, {t.name: t.direction}, t.window, within(windows, span_of(t)), coverage.within(span_of(t)))
        for t in triggers
    ]


def why_unsearched(config: Config, scope: Scope, pair: tuple[str, str]) -> str:
    """Say why a pair has none of a trigger's window."""
    window, coverage, causes = scope.on_source or (0, 0), scope.coverage, []
    if not within(config.data.window(), window):
        return "its window is not between data.start and data.end"
    for detector in pair:
        lost = {cause: abs(within(spans, window)) for cause, spans in coverage.lost[detector].items()}
        if not (lost[ALONE] or within(coverage.shared[detector], window)):
            cause = max(lost, key=lost.__getitem__) if any(lost.values()) else "outside data.segments"
            causes.append(f"{detector} has no data in its window ({cause})")
    if not causes and within(coverage.coincident(pair), window):
        too_short = ", or too short for long segments" * any(m.is_long for m in config.maps.values())
        return f"the coincident data in its window are too near the end of a stretch{too_short}"
    return "; ".join(causes) or f"{' and '.join(pair)} are never on together in its window"
