"""A waveform from a user's own Python function."""

import importlib
import inspect
from collections.abc import Callable
from pathlib import Path
from typing import Annotated, Any, Literal

import numpy as np
from pydantic import AfterValidator

from xiveto.science.simulation.waveforms.base import Model, Orientable, Waveform
from xiveto.science.simulation.waveforms.modules import OwnModule
from xiveto.science.simulation.waveforms.samples import Samples, real_series
from xiveto.science.support.settings import Positive

_RETURNS = "(hp, hc, sample rate), (times, hp, hc), or two time series of gwpy, PyCBC or LAL"


def _module_and_function(name: str) -> str:
    module, _, function = name.partition(":")
    if module.endswith(".py") or not all(part.isidentifier() for part in (*module.split("."), function)):
        raise ValueError(f'{name} should be like "mywave:chirp", for the function chirp in mywave.py')
    return name


class Function(Model):
    """The function `name`, as module:function, which gives a source at `distance` Mpc.

    It is called with the `parameters`, and with `inclination` and `sample_rate` if it takes those.
    `path` is the module's file, unless that is installed.
    """

    model: Literal["function"] = "function"
    name: Annotated[str, AfterValidator(_module_and_function)]
    path: str | None = None
    parameters: dict[str, Any] = {}  # noqa: RUF012 - pydantic copies defaults
    sample_rate: Positive | None = None
    distance: Positive = 1

    def __hash__(self) -> int:
        """Hash it without its mapping of parameters."""
        return hash((self.name, self.path))

    @property
    def _module(self) -> OwnModule:
        return OwnModule.at(self.name.partition(":")[0], self.path)

    def files(self) -> list[str]:
        """Return its source files."""
        return self._module.files()

    def _function(self) -> Callable[..., Any]:
        own, name = self._module, self.name.partition(":")[2]
        with own.running():
            module = importlib.import_module(own.name)
        if Path(getattr(module, "__file__", None) or "").resolve() != own.file.resolve():
            raise ValueError(f"another module is named {own.name} too; rename {own.file}")
        function: Callable[..., Any] | None = getattr(module, name, None)
        if callable(function):
            return function
        raise ValueError(f"{own.file} has no function {name}")

    def _generate(self) -> Waveform:
        function = self._function()
        takes = inspect.signature(function).parameters
        if "inclination" in self.parameters:
            raise ValueError("the inclination is that of the study or injection; remove it from parameters")

        def samples(inclination: float) -> Samples:
            offered = {"inclination": inclination, "sample_rate": self.sample_rate}
            keys = {key: value for key, value in offered.items() if key in takes and value is not None}
            with self._module.running():
                returned = function(**keys | self.parameters)
            return _samples(returned)

        # An axisymmetric source sends nothing along its axis.
        usual, seen = 0.0, samples(0.0)
        if "inclination" in takes and not (seen.plus.any() or seen.cross.any()):
            usual, seen = 90.0, samples(90.0)
        waveform = seen.waveform(self.distance, self.sample_rate)
        seen.check_strain(self.distance)
        if "inclination" not in takes:
            return waveform
        return Orientable.of(
            waveform,
            lambda angle: (
                waveform if angle == usual else samples(angle).waveform(self.distance, self.sample_rate)
            ),
        )


def _samples(returned: Any) -> Samples:
    parts = (
        list(returned) if isinstance(returned, tuple | list | np.ndarray) and len(returned) in (2, 3) else []
    )
    if len(parts) == 3 and np.ndim(parts[2]):
        return Samples(real_series("hp", parts[1]), real_series("hc", parts[2]), _in_unit(parts[0], "s"))
    if not parts:
        raise ValueError(f"the function should return {_RETURNS}")
    plus, cross = (part.data.data if hasattr(part, "deltaT") else part for part in parts[:2])
    steps = (getattr(parts[0], name) for name in ("deltaT", "delta_t", "dt") if hasattr(parts[0], name))
    rates = [
        *(_in_unit(rate, "Hz")[0] for rate in parts[2:]),
        *(1 / _in_unit(step, "s")[0] for step in steps),
        None,
    ]
    return Samples(real_series("hp", plus), real_series("hc", cross), rate=rates[0])


def _in_unit(value: Any, unit: str) -> Any:
    return real_series("the time", value.to_value(unit) if hasattr(value, "to_value") else value)
