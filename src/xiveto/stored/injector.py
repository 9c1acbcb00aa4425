"""Inject a study's signal into its noise, which may come from stored ft-maps."""

from collections.abc import Callable, Sequence

import numpy as np

from xiveto.errors import InputError
from xiveto.jobs.studies import CurveNoise, SignalInNoise
from xiveto.science.detectors.strain import Strain
from xiveto.science.paper.spectra import UNIT
from xiveto.science.simulation.projection import Source
from xiveto.sources.simulated import noise_curve
from xiveto.stored.ftmaps import read_asd, read_spectra, require_strain
from xiveto.studies.realisations import Draw, Realisations, gaussian_noise, shifted_noise


class Injector:
    """A study with its `waveform` generated and its `noise` open; `pointing` is its direction, if a point.

    For a cone or the whole sky, `blind` is the search's grid.
    """

    def __init__(self, study: SignalInNoise) -> None:
        self.study, self.noise, self.waveform = study, _open_noise(study), study.signal.model.generate()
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
        return Realisations.build(
            self.waveform, source, detectors, grid, self.noise, rngs, pointing=self.pointing, extra=extra
        )


def _open_noise(study: SignalInNoise) -> Draw:
    noise, grid = study.noise, study.grid
    if isinstance(noise, CurveNoise):
        return gaussian_noise(
            [noise_curve(curve.name)(grid.frequencies) / UNIT for curve in noise.curves], grid
        )
    asds = [read_asd(path) for path in noise.ftmaps]
    for detector, asd in zip(study.detectors, asds, strict=True):
        require_strain(asd, detector, "safety studies and reconstructions")
    if noise.minimum:
        return shifted_noise([read_spectra(path) for path in noise.ftmaps], noise.minimum)
    if not all(asd.any() for asd in asds):
        raise InputError(
            "safety: the chunk that colours the noise holds no sound strain; set the study's time"
        )
    return gaussian_noise(asds, grid)
