"""The engine that needs only its `methods` and a `searcher`."""

from abc import abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple, cast

import numpy as np

from xiveto.conditioning.lag import Lag, NetworkLag
from xiveto.conditioning.layout import HALO, MARGIN, rate_for
from xiveto.conditioning.recording import Recording
from xiveto.conditioning.sky import Skies, Sky
from xiveto.conditioning.transforms import white_spectra
from xiveto.conditioning.whitening import noise_of
from xiveto.errors import InputError
from xiveto.events.candidates import Description
from xiveto.events.location.amplitudes import Line, amplitudes_along
from xiveto.events.location.posterior import sky_map
from xiveto.events.location.steps import steps_along
from xiveto.io.segments import Segments
from xiveto.jobs.base import Detectors, Job
from xiveto.jobs.search import Search
from xiveto.jobs.studies import InjectJob, SignalInNoise
from xiveto.jobs.tracks import WhitenJob
from xiveto.pipeline.engine import chunk_of_maps
from xiveto.pipeline.follow_up import AnyBox
from xiveto.pipeline.pixels import StoredPixels, White
from xiveto.pipeline.track_engine import TrackEngine, TrackInjector, described, has_delta_sigma
from xiveto.pipeline.whitened.injection import WhitenedInjector
from xiveto.pipeline.whitened.noise import narrow_notches
from xiveto.pipeline.whitened.plan import WhitenedPlacer, WhitenedPlanner
from xiveto.pipeline.whitened.search import signals_in
from xiveto.science.detectors.skymap import SkyMap
from xiveto.science.flags.base import Flag
from xiveto.science.paper.grid import Grid
from xiveto.science.paper.pair import Pair
from xiveto.science.paper.spectra import Spectra
from xiveto.science.support.arrays import Structs
from xiveto.sections.directions import Direction
from xiveto.sections.methods import FlagMethod
from xiveto.stored.whitened import read_recording

_CHUNK = 4096, 2**24  # the most seconds and pixels, which keep a job under 2 GB


class Rates(NamedTuple):
    """For a second of data: the CPU time of `preparing` one detector and of `a_lag`, and a job's `memory`."""

    preparing: float
    a_lag: float
    memory: float


@dataclass(frozen=True)
class WhitenedEngine(TrackEngine):
    """Zero lag, time shifts, injections and follow-up all come to its `searcher`, through `search`."""

    planner, placer = WhitenedPlanner, WhitenedPlacer
    on_lines = (
        "The smooth noise curve that whitens the strain, for up to {curves} chunks, and the lines that were "
        "found in each. A signal is not seen at their frequencies."
    )

    def prepare(self, recording: Recording) -> Any:
        """Return all that the search needs of one detector, whatever the lag or direction."""
        return recording

    def prepare_band(self, recording: Recording, band: tuple[float, float]) -> Any:
        """Do the same for an injection, whose search may miss the tracks that lie outside a band."""
        return self.prepare(recording)

    @abstractmethod
    def searcher(self, prepared: Sequence[Any], sky: Sky) -> Callable[[Lag], list[Structs]]:
        """Return a function that gives a table of `TRACK` rows for each variant of a lag."""

    def network_searcher(
        self, prepared: Sequence[Any], skies: Skies
    ) -> Callable[[NetworkLag], list[Structs]]:
        """Return the same for a network, if it takes any; a detector without data has None prepared."""
        raise NotImplementedError

    @property
    def least_ranked(self) -> float:
        """The SNR from which tracks are stored, and ranked by a trained ranking; an edge of the tallies."""
        return np.inf

    def rates(self, flags: Sequence[FlagMethod]) -> Rates:
        """Return what the planner should expect."""
        grid = self.grid
        pixels, samples = 2 * len(grid.resolutions) * (grid.band[1] - grid.band[0]), rate_for(grid.band)
        preparing = (5e-8 + 7e-8 * has_delta_sigma(flags)) * pixels + 1.5e-7 * samples
        return Rates(preparing, 1e-8 * pixels, 6 * pixels + 12 * samples)

    @property
    def bytes_a_second(self) -> float:
        return 2 * rate_for(self.grid.band)

    def chunk_columns(self, seconds: float | None, map_columns: int, *, of_trigger: bool) -> int:
        return chunk_of_maps(self.grid, seconds, map_columns, _CHUNK, exact=of_trigger)

    def sparing(self, job: Job, window: tuple[float, float]) -> Job:
        return replace(cast("WhitenJob", job), spared=window)

    def filtered(self, study: SignalInNoise) -> list[Segments]:
        pairs = zip(super().filtered(study), narrow_notches(study, self.grid), strict=True)
        return [broad | narrow for broad, narrow in pairs]

    def injector(self, job: InjectJob) -> TrackInjector:
        return WhitenedInjector(job.study, self)

    def _recording(self, paths: Sequence[str], span: tuple[float, float]) -> Recording:
        return read_recording(paths[len(paths) // 2], paths, self.grid, span)

    def read(self, paths: Sequence[str], flag: int, grid: Grid, span: tuple[float, float]) -> White:
        recording = self._recording(paths, span)
        sound = [np.asarray(grid.columns_within(*some), np.int64) for some in recording.sound]
        spectra = white_spectra(recording.white, grid, np.concatenate([np.empty(0, np.int64), *sound]))
        return White(spectra.index, spectra.values, recording.noise.at(grid.frequencies))

    def find_again(self, box: AnyBox, flag: Flag | None, snr: float, pointing: int | None = None) -> AnyBox:
        start = np.floor(box.time - HALO / 2)
        end = np.ceil(box.time + HALO / 2)
        offset = round(2 * box.shift) / 2
        spans = zip(box.detectors, [(start, end), (start + offset, end + offset)], strict=True)
        i, j = (self._recording(box.pixels.paths(name, span), span) for name, span in spans)
        return box.round_track(signals_in(self, i, j, box.detectors, box.direction.region, flag, offset), snr)

    def sky_map(
        self, pixels: StoredPixels, detectors: Detectors, direction: Direction, found: Description
    ) -> SkyMap:
        span = found.start - MARGIN, min(found.end + MARGIN, pixels.until)
        recordings = [self._recording(pixels.paths(name, span), span) for name in detectors]
        arrivals = list(found.arrivals(detectors).values())
        amplitudes = amplitudes_along(Line.of(found), recordings, arrivals)
        return sky_map(list(steps_along(amplitudes, detectors, recordings, arrivals)), detectors)

    def analyse(
        self, search: Search, pair: Pair, spectra_in: Callable[[Grid], Sequence[Spectra]]
    ) -> list[Description]:
        grid = self.grid
        sides = [noise_of(spectra, grid.whitening) for spectra in spectra_in(grid.whitening)]
        if not all(white for _, white in sides):
            raise InputError(f"tracks needs a sound stretch of {grid.shortest_stretch:g} s in each series")
        span = max(white[0].start for _, white in sides), min(white[-1].end for _, white in sides)
        i, j = (Recording.of(white, noise, grid, span) for noise, white in sides)
        flag = next(iter(search.flags), None)
        return list(
            described(search, signals_in(self, i, j, search.detectors, search.direction.region, flag))
        )
