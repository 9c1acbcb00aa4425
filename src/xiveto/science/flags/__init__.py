"""Glitch flags. A new one is a subclass of `Flag`, named in `AnyFlag`."""

from xiveto.science.flags.base import IN_I, IN_J, Flag
from xiveto.science.flags.coherent import Coherent
from xiveto.science.flags.delta_sigma import DeltaSigma
from xiveto.science.flags.xi import Xi

__all__ = ["IN_I", "IN_J", "AnyFlag", "Flag", "Xi"]

AnyFlag = Xi | Coherent | DeltaSigma
