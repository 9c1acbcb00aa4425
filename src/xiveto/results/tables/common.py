"""Check a pair's stored data at zero lag for the same noise in both, and for what is coherent throughout."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from xiveto.events.candidates import Description, course_of
from xiveto.events.shared import LEAST_BINS, LEAST_COLUMNS, LINE, Coherence, across, refuse_same_noise
from xiveto.io.segments import Segments, as_array, segments, within
from xiveto.jobs.base import Detectors
from xiveto.pipeline.pixels import StoredPixels
from xiveto.science.paper.grid import Grid
from xiveto.science.support.arrays import Complexes, Floats, Ints, runs

# A long run is sampled in so many even pieces, with so many pixels and stored bytes of a detector in all.
_PIECES, _PIXELS, _BYTES = 8, 2**22, 2**25
_LEAST_SAMPLE = 512  # seconds, however many triggers share that
_ENOUGH_COLUMNS = 48
_AROUND = 64  # columns on each side of a candidate's peak
_LOOKED_AT = 10  # of the loudest candidates
_NARROW = 64  # bins
_LEAST_STEADY = 0.25  # of a candidate's pixels
_POINTS = 128  # at which a candidate's frequencies are looked up
_ALL_THE_RUN = 0.93  # of its time; a track stops a few columns short
_LOUDER = 10.0  # standard deviations; a search picks up to about 7 out of noise
_OVER_LIFT = 3.0  # times what a steady band gives a candidate; one that is louder does not owe it to that


@dataclass(frozen=True)
class Columns:
    """Pixels `a` and `b` of I and J at the same times, in the `grid`'s columns that are numbered `index`."""

    grid: Grid
    index: Ints
    a: Complexes
    b: Complexes


@dataclass(frozen=True)
class Footprint:
    """The pixels on a candidate's track, or else in its box, of which it has `count`."""

    times: Floats
    frequencies: Floats
    powers: Floats  # the mean of both detectors
    count: int

    def excess(self, usual: Floats | float = 1) -> float:
        """Return by how many standard deviations its loudest pixels exceed those of noise."""
        if not (count := min(self.count, len(self.powers))):
            return 0
        loudest = np.sort(self.powers / usual)[-count:]
        return float((loudest.mean() - 1 - np.log(len(self.powers) / count)) * np.sqrt(count))

    def is_loud(self) -> bool:
        """Tell whether it has more power than a search can pick out of noise."""
        return self.excess() > _LOUDER

    def apart_from(self, times: Iterable[float], reach: float) -> "Footprint":
        """Return it without the columns near some times."""
        kept = np.all(np.abs(self.times[:, None] - np.array(list(times))) > reach, axis=1)
        return Footprint(self.times[kept], self.frequencies[kept], self.powers[kept], self.count)


class _Survey(NamedTuple):
    """Each bin's coherence over the run, and its `usual` power."""

    grid: Grid
    coherence: Coherence
    usual: Floats

    @classmethod
    def of(cls, columns: Columns) -> "_Survey | None":
        if len(columns.index) < LEAST_COLUMNS:
            return None
        usual = sum(np.median(np.abs(side), axis=0) ** 2 for side in (columns.a, columns.b)) / np.log(4)
        return cls(columns.grid, Coherence.of(columns.a, columns.b), np.maximum(usual, 1))

    def bins(self, frequencies: Floats) -> Ints:
        places = np.rint(frequencies * self.grid.segment).astype(np.int64) - self.grid.bins[0]
        return np.asarray(places.clip(0, len(self.usual) - 1))


