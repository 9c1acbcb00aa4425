"""Signals that wander, have harmonics or fill a wide band, and the noise that their searches must pass by."""

import numpy as np
import pytest
from support.whitened import FLAT, GRID, RARE, RATE, SOURCE, search, sweep, white, with_signal

from xiveto.conditioning.overlaps import Overlap
from xiveto.conditioning.recording import Recording
from xiveto.engines.tracks.kernels.extension import NODE, Data
from xiveto.engines.tracks.kernels.harmonics import harmonic_gain
from xiveto.engines.tracks.kernels.levelling import levelled
from xiveto.engines.tracks.kernels.phase import SMOOTH
from xiveto.engines.tracks.kernels.seeds import Expectation
from xiveto.engines.tracks.kernels.stack import stack_of
from xiveto.engines.tracks.kernels.thresholds import OPEN
from xiveto.science.simulation.waveforms.base import circular
from xiveto.science.simulation.waveforms.generic import WhiteNoise

pytestmark = pytest.mark.xdist_group("tracks")


def data_of(strains, offset=0.0):
    i, j = (
        stack_of(levelled(Recording.of([s], FLAT, GRID, (s.start, s.end)).white, FLAT.left_out), GRID.layers)
        for s in strains
    )
    overlap = Overlap(float(strains[0].start), float(strains[0].end), offset)
    return Data(i, j, overlap, Expectation.of(np.full(481, 0.5), OPEN), SMOOTH)


def nodes_along(frequency, slope):
    nodes = np.zeros(10, NODE)
    nodes["time"], nodes["length"], nodes["slope"] = SOURCE.time + 2 + 4 * np.arange(10), 4, slope
    nodes["frequency"] = frequency + slope * (nodes["time"] - SOURCE.time)
    return nodes


@pytest.mark.parametrize("own", [1, 2, 3])
def test_any_harmonic_gains_from_the_others(own):
    t = np.arange(40 * RATE) / RATE
    wave = sum(np.exp(2j * np.pi * n * (110 * t - 0.05 * t**2)) for n in (1, 2, 3))
    data = data_of(with_signal(circular(np.abs(wave), np.unwrap(np.angle(wave)), RATE), 15))
    assert harmonic_gain(nodes_along(110 * own, -0.1 * own), data) > 8


def test_harmonics_add_nothing_in_noise_or_from_one_detector():
    data = data_of([white(64, "harmonics", n) for n in range(2)])
    gains = [harmonic_gain(nodes_along(frequency, -0.1), data) for frequency in np.arange(60, 400, 0.5)]
    assert np.mean(np.exp(gains)) == pytest.approx(1, abs=0.15)
    lone = data_of(with_signal(sweep(lambda t: 220 - 0.2 * t, 40), 100, gains=(1, 0)))
    assert harmonic_gain(nodes_along(110, -0.1), lone) < 8


def test_a_faint_wide_band_is_found():
    waveform = WhiteNoise(f_low=150, f_high=230, duration=25).generate()
    assert sum(search(with_signal(waveform, 31, seed))["snr"].max(initial=0) > RARE for seed in range(8)) >= 5
