"""Whether a source can have a model's amplitude, so that a distance means something."""

import functools
import math

from xiveto.science.simulation.strength import isotropic_energy, strength_of
from xiveto.science.simulation.waveforms.generic import Magnetar
from xiveto.science.support.settings import Settings

_INERTIA = 1e45  # g cm², of a neutron star


def is_physical(model: Settings) -> bool:
    """Tell whether its amplitude follows from a source, or is one that its source can power."""
    return not doubt_of(model)


def doubt_of(model: Settings) -> str:
    """Say why a model's distances are those of no real source, if so."""
    if not isinstance(model, Magnetar):
        return "its amplitude is arbitrary" * ("amplitude" in type(model).model_fields)
    if (share := spin_energy_radiated(model)) <= 1:
        return ""
    return (
        f"it radiates {share:.3g} times the spin energy of a star of 10³⁸ kg m², which allows an amplitude "
        f"of at most {model.amplitude / math.sqrt(share):.2g}"
    )


@functools.lru_cache(maxsize=64)  # every trigger asks again
def spin_energy_radiated(star: Magnetar) -> float:
    """Return the energy of its waves over that of its spin, which has half their frequency."""
    radiated = isotropic_energy(strength_of(star.generate(), None).fluence, 1)
    return radiated / (_INERTIA * (math.pi * star.frequency) ** 2 / 2)
