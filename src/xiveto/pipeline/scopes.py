"""The parts of a run that have their own data and background: each trigger, or else all the data."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

from xiveto.io.segments import Segments, in_any_two, segments, within
from xiveto.science.paper.grid import Grid
from xiveto.science.support.arrays import Floats
from xiveto.sections.directions import Direction
from xiveto.sections.triggers import Target
from xiveto.sources.base import Inventory

# Off-source seconds on each side, unless they are given. A window of up to 1000 s then fits one chunk of
# `tracks`, and a signal that fills any window is too short to be taken for a line.
_OFF_SOURCE, _OFF_SOURCE_WINDOWS = 1536, 1.5


@dataclass(frozen=True)
class Coverage:
    """By detector: the strain, the time that it shares with any other, and losses by cause.

    `vetoes` holds, for each data-quality category that only labels, the time that it and those before it
    remove. A long veto that is applied is a gap; the `short_vetoes` lie within the shared time.
    """

    inventories: dict[str, Inventory]
    shared: dict[str, Segments]
    lost: dict[str, dict[str, Segments]]
    vetoes: dict[str, list[Floats]]
    short_vetoes: dict[str, Segments]

    def coincident(self, detectors: Sequence[str]) -> Segments:
        """Return the time that any two of some detectors share."""
        return in_any_two(self.shared[name] for name in detectors)

    def vetoed(self, detectors: Sequence[str]) -> Segments:
        """Return the short vetoes that leave no two of them."""
        return segments(span for name in detectors for span in self.short_vetoes[name]) - self.live(detectors)

    def live(self, detectors: Sequence[str]) -> Segments:
        """Return the time that they share, without those."""
        return in_any_two(self.shared[name] - self.short_vetoes[name] for name in detectors)

    def within(self, span: tuple[float, float]) -> "Coverage":
        """Return it for a span of time alone."""
        shared = {name: within(spans, span) for name, spans in self.shared.items()}
        lost = {
            name: {cause: within(spans, span) for cause, spans in causes.items()}
            for name, causes in self.lost.items()
        }
        short = {name: within(spans, span) for name, spans in self.short_vetoes.items()}
        return Coverage(self.inventories, shared, lost, self.vetoes, short)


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
    """What is searched for one `trigger`, or for none. The GPS time `left_out` gives no background.

    One that `shifts_window` has its window for a background, and not the time round it.
    """

    trigger: Target | None
    directions: Mapping[str, Direction]
    on_source: tuple[float, float] | None
    left_out: Segments
    coverage: Coverage
    shifts_window: bool = False

    @property
    def has_trials(self) -> bool:
        """Whether its maps are as long as a trigger's window, and not fixed in GPS time."""
        return bool(self.trigger) and not self.shifts_window

    def shifting_window(self) -> "Scope":
        """Return it with any window as its own background."""
        if not self.on_source:
            return self
        return replace(self, left_out=segments([(0, 2**31)]) - segments([self.on_source]), shifts_window=True)

    def round_window(self) -> "Scope":
        """Return it without the data that a window which is its own background does not need."""
        if not (self.on_source and self.shifts_window):
            return self
        span = math.floor(self.on_source[0]) - _OFF_SOURCE, math.ceil(self.on_source[1]) + _OFF_SOURCE
        return replace(self, coverage=self.coverage.within(span))

    def tiling(self, grid: Grid, most: int) -> Tiling:
        """Return chunks that are fixed in GPS time, or a trigger's own, which no other trigger changes."""
        if not self.trigger or self.shifts_window:
            return Tiling(0, most)
        columns = grid.columns_touching(*span_of(self.trigger))
        return Tiling(columns.start, math.ceil(len(columns) / math.ceil(len(columns) / most)))

    def window_columns(self, grid: Grid) -> Segments:
        """Return the columns that touch the on-source window."""
        return _columns(grid, [self.on_source] if self.on_source else [])

    def left_out_columns(self, grid: Grid) -> Segments:
        """Return the columns that give no background."""
        return _columns(grid, self.left_out)

    def taking_part(self, detectors: tuple[str, ...]) -> tuple[str, ...]:
        """Return those of a network that have any of the window: no other may be in its background."""
        if not self.on_source:
            return detectors
        own = tuple(name for name in detectors if within(self.coverage.shared[name], self.on_source))
        return own if len(own) > 1 else detectors

    def searches(self, detectors: Sequence[str], grid: Grid, least: float) -> bool:
        """Tell whether they are worth their jobs: for a trigger, only with over `least` s of the window."""
        if not self.trigger:
            return True
        spans = (grid.livetime_span(grid.analysable(*span)) for span in self.coverage.coincident(detectors))
        return (
            float(abs(within(segments(spans), self.trigger.window) - self.coverage.vetoed(detectors))) > least
        )


def _columns(grid: Grid, spans: Segments) -> Segments:
    return segments((some.start, some.stop) for some in (grid.columns_touching(*span) for span in spans))


def span_of(trigger: Target) -> tuple[float, float]:
    """Return a trigger's window with its off-source time, in whole seconds."""
    start, end = trigger.window
    side = trigger.off_source or max(_OFF_SOURCE, _OFF_SOURCE_WINDOWS * (end - start))
    return math.floor(start - side), math.ceil(end + side)
