"""What a waveform's file holds, and the names that its parts go by."""

import re
from typing import NamedTuple

from xiveto.io.units import MEGAPARSECS, SECONDS
from xiveto.science.simulation.waveforms.samples import Samples

_NAMES = {
    "time": "t|times?",
    "plus": r"hp|h_?plus|h_?\+|h₊",
    "cross": "hc|hx|h_?cross|h_x|h×",
    "rate": "fs|sample_rate|sampling_rate|srate",
    "step": "dt|dx|delta_?t|xspacing",
    "distance": "dist|distance|luminosity_distance",
}


class Quantity(NamedTuple):
    """A number with its unit, which may be blank."""

    value: float
    unit: str


class Contents(NamedTuple):
    """A file's samples, the `distances` that it names, and the seconds in its own unit of time."""

    samples: Samples
    distances: list[Quantity]
    time_unit: float


def meaning_of(name: str) -> tuple[str, str]:
    """Return what a name such as time_ms or `distance [kpc]` stands for, and its unit."""
    for meaning, names in _NAMES.items():
        if match := re.fullmatch(rf"(?i)(?:{names})(?:\s*([\[(/_])\s*([^\])]*)[\])]?)?", name.strip()):
            unit = match[2] or ""
            # After an underscore, any other word makes it another quantity, such as t_peak.
            if match[1] != "_" or unit == "M" or SECONDS.spelt(unit) or MEGAPARSECS.spelt(unit):
                return meaning, unit
    return "", ""


def seconds_in(unit: str) -> float:
    """Return the size of a unit of time; a blank one is the second."""
    if not (size := SECONDS.size(unit or "s")):
        raise ValueError(f"the times are in {unit}; give them in seconds")
    return size
