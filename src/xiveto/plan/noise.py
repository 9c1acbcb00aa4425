"""Does a simulated noise curve cover the bands? Beyond its ends it is only held flat."""

from collections.abc import Iterator

import numpy as np

from xiveto.config import Config
from xiveto.errors import InputError
from xiveto.pipeline.scopes import Coverage
from xiveto.sources.simulated import noise_curve


def check_curves(config: Config, coverage: Coverage) -> Iterator[str]:
    """Refuse a curve from which noise in a band would be made up; yield where one is held flat by design."""
    simulations = (inventory.simulation for inventory in coverage.inventories.values())
    for noise in sorted({simulation.noise for simulation in simulations if simulation}):
        curve = noise_curve(noise)
        first, last = curve.frequencies[[0, -1]]
        for name, settings in config.maps.items():
            grid = settings.grid().whitening
            # Half a bin of slack: a measured curve's ends need not fall on this map's bins.
            low, high = grid.frequencies[grid.usable][[0, -1]] + np.array([0.5, -0.5]) / grid.segment
            if low < first or high > last:
                # A design curve is meant to end, and so is one that lacks only the top of its seismic wall.
                meant = curve.lowest is None or (curve.lowest <= low and high <= last)
                miss = (
                    f"data.noise: {noise} covers {first if meant else curve.lowest:g}–{last:g} Hz, but the "
                    f"band of maps.{name} is {grid.band[0]:g}–{grid.band[1]:g} Hz"
                )
                if not meant:
                    raise InputError(f"{miss}; give a wider curve or narrow the band")
                yield f"{miss}; beyond its ends the curve is held flat."
