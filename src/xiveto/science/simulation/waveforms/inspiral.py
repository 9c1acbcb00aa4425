"""Inspirals from LALSimulation: any approximant, or else TaylorT4 and, for eccentric orbits, EccentricTD."""

import contextlib
import difflib
import functools
import math
import subprocess
import sys
from collections.abc import Iterator
from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import AfterValidator, BeforeValidator, Field, model_validator

from xiveto.science.simulation.waveforms.base import (
    MPC,
    SOLAR_MASS,
    C,
    G,
    Model,
    Orientable,
    Waveform,
    sample_times,
)
from xiveto.science.support.settings import BadKeyError, NotNegative, Number, Positive

_HIGHEST = 3000.0  # Hz; a lighter pair is cut off here
_LEAST_ECCENTRICITY = 0.001  # LAL's eccentric model never returns for a circular orbit
_LEAST_PERIASTRON = 12  # in GM/c², at the start
_RAMP = 4  # cycles in which the signal is switched on
_RINGDOWN = 0.3  # the frequency of the highest modes, in c³/GM
_NO_SPIN = 0.0, 0.0, 0.0


@contextlib.contextmanager
def _silenced() -> Iterator[None]:
    import lal

    level = lal.GetDebugLevel()
    lal.ClobberDebugLevel(0)
    try:
        yield
    finally:
        lal.ClobberDebugLevel(level)


@functools.cache
def _approximants() -> dict[str, str]:
    """Return LAL's names by their lower case."""
    import lalsimulation as ls

    with _silenced():
        made = (
            n
            for n in range(ls.NumApproximants)
            if ls.SimInspiralImplementedTDApproximants(n) or ls.SimInspiralImplementedFDApproximants(n)
        )
        return {name.lower(): name for name in map(ls.GetStringFromApproximant, made)}


def _approximant(name: str) -> str:
    if name.lower() not in (known := _approximants()):
        close = difflib.get_close_matches(name.lower(), known, n=3, cutoff=0)
        raise ValueError(
            f"LAL has no approximant {name}; the nearest are {', '.join(known[key] for key in close)}"
        )
    return known[name.lower()]


def _aligned(spin: Any) -> Any:
    return spin if isinstance(spin, list | tuple) else (0, 0, spin)


_Spin = Annotated[tuple[Number, Number, Number], BeforeValidator(_aligned)]


