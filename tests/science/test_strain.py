"""What can be strain."""

import numpy as np
import pytest

from xiveto.science.detectors.strain import could_be_strain
from xiveto.science.simulation.noise import DESIGNS, design_curve


@pytest.mark.parametrize("design", DESIGNS)
@pytest.mark.parametrize("band", [(10, 30), (100, 250), (1000, 4000)])
def test_design_curves_could_be_strain_unless_rescaled(design, band):
    asd = design_curve(design)(np.arange(*band, dtype=float))
    assert could_be_strain(asd)
    assert not could_be_strain(asd * 5.9e20)
    assert not could_be_strain(asd / 5.9e20)


def test_an_asd_without_data_is_not_blamed_on_its_units():
    assert could_be_strain(np.array([0, np.nan]))
