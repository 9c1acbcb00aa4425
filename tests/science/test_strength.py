"""The waveforms that limits are quoted for, and their strength, against closed forms."""

import numpy as np
import pytest
from astropy import constants, units
from pydantic import ValidationError
from scipy.integrate import quad

from xiveto.science.simulation.strength import isotropic_energy, strength_of
from xiveto.science.simulation.waveforms.generic import Decaying, SineGaussian
from xiveto.science.simulation.waveforms.inspiral import Inspiral

C, G, MPC, SUN = constants.c.cgs.value, constants.G.cgs.value, units.Mpc.to("cm"), constants.M_sun.cgs.value


@pytest.mark.parametrize(("inclination", "squares"), [(0, 2), (60, 0.625**2 + 0.25), (90, 0.25), (None, 0.8)])
@pytest.mark.parametrize(("frequency", "tau"), [(150, 1), (1000, 0.002)])
def test_a_sine_gaussians_strength(frequency, tau, inclination, squares):
    wave = SineGaussian(frequency=frequency, tau=tau, amplitude=3e-21).generate()
    strength = strength_of(wave, inclination)
    hrss = 3e-21 / 40 * np.sqrt(squares / 2 * tau * np.sqrt(np.pi / 2))
    mean_square = frequency**2 + 1 / (2 * np.pi * tau) ** 2
    assert strength.hrss_at(40) / hrss == pytest.approx(1, rel=1e-5)
    assert strength.frequency**2 == pytest.approx(mean_square, rel=1e-5)
    assert strength.fluence_at(40) == pytest.approx(np.pi * C**3 * mean_square * hrss**2 / (4 * G), rel=1e-5)
    energy = np.pi**2 * C**3 / G * (40 * MPC) ** 2 * mean_square * hrss**2
    assert isotropic_energy(strength.fluence_at(40), 40) == pytest.approx(energy, rel=1e-5)


@pytest.mark.parametrize(
    ("model", "integral"), [("half-sine-gaussian", np.sqrt(np.pi / 8)), ("ringdown", 0.5)]
)
def test_a_decaying_signal_starts_at_its_loudest_and_has_nearly_all_its_energy(model, integral):
    wave = Decaying(model=model, frequency=100, tau=20, amplitude=1).generate()
    envelope, strength = np.hypot(wave.plus, wave.cross), strength_of(wave, 0)
    assert (envelope[0], envelope[round(20 * wave.rate)]) == pytest.approx((1, 1 / np.e))
    assert strength.hrss**2 == pytest.approx(20 * integral, rel=3e-3)
    assert strength.frequency == pytest.approx(100, rel=1e-4)


def test_a_circular_inspiral_has_newtons_length_and_amplitude():
    wave, mass = Inspiral(mass1=2, mass2=1, f_start=40).generate(), G * SUN * 2**0.6 / 3**0.2 / C**3
    assert wave.duration == pytest.approx(5 / 256 * mass ** (-5 / 3) * (np.pi * 40) ** (-8 / 3), rel=0.03)
    second = (wave.plus + 1j * wave.cross)[round(wave.rate) :][:200]
    frequency = np.diff(np.unwrap(np.angle(second))).mean() * wave.rate / (2 * np.pi)
    assert 40 < frequency < 42
    amplitude = 4 * C / MPC * mass ** (5 / 3) * (np.pi * frequency) ** (2 / 3)
    assert np.abs(second).mean() / amplitude == pytest.approx(1, rel=0.03)


def test_eccentricity_shortens_an_inspiral_as_peters_found():
    def axis(e):
        return e ** (12 / 19) / (1 - e**2) * (1 + 121 / 304 * e**2) ** (870 / 2299)

    def slowness(e):
        return axis(e) ** 4 * (1 - e**2) ** 2.5 / (e * (1 + 121 / 304 * e**2))

    circular, eccentric = (Inspiral(f_start=70, eccentricity=e).generate().duration for e in (0, 0.4))
    assert eccentric / circular == pytest.approx(
        48 / 19 * quad(slowness, 0, 0.4)[0] / axis(0.4) ** 4, rel=0.06
    )


def test_a_light_pair_is_cut_off_below_the_nyquist_frequency():
    wave = Inspiral(mass1=0.3, mass2=0.3, f_start=200).generate()
    turns = np.diff(np.unwrap(np.angle(wave.plus + 1j * wave.cross)))[100:] / (2 * np.pi)
    assert turns.min() > 0
    assert 2000 < turns.max() * wave.rate < 4000


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"mass1": 100}, "too close"),
        ({"eccentricity": 1e-5}, "0, or at least"),
        ({"f_start": 2}, "over the limit"),
    ],
)
def test_impossible_inspirals_are_refused_before_lal_is_asked(keys, message):
    with pytest.raises((ValidationError, ValueError), match=message):
        Inspiral(**keys).generate()
