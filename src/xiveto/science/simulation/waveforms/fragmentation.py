"""A fragment of an accretion disk spirals in, after Piro and Pfahl (2007).

The generator behind the paper's waveform is not public, so these equations are a reconstruction.
"""

from typing import Annotated, Literal

import numpy as np
from pydantic import Field

from xiveto.science.simulation.waveforms.base import (
    MPC,
    SOLAR_MASS,
    C,
    G,
    Model,
    Waveform,
    circular,
    sample_times,
)
from xiveto.science.support.settings import Positive


class Fragmentation(Model):
    """Viscosity and radiation shrink the orbit from `radius` to 6, in GM/c²; masses in M☉."""

    model: Literal["fragmentation"] = "fragmentation"
    mass: Positive = 10
    eta: Positive = 0.8
    alpha: Positive = 0.1
    radius: Annotated[Positive, Field(gt=6)] = 200
    fragment_mass: Positive | None = None

    def _generate(self) -> Waveform:
        from scipy.interpolate import CubicSpline

        mass = self.mass * SOLAR_MASS
        fragment = (self.fragment_mass or 0.2 * (self.eta / 0.5) ** 3 * self.mass / 3) * SOLAR_MASS
        total = mass + fragment
        reduced = mass * fragment / total
        radius = np.geomspace(self.radius, 6, 4001) * G * mass / C**2
        omega = np.sqrt(G * total / radius**3)
        shrinking = self.alpha * self.eta**2 * omega + 64 / 5 * G**3 * reduced * total**2 / (C**5 * radius**4)
        folds = np.log(radius[0] / radius)
        time = CubicSpline(folds, 1 / shrinking).antiderivative()(folds)
        phase = CubicSpline(folds, 2 * omega / shrinking).antiderivative()(folds)
        # Oversampled, because the signal stops dead at its loudest.
        t, rate = sample_times(time[-1], 4 * omega[-1] / np.pi)
        amplitude = 4 * G * reduced * (radius * omega) ** 2 / (C**4 * MPC)
        return circular(np.interp(t, time, amplitude), CubicSpline(time, phase)(t), rate)
