import numpy as np
import pytest

from xiveto.io.waveform import Tabulated
from xiveto.science.simulation.waveforms import PRESETS
from xiveto.science.simulation.waveforms.adi import Adi
from xiveto.science.simulation.waveforms.fragmentation import Fragmentation
from xiveto.science.simulation.waveforms.generic import (
    Chirp,
    Magnetar,
    Monochromatic,
    SineGaussian,
    WhiteNoise,
)


def frequency(waveform):
    return np.diff(np.unwrap(np.angle(waveform.plus + 1j * waveform.cross))) * waveform.rate / (2 * np.pi)


@pytest.mark.parametrize(
    ("name", "seconds"),
    [(None, 37.7), ("adi-a", 38.8), ("adi-b", 9.4), ("adi-c", 235.8), ("adi-d", 142.0), ("adi-e", 76.2)],
)
def test_adi_durations(name, seconds):
    assert Adi(**PRESETS.get(name, {})).generate().duration == pytest.approx(seconds, abs=0.1)


@pytest.mark.parametrize(("phase", "end"), [("literature", 110), ("physical", 142)])
def test_adi_band(phase, end):
    assert frequency(Adi(phase=phase).generate())[[0, -1]] == pytest.approx([251, end], abs=1)


def test_adi_a_is_the_outside_copy(data):
    ours = Adi(**PRESETS["adi-a"]).generate()
    theirs = Tabulated(path=str(data / "waveforms/adi_test.mat")).generate()
    assert ours.hrss == pytest.approx(9.4e-21, rel=0.01, abs=0)
    assert ours.hrss == pytest.approx(theirs.hrss, rel=0.05, abs=0)
    assert ours.duration == pytest.approx(theirs.duration, abs=0.1)


def test_fragmentation_lasts_as_measured():
    assert Fragmentation().generate().duration == pytest.approx(1.27, abs=0.01)


def test_fragmentation_without_viscosity_takes_peters_time():
    total, reduced, second = 12, 10 * 2 / 12, 4.925490947e-6
    expected = 5 / 256 * (400**4 - 60**4) / (reduced * total**2) * second
    waveform = Fragmentation(alpha=1e-12, radius=40, fragment_mass=2).generate()
    assert waveform.duration == pytest.approx(expected, rel=1e-3)


@pytest.mark.parametrize(
    ("model", "expected"),
    [
        (Monochromatic(frequency=130), [130, 130, 130]),
        (Chirp(f_start=200, f_end=100), [200, 150, 100]),
        (Chirp(model="quadratic-chirp", f_start=100, f_end=200), [100, 125, 200]),
        (Magnetar(frequency=200, tau=10, duration=60), [200, 100, 200 / 7**0.5]),
        (Magnetar(frequency=200, tau=10, duration=60, braking_index=2), [200, 50, 200 / 7]),
        (SineGaussian(frequency=90), [90, 90, 90]),
    ],
)
def test_frequency_at_the_start_middle_and_end(model, expected):
    f = frequency(model.generate())
    assert f[[0, len(f) // 2, -1]] == pytest.approx(expected, abs=0.1)


def test_sine_gaussian_hrss():
    assert SineGaussian(amplitude=1, tau=2).generate().hrss == pytest.approx((2 * np.sqrt(np.pi / 2)) ** 0.5)


def test_white_noise_has_its_band_and_power():
    waveform = WhiteNoise(amplitude=2, duration=9).generate()
    assert waveform.share_in_band(139, 161) > 0.99
    assert waveform.hrss == pytest.approx(6)


def test_taper_takes_what_a_hann_ramp_should():
    assert Monochromatic(amplitude=1, taper=2).generate().hrss ** 2 == pytest.approx(
        20 - 2 * 2 * 5 / 8, rel=1e-3
    )
