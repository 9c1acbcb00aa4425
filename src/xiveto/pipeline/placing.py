"""Decide when a study's sources start, and which noise they are added to."""

import math
from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from typing import NamedTuple

from xiveto.errors import InputError
from xiveto.io.segments import Segments, as_array, segments, time_at, within
from xiveto.jobs.studies import ChunkNoise, Curve, CurveNoise, InjectJob, OwnRange, SignalInNoise
from xiveto.pipeline.chunks import PlannedChunk
from xiveto.pipeline.jobs import Cost
from xiveto.pipeline.planner import Planner
from xiveto.pipeline.signals import checked_signal
from xiveto.science.support.settings import Method
from xiveto.sections.methods import FlagMethod
from xiveto.sections.studies import Reconstruction, Safety

PROJECTING = 3e-4  # seconds of CPU for each second of a signal, from each direction
_ANY_TIME = 1e9  # GPS; for directions spread over the whole sky the time does not matter
LEEWAY = 1.0  # seconds in which a signal that fills a window may start
EPOCHS = 8  # the most chunks whose noise a study samples


class Placed(NamedTuple):
    """A study in each of its `epochs`; a `note` says what its limits must be read with."""

    epochs: list[SignalInNoise]
    note: str = ""
    sets_limit: bool = True


def own_range(epochs: list[SignalInNoise], given: Sequence[float]) -> OwnRange:
    """Return the range of distances that one job has for each source."""
    last = epochs[-1]
    span = epochs[0].time, last.starts[-1][1] if last.starts else last.time
    return OwnRange(epochs[len(epochs) // 2].noise, span, tuple(given))


class Placer(ABC):
    """Places one study, whose sources come from a named `direction` or else from anywhere."""

    spans_gaps = False  # whether a signal may outlast a stretch
    job_seconds = math.inf  # of CPU, at most

    def __init__(
        self, planner: Planner, key: str, settings: Safety | Reconstruction, direction: str | None
    ) -> None:
        self._planner, self._key, self._settings, self._grid = planner, key, settings, planner.engine.grid
        self._direction = planner.scope.directions[direction] if direction else None
        self._stretches = planner.scope.coverage.coincident(planner.pair)
        unbounded = planner.scope.trigger or self.spans_gaps
        longest = math.inf if unbounded else max(float(abs(s)) for s in self._stretches)
        self._signal = checked_signal(key, settings.waveform, [self._grid.band], longest)
        self.seconds = self._signal.duration  # that are injected
        self._shifted = settings.noise == "timeshift"
        self._realisations = settings.realisations if isinstance(settings, Safety) else 1

    def placed(self, settings: Safety) -> Placed:
        """Spread the sources over the time that is searched, unless the study is fixed at one time."""
        scope, towards = self._planner.scope, self._direction
        if not towards:
            note = "the search was told each source's direction: name the study's direction to get a limit"
            return Placed([self.at_one_time()], note, sets_limit=False)
        if not self._spreads(settings):
            study = self.at_one_time()
            note = f"it holds at GPS {study.time:.0f}: leave out time and distances to cover all the data"
            return Placed([study], note)
        ranges = (
            range(int(first), int(stop)) for chunk in self._planner.chunks for first, stop in chunk.ranges
        )
        searched = segments(map(self._grid.livetime_span, ranges))
        if scope.on_source:
            return self._in_window(searched, scope.on_source)
        return Placed(self._in_epochs(searched, settings.directions))

    def at_one_time(self) -> SignalInNoise:
        """Return the study at its `time`, or at the start of the data."""
        grid, time = self._grid, self._settings.time
        fitting = self._fitting(clear=False)
        later = [chunk for chunk in fitting if chunk.window[1] * grid.hop > (time or 0)]
        time = time or (float(self._stretches[0][0]) if self._direction else _ANY_TIME)
        return self._study(self._noise((later or fitting[-1:])[0], clear=False), time)

    def _in_window(self, searched: Segments, window: tuple[float, float]) -> Placed:
        spans, trigger, notes = within(searched, window), self._planner.scope.trigger, []
        room = max(map(abs, spans), default=0)
        if room <= self.seconds:
            note = f"the signal's {self.seconds:g} s outlast the window's data"
            if not trigger:
                return Placed([self.at_one_time()], note, sets_limit=False)
            self.seconds = round(room - min(room / 2, LEEWAY), 4)
            notes.append(f"{note}, so only its first {self.seconds:g} s count")
        starts, clear = segments((a, b - self.seconds) for a, b in spans), bool(self._with_room(clear=True))
        if trigger and not clear:
            self._shifted = False
            notes.append("in Gaussian noise, as no off-source stretch holds the signal and a time shift")
        noise = self._noise(self._nearest(self._fitting(clear=clear), window[0]), clear=clear)
        return Placed([self._study(noise, starts[0][0], starts)], "; ".join(notes))

    def _in_epochs(self, searched: Segments, sources: int) -> list[SignalInNoise]:
        fitting, edges, epochs = self._fitting(clear=False), as_array(searched), []
        count = 1 if self._curves() else min(EPOCHS, len(fitting), sources)
        for n in range(count):
            start, middle, end = (round(time_at(edges, (n + part) / count), 3) for part in (0, 0.5, 1))
            noise = self._noise(self._nearest(fitting, middle), clear=False)
            epochs.append(self._study(noise, start, within(searched, (start, end))))
        return epochs

    def _study(self, noise: CurveNoise | ChunkNoise, time: float, starts: Segments = ()) -> SignalInNoise:
        what = self._planner.pair, self._grid, self._signal, noise, self._direction
        cut = self.seconds if self.seconds < self._signal.duration else None
        return SignalInNoise(
            *what,
            time,
            self._settings.seed,
            tuple(map(tuple, starts)),
            cut,
            revision=self._planner.engine.revision,
        )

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
        return given or [own_range(epochs, ())]

    def warning(self) -> str:
        """Say what its limits cannot show."""
        return ""

    def _curves(self) -> tuple[Curve, ...]:
        """Return the curves of simulated data, if those alone give the noise."""
        return ()

    def _spreads(self, settings: Safety) -> bool:
        """Tell whether the sources are spread over the time that is searched."""
        return not settings.time

    def _needed(self) -> int:
        """Return the columns that one stretch must have."""
        return self._columns() + self._planner.shifts().minimum if self._shifted else 1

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
        if not self._shifted:
            return ChunkNoise(chunk.ftmaps, None)
        left_out = self._planner.off_source[self._planner.chunks.index(chunk)].left_out
        return ChunkNoise(chunk.ftmaps, self._planner.shifts().minimum, left_out * clear)
