"""The parts of the config that inject signals."""

import math
from collections.abc import Callable
from typing import Annotated, Any, Literal, Self

from pydantic import (
    BeforeValidator,
    Field,
    TypeAdapter,
    ValidationError,
    ValidationInfo,
    WrapValidator,
    model_validator,
)

from xiveto.io.values import Declination, File, Name, OneOrMore, RightAscension, Sorted, Time, folders_of
from xiveto.io.waveform import Tabulated
from xiveto.science.simulation.waveforms import PRESETS, AnyModel
from xiveto.science.simulation.waveforms.modules import find_module
from xiveto.science.support.settings import (
    BadKeyError,
    Count,
    Fraction,
    NotNegative,
    Number,
    Positive,
    Seed,
    Settings,
)

MAX_SCAN = 64
_P_VALUE = 1e-3
# The defaults of a study that finds its own distances, and of one that is made for every trigger.
_FOR_OWN_RANGE = {"directions": 200, "realisations": 1}
FOR_TRIGGERS = _FOR_OWN_RANGE | {"noise": "timeshift", "p_value": 0.01}
Probability = Annotated[Positive, Field(lt=1)]
Inclination = Annotated[NotNegative, Field(le=180)]


def _expand(value: Any, info: ValidationInfo) -> Any:
    """Let a name stand for a model with its defaults, and a path for a file."""
    if isinstance(value, str):
        value = {"path": value} if "." in value else {"model": value}
    if not isinstance(value, dict):
        return value
    if str(value.get("model")).lower() == "function" and "path" not in value:
        return value | {
            "model": "function",
            "path": find_module(str(value.get("name")).partition(":")[0], folders_of(info)),
        }
    if "path" in value:
        try:
            path = TypeAdapter(File).validate_python(value["path"], context=info.context)
        except ValueError:
            raise BadKeyError("path", f"there is no file {value['path']}") from None
        return {"model": "file"} | value | {"path": path}
    model = str(value.get("model", "")).lower().replace("_", "-")
    preset = PRESETS.get(model, {"model": model} if model else {})
    return preset | {key: item for key, item in value.items() if key != "model"}


WaveformModel = Annotated[AnyModel | Tabulated, Field(discriminator="model"), BeforeValidator(_expand)]


def _random(value: Any) -> Any:
    return None if value == "random" else value


def _as_rates(value: Any, check: Callable[[Any], Any]) -> Any:
    """Validate one rate or a list, with one message for both."""
    try:
        return check(value)
    except ValidationError:
        raise ValueError(f"should be a rate in Hz above 0, or a list of such, not {value}") from None


_Rates = Annotated[tuple[Positive, ...], Field(min_length=1, max_length=16)]


class Injection(Settings):
    """A signal in the searched data; it starts at the geocentre at `time`."""

    waveform: WaveformModel
    ra: RightAscension
    dec: Declination
    distance: Positive
    time: Time
    inclination: Inclination = 0
    psi: Number = 0


class _Study(Settings):
    waveform: WaveformModel
    map: Name | None = None
    direction: Name | None = None
    noise: Literal["gaussian", "timeshift"] = "gaussian"
    time: Time | None = None
    seed: Seed = 0


class Safety(_Study):
    """Injections at `distances` in Mpc, from evenly spread `directions` or from within a named `direction`.

    Without distances, the study finds its own. An angle given as "random" is stored as None.
    A source in `every` so many seconds of livetime stands in place of a number of `directions`.
    """

    distances: Annotated[tuple[Positive, ...], Field(min_length=1), OneOrMore, Sorted] | None = None
    directions: Annotated[Count, Field(le=10**6)] = 312
    realisations: Annotated[Count, Field(le=10_000)] = 20
    inclination: Annotated[Inclination | None, BeforeValidator(_random)] = 0
    psi: Annotated[Number | None, BeforeValidator(_random)] = 0
    p_value: Probability = _P_VALUE
    far: Annotated[Positive | _Rates | None, WrapValidator(_as_rates)] = None
    every: Annotated[Number, Field(ge=1)] | None = None

    @model_validator(mode="before")
    @classmethod
    def _fewer_at_each_distance(cls, given: Any) -> Any:
        return _FOR_OWN_RANGE | given if isinstance(given, dict) and given.get("distances") is None else given

    @model_validator(mode="after")
    def _one_threshold(self) -> Self:
        if self.far and self.p_value != _P_VALUE:
            raise BadKeyError("far", "stands in place of p_value; remove one of them")
        return self

    @property
    def rates(self) -> list[float]:
        """Its false-alarm rates, least first. The least sets the threshold of its efficiency."""
        return sorted(set(self.far)) if isinstance(self.far, tuple) else [self.far] if self.far else []

    def p_for(self, maps: int, seconds: float) -> float:
        """Return the p of the threshold, in a background of so many maps and seconds."""
        return -math.expm1(-self.rates[0] * seconds / max(maps, 1)) if self.far else self.p_value

    @property
    def threshold(self) -> str:
        """The threshold, in words."""
        return f"a rate of {self.rates[0]:g} Hz" if self.far else f"p = {self.p_value:g}"


class Reconstruction(_Study):
    """One signal with a glitch in the first detector, `glitch_time` seconds after its start."""

    distance: Positive
    glitch_time: NotNegative
    glitch_snr: Positive = 100


class Tuning(Settings):
    """A scan of a `flag`'s settings, on the map and injections of a `safety` study."""

    flag: Name
    safety: Name
    scan: Annotated[
        dict[str, Annotated[tuple[Any, ...], Field(min_length=1), OneOrMore]], Field(min_length=1)
    ]
    clustering: Name | None = None
    max_loss: Fraction = 0.01
    loss_of: Literal["columns", "signals"] = "columns"
    max_dead_time: Fraction = 0.01

    @model_validator(mode="after")
    def _fits(self) -> Self:
        if math.prod(map(len, self.scan.values())) > MAX_SCAN:
            raise BadKeyError("scan", f"more than {MAX_SCAN} combinations; scan fewer values")
        return self


class FalseGlitches(Settings):
    """Days of fresh Gaussian noise on which each flag's false glitch rate is measured."""

    days: Annotated[NotNegative, Field(le=10_000)] = 0.5
