"""Inject a study's signal into a chunk's whitened noise, or into Gaussian noise like it."""

from collections.abc import Sequence

import numpy as np

from xiveto.errors import InputError
from xiveto.jobs.studies import ChunkNoise, SignalInNoise
from xiveto.science.detectors.sky import Region
from xiveto.science.flags import Flag
from xiveto.science.simulation.projection import Source
from xiveto.science.tracks.layout import TrackGrid, rate_for
from xiveto.stored.ftmaps import require_strain
from xiveto.stored.whitened import read_noise, read_series
from xiveto.studies.safety import TrackOutcomes
from xiveto.studies.track_safety import Injected, gaussian_white, shifted_white


class TrackInjector:
    """A study with its waveform generated and its noise open."""

    def __init__(self, study: SignalInNoise, grid: TrackGrid) -> None:
        if not isinstance(study.noise, ChunkNoise):
            raise TypeError("a study of tracks takes its noise curves and lines from a chunk")
        self._study, self._grid, self._waveform = study, grid, study.signal.model.generate()
        self._region = study.direction.region if study.direction else Region()
        self._noises = [read_noise(path, grid) for path in study.noise.ftmaps]
        for detector, noise in zip(study.detectors, self._noises, strict=True):
            if not noise.asd.any():
                raise InputError(
                    "safety: the chunk that colours the noise holds no sound strain; set the study's time"
                )
            require_strain(noise.asd, detector, "safety studies")
        self._draw = gaussian_white(self._noises, rate_for(grid.band))
        if study.noise.minimum:
            series = [read_series(path, grid) for path in study.noise.ftmaps]
            self._draw = shifted_white(series, study.noise.minimum * grid.hop)

    def measure(
        self, source: Source, rngs: Sequence[np.random.Generator], flags: Sequence[Flag], direction: int
    ) -> list[TrackOutcomes]:
        """Search for a source in a realisation of the noise for each generator."""
        injected = Injected(self._waveform, source, self._study.detectors, self._noises, self._grid)
        size = len(injected.white[0].samples)
        return [injected.measure(self._draw(rng, size), self._region, flags, direction) for rng in rngs]
