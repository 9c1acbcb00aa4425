"""Decide when a study's sources start, and which noise they are added to."""

import bisect
import itertools
import math
from abc import ABC, abstractmethod
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple

from xiveto.conditioning.filters import ALIASED
from xiveto.errors import InputError
from xiveto.io.segments import Segments, as_array, segments, time_at, within
from xiveto.jobs.search import Chunk
from xiveto.jobs.studies import ChunkNoise, Curve, CurveNoise, InjectJob, InPlace, OwnRange, SignalInNoise
from xiveto.pipeline.chunks import PlannedChunk
from xiveto.pipeline.drawing import draws_of
from xiveto.pipeline.jobs import Cost
from xiveto.pipeline.passband import MOSTLY, share_in
from xiveto.pipeline.planner import Planner
from xiveto.pipeline.signals import band_of, checked_signal
from xiveto.science.support.settings import Method
from xiveto.sections.methods import FlagMethod
from xiveto.sections.studies import Reconstruction, Safety

PROJECTING = 3e-4  # seconds of CPU for each second of a signal, from each direction
_ANY_TIME = 1e9  # GPS; for directions spread over the whole sky the time does not matter
LEEWAY = 1.0  # seconds in which a signal that fills a window may start
EPOCHS = 8  # the most chunks whose noise a study samples, unless it has draws
_WELL_FILLED, _DAY = 0.25, 86400


class Placed(NamedTuple):
    """A study in each of its `epochs`; a `note` says what its limits must be read with.

    Where those epochs' noise is not what a real signal would meet, there are others `for_limit`.
    """

    epochs: list[SignalInNoise]
    note: str = ""
    sets_limit: bool = True
    for_limit: list[SignalInNoise] | None = None


