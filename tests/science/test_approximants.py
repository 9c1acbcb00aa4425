"""LAL's approximants are oriented by LAL, with their own modes."""

import lal
import lalsimulation
import numpy as np
import pytest
from pydantic import ValidationError

from xiveto.science.detectors.strain import Strain
from xiveto.science.simulation.projection import Source, add_signal
from xiveto.science.simulation.strength import strength_of
from xiveto.science.simulation.waveforms.inspiral import Inspiral

UNEQUAL = {"mass1": 30, "mass2": 4, "f_start": 20, "approximant": "IMRPhenomXPHM", "spin1": [0.5, 0, 0.2]}
START = 1200000000


def by_lal(inclination, rate):
    masses, orbit = (
        (30 * lal.MSUN_SI, 4 * lal.MSUN_SI),
        (1e6 * lal.PC_SI, np.radians(inclination), 0, 0, 0, 0),
    )
    return lalsimulation.SimInspiralChooseTDWaveform(
        *masses, 0.5, 0, 0.2, 0, 0, 0, *orbit, 1 / rate, 20, 20, None, lalsimulation.IMRPhenomXPHM
    )


def hrss_by_lal(inclination):
    return np.sqrt(sum(np.sum(h.data.data**2) for h in by_lal(inclination, 4096)) / 4096)


@pytest.mark.parametrize("inclination", [0, 80])
def test_a_detector_records_what_lal_projects(inclination):
    wave = Inspiral(**UNEQUAL).generate()
    plus, cross = by_lal(inclination, wave.rate)
    plus.epoch = cross.epoch = lal.LIGOTimeGPS(START + 1)
    theirs = lalsimulation.SimDetectorStrainREAL8TimeSeries(
        plus, cross, 2, 0.5, 0.3, lal.cached_detector_by_prefix["L1"]
    )
    ours = Strain(float(theirs.epoch), wave.rate, np.zeros(theirs.data.length))
    add_signal(ours, wave, Source(*np.degrees([2, 0.5]), 1, START + 1, inclination, np.degrees(0.3)), "L1")
    assert np.linalg.norm(ours.samples - theirs.data.data) < 0.02 * np.linalg.norm(theirs.data.data)


def test_the_strength_is_that_of_the_inclined_source():
    wave = Inspiral(**UNEQUAL).generate()
    assert strength_of(wave, 90).hrss == pytest.approx(hrss_by_lal(90), rel=0.01, abs=0)
    assert strength_of(wave, 90).hrss > 1.1 * wave.hrss / np.sqrt(8)  # what a face-on wave would give
    mean = np.mean([hrss_by_lal(angle) ** 2 for angle in np.degrees(np.arccos(np.arange(-15, 16, 2) / 16))])
    assert strength_of(wave, None).hrss == pytest.approx(np.sqrt(mean), rel=0.01, abs=0)


def test_a_cut_and_a_taper_keep_the_modes():
    whole, part = Inspiral(**UNEQUAL).generate(), Inspiral(**UNEQUAL, taper=0.5).generate().first(2)
    seen, rate = part.seen_from(70).wave, round(whole.rate)
    assert seen.duration == 2
    np.testing.assert_array_equal(seen.cross[rate:], whole.seen_from(70).wave.cross[rate : 2 * rate])


@pytest.mark.parametrize("name", ["taylorf2", "IMRPhenomD", "SEOBNRv4_opt", "TaylorT2"])
def test_approximants_in_time_and_in_frequency_have_newtons_amplitude(name):
    f, plus, _ = Inspiral(mass1=5, mass2=5, f_start=30, approximant=name).generate().spectra()
    mass = 10 * 0.25**0.6 * lal.MTSUN_SI
    newton = (
        np.sqrt(5 / 24) * np.pi ** (-2 / 3) * mass ** (5 / 6) * 50 ** (-7 / 6) * lal.C_SI / (1e6 * lal.PC_SI)
    )
    assert plus[(f > 48) & (f < 52)].mean() == pytest.approx(newton, rel=0.12, abs=0)


def test_a_crash_in_lal_is_one_line():
    Inspiral(**UNEQUAL).try_out()
    with pytest.raises(ValueError, match="LAL crashes in SpinTaylorT4Fourier"):
        Inspiral(mass1=12, mass2=8, f_start=25, approximant="SpinTaylorT4Fourier").try_out()


def test_the_released_inspiral_keeps_its_identity():
    assert set(Inspiral().model_dump()) == {"model", "taper", "mass1", "mass2", "f_start", "eccentricity"}
    assert Inspiral(**Inspiral(**UNEQUAL).model_dump(mode="json")) == Inspiral(**UNEQUAL)


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"approximant": "IMRPhenomXPMH"}, "nearest are .*IMRPhenomXPHM"),
        ({"spin1": 0.3}, "needs an approximant"),
        (UNEQUAL | {"spin2": [0.8, 0.8, 0]}, "at most 1"),
        (UNEQUAL | {"eccentricity": 0.1}, "is circular"),
        ({"approximant": "EccentricTD"}, "needs one above 0"),
        (UNEQUAL | {"approximant": "IMRPhenomD"}, "IMRPhenomD may not take these masses, spins"),
    ],
)
def test_what_lal_cannot_make_is_refused(keys, words):
    with pytest.raises((ValidationError, ValueError), match=words):
        Inspiral(**keys).generate()
