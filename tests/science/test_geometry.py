import lal
import numpy as np
import pytest
from support import reference

from xiveto.science.detectors.geometry import Pointing, antenna, light_time, pair_response
from xiveto.science.detectors.sky import angular_tolerance, cone_grid, delay_grid, even_directions
from xiveto.science.simulation.seeds import stream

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


@pytest.mark.parametrize(("ra", "dec", "radius"), [(120, 35, 5), (359, -88, 12), (0, 0, 1), (10, 10, 2)])
def test_a_cone_is_covered(ra, dec, radius):
    def vectors(longitude, latitude):
        a, b = np.radians(longitude), np.radians(latitude)
        return np.array([np.cos(b) * np.cos(a), np.cos(b) * np.sin(a), np.sin(b)]).T

    tolerance, centre = np.radians(1.6), vectors(ra, dec)
    tried = centre + np.radians(radius) * stream(4).standard_normal((20_000, 3))
    tried /= np.linalg.norm(tried, axis=1, keepdims=True)
    tried = tried[tried @ centre >= np.cos(np.radians(radius))]
    grid = vectors(*np.transpose(cone_grid(ra, dec, radius, tolerance)))
    assert np.arccos((tried @ grid.T).max(axis=1)).max() <= 1.001 * tolerance
    assert len(grid) <= 3 * (np.radians(radius) / tolerance) ** 2 + 3


@pytest.mark.parametrize("detectors", [("H1", "L1"), ("L1", "V1")])
def test_every_delay_is_near_one_of_the_whole_sky_grid(detectors):
    tolerance = 3e-4
    grid = np.array([p.response(detectors, TIMES[:2]).delay for p in delay_grid(detectors, tolerance)])
    assert (grid[:, 0] == grid[:, 1]).all()
    sky = pair_response(*(antenna(name, *even_directions(5000)) for name in detectors), None).delay
    assert np.abs(sky[:, None] - grid[:, 0]).min(axis=1).max() <= 1.1 * tolerance
    assert len(grid) <= 4 * np.ceil(light_time(detectors) / tolerance)
