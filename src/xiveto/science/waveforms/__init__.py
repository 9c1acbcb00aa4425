"""Waveform models. A new one is a subclass of `Model`, named in `AnyModel`."""

from xiveto.science.waveforms.adi import PRESETS, Adi
from xiveto.science.waveforms.base import Model, Waveform
from xiveto.science.waveforms.fragmentation import Fragmentation
from xiveto.science.waveforms.generic import Chirp, Magnetar, Monochromatic, SineGaussian, WhiteNoise

__all__ = ["PRESETS", "AnyModel", "Model", "Waveform"]

AnyModel = Adi | Fragmentation | Monochromatic | Chirp | SineGaussian | WhiteNoise | Magnetar