@dataclass(frozen=True)
class ZeroLag:
    """A pair's `pixels` in the `time` that both have. It may take a `share` of what a run reads."""

    pixels: StoredPixels
    detectors: Detectors
    time: Segments
    share: float

    @cached_property
    def seconds(self) -> float:
        """The length of its time."""
        return float(abs(self.time))

    @cached_property
    def _sampled(self) -> float:
        low, high = self.pixels.grid.band
        most = min(_PIXELS / (2 * (high - low)), _BYTES / self.pixels.engine.bytes_a_second)
        return min(self.seconds, max(most * self.share, _LEAST_SAMPLE))

    def _sample(self, seconds: float) -> Segments:
        """Return so much of its time, in even pieces from its very start to its very end."""
        if seconds >= self.seconds:
            return self.time
        spans, size = as_array(self.time), seconds / _PIECES
        passed = np.cumsum(np.column_stack([np.zeros(len(spans)), np.diff(spans)]))
        firsts = np.linspace(0, self.seconds - size, _PIECES)
        edges = np.interp(np.column_stack([firsts, firsts + size]), passed, spans.ravel())
        return self.time & segments(edges)

    def _grid(self, segment: float, band: tuple[float, float] | None = None) -> Grid:
        whole = self.pixels.grid.at(segment)
        low, high = band or whole.band
        return replace(whole, band=(max(whole.band[0], low), min(whole.band[1], high)))

    def _read(self, grid: Grid, time: Segments) -> Columns:
        empty = np.empty((0, len(grid.bins)), np.complex64)
        index, sides = [np.empty(0, np.int64)], ([empty], [empty])
        # A long column may reach across short gaps.
        for span in segments((start - grid.hop, end + grid.hop) for start, end in time):
            whites = [self.pixels.read(name, grid, span) for name in self.detectors]
            shared, *rows = np.intersect1d(whites[0].index, whites[1].index, return_indices=True)
            for side, white, own in zip(sides, whites, rows, strict=True) if len(shared) else ():
                # Long columns each have a level of their own, which would hide a loud signal.
                level = white.asd[own] / np.median(white.asd[own], axis=0) if white.asd.ndim > 1 else 1
                side.append(np.nan_to_num(white.values[own] * level, posinf=0, neginf=0) * grid.usable)
            index.append(shared)
        return Columns(grid, np.concatenate(index), *(np.concatenate(side) for side in sides))

    def _finest(self, seconds: float) -> float:
        """Return the longest segment that gives some time enough columns."""
        choices = self.pixels.grid.segments
        return max((some for some in choices if some * _ENOUGH_COLUMNS <= 2 * seconds), default=choices[0])

    @cached_property
    def _survey(self) -> _Survey | None:
        columns = self._read(self._grid(self._finest(self._sampled)), self._sample(self._sampled))
        self._refuse_same_noise(columns)
        return _Survey.of(columns)

    @cached_property
    def _quickest(self) -> Grid:
        """The grid in which the same noise shows soonest."""
        choices = [some for some in self.pixels.grid.segments if len(self._grid(some).bins) >= LEAST_BINS]
        return self._grid(min(choices, key=lambda some: abs(np.log(some)), default=self.pixels.usual_segment))

    def steady_bands(self) -> Segments:
        """Return the bands, wider than lines, that are coherent throughout; refuse the same noise."""
        self._refuse_same_noise(self._read(self._quickest, self._sample(self._sampled)))
        if not (survey := self._survey):
            return segments()
        return segments((survey.grid.bins[0] - 0.5 + runs(survey.coherence.broad)) / survey.grid.segment)

    def refuse_same_noise_at(self, found: list[Description]) -> None:
        """Look for it at the loudest candidates too, as a sample of a long run can miss it."""
        if self._sampled < self.seconds:
            loudest, reach = (
                sorted(found, key=lambda one: -one.snr)[:_LOOKED_AT],
                _AROUND * self._quickest.hop,
            )
            near = segments((one.time - reach, one.time + reach) for one in loudest)
            self._refuse_same_noise(self._read(self._quickest, self.time & near))

    def _refuse_same_noise(self, columns: Columns) -> None:
        usable, times = columns.grid.usable, columns.grid.centres(columns.index)
        refuse_same_noise(self.detectors, times, columns.a[:, usable], columns.b[:, usable])

    def footprint(self, one: Description) -> Footprint:
        """Return a candidate's pixels; of a long one, those round its peak."""
        segment = min(self.pixels.grid.segments, key=lambda some: abs(some - one.segment))
        grid = self._grid(segment, (one.f_low - 1 / segment, one.f_high + 1 / segment))
        reach = 4 * _AROUND * grid.hop
        span = max(one.start, one.time - reach), min(one.end, one.time + reach)
        columns = self._read(grid, within(self.time, span))
        times, powers = grid.centres(columns.index), (np.abs(columns.a) ** 2 + np.abs(columns.b) ** 2) / 2
        if one.track:
            bins = np.rint(np.interp(times, *course_of(one.start, one.track)) * segment) - grid.bins[0]
            bins = bins.clip(0, len(grid.bins) - 1).astype(np.int64)
            return Footprint(times, grid.frequencies[bins], powers[np.arange(len(times)), bins], len(times))
        inside = np.abs(grid.frequencies + 0.5 / segment - (one.f_low + one.f_high) / 2) < (
            (one.f_high - one.f_low) / 2
        )
        times, frequencies = np.meshgrid(times, grid.frequencies[inside], indexing="ij")
        return Footprint(times.ravel(), frequencies.ravel(), powers[:, inside].ravel(), int(one.pixels))

    def fills_the_run(self, one: Description) -> bool:
        """Tell whether a candidate lasts for nearly all the time."""
        return float(abs(within(self.time, (one.start, one.end)))) > _ALL_THE_RUN * self.seconds

    def _survey_for(self, one: Description) -> _Survey | None:
        """Return that of the sample; a tone that outlasts it can be too weak for it, and gets its own."""
        seconds, margin = min(self.seconds, 4 * (one.end - one.start)), _NARROW / one.segment
        if seconds <= 2 * self._sampled or one.f_high - one.f_low > margin:
            return self._survey
        grid = self._grid(self._finest(seconds), (one.f_low - margin, one.f_high + margin))
        return _Survey.of(self._read(grid, self._sample(seconds)))

    def steadiness(self, one: Description) -> str:
        """Name what is coherent all through the run, if that lifts a candidate which is no louder than it."""
        if not (survey := self._survey_for(one)):
            return ""
        coherence, bins = survey.coherence, survey.bins(_frequencies_of(one))
        width = max(1, round(survey.grid.segment / one.segment))
        # A weak line is told by the time that a candidate spends on it, not by its own strength.
        is_long = one.end - one.start > self._sampled / 4
        lift, most = _lift(one, coherence, bins, width), _LOUDER
        if not (is_long or lift > 1) or coherence.is_passing(np.unique(bins)):
            return ""
        near = bins[np.abs(bins - np.median(bins)) <= max(width, LINE / 2)]
        is_narrow = len(near) > len(bins) / 2 and width <= LINE
        if is_narrow and coherence.is_tooth(np.arange(near.min(), near.max() + 1)):
            name = "comb"
        elif lift > 1:
            name, most = "line or band", min(most, _OVER_LIFT * lift)
        elif self.fills_the_run(one) and np.ptp(np.quantile(bins, [0.1, 0.9])) <= 1:
            name = "line"  # too weak to be seen in each part of the run, but with no start or end
        else:
            return ""
        footprint = self.footprint(one)
        usual = across(survey.usual, survey.bins(footprint.frequencies), width).real.mean(axis=1)
        return name if footprint.excess(usual) < most else ""


def _frequencies_of(one: Description) -> Floats:
    """Return frequencies at even times along a candidate's track, or else evenly across its band."""
    if one.track:
        return np.asarray(
            np.interp(np.linspace(one.start, one.end, _POINTS), *course_of(one.start, one.track))
        )
    return np.linspace(one.f_low, max(one.f_low, one.f_high - 1 / one.segment), _POINTS)


def _lift(one: Description, coherence: Coherence, bins: Ints, width: int) -> float:
    """Return the standard deviations that steady bins add to a candidate's cross-power, if it has many."""
    # A box may hold a line that has no part in its cluster.
    steady = (coherence.steady if one.track or np.ptp(bins) <= LINE else coherence.broad)[bins]
    if steady.mean() < _LEAST_STEADY:
        return 0
    pixels = 2 * (one.end - one.start) / one.segment if one.track else one.pixels
    return coherence.strength(bins[steady], width) * float(steady.mean() * np.sqrt(pixels))
