"""A cone's pointings, against delays and antenna patterns from LAL."""

import lal
import numpy as np
import pytest
from scipy.spatial.transform import Rotation
from support import reference
from support.skymaps import write_skymap

from xiveto.science.detectors.geometry import EARTH_RATE, Pointing, sidereal_time
from xiveto.science.simulation.seeds import stream
from xiveto.sections.directions import Direction

HL, HV, LV = ("H1", "L1"), ("H1", "V1"), ("L1", "V1")
GPS = 1126259462


def cone(radius, **keys):
    return Direction(**{"ra": 120, "dec": 35, "radius": radius} | keys)


def sources_in(direction, count):
    """Return ra and dec in radians, and times in three days; a third of the sources are on the edge."""
    rng, edge = stream("sources in a cone"), np.cos(np.radians(direction.radius))
    if direction.skymap:
        ra, dec = np.radians(direction.region.directions(count))
        return ra, dec, GPS + 3 * 86400 * rng.random(count)
    height = np.where(np.arange(count) % 3, rng.uniform(edge, 1, count), edge)
    across = np.sqrt(1 - height**2) * np.exp(2j * np.pi * rng.random(count))
    turn = Rotation.from_euler("yz", [90 - direction.dec, direction.ra], degrees=True)
    x, y, z = turn.apply(np.column_stack([across.real, across.imag, height])).T
    return np.arctan2(y, x), np.arcsin(z), GPS + 3 * 86400 * rng.random(count)


def from_lal(detectors, direction, ra, dec, time):
    """Return τ and ε_IJ for the direction's filter."""
    i, j = (lal.cached_detector_by_prefix[name] for name in detectors)
    angles = ra, dec, np.radians(direction.psi), lal.GreenwichMeanSiderealTime(time)
    f_i, f_j = (np.array(lal.ComputeDetAMResponse(site.response, *angles)) for site in (i, j))
    delay = lal.ArrivalTimeDiff(j.location, i.location, ra, dec, time)
    if direction.inclination is None:
        return delay, f_i @ f_j / 2
    cosine = np.cos(np.radians(direction.inclination))
    wave = np.array([(1 + cosine**2) / 2, -1j * cosine])
    return delay, np.conj(f_i @ wave) * (f_j @ wave) / np.vdot(wave, wave)


def shares_kept(detectors, direction, top):
    """Return, by source, the least share over the band that its best pointing keeps, and |ε_IJ|."""
    ra, dec, times = sources_in(direction, 900)
    delay, ij = np.transpose(
        [from_lal(detectors, direction, *one) for one in zip(ra, dec, times, strict=True)]
    )
    frequencies, kept = np.linspace(0, top, 30)[:, None], -1
    for pointing in direction.pointings(detectors, top):
        response = pointing.response(detectors, times)
        error = np.angle(ij / response.ij) - 2 * np.pi * frequencies * (delay.real - response.delay)
        kept = np.maximum(kept, np.cos(error).min(axis=0))
    return kept, np.abs(ij)


@pytest.mark.parametrize(
    ("detectors", "direction", "top"),
    [
        (HL, cone(10), 250),
        (HL, cone(10), 2000),
        (HL, cone(1, dec=-88, tolerance=0.99), 480),
        (HV, cone(10), 250),
        (HV, cone(180), 250),
        (LV, cone(60, ra=359, dec=-20), 250),
        (HV, cone(10, inclination=0), 250),
        (LV, cone(4, inclination=130, psi=25), 480),
    ],
)
def test_some_pointing_keeps_the_tolerance_for_any_source_at_any_time(detectors, direction, top):
    kept, heard = shares_kept(detectors, direction, top)
    # At a null of the pair, the phase takes every value in a patch too small for any sample.
    assert kept[heard > 0.005].min() >= direction.tolerance - 0.002
    assert np.mean(kept >= direction.tolerance) > 0.99


def test_a_cone_that_is_short_of_pointings_gives_up_the_phases_least_heard():
    direction = cone(10, inclination=0)
    assert len(direction.pointings(HL, 250)) == len(Direction(sky="all").pointings(HL, 250)) // 3
    kept, heard = shares_kept(HL, direction, 250)
    assert heard[kept < 0.898].max(initial=0) < 0.1 * heard.max()


@pytest.mark.parametrize(
    ("detectors", "top", "inclination"),
    [(HL, 42, 0), (HL, 60, None), (HL, 250, None), (HV, 30, 60), (LV, 10, None), (("H1", "H2"), 2000, 0)],
)
def test_a_cone_takes_no_more_than_the_sky_and_ten_degrees_a_third(detectors, top, inclination):
    whole = len(Direction(sky="all").pointings(detectors, top))
    small, wide = (len(cone(r, inclination=inclination).pointings(detectors, top)) for r in (10, 170))
    assert 1 <= small <= max(1, whole / 3)
    assert small <= wide <= whole


def test_a_cone_that_its_centre_covers_is_that_point():
    assert cone(1.6, inclination=20, psi=5).pointings(HL, 250) == [Pointing(120, 35, 20, 5)]


@pytest.mark.parametrize("direction", [cone(10), cone(10, inclination=0)])
def test_a_pointing_stands_for_a_direction_in_the_cone_with_its_delay(direction):
    for pointing in direction.pointings(HV, 250):
        for time in GPS + np.arange(0, 86400, 17000.0):
            ra, dec = pointing.position(time)
            a, b, centre = np.radians([ra - 120, dec, 35])
            assert np.sin(b) * np.sin(centre) + np.cos(b) * np.cos(centre) * np.cos(a) > np.cos(
                np.radians(10)
            )
            delay = reference.geometry(HV, ra, dec, [time])[0].item()
            # The pointings are 570 µs apart.
            assert pointing.response(HV, np.array([time])).delay[0] == pytest.approx(delay, abs=1e-5)


def test_a_source_keeps_its_pointing_for_minutes_even_as_the_sidereal_day_ends():
    direction = cone(10)
    ra, dec, times = sources_in(direction, 200)
    midnights = times - sidereal_time(times) / EARTH_RATE
    for middles in (times, midnights):
        kept = -1
        ends = np.array([middles - 150, middles + 150])
        seen = [[from_lal(HV, direction, *one) for one in zip(ra, dec, end, strict=True)] for end in ends]
        delay, ij = np.reshape(seen, (-1, 2)).real.T
        for pointing in direction.pointings(HV, 250):
            response = pointing.response(HV, ends.ravel())
            error = np.angle(ij / response.ij) - 2 * np.pi * 250 * (delay - response.delay)
            share = np.where(np.abs(delay - response.delay) < 5e-4, np.cos(error), 0)
            kept = np.maximum(kept, share.reshape(2, -1).min(axis=0))
        same_sign = np.prod(ij.reshape(2, -1), axis=0) > 0
        assert kept[same_sign].min() > 0.8


def test_a_map_with_a_small_far_lobe_is_covered():
    direction = Direction(skymap=write_skymap("map.fits", [(40, 20, 4, 0.8), (250, -50, 2, 0.2)]))
    kept, heard = shares_kept(HL, direction, 250)
    assert kept[heard > 0.1].min() > 0.88
    assert len(direction.pointings(HL, 250)) <= len(Direction(sky="all").pointings(HL, 250))
