"""Signals that wander, have harmonics or fill a wide band, and the noise that their searches must pass by."""

import pytest
from support.whitened import RARE, search, with_signal

from xiveto.science.simulation.waveforms.generic import WhiteNoise

pytestmark = pytest.mark.xdist_group("tracks")


def test_a_faint_wide_band_is_found():
    waveform = WhiteNoise(f_low=150, f_high=230, duration=25).generate()
    assert sum(search(with_signal(waveform, 31, seed))["snr"].max(initial=0) > RARE for seed in range(8)) >= 5
