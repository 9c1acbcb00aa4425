import lal
import numpy as np
import pytest
from support import reference

from xiveto.science.detectors.geometry import Pointing, antenna, light_time, pair_response
from xiveto.science.detectors.sky import angular_tolerance, delay_grid, even_directions

TIMES = 1126259462 + np.linspace(0, 86400, 13)


@pytest.mark.parametrize("detectors", [("H1", "L1"), ("V1", "H1"), ("K1", "G1"), ("H1", "H2")])
def test_response_follows_the_earth_as_in_lal(detectors):
    response = Pointing(112, -72).response(detectors, TIMES)
    delay, ii, jj, ij = reference.geometry(detectors, 112, -72, TIMES)[..., 0]
    np.testing.assert_allclose(response.delay, delay, atol=1e-9)
    np.testing.assert_allclose([response.ii, response.jj, response.ij], [ii, jj, ij], atol=1e-6)


def test_antenna_pattern_with_a_polarisation_angle():
    tensor, angles = lal.cached_detector_by_prefix["V1"].response, np.radians([10, 20, 35])
    expected = [lal.ComputeDetAMResponse(tensor, *angles, lal.GreenwichMeanSiderealTime(t)) for t in TIMES]
    np.testing.assert_allclose(
        np.transpose(Pointing(10, 20, psi=35).antenna("V1", TIMES)[:2]), expected, atol=1e-6
    )


def test_even_directions_give_the_known_sky_average():
    plus, cross, _ = antenna("H1", *even_directions(312))
    assert np.mean(plus**2 + cross**2) == pytest.approx(2 / 5, rel=2e-3)


def test_angular_tolerance_is_the_papers():
    assert np.degrees(angular_tolerance(("H1", "L1"), 500, 0.9)) == pytest.approx(0.8, abs=0.03)


@pytest.mark.parametrize("detectors", [("H1", "L1"), ("L1", "V1")])
def test_every_delay_is_near_one_of_the_whole_sky_grid(detectors):
    tolerance = 3e-4
    grid = np.array([p.response(detectors, TIMES[:2]).delay for p in delay_grid(detectors, tolerance)])
    assert (grid[:, 0] == grid[:, 1]).all()
    sky = pair_response(*(antenna(name, *even_directions(5000)) for name in detectors), None).delay
    assert np.abs(sky[:, None] - grid[:, 0]).min(axis=1).max() <= 1.1 * tolerance
    assert len(grid) <= 4 * np.ceil(light_time(detectors) / tolerance)
