"""The parts that follow a steep signal, each against a closed form or a plain reference."""

import numpy as np
import pytest
from support.making import START

from xiveto.engines.sweeps.imprints import imprints_of
from xiveto.engines.sweeps.kernels.curves import Curves
from xiveto.engines.sweeps.kernels.layers import BLOCK, Layer, band_of, padded_bins
from xiveto.engines.sweeps.kernels.lines import survey_of
from xiveto.engines.sweeps.kernels.pairing import Pairing, in_step
from xiveto.engines.sweeps.kernels.power_law import advanced
from xiveto.engines.sweeps.kernels.response import response_of
from xiveto.engines.sweeps.kernels.taps import FIRST, TAPS, taps_for
from xiveto.engines.sweeps.search import HEAD_START, search
from xiveto.science.detectors.sky import Region
from xiveto.science.paper.grid import Grid
from xiveto.science.simulation.projection import Source
from xiveto.science.simulation.waveforms.generic import Magnetar

pytestmark = pytest.mark.xdist_group("sweeps")
PAIR, WHERE, SECONDS = ("H1", "L1"), Region(200, -25, 0), 2600
GRIDS = [Grid(segment, (60, 124)) for segment in (4.0, 8.0, 16.0)]
STAR = Magnetar(frequency=120, tau=200, braking_index=5, duration=2200)


def frequency(age):
    return 120 * (1 + age / 200) ** -0.25


def noise(seed, side, grid):
    index = np.array(grid.columns_within(START, START + SECONDS))
    index = index[np.abs(grid.centres(index) - START - 1100) > 100]
    shape = len(index), padded_bins(grid) // BLOCK
    pixels = np.empty((len(index), 2, padded_bins(grid)), np.int8)
    empty = Layer(grid.segment, int(grid.bins[0]), index, pixels, np.ones(shape, np.float32))
    return empty.gaussian((seed, side), band_of(GRIDS))


def pairings(seed, snr=0, region=WHERE, sources=(WHERE, WHERE), gains=(1, 1)):
    """Return them longest first. Each detector may hear the star from a place of its own."""
    imprints = [
        imprints_of(
            STAR.generate(), Source(at.ra, at.dec, 1, START + 100), name, GRIDS, np.array([[0, 2**31]])
        )
        for name, at in zip(PAIR, sources, strict=True)
    ]
    layers = [[noise(seed, side, grid) for grid in GRIDS] for side in (0, 1)]
    scale = snr / np.sqrt(sum(np.sum(abs(imprints[n][0].within(layers[n][0])[2]) ** 2) for n in (0, 1)))
    found = []
    for k in reversed(range(len(GRIDS))):
        both = [imprints[n][k].added(layers[n][k], scale * gains[n]) for n in (0, 1)]
        surveys = tuple(survey_of(layer, np.ones(layer.bins, bool)) for layer in both)
        found.append(Pairing(*both, surveys, response_of(PAIR, region), (START, START + SECONDS)))
    return list(in_step(found))


def rows(given, shift=0, least_z=5):
    return search(given, np.array([shift]), least_z=least_z)[0][0]


@pytest.mark.parametrize(("beyond", "rise"), [(0.5, 0), (0.2, -4), (0.8, 7)])
def test_taps_give_the_pixel_of_a_chirp_with_unit_noise(beyond, rise):
    times = np.arange(512) / 512
    window, phase = np.sin(np.pi * times) ** 2, (40 + beyond) * (times - 0.5) + rise * (times - 0.5) ** 2 / 2
    kernels = (window * np.exp(-2j * np.pi * np.outer(40 + FIRST + np.arange(TAPS), times))) / np.linalg.norm(
        window
    )
    mixed = taps_for(np.array(beyond), np.array(rise), range(FIRST, FIRST + TAPS)) @ kernels
    assert np.linalg.norm(mixed) == pytest.approx(1, abs=1e-3)
    assert mixed @ np.exp(2j * np.pi * phase) == pytest.approx(
        window.sum() / np.linalg.norm(window), rel=0.01
    )


