"""Simulated strain: Gaussian noise, with glitches, lines, changes in level and rough noise if wanted."""

from typing import Annotated, Literal

from pydantic import AfterValidator, BeforeValidator, Field, TypeAdapter, ValidationInfo

from xiveto.errors import InputError
from xiveto.io.curves import dips_below_floor, read_asd
from xiveto.io.segments import Segments
from xiveto.io.values import File, PerDetector, as_scale, as_switch, for_detector
from xiveto.science.detectors.strain import Strain
from xiveto.science.simulation.artefacts import Level, Lines
from xiveto.science.simulation.glitches import Glitches
from xiveto.science.simulation.noise import DESIGNS, GaussianStrain, NoiseCurve, design_curve
from xiveto.science.simulation.rough import Artefact, RoughArtefacts
from xiveto.science.support.settings import Number, Seed, Whole
from xiveto.sources.base import DataSource, Inventory, Simulation, content_stamp

_ALIASES = {"initial": "iligo", "advanced": "aligo"}
_Scale = Annotated[Number, Field(ge=0, le=100), BeforeValidator(as_scale)]


def _design_or_file(name: str, info: ValidationInfo) -> str:
    word = name.lower().removesuffix("-ligo").removesuffix("_ligo")
    if (design := _ALIASES.get(word, word)) in DESIGNS:
        return design
    try:
        return TypeAdapter(File).validate_python(name, context=info.context)
    except ValueError:
        raise ValueError(f"{name} is no design curve ({', '.join(DESIGNS)}) and no ASD file") from None


def noise_curve(noise: str) -> NoiseCurve:
    """Return a design curve or the curve in a file."""
    return design_curve(noise) if noise in DESIGNS else read_asd(noise)


def _curve_stamp(path: str) -> str:
    # Version 0.1 cut such curves short at their roll-off, so its stored work must not be found.
    return content_stamp(path) + ("-whole" if dips_below_floor(read_asd(path)) else "")


class Simulated(DataSource):
    """`noise` is a design curve or an ASD file. `rough` scales the rates of a bad day's artefacts."""

    source: Literal["simulated"] = "simulated"
    seed: Seed = 0
    noise: Annotated[dict[str, Annotated[str, AfterValidator(_design_or_file)]], PerDetector] = "iligo"  # type: ignore[assignment]
    glitches: Annotated[Glitches | None, BeforeValidator(as_switch)] = None
    lines: Annotated[Lines | None, BeforeValidator(as_switch)] = None
    level: Annotated[Level | None, BeforeValidator(as_switch)] = None
    rough: Annotated[dict[str, _Scale], PerDetector] = 0  # type: ignore[assignment]
    sample_rate: Annotated[Whole, Field(ge=128, le=65536)] = 4096

    def inventory(self, detector: str, near: Segments | None = None) -> Inventory:
        """Describe a detector's strain."""
        noise = for_detector(self.noise, detector)
        if noise is None:
            raise InputError(f"data.noise: nothing is given for {detector}; add its curve")
        stamp = None if noise in DESIGNS else _curve_stamp(noise)
        rough = for_detector(self.rough, detector) or 0.0
        simulation = Simulation(
            noise, stamp, self.sample_rate, self.seed, self.glitches, self.lines, self.level, rough
        )
        return Inventory(self.window(near), simulation=simulation)


class SimulationReader:
    """Makes the strain that `Simulated.inventory` describes."""

    def __init__(self, simulation: Simulation, detector: str) -> None:
        self._curve, self._seed, self._detector = noise_curve(simulation.noise), simulation.seed, detector
        rough = simulation.rough
        self._noise = GaussianStrain(self._curve, simulation.rate, self._seed, detector, unsteady=rough > 0)
        self._rough = RoughArtefacts(self._seed, detector, rough) if rough else None
        self._glitches, self._lines, self._level = simulation.glitches, simulation.lines, simulation.level

    def read(self, start: float, end: float) -> list[Strain]:
        """Return the strain in a span."""
        strain = self._noise.read(start, end)
        if self._level:
            self._level.apply_to(strain, self._seed, self._detector)
        for artefacts in (self._glitches, self._lines):
            if artefacts:
                artefacts.add_to(strain, self._curve, self._seed, self._detector)
        if self._rough:
            self._rough.add_to(strain, self._curve)
        return [strain]


def rough_strain(
    detector: str,
    start: float,
    end: float,
    *,
    seed: int = 0,
    rough: float = 1,
    noise: str = "aligo",
    sample_rate: int = 4096,
) -> Strain:
    """Return the strain that a run with these keys of `data` reads in a GPS span."""
    simulation = Simulation(noise, None, sample_rate, seed, None, rough=rough)
    return SimulationReader(simulation, detector).read(start, end)[0]


def rough_artefacts(
    detector: str, start: float, end: float, *, seed: int = 0, rough: float = 1
) -> list[Artefact]:
    """Return the artefacts of `rough_strain` that overlap a GPS span, whatever its noise and sample rate."""
    return RoughArtefacts(seed, detector, rough).between(start, end)
