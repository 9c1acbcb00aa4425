"""Place a study's signals, which may span gaps, in the sweeps."""

from collections.abc import Sequence

from xiveto.conditioning.layout import rate_for
from xiveto.engines.sweeps.jobs import InjectSweepJob
from xiveto.engines.sweeps.plan import JOB_SECONDS, SweepPlanner
from xiveto.errors import InputError
from xiveto.io.segments import as_array, segments, time_at, within
from xiveto.jobs.studies import ChunkNoise, InjectJob, OwnRange, SignalInNoise
from xiveto.pipeline.jobs import Cost
from xiveto.pipeline.placing import EPOCHS, LEEWAY, Placed, Placer, own_range
from xiveto.pipeline.signals import band_of
from xiveto.science.support.settings import Method
from xiveto.sections.methods import FlagMethod
from xiveto.sections.studies import Safety

_PROJECTING = 1.8e-8  # seconds a sample, to make a signal or to transform it once, for both detectors


class SweepPlacer(Placer):
    """Its epochs are those of the `sweeps`."""

    spans_gaps, job_seconds = True, JOB_SECONDS
    _planner: SweepPlanner

    def __init__(self, planner: SweepPlanner, key: str, settings: Safety, direction: str | None) -> None:
        super().__init__(planner, key, settings, direction)
        numbers = range(len(planner.sweeps))
        if time := settings.time:
            column = time / self._grid.hop
            numbers = range(
                n := next((n for n in numbers if planner.sweeps[n].window[1] > column), numbers[-1]), n + 1
            )
        numbers = numbers[:: -(-len(numbers) // min(EPOCHS, settings.directions))]
        self.sweeps = [planner.sweeps[n] for n in numbers]
        self._searched = [
            segments(self._grid.livetime_span(range(*map(int, r))) for r in planner.ranges[n])
            for n in numbers
        ]

    def placed(self, settings: Safety) -> Placed:
        """Start the sources in the searched time, early enough to end within their sweep."""
        notes, epochs = [], []
        room = min(spans[-1][1] - (settings.time or spans[0][0]) for spans in self._searched) - LEEWAY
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
                starts = segments([(settings.time, settings.time + LEEWAY)])
                notes.append(f"it holds at GPS {settings.time:.0f}: leave out time to cover all the data")
            chunk = self._nearest(self._planner.chunks, time_at(as_array(spans), 0.5))
            noise = ChunkNoise(chunk.ftmaps, self._planner.shifts().minimum if self._shifted else None)
            epochs.append(self._study(noise, starts[0][0], starts))
        if self._ceiling and not self._shifted:
            notes.append("in Gaussian noise at the data's level, where noise: timeshift would use the data")
        return Placed(epochs, "; ".join(notes))

    def distances(self, epochs: list[SignalInNoise], given: Sequence[float]) -> Sequence[float | OwnRange]:
        return [own_range(epochs, given)]

    def job(self, epoch: int, plain: InjectJob) -> InjectJob:
        return InjectSweepJob(**vars(plain), grid=self._planner.grid, sweep=self.sweeps[epoch])

    def _columns(self) -> int:
        return round(min(max(map(abs, self._planner.ranges)), self.seconds / self._grid.hop))

    def cost(
        self, study: SignalInNoise, flags: Sequence[FlagMethod], methods: Sequence[Method], distances: int
    ) -> Cost:
        """Only the band round the signal is searched."""
        planner, grid, columns = self._planner, self._planner.grid, self._columns()
        low, high = band_of(study.signal, grid.band)
        share = min(1, (high - low + 4) / (grid.band[1] - grid.band[0]))
        searches = distances * self._realisations * (len(flags) + 1 if self._shifted else 1)
        projecting = _PROJECTING * columns * grid.hop * rate_for(grid.band) * (1 + len(grid.resolutions))
        seconds = projecting + searches * (0.05 + planner.seconds_a_lag(columns, share))
        return Cost(seconds, 4e8 + 1.5 * planner.memory(share * columns))
