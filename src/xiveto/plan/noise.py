"""Does a simulated noise curve cover the bands? Beyond its ends it is only held flat."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from xiveto.config import Config
from xiveto.errors import InputError
from xiveto.plan.coverage import Coverage
from xiveto.sources.simulated import noise_curve


@dataclass(frozen=True)
class _Miss:
    """`meant` if the curve is a design, or lacks only the top of its file's seismic wall."""

    text: str
    meant: bool


def _misses(config: Config, coverage: Coverage) -> Iterator[_Miss]:
    simulations = (inventory.simulation for inventory in coverage.inventories.values())
    for noise in sorted({simulation.noise for simulation in simulations if simulation}):
        curve = noise_curve(noise)
        first, last = curve.frequencies[[0, -1]]
        for name, settings in config.maps.items():
            grid = settings.notched_grid()
            # Half a bin of slack: a measured curve's ends need not fall on this map's bins.
            low, high = grid.frequencies[grid.usable][[0, -1]] + np.array([0.5, -0.5]) / grid.segment
            if low < first or high > last:
                meant = curve.lowest is None or bool(curve.lowest <= low and high <= last)
                yield _Miss(
                    f"data.noise: {noise} covers {first if meant else curve.lowest:g}–{last:g} Hz, but the "
                    f"band of maps.{name} is {grid.band[0]:g}–{grid.band[1]:g} Hz",
                    meant,
                )


def refuse_short_curves(config: Config, coverage: Coverage) -> None:
    """Refuse a curve from which noise in a band would be made up."""
    for miss in _misses(config, coverage):
        if not miss.meant:
            raise InputError(f"{miss.text}; give a wider curve or narrow the band")


def curve_notes(config: Config, coverage: Coverage) -> Iterator[str]:
    """Yield where a curve is held flat within a band."""
    for miss in _misses(config, coverage):
        yield f"{miss.text}; beyond its ends the curve is held flat."
