"""Inject a study's signal into its noise, which may come from stored ft-maps."""

from collections.abc import Callable, Sequence

import numpy as np

from xiveto.jobs.base import Detectors
from xiveto.jobs.studies import ChunkNoise, CurveNoise, SignalInNoise
from xiveto.pipeline.in_place import SpectraInPlace
from xiveto.pipeline.passband import filtered_bands, passed
from xiveto.pipeline.realisations import Draw, NoRoomError, Realisations, gaussian_noise, shifted_noise
from xiveto.science.detectors.strain import Strain
from xiveto.science.paper.grid import Grid
from xiveto.science.paper.spectra import UNIT, Spectra
from xiveto.science.simulation.projection import Source
from xiveto.science.support.arrays import Floats, in_ranges
from xiveto.sources.simulated import noise_curve
from xiveto.stored.ftmaps import read_asd, read_spectra, require_strain


class Injector:
    """A study with its `waveform` generated and its `noise` open; `pointing` is its direction, if a point.

    For a cone or the whole sky, `blind` is the search's grid.
    """

    def __init__(self, study: SignalInNoise) -> None:
        self.study, self.noise, self.waveform = study, _open_noise(study), study.waveform()
        self._passed = [passed(study.grid.frequencies, bands) for bands in filtered_bands(study, study.grid)]
        towards = study.direction
        pointings = towards.pointings(study.detectors, study.grid.band[1]) if towards else []
        self.pointing = pointings[0] if towards and towards.is_point else None
        self.blind = None if self.pointing else pointings or None

    def inject(
        self,
        source: Source,
        rngs: Sequence[np.random.Generator],
        extra: Callable[[Strain, str], None] | None = None,
    ) -> Realisations:
        """Inject a source, and point at the study's direction or, without one, at the source."""
        detectors, grid = self.study.detectors, self.study.grid
        what = self.waveform, source, detectors, grid, self.noise, rngs
        return Realisations.build(*what, pointing=self.pointing, extra=extra, passed=self._passed)


def asds_of(noise: CurveNoise | ChunkNoise, grid: Grid, detectors: Detectors) -> list[Floats]:
    """Return the ASDs in `UNIT`, if a signal can be set against them. A detector without data is deaf."""
    if isinstance(noise, CurveNoise):
        return [noise_curve(curve.name)(grid.frequencies) / UNIT for curve in noise.curves]
    stored = {name: read_asd(path) for name, path in zip(detectors, noise.ftmaps, strict=True) if path}
    if len(asds := {name: asd for name, asd in stored.items() if asd.any()}) < 2:
        raise NoRoomError("the chunk that gives the noise holds no sound strain")
    for detector, asd in asds.items():
        require_strain(asd, detector, "safety studies and reconstructions")
    return [asds.get(name, np.full_like(asd, 1 / UNIT)) for name in detectors]


def _open_noise(study: SignalInNoise) -> Draw:
    noise, asds = study.noise, asds_of(study.noise, study.grid, study.detectors)
    if isinstance(noise, ChunkNoise) and noise.in_place:
        return SpectraInPlace(noise.in_place, study.grid)
    if isinstance(noise, CurveNoise) or not noise.minimum:
        return gaussian_noise(asds, study.grid)
    sides = [read_spectra(path) for path in noise.ftmaps]
    for n, spectra in enumerate(sides if noise.left_out else ()):
        kept = ~in_ranges(spectra.index, noise.left_out)
        sides[n] = Spectra(spectra.index[kept], spectra.values[kept])
    return shifted_noise(sides, noise.minimum)
