"""Waveform models. A new one is a subclass of `Model`, named in `AnyModel`."""

from xiveto.science.simulation.waveforms.adi import PRESETS, Adi
from xiveto.science.simulation.waveforms.base import Model, Wave, Waveform
from xiveto.science.simulation.waveforms.fragmentation import Fragmentation
from xiveto.science.simulation.waveforms.function import Function
from xiveto.science.simulation.waveforms.generic import (
    Chirp,
    Decaying,
    Magnetar,
    Monochromatic,
    SineGaussian,
    WhiteNoise,
)
from xiveto.science.simulation.waveforms.inspiral import Inspiral

__all__ = ["PRESETS", "AnyModel", "Model", "Wave", "Waveform"]

AnyModel = (
    Adi
    | Fragmentation
    | Monochromatic
    | Chirp
    | SineGaussian
    | WhiteNoise
    | Magnetar
    | Decaying
    | Inspiral
    | Function
)
