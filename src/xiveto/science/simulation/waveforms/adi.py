"""The accretion disk instability of Ott and Santamaría (LIGO-T1100093)."""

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
from xiveto.science.support.arrays import Floats
from xiveto.science.support.settings import Positive

# Mass, spin and clump fraction of the published models.
PRESETS = {
    f"adi-{name}": {"model": "adi", "mass": mass, "spin": spin, "epsilon": epsilon}
    for name, (mass, spin, epsilon) in {
        "a": (5, 0.3, 0.05),
        "b": (10, 0.95, 0.2),
        "c": (10, 0.95, 0.04),
        "d": (3, 0.7, 0.035),
        "e": (8, 0.99, 0.065),
    }.items()
}
_STANDOFF = 1e5  # metres between the innermost stable orbit and the clumps


def _isco(spin: Floats) -> Floats:
    """Return the radius of the innermost stable prograde orbit, in GM/c²."""
    z1 = 1 + np.cbrt(1 - spin**2) * (np.cbrt(1 + spin) + np.cbrt(1 - spin))
    z2 = np.sqrt(3 * spin**2 + z1**2)
    return np.asarray(3 + z2 - np.sqrt(np.maximum((3 - z1) * (3 + z1 + 2 * z2), 0)))


class Adi(Model):
    """Two clumps, each `epsilon`·`disk_mass`, radiate away a black hole's spin; masses in M☉.

    The literature's phase is 2Ω(t)·t, on which published distances rest; the physical one is 2∫Ω dt.
    """

    model: Literal["adi"] = "adi"
    mass: Positive = 10
    spin: Annotated[Positive, Field(lt=1)] = 0.95
    epsilon: Annotated[Positive, Field(le=0.5)] = 0.1
    disk_mass: Positive = 1.5
    phase: Literal["literature", "physical"] = "literature"

    def _generate(self) -> Waveform:
        from scipy.integrate import solve_ivp
        from scipy.interpolate import CubicSpline

        initial_mass = self.mass * SOLAR_MASS
        momentum = self.spin * G * initial_mass**2 / C
        clump = self.epsilon * self.disk_mass * SOLAR_MASS

        def orbit(spent: Floats, relative_mass: Floats) -> tuple[Floats, Floats]:
            mass = relative_mass * initial_mass
            radius = _STANDOFF + _isco(self.spin * (1 - spent) / relative_mass**2) * G * mass / C**2
            return radius, np.sqrt(G * mass / radius**3)

        # The share of J spent runs from 0 to 1, so the end needs no search.
        def rates(spent: Floats, state: Floats) -> list[Floats]:
            radius, omega = orbit(spent, state[0])
            power = 128 / 5 * G * clump**2 * radius**4 * omega**6 / C**5
            time = momentum * omega / power
            return [-momentum * omega / (initial_mass * C**2), time, 2 * omega * time]

        spent = np.linspace(0, 1, 2001)
        mass, time, physical = solve_ivp(
            rates, (0, 1), [1.0, 0.0, 0.0], "DOP853", spent, rtol=1e-11, atol=1e-13
        ).y
        radius, omega = orbit(spent, mass)
        t, rate = sample_times(time[-1], omega.max() / np.pi)
        amplitude = 8 * G * clump * (radius * omega) ** 2 / (C**4 * MPC)
        phase = 2 * omega * time if self.phase == "literature" else physical
        return circular(np.interp(t, time, amplitude), CubicSpline(time, phase)(t), rate)