def own_range(epochs: list[SignalInNoise], given: Sequence[float]) -> OwnRange:
    """Return the range of distances that one job has for each source."""
    last = epochs[-1]
    span = epochs[0].time, last.starts[-1][1] if last.starts else last.time
    return OwnRange(epochs[len(epochs) // 2].noise, span, tuple(given))


def _shares(searched: Segments, most: int) -> Iterator[tuple[float, float, Segments]]:
    """Yield the start, the middle and the spans of each of some equal epochs."""
    count, edges = min(EPOCHS, most), as_array(searched)
    for n in range(count):
        start, middle, end = (round(time_at(edges, (n + part) / count), 3) for part in (0, 0.5, 1))
        yield start, middle, within(searched, (start, end))


class Placer(ABC):
    """Places one study, whose sources come from a named `direction` or else from anywhere."""

    spans_gaps = False  # whether a signal may outlast a stretch
    cuts_noise = False  # whether `noise: timeshift` means random cuts of off-source data
    job_seconds = math.inf  # of CPU, at most

    def __init__(
        self, planner: Planner, key: str, settings: Safety | Reconstruction, direction: str | None
    ) -> None:
        self._planner, self._key, self._settings, self._grid = planner, key, settings, planner.engine.grid
        self._direction = planner.scope.directions[direction] if direction else None
        self._stretches = planner.scope.coverage.coincident(planner.detectors)
        self._vetoed = planner.scope.coverage.vetoed(planner.detectors)
        unbounded = planner.scope.trigger or self.spans_gaps
        longest = math.inf if unbounded else max(float(abs(s)) for s in self._stretches)
        self._signal = checked_signal(key, settings.waveform, [self._grid.band], longest)
        self.seconds = self._signal.duration  # that are injected
        self._shifted = settings.noise == "timeshift"
        self._realisations = settings.realisations if isinstance(settings, Safety) else 1
        self._ceiling = self._checked_ceiling() if isinstance(settings, Safety) else None

    def _checked_ceiling(self) -> float | None:
        """Return the frequency above which the files are filtered, unless most of the signal lies there."""
        inventories = [self._planner.scope.coverage.inventories[name] for name in self._planner.detectors]
        own = ((some, some.present & self._stretches) for some in inventories if not some.simulation)
        rates = [some.slowest(as_array(spans))[0] for some, spans in own if spans]
        if not rates:
            return None
        ceiling, band = round(ALIASED * min(rates) / 2, 6), self._grid.band
        if share_in(self._signal, segments([(ceiling, band[1])]), band) > MOSTLY:
            raise InputError(
                f"{self._key}.waveform: the signal lies above {ceiling:g} Hz, where files of "
                f"{min(rates):g} Hz are filtered, so no limit would hold; use a sample rate of "
                f"{math.ceil(2 * band_of(self._signal, band)[1] / ALIASED)} Hz or more"
            )
        return ceiling

    def placed(self, settings: Safety) -> Placed:
        """Spread the sources over the time that is searched, unless the study is fixed at one time."""
        scope, towards = self._planner.scope, self._direction
        if not towards:
            note = "the search was told each source's direction: name the study's direction to get a limit"
            return Placed([self.at_one_time()], note, sets_limit=False)
        ranges = (
            range(int(first), int(stop)) for chunk in self._planner.chunks for first, stop in chunk.ranges
        )
        searched = segments(map(self._grid.livetime_span, ranges))
        searched = within(searched, scope.on_source) if scope.on_source else searched
        if not self._spreads(settings):
            return self._at_its_time(searched)
        if scope.on_source:
            return self._in_window(searched, scope.on_source)
        if len(self._planner.chunks) == 1 and not settings.every:
            return self._with_data(self._in_epochs(searched, settings.directions), self._sampled(searched))
        gaussian, in_data = self._drawn(settings, searched)
        return self._with_data(
            self._in_epochs(searched, settings.directions) if self.cuts_noise else gaussian, in_data
        )

    def _drawn(self, settings: Safety, searched: Segments) -> tuple[list[SignalInNoise], list[SignalInNoise]]:
        """Return draws from all over a run: in Gaussian noise like each one's chunk, and in its data."""
        searched = self._ending_in(searched)
        searched, chunks = (searched - self._vetoed) or searched, {}
        for chunk in self._planner.chunks:
            if spans := within(searched, self._grid.livetime_span(range(*chunk.window))):
                chunks[round(chunk.window[0] * self._grid.hop)] = chunk, spans
        self._planner.jobs.allow(float(abs(searched)) / (settings.every or math.inf) / 4)
        draws = draws_of(settings, {start: float(abs(spans)) for start, (_, spans) in chunks.items()})
        studies = {
            start: (
                self._study(ChunkNoise(chunk.ftmaps, None), spans[0][0], spans),
                self._in_data(spans[0][0], spans),
            )
            for start in {draw.start for draw in draws}
            for chunk, spans in [chunks[start]]
        }
        gaussian, in_data = ([replace(studies[draw.start][n], draw=draw) for draw in draws] for n in (0, 1))
        return gaussian, in_data

    def _ending_in(self, searched: Segments) -> Segments:
        """Return the starts from which a signal ends with the data. A rate counts all the time instead."""
        if self._planner.scope.on_source or (self._direction and self._direction.sky):
            return searched
        return within(searched, (searched[0][0], searched[-1][1] - self.seconds)) or searched

    def _with_data(self, epochs: list[SignalInNoise], in_data: list[SignalInNoise], note: str = "") -> Placed:
        """Let a limit come from the data, unless they are known to be like the noise of the `epochs`."""
        if self._settings.noise == "timeshift" and not self.cuts_noise:
            return Placed(in_data, note)
        simulations = [
            self._planner.scope.coverage.inventories[n].simulation for n in self._planner.detectors
        ]
        steady = all(some and some.steady for some in simulations)
        places = (some.noise.in_place for some in in_data if isinstance(some.noise, ChunkNoise))
        coverage, detectors = self._planner.scope.coverage, self._planner.detectors
        pairs = itertools.combinations(detectors, 2)
        unbroken = len(self._stretches) == 1 and all(coverage.live(pair) == self._stretches for pair in pairs)
        alike = steady and unbroken and not any(place and place.judged for place in places)
        return Placed(epochs, note, for_limit=None if alike else in_data)

    def _at_its_time(self, searched: Segments) -> Placed:
        study, time = self.at_one_time(), self._settings.time
        note = f"it holds at GPS {study.time:.0f}: leave out time and distances to cover all the data"
        own = segments([(study.time, study.time + LEEWAY)])
        if not searched or (self._planner.scope.on_source and not searched & own):
            return Placed(
                [study], f"GPS {study.time:.0f} is not in the window: remove time", sets_limit=False
            )
        near = self._round(searched, study.time)
        placed = self._with_data([study], [self._in_data(study.time, (), near)], note)
        if time and searched & own and (placed.for_limit or self._shifted):
            return placed._replace(for_limit=[self._in_data(time, own)])
        return placed

    def at_one_time(self) -> SignalInNoise:
        """Return the study at its `time`, or at the start of the data."""
        grid, time = self._grid, self._settings.time
        fitting = self._fitting(clear=False)
        later = [chunk for chunk in fitting if chunk.window[1] * grid.hop > (time or 0)]
        time = time or (float(self._stretches[0][0]) if self._direction else _ANY_TIME)
        return self._study(self._noise((later or fitting[-1:])[0], clear=False), time)

    def _in_window(self, spans: Segments, window: tuple[float, float]) -> Placed:
        trigger, notes = self._planner.scope.trigger, []
        room = max(map(abs, spans), default=0)
        if room <= self.seconds:
            note = f"the signal's {self.seconds:g} s outlast the window's data"
            if not trigger:
                return Placed([self.at_one_time()], note, sets_limit=False)
            self.seconds = round(room - min(room / 2, LEEWAY), 4)
            notes.append(f"{note}, so only its first {self.seconds:g} s count")
        starts, clear = segments((a, b - self.seconds) for a, b in spans), bool(self._with_room(clear=True))
        if trigger and not clear and self._shifted and self.cuts_noise:
            self._shifted = False
            notes.append(
                "safety.csv is in Gaussian noise, as no off-source stretch holds the signal and a shift"
            )
        noise = self._noise(self._nearest(self._fitting(clear=clear), window[0]), clear=clear)
        # A real signal may run into a gap.
        anywhere = within(spans, (spans[0][0], spans[-1][1] - self.seconds))
        is_short = len(self._touching(window)) <= EPOCHS
        in_data = [self._in_data(anywhere[0][0], anywhere)] if is_short else self._sampled(anywhere)
        return self._with_data([self._study(noise, starts[0][0], starts)], in_data, "; ".join(notes))

    def _in_epochs(self, searched: Segments, sources: int) -> list[SignalInNoise]:
        fitting = self._fitting(clear=False)
        return [
            self._study(self._noise(self._nearest(fitting, middle), clear=False), start, starts)
            for start, middle, starts in _shares(
                searched, 1 if self._curves() else min(len(fitting), sources)
            )
        ]

    def _sampled(self, searched: Segments) -> list[SignalInNoise]:
        """Return epochs whose sources meet the data of the chunk at the middle of each."""
        sources = self._settings.directions if isinstance(self._settings, Safety) else 1
        return [
            self._in_data(start, starts, self._round(searched, middle))
            for start, middle, starts in _shares(searched, min(len(self._planner.chunks), sources))
        ]

    def _round(self, searched: Segments, time: float) -> Segments:
        """Return the starts in some spans that the chunk nearest to a time has."""
        searched = self._ending_in(searched)
        windows = (
            (c, within(searched, self._grid.livetime_span(range(*c.window)))) for c in self._planner.chunks
        )
        own = {chunk.number: (chunk, spans) for chunk, spans in windows if spans}
        return own[self._nearest([chunk for chunk, _ in own.values()], time).number][1]

    def _touching(self, span: tuple[float, float]) -> list[PlannedChunk]:
        columns, chunks = self._grid.columns_touching(*span), self._planner.chunks
        first = bisect.bisect(chunks, columns.start, key=lambda chunk: chunk.window[1])
        return chunks[first : bisect.bisect_left(chunks, columns.stop, key=lambda chunk: chunk.window[0])]

    def _in_data(self, time: float, starts: Segments, elsewhere: Segments = ()) -> SignalInNoise:
        """Return a study whose sources meet the data at their `starts`, or else those `elsewhere`."""
        met, reach = elsewhere or starts, self._columns() * self._grid.hop
        near = self._touching((met[0][0], met[-1][1])) or self._planner.chunks
        own = self._nearest(near, time_at(as_array(met), 0.5))
        judged = self._judged(own)
        span = min(met[0][0] - reach, *judged or [math.inf]), max(met[-1][1] + reach, *judged or [0])
        chunks = tuple(Chunk(chunk.number, chunk.window, chunk.ftmaps) for chunk in self._touching(span))
        place = InPlace(chunks, self._planner.scope.on_source, self._unvetoed(elsewhere), judged)
        study = self._study(ChunkNoise(own.ftmaps, None, in_place=place), time, starts)
        return replace(study, ceiling=self._ceiling)

    def _study(self, noise: CurveNoise | ChunkNoise, time: float, starts: Segments = ()) -> SignalInNoise:
        what = self._planner.detectors, self._grid, self._signal, noise, self._direction
        cut = self.seconds if self.seconds < self._signal.duration else None
        return SignalInNoise(
            *what,
            time,
            self._settings.seed,
            self._unvetoed(starts),
            cut,
            None if self.cuts_noise else self._ceiling,
            revision=self._planner.engine.revision,
        )

    def _unvetoed(self, starts: Segments) -> tuple[tuple[float, float], ...]:
        """Leave out the starts that are off the livetime, unless all are."""
        live = starts and starts - within(self._vetoed, (starts[0][0], starts[-1][1]))
        return tuple(map(tuple, live or starts))

    def _nearest(self, chunks: list[PlannedChunk], time: float) -> PlannedChunk:
        column = time / self._grid.hop
        return min(chunks, key=lambda chunk: max(chunk.ranges[0][0] - column, column - chunk.ranges[-1][1]))

    @abstractmethod
    def job(self, epoch: int, plain: InjectJob) -> InjectJob:
        """Return a job as its engine needs it, in the epoch with this number."""

    @abstractmethod
    def cost(
        self, study: SignalInNoise, flags: Sequence[FlagMethod], methods: Sequence[Method], distances: int
    ) -> Cost:
        """Return the cost of one source, with all its realisations at so many distances."""

    @abstractmethod
    def _columns(self) -> int:
        """Return the columns that the signal and its margins take."""

    def methods(self, named: Mapping[str, Method]) -> tuple[tuple[Method, ...], dict[str, int]]:
        """Return the settings that its jobs list, and each name's place among their outcomes."""
        return (), dict.fromkeys(named, 0)

    def distances(self, epochs: list[SignalInNoise], given: Sequence[float]) -> Sequence[float | OwnRange]:
        """Return the distances that have jobs of their own."""
        if given or not epochs[0].draw:
            return given or [own_range(epochs, ())]
        # The first chunk with much data is still that when the run grows.
        chunks = self._planner.chunks
        first = next(
            (c for c in chunks if abs(c.ranges) > _WELL_FILLED * (c.window[1] - c.window[0])), chunks[0]
        )
        start = first.ranges[0][0] * self._grid.hop
        return [OwnRange(ChunkNoise(first.ftmaps, None), (start, start + _DAY))]

    def _judged(self, chunk: PlannedChunk) -> tuple[float, float] | None:
        """Return the GPS span in which a chunk's lines are found, if the signal could be taken for one."""
        return None

    def _curves(self) -> tuple[Curve, ...]:
        """Return the curves of simulated data, if those alone give the noise."""
        return ()

    def _spreads(self, settings: Safety) -> bool:
        """Tell whether the sources are spread over the time that is searched."""
        return not settings.time

    def _needed(self) -> int:
        """Return the columns that one stretch must have."""
        return self._columns() + self._planner.shifts().minimum if self._shifted and self.cuts_noise else 1

    def _with_room(self, *, clear: bool) -> list[PlannedChunk]:
        """Return the chunks that can give the noise, if need be `clear` of every window."""
        chunks, needed = [], self._needed() - 2 * self._grid.reach * (not clear)
        for chunk, off in zip(self._planner.chunks, self._planner.off_source, strict=True):
            ranges = chunk.ranges - segments(off.left_out if clear and self._shifted else ())
            chunks += [chunk] * any(abs(columns) >= needed for columns in ranges)
        return chunks

    def _fitting(self, *, clear: bool) -> list[PlannedChunk]:
        if not (fitting := self._with_room(clear=clear)):
            raise InputError(
                f"{self._key}.noise: no chunk holds {self._needed() * self._grid.hop:g} s in one stretch, "
                "for the signal and a time shift; use noise: gaussian, or lower lags.minimum"
            )
        return fitting

    def _noise(self, chunk: PlannedChunk, *, clear: bool) -> CurveNoise | ChunkNoise:
        if curves := self._curves():
            return CurveNoise(curves)
        if not (self._shifted and self.cuts_noise):
            return ChunkNoise(chunk.ftmaps, None)
        left_out = self._planner.off_source[self._planner.chunks.index(chunk)].left_out
        return ChunkNoise(chunk.ftmaps, self._planner.shifts().minimum, left_out * clear)