class Inspiral(Model):
    """Two bodies from the wave frequency `f_start` on; masses in M☉.

    Without an `approximant` they have no spin or tides, and end at the last stable orbit.
    """

    optional = ("approximant", "spin1", "spin2", "lambda1", "lambda2")

    model: Literal["inspiral"] = "inspiral"
    mass1: Positive = 1.4
    mass2: Positive = 1.4
    f_start: Annotated[Positive, Field(le=_HIGHEST / 2)] = 30
    eccentricity: Annotated[NotNegative, Field(le=0.8)] = 0
    approximant: Annotated[str, AfterValidator(_approximant)] | None = None
    spin1: _Spin = _NO_SPIN
    spin2: _Spin = _NO_SPIN
    lambda1: NotNegative = 0
    lambda2: NotNegative = 0

    @model_validator(mode="after")
    def _fits_the_approximant(self) -> Self:
        for key in ("spin1", "spin2", "lambda1", "lambda2"):
            if np.any(getattr(self, key)) and not self.approximant:
                raise BadKeyError(key, "needs an approximant that has it, such as IMRPhenomXP_NRTidalv2")
            if key.startswith("spin") and math.hypot(*getattr(self, key)) > 1:
                raise BadKeyError(key, "its size must be at most 1")
        # LAL would drop the eccentricity without a word, or never return without one.
        if self.approximant and ("Ecc" in self.approximant) != bool(self.eccentricity):
            fault = "is circular; use EccentricTD" if self.eccentricity else "needs one above 0"
            raise BadKeyError("eccentricity", f"{self.approximant} {fault}")
        return self

    @model_validator(mode="after")
    def _is_an_orbit(self) -> Self:
        if 0 < self.eccentricity < _LEAST_ECCENTRICITY:
            raise BadKeyError("eccentricity", f"must be 0, or at least {_LEAST_ECCENTRICITY}")
        merges = any(family in str(self.approximant) for family in ("IMR", "EOB", "NRSur", "NRHyb"))
        if self.f_start > (
            most := self._frequency(6 if merges else _LEAST_PERIASTRON / (1 - self.eccentricity))
        ):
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

    def try_out(self) -> None:
        """Make it in another process. Some approximants crash without their data files, or always."""
        code = f"import sys, {__name__} as m; m.Inspiral.model_validate_json(sys.argv[1]).generate()"
        command = [sys.executable, "-c", code, self.model_dump_json()]
        if self.approximant and subprocess.run(command, capture_output=True, check=False).returncode < 0:  # noqa: S603
            raise ValueError(f"LAL crashes in {self.approximant}; it may need data files in LAL_DATA_PATH")

    def _generate(self) -> Waveform:
        if self.approximant:
            return self._of_approximant()
        last = self._frequency(6)
        _, rate = sample_times(self._time_left(self.f_start), min(last, _HIGHEST))
        made = self._ask_lal("EccentricTD" if self.eccentricity else "TaylorT4", rate, 0)
        return made.first(made.duration - (last > _HIGHEST) * round(self._time_left(_HIGHEST) * rate) / rate)

    def _of_approximant(self) -> Orientable:
        """Sample it fast enough for its ringdown. Some approximants insist on more than is heard."""
        highest = min(_RINGDOWN / self._total, _HIGHEST)
        while True:
            _, rate = sample_times(self._time_left(self.f_start), max(highest, self.f_start))
            inclined = functools.partial(self._ask_lal, str(self.approximant), rate)
            try:
                return Orientable.of(inclined(0), inclined)
            except ValueError:
                if (highest := rate / 2) > _RINGDOWN / self._total:
                    raise

    def _ask_lal(self, approximant: str, rate: float, inclination: float) -> Waveform:
        import lal
        import lalsimulation as ls

        masses = self.mass1 * SOLAR_MASS, self.mass2 * SOLAR_MASS
        orbit = MPC, math.radians(inclination), 0, 0, self.eccentricity, 0  # then phase, node, e, anomaly
        model, tides = ls.GetApproximantFromString(approximant), lal.CreateDict()
        ls.SimInspiralWaveformParamsInsertTidalLambda1(tides, self.lambda1)
        ls.SimInspiralWaveformParamsInsertTidalLambda2(tides, self.lambda2)
        in_time = ls.SimInspiralImplementedTDApproximants(model)
        try:
            with _silenced():
                made = (ls.SimInspiralChooseTDWaveform if in_time else ls.SimInspiralTD)(
                    *masses,
                    *self.spin1,
                    *self.spin2,
                    *orbit,
                    1 / rate,
                    self.f_start,
                    self.f_start,
                    tides,
                    model,
                )
            plus, cross = (series.data.data for series in made)
        except (RuntimeError, AttributeError) as error:  # some return nothing
            why = f"; {approximant} may not take these masses, spins or tides, or may need data files"
            raise ValueError(
                f"LAL cannot make this inspiral ({error}){why * bool(self.approximant)}"
            ) from None
        ramp = np.sin(np.pi / 2 * np.minimum(np.arange(len(plus)) / rate * self.f_start / _RAMP, 1)) ** 2
        cut_short = (
            self.approximant
            and not self.eccentricity
            and len(plus) / rate < self._time_left(self.f_start) / 4
        )
        if cut_short or not (np.isfinite(plus).all() and plus.any()):
            raise ValueError(f"LAL's {approximant} gives no whole signal for these bodies; use another")
        return Waveform(plus * ramp, cross * ramp, rate)
