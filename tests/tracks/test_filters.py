"""The sums along a track, against the matched filter in the time domain and against each other."""

import lal
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats
from support.whitened import GRID, RATE, T0, white

from xiveto.conditioning.sky import sky_of
from xiveto.engines.tracks.kernels import phase
from xiveto.engines.tracks.kernels.chirplets import COLUMNS, loud_chirplets
from xiveto.engines.tracks.kernels.pieces import UNMASKED, amplitude
from xiveto.engines.tracks.kernels.stack import stack_of
from xiveto.science.detectors.sky import Region
from xiveto.science.detectors.strain import Strain
from xiveto.science.paper.lags import scattered

pytestmark = pytest.mark.xdist_group("tracks")


@given(
    layer=st.integers(2, 6),
    frequency=st.floats(150, 300),
    sweep=st.floats(-2, 2),
    bend=st.floats(-0.3, 0.3),
    angle=st.floats(-3, 3),
    delay=st.floats(-0.01, 0.01),
)
def test_a_piece_is_the_matched_filter(layer, frequency, sweep, bend, angle, delay):
    segment = GRID.resolutions[layer]
    length, shape = 4 * segment, (frequency, sweep / segment**2, bend / segment**3)
    time = T0 + 24 + segment / 4
    u = np.arange(48 * RATE) / RATE + (T0 - time) - delay
    turns = u * (shape[0] + u * (shape[1] / 2 + u * shape[2] / 6))
    size = 3 / np.sqrt(length * RATE / 4)  # a complex amplitude of 3 over the piece, in unit noise
    samples = size * np.cos(2 * np.pi * turns + angle) * (np.abs(u) < length)
    stack = stack_of(Strain(T0, RATE, samples), GRID.layers[layer : layer + 1])
    found = amplitude(stack.pixels, stack.layers[0], time, length, shape, delay, UNMASKED, 0)
    assert abs(found) == pytest.approx(3, rel=0.07)
    assert np.angle(found * np.exp(-1j * angle)) == pytest.approx(0, abs=0.15)


@pytest.fixture(scope="module")
def noise():
    return stack_of(white(256, "filters"), GRID.layers[2:6])


def test_a_piece_of_noise_has_unit_variance_whatever_its_shape(noise):
    rng = np.random.default_rng(1)
    for layer in noise.layers:
        segment = layer["segment"]
        shapes = rng.uniform([80, -2 / segment**2, 0], [400, 2 / segment**2, 0], (3000, 3))
        powers = [
            abs(amplitude(noise.pixels, layer, T0 + time, 4 * segment, tuple(shape), 0.0, UNMASKED, 0)) ** 2
            for time, shape in zip(rng.uniform(20, 236, len(shapes)), shapes, strict=True)
        ]
        assert stats.kstest(powers, "expon").pvalue > 0.001


def test_the_scan_for_chirplets_agrees_with_single_pieces(noise):
    chirplets = loud_chirplets(noise, np.array([9.0]))
    assert len(chirplets) > 2000
    assert (np.diff(chirplets["time"]) >= 0).all()
    again = []
    for one in chirplets[::5]:
        layer, shape = noise.layers[one["layer"]], (one["frequency"], float(one["slope"]), 0.0)
        length = COLUMNS * layer["segment"] / 2
        again.append(abs(amplitude(noise.pixels, layer, one["time"], length, shape, 0.0, UNMASKED, 0)) ** 2)
    # They differ only where a frequency is half way between two bins, or at the edge of the band.
    assert np.median(np.abs(again / chirplets["power"][::5] - 1)) < 0.01
    assert np.mean(chirplets["power"] - 9) == pytest.approx(1, abs=0.1)


def test_a_masked_column_counts_nowhere(noise):
    layer = noise.layers[2]
    time, shape, mask = layer["centre"] + 50.75, (200.1, 0.3, 0.0), np.zeros(layer["columns"], bool)
    mask[102:] = True
    half = amplitude(noise.pixels, layer, time, 4.0, shape, 0.0, mask, 0)
    alone = amplitude(noise.pixels, layer, time - 1, 2.0, (199.8, 0.3, 0.0), 0.0, UNMASKED, 0)
    assert abs(half) == pytest.approx(abs(alone), rel=0.01)


@pytest.mark.parametrize("step", [1.5, -1.5])
def test_the_filter_predicts_as_the_textbook_does(step):
    rng, prior = np.random.default_rng(2), phase.Prior(*[0.0] * 9)
    root = rng.standard_normal((6, 6))
    state = np.vstack([root @ root.T, [0.3, 100, 2, 0.1, 0.5, 0.004]])
    move = np.eye(6)
    move[0, 1:4] = 2 * np.pi * np.array([step, step**2 / 2, step**3 / 6])
    move[1, 2:4], move[2, 3] = (step, step**2 / 2), step
    move[4, 5] = -2 * np.pi * (2 * step + 0.1 * step**2 / 2)
    expected = np.vstack([move @ state[:6] @ move.T, move @ state[6]])
    phase.predict(state, step, 1.0, prior)
    np.testing.assert_allclose(state, expected, rtol=1e-9, atol=2e-3)


def test_the_filter_stays_on_a_steady_line_for_thousands_of_pieces():
    state, covariances = np.zeros((7, 6)), np.zeros(6)
    state[phase.MEAN, phase.FREQUENCY] = 180
    phase.forget(state, 0.5, 0.01, phase.SMOOTH)
    for _ in range(2000):
        phase.predict(state, 0.5, 0.5, phase.SMOOTH)
        phase.update_phases(state, 0.5, 30 + 0j, 30 + 0j, covariances)
    assert state[phase.MEAN, phase.FREQUENCY] == pytest.approx(180, abs=0.05)
    assert np.linalg.eigvalsh(state[:6]).min() > -1e-12


@pytest.mark.parametrize("detectors", [("H1", "L1"), ("L1", "V1")])
def test_the_sources_of_a_cone_are_lals(detectors):
    sky = sky_of(detectors, Region(200, -40, 15, 50, 25), T0, T0 + 1)
    time = sky.start + 128
    sites, plus, cross = [lal.cached_detector_by_prefix[name] for name in detectors], 0.70659, 0.64279
    for source in sky.sources[0, ::200]:
        ra, dec = np.radians([source["ra"], source["dec"]])
        assert np.sin(dec) * np.sin(-0.6981) + np.cos(dec) * np.cos(-0.6981) * np.cos(ra - 3.4907) > 0.9659
        delays = [
            lal.ArrivalTimeDiff(sites[1].location, sites[0].location, ra, dec, time + t) for t in (0, 10)
        ]
        assert (source["delay"], source["drift"]) == pytest.approx(
            (delays[0], (delays[1] - delays[0]) / 10), abs=2e-9
        )
        sidereal = lal.GreenwichMeanSiderealTime(time)
        (p_i, c_i), (p_j, c_j) = (
            lal.ComputeDetAMResponse(s.response, ra, dec, np.radians(25), sidereal) for s in sites
        )
        ratio = (plus * p_j - 1j * cross * c_j) / (plus * p_i - 1j * cross * c_i)
        assert source["gain"] * np.exp(1j * source["phase"]) == pytest.approx(ratio, rel=1e-3)


@given(st.integers(0, 3000))
def test_scattered_shifts_are_all_used_and_the_long_ones_first(count):
    shifts = range(72, 72 + 2 * count, 2)
    order = scattered(shifts)
    assert sorted(order) == list(shifts)
    assert (np.abs(order[: count // 2] - (72 + count)) <= count / 2 + 2).all()
