"""Inspirals from LALSimulation: TaylorT4 for circular orbits, and EccentricTD for the others."""

from typing import Annotated, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from xiveto.science.simulation.waveforms.base import MPC, SOLAR_MASS, C, G, Model, Waveform, sample_times
from xiveto.science.support.settings import BadKeyError, NotNegative, Positive

_HIGHEST = 3000.0  # Hz; a lighter pair is cut off here
_LEAST_ECCENTRICITY = 0.001  # LAL's eccentric model never returns for a circular orbit
_LEAST_PERIASTRON = 12  # in GM/c², at the start
_RAMP = 4  # cycles in which the signal is switched on


class Inspiral(Model):
    """Two bodies without spin, from the wave frequency `f_start` to the last stable orbit; masses in M☉."""

    model: Literal["inspiral"] = "inspiral"
    mass1: Positive = 1.4
    mass2: Positive = 1.4
    f_start: Annotated[Positive, Field(le=_HIGHEST / 2)] = 30
    eccentricity: Annotated[NotNegative, Field(le=0.8)] = 0

    @model_validator(mode="after")
    def _is_an_orbit(self) -> Self:
        if 0 < self.eccentricity < _LEAST_ECCENTRICITY:
            raise BadKeyError("eccentricity", f"must be 0, or at least {_LEAST_ECCENTRICITY}")
        if self.f_start > (most := self._frequency(_LEAST_PERIASTRON / (1 - self.eccentricity))):
            raise BadKeyError(
                "f_start", f"the bodies start too close together; lower it to {0.99 * most:.3g} Hz"
            )
        return self

    @property
    def _total(self) -> float:
        """The total mass, in seconds."""
        return (self.mass1 + self.mass2) * SOLAR_MASS * G / C**3

    def _frequency(self, radius: float) -> float:
        return float(radius**-1.5 / (np.pi * self._total))

    def _time_left(self, frequency: float) -> float:
        """Return the Newtonian time to the merger of a circular orbit."""
        ratio = self.mass1 * self.mass2 / (self.mass1 + self.mass2) ** 2
        return float(5 / 256 * self._total / ratio * (np.pi * self._total * frequency) ** (-8 / 3))

    def _generate(self) -> Waveform:
        import lal
        import lalsimulation

        last = self._frequency(6)
        _, rate = sample_times(self._time_left(self.f_start), min(last, _HIGHEST))
        masses, spins = (self.mass1 * SOLAR_MASS, self.mass2 * SOLAR_MASS), [0] * 6
        orbit = MPC, 0, 0, 0, self.eccentricity, 0  # distance, inclination, phase, node, e, anomaly
        model = lalsimulation.EccentricTD if self.eccentricity else lalsimulation.TaylorT4
        level = lal.GetDebugLevel()
        lal.ClobberDebugLevel(0)
        try:
            made = lalsimulation.SimInspiralChooseTDWaveform(
                *masses, *spins, *orbit, 1 / rate, self.f_start, self.f_start, None, model
            )
        except RuntimeError as error:
            raise ValueError(f"LAL cannot make this inspiral ({error})") from None
        finally:
            lal.ClobberDebugLevel(level)
        kept = made[0].data.length - (last > _HIGHEST) * round(self._time_left(_HIGHEST) * rate)
        ramp = np.sin(np.pi / 2 * np.minimum(np.arange(kept) / rate * self.f_start / _RAMP, 1)) ** 2
        plus, cross = (series.data.data[:kept] * ramp for series in made)
        return Waveform(plus, cross, rate)
