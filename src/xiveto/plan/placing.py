"""Decide when a study's sources start, and which noise they are added to."""

import math
from typing import NamedTuple

from xiveto.conditioning.layout import MARGIN, WHITENING
from xiveto.errors import InputError
from xiveto.io.segments import Segments, as_array, segments, time_at, within
from xiveto.jobs.studies import ChunkNoise, Curve, CurveNoise, SignalInNoise
from xiveto.plan.chunks import PlannedChunk
from xiveto.plan.searches import SearchPlanner
from xiveto.plan.signals import checked_signal
from xiveto.plan.sweeps import SweepPlanner
from xiveto.plan.tracks import TracksPlanner
from xiveto.sections.studies import Reconstruction, Safety
from xiveto.studies.realisations import columns_needed

_ANY_TIME = 1e9  # GPS; for directions spread over the whole sky the time does not matter
_LEEWAY = 1.0  # seconds in which a signal that fills a window may start
_EPOCHS = 8  # the most chunks whose noise a study samples


class Placed(NamedTuple):
    """A study in each of its `epochs`; a `note` says what its limits must be read with."""

    epochs: list[SignalInNoise]
    note: str = ""
    sets_limit: bool = True


class Placer:
    """Places one study, whose sources come from a named `direction` or else from anywhere."""

    def __init__(
        self, planner: SearchPlanner, key: str, settings: Safety | Reconstruction, direction: str | None
    ) -> None:
        self._planner, self._key, self._settings, self._grid = planner, key, settings, planner.chunking.grid
        self._direction = planner.scope.directions[direction] if direction else None
        self._stretches = planner.scope.coverage.coincident(planner.pair)
        unbounded = planner.scope.trigger or isinstance(planner, SweepPlanner)
        longest = math.inf if unbounded else max(float(abs(s)) for s in self._stretches)
        self._signal = checked_signal(key, settings.waveform, [self._grid.band], longest)
        self.seconds = self._signal.duration  # that are injected
        self._of_tracks, self._shifted = isinstance(planner, TracksPlanner), settings.noise == "timeshift"

    def placed(self, settings: Safety) -> Placed:
        """Spread the sources over the time that is searched, unless the study is fixed at one time."""
        scope, towards = self._planner.scope, self._direction
        if not towards:
            note = "the search was told each source's direction: name the study's direction to get a limit"
            return Placed([self.at_one_time()], note, sets_limit=False)
        # The first release offered such studies, and put them at the start of the data.
        is_new = self._of_tracks or scope.on_source or towards.skymap or not settings.distances
        if settings.time or not is_new:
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
            self.seconds = round(room - min(room / 2, _LEEWAY), 4)
            notes.append(f"{note}, so only its first {self.seconds:g} s count")
        starts, clear = segments((a, b - self.seconds) for a, b in spans), bool(self._with_room(clear=True))
        if trigger and not clear:
            self._shifted = False
            notes.append("in Gaussian noise, as no off-source stretch holds the signal and a time shift")
        noise = self._noise(self._nearest(self._fitting(clear=clear), window[0]), clear=clear)
        return Placed([self._study(noise, starts[0][0], starts)], "; ".join(notes))

    def _in_epochs(self, searched: Segments, sources: int) -> list[SignalInNoise]:
        fitting, edges, epochs = self._fitting(clear=False), as_array(searched), []
        count = 1 if self._curves() else min(_EPOCHS, len(fitting), sources)
        for n in range(count):
            start, middle, end = (round(time_at(edges, (n + part) / count), 3) for part in (0, 0.5, 1))
            noise = self._noise(self._nearest(fitting, middle), clear=False)
            epochs.append(self._study(noise, start, within(searched, (start, end))))
        return epochs

    def _study(self, noise: CurveNoise | ChunkNoise, time: float, starts: Segments = ()) -> SignalInNoise:
        what = self._planner.pair, self._grid, self._signal, noise, self._direction
        cut = self.seconds if self.seconds < self._signal.duration else None
        return SignalInNoise(*what, time, self._settings.seed, tuple(map(tuple, starts)), cut)

    def _nearest(self, chunks: list[PlannedChunk], time: float) -> PlannedChunk:
        column = time / self._grid.hop
        return min(chunks, key=lambda chunk: max(chunk.ranges[0][0] - column, column - chunk.ranges[-1][1]))

    def _curves(self) -> tuple[Curve, ...]:
        """Return the curves of simulated data, if those alone give the noise."""
        inventories = self._planner.scope.coverage.inventories
        simulations = (
            []
            if self._shifted or self._of_tracks
            else [inventories[n].simulation for n in self._planner.pair]
        )
        return tuple(Curve(simulation.noise, simulation.stamp) for simulation in simulations if simulation)

    def _needed(self) -> int:
        """Return the columns that one stretch must have."""
        if not self._shifted:
            return 1
        needed = columns_needed(self.seconds, self._grid)
        if self._of_tracks:
            needed = math.ceil((self.seconds + 2 * MARGIN + 2 * WHITENING) / self._grid.hop)
        return needed + self._planner.shifts().minimum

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


class SweepPlacer(Placer):
    """Places a study on long segments, whose signal may span gaps. Its epochs are those of the `sweeps`."""

    def __init__(self, planner: SweepPlanner, key: str, settings: Safety, direction: str | None) -> None:
        super().__init__(planner, key, settings, direction)
        numbers = range(len(planner.sweeps))
        if time := settings.time:
            column = time / self._grid.hop
            numbers = range(
                n := next((n for n in numbers if planner.sweeps[n].window[1] > column), numbers[-1]), n + 1
            )
        numbers = numbers[:: -(-len(numbers) // min(_EPOCHS, settings.directions))]
        self.sweeps = [planner.sweeps[n] for n in numbers]
        self._searched = [
            segments(self._grid.livetime_span(range(*map(int, r))) for r in planner.ranges[n])
            for n in numbers
        ]

    def placed(self, settings: Safety) -> Placed:
        """Start the sources in the searched time, early enough to end within their sweep."""
        notes, epochs = [], []
        room = min(spans[-1][1] - (settings.time or spans[0][0]) for spans in self._searched) - _LEEWAY
        if room <= 0:
            raise InputError(f"{self._key}.time: no time is searched after it; move it, or remove it")
        if room < self.seconds:
            notes.append(
                f"the signal's {self.seconds:g} s outlast the sweep, so only its first {room:.0f} s count"
            )
            self.seconds = room
        for spans in self._searched:
            starts = within(spans, (spans[0][0], spans[-1][1] - self.seconds))
            if settings.time:
                starts = segments([(settings.time, settings.time + _LEEWAY)])
                notes.append(f"it holds at GPS {settings.time:.0f}: leave out time to cover all the data")
            chunk = self._nearest(self._planner.chunks, time_at(as_array(spans), 0.5))
            noise = ChunkNoise(chunk.ftmaps, self._planner.shifts().minimum if self._shifted else None)
            epochs.append(self._study(noise, starts[0][0], starts))
        return Placed(epochs, "; ".join(notes))
