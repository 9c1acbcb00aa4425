"""Inject a study's signal into a chunk's whitened noise, or into Gaussian noise like it."""

from collections.abc import Sequence

import numpy as np

from xiveto.conditioning.layout import TrackGrid, rate_for
from xiveto.io.segments import segments
from xiveto.jobs.studies import ChunkNoise, SignalInNoise
from xiveto.science.detectors.sky import Region
from xiveto.science.flags import Flag
from xiveto.science.simulation.projection import Source
from xiveto.stored.injector import asds_of
from xiveto.stored.whitened import read_noise, read_series
from xiveto.studies.safety import TrackOutcomes
from xiveto.studies.track_safety import Injected, gaussian_white, shifted_white


class TrackInjector:
    """A study with its waveform generated and its noise open."""

    def __init__(self, study: SignalInNoise, grid: TrackGrid) -> None:
        if not isinstance(study.noise, ChunkNoise):
            raise TypeError("a study of tracks takes its noise curves and lines from a chunk")
        self._study, self._grid, self.waveform = study, grid, study.waveform()
        self._region = study.direction.region if study.direction else Region()
        asds_of(study.noise, grid, study.detectors)
        self._noises = [read_noise(path, grid) for path in study.noise.ftmaps]
        self._draw = gaussian_white(self._noises, rate_for(grid.band))
        if study.noise.minimum:
            windows = segments(grid.livetime_span(range(*columns)) for columns in study.noise.left_out)
            spans = segments([(0, 2**31)]) - windows
            series = [
                [part for span in spans for part in read_series(path, grid, span)]
                for path in study.noise.ftmaps
            ]
            self._draw = shifted_white(series, study.noise.minimum * grid.hop)

    def measure(
        self,
        source: Source,
        distances: Sequence[float],
        rngs: Sequence[np.random.Generator],
        flags: Sequence[Flag],
        direction: int,
    ) -> list[list[TrackOutcomes]]:
        """Search for a source as [generator, distance]; each generator gives one realisation of the noise."""
        injected = Injected(self.waveform, source, self._study.detectors, self._noises, self._grid)
        noises = (self._draw(rng, len(injected.white[0].samples)) for rng in rngs)
        return [
            [injected.measure(noise, self._region, flags, direction, source.distance / d) for d in distances]
            for noise in noises
        ]
