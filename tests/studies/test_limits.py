import numpy as np
import pytest
from scipy import stats
from support.making import DETECTORS, START

from xiveto.conditioning.layout import TrackGrid
from xiveto.conditioning.whitening import Noise
from xiveto.events.limits import Efficiency, rate_limit, without_chance
from xiveto.events.ranging import COUNT, distances_for, network_snrs
from xiveto.pipeline.whitened.injection import Injected
from xiveto.science.paper.grid import Grid
from xiveto.science.paper.spectra import UNIT
from xiveto.science.simulation.noise import design_curve
from xiveto.science.simulation.projection import Source
from xiveto.science.simulation.waveforms.adi import Adi

SPREAD = 0.3
HORIZONS = 100 * np.exp(SPREAD * stats.norm.ppf((np.arange(2000) + 0.5) / 2000))
DISTANCES = np.geomspace(10, 640, 7)


@pytest.mark.parametrize("power", [1, 2])
def test_distances_and_volume_follow_from_coarse_steps(power):
    efficiency = Efficiency.of(DISTANCES, 8 * (HORIZONS / DISTANCES[:, None]) ** power, 8)
    assert efficiency.reach(0.5) == pytest.approx(100, rel=2e-3)
    assert efficiency.reach(0.9) == pytest.approx(100 * np.exp(-1.2816 * SPREAD), rel=2e-3)
    assert efficiency.volume() == pytest.approx(4 * np.pi / 3 * 1e6 * np.exp(4.5 * SPREAD**2), rel=5e-3)


def test_signals_that_vanish_between_two_distances_never_overstate_the_limit():
    snr = 8 * HORIZONS / DISTANCES[:, None]
    assert (
        0.75 < Efficiency.of(DISTANCES, snr * (snr > 7), 8).reach(0.9) / (100 * np.exp(-1.2816 * SPREAD)) < 1
    )


def test_noise_on_a_signals_track_adds_no_volume():
    snr = 8 * HORIZONS / DISTANCES[:, None]
    noisy = np.where(np.arange(2000) % 20, snr, np.maximum(snr, 9))
    plain = Efficiency.of(DISTANCES, snr, 8).volume()
    assert Efficiency.of(DISTANCES, noisy, 8).volume() > 5 * plain
    counted = without_chance(noisy, np.where(np.arange(2000) % 20, 0, 9))
    # One in twenty must now be louder than that noise.
    assert 0.95 * plain < Efficiency.of(DISTANCES, counted, 8).volume() < plain


def test_at_the_rate_limit_one_search_in_ten_sees_nothing():
    assert stats.poisson.pmf(0, rate_limit(5e4, 86400) * 5e4 / 365.25) == pytest.approx(0.1)


def test_the_snrs_that_set_a_range_are_those_of_whitened_signals():
    grid, wave = TrackGrid.of(Grid(1, (60, 300)), (1.0,)), Adi(epsilon=0.3).generate()
    frequencies = grid.whitening.frequencies
    asd = design_curve("aligo")(frequencies)
    sources = [Source(70 * n, 25 * n - 50, 1, START + 1000 * n, 40 * n, 33 * n) for n in range(5)]
    noises = [Noise(grid.whitening, asd / UNIT)] * 2
    snrs = network_snrs(wave, sources, DETECTORS, frequencies, [asd, asd])
    assert snrs == pytest.approx([Injected(wave, s, DETECTORS, noises, grid).snr for s in sources], rel=0.01)
    distances = distances_for(snrs, 30)
    assert len(set(distances)) == COUNT
    assert (snrs.max() / distances[-1], snrs.min() / distances[0] > 1000) == (
        pytest.approx(5, rel=0.01),
        True,
    )