@pytest.mark.parametrize("index", [3, 5, 7])
@pytest.mark.parametrize("later", [-60, 150])
def test_a_prediction_is_that_of_a_power_law(index, later):
    power = 1 / (1 - index)

    def state(age):
        return 400 * np.array([1, power / age, power * (power - 1) / age**2]) * (age / 300) ** power

    assert advanced(*state(300), later) == pytest.approx(state(300 + later), rel=2e-3)


def test_gaussian_layers_of_one_seed_show_one_series():
    short, long = (noise(1, 0, grid) for grid in GRIDS[:2])
    shared, rows_short, rows_long = np.intersect1d(short.centres, long.centres, return_indices=True)
    bins = np.arange(8, 240)
    a, b = short.at(rows_short[:, None], bins), long.at(rows_long[:, None], 2 * bins)
    # The overlap of two Hann windows with one centre, of which one is twice as long.
    times = np.linspace(-0.5, 0.5, 1001)
    narrow, wide = np.cos(2 * np.pi * times) ** 2 * (abs(times) < 0.25), np.cos(np.pi * times) ** 2
    overlap = narrow @ wide / np.linalg.norm(narrow) / np.linalg.norm(wide)
    assert len(shared) > 500
    assert np.abs((a * b.conj()).mean(axis=0)) == pytest.approx(overlap, abs=0.15)
    assert np.mean(abs(a) ** 2) == pytest.approx(1, abs=0.02)
    assert np.abs((a * noise(1, 1, GRIDS[0]).at(rows_short[:, None], bins).conj()).mean(axis=0)).max() < 0.2


def test_a_shift_pairs_the_same_times_at_every_resolution():
    longest, *others = pairings(1)
    every = np.arange(len(longest.i.index))
    moved = longest.i.centres[longest.partners(every, 0.3)] - longest.i.centres
    assert np.abs(moved).min() > 0.25 * SECONDS
    for pairing in others:
        same = np.searchsorted(pairing.i.centres, longest.i.centres)
        apart = pairing.i.centres[pairing.partners(same, 0.3)] - longest.i.centres - moved
        # The gap cuts a block on each side of it.
        assert np.count_nonzero(apart) <= 2
        assert np.abs(apart).max() <= 8


def test_the_loudest_curve_bends_with_the_star():
    # Before that, the slope changes more within one curve than any curve's does.
    later = (seed for seed in Curves(pairings(2, 60)[1]).seeds(0, 5) if seed.times[0] > START + 500)
    seed = max(later, key=lambda seed: seed.z)
    assert seed.frequencies == pytest.approx(frequency(seed.times - START - 100), abs=1.5 / 8)
    assert seed.frequencies.mean() - seed.frequencies[1] > 1 / 8


@pytest.mark.parametrize("seed", range(3))
def test_a_steep_star_is_one_row_across_a_gap(seed):
    given = pairings(seed, 26)
    best, *rest = rows(given)
    assert best["snr"] > 9
    assert all(row["snr"] < 7.5 for row in rest)
    assert (best["start"] - START, best["end"] - START) == pytest.approx((100, 2300), abs=300)
    ages = np.linspace(max(best["start"] - START - 100, 0), 1900)
    assert np.interp(START + 100 + ages, best["times"], best["frequencies"]) == pytest.approx(
        frequency(ages), abs=0.4
    )
    # Straight pieces alone have far lower odds.
    assert best["snr"] ** 2 / 2 - rows(given, least_z=None)["snr"].max(initial=0) ** 2 / 2 > HEAD_START + 10
    assert rows(given, 0.4)["snr"].max(initial=0) < 7.5


def test_one_detector_alone_makes_no_loud_row():
    found = rows(pairings(4, 80, gains=(1, 0)))
    assert found["snr"].max(initial=0) < 7.5
    assert rows(pairings(4, 80))["snr"].max() > 15


def test_a_wide_region_keeps_the_cross_power_of_one_place():
    def odds(region, sources=(WHERE, WHERE)):
        return rows(pairings(5, 50, region, sources))["snr"][0] ** 2 / 2

    point, cone, sky = (odds(region) for region in (WHERE, Region(205, -20, 15), Region()))
    assert min(cone, sky) > 0.8 * point
    # The same power in each detector, with delays that no place in the cone has.
    assert odds(Region(205, -20, 15), (WHERE, Region(20, 25, 0))) < 0.7 * cone
