"""Waveform models. A new one is a subclass of `Model`, named in `AnyModel`."""

from xiveto.science.simulation.waveforms.adi import PRESETS, Adi
from xiveto.science.simulation.waveforms.base import Model, Waveform
from xiveto.science.simulation.waveforms.fragmentation import Fragmentation
from xiveto.science.simulation.waveforms.generic import (
    Chirp,
    Magnetar,
    Monochromatic,
    SineGaussian,
    WhiteNoise,
)

__all__ = ["PRESETS", "AnyModel", "Model", "Waveform"]

AnyModel = Adi | Fragmentation | Monochromatic | Chirp | SineGaussian | WhiteNoise | Magnetar
