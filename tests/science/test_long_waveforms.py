"""Signals of hours, which are made piece by piece and feel the Earth's orbit."""

import tracemalloc

import lal
import numpy as np
import pytest
from astropy.coordinates import FK5, SkyCoord, get_body_barycentric
from astropy.time import Time

from xiveto.science.detectors.orbit import advance
from xiveto.science.detectors.strain import Strain
from xiveto.science.simulation.projection import Source, add_signal
from xiveto.science.simulation.strength import strength_of
from xiveto.science.simulation.waveforms.generic import Chirp, Decaying, Magnetar, Monochromatic, SineGaussian

START, WEEK = 1_200_000_000, 7 * 86400
SOURCE = Source(ra=200, dec=-25, distance=2, time=START + 0.3, inclination=50, psi=20)


def heard(waveform, start, seconds, source=SOURCE, rate=512):
    strain = Strain(start, rate, np.zeros(seconds * rate))
    add_signal(strain, waveform, source, "L1")
    return strain.samples


def test_a_week_long_signal_is_what_lal_and_astropy_say_that_a_detector_hears():
    star = Magnetar(frequency=150, tau=3e5, duration=WEEK)
    site, towards = lal.cached_detector_by_prefix["L1"], SkyCoord(200, -25, unit="deg").cartesian
    of_date = SkyCoord(200, -25, unit="deg").transform_to(FK5(equinox=Time(START, format="gps")))
    ra, dec, cosine = of_date.ra.rad, of_date.dec.rad, np.cos(np.radians(50))

    def nearer(gps):
        return (
            get_body_barycentric("earth", Time(gps, format="gps").tdb).dot(towards).to_value("m") / lal.C_SI
        )

    for start in START + np.array([100, 250_000, 600_000]):
        samples = heard(star.generate(), start, 4)
        for n in range(0, 2048, 293):
            gps = lal.LIGOTimeGPS(int(start)) + n / 512
            delay = lal.TimeDelayFromEarthCenter(site.location, ra, dec, gps)
            t = start - SOURCE.time + n / 512 - delay + nearer(float(gps) - delay) - nearer(SOURCE.time)
            angle = lal.GreenwichMeanSiderealTime(gps)
            plus, cross = lal.ComputeDetAMResponse(site.response, ra, dec, np.radians(20), angle)
            phase, h0 = 4 * np.pi * 150 * 3e5 * (np.sqrt(1 + t / 3e5) - 1), 0.5e-20 / (1 + t / 3e5)
            expected = h0 * (plus * (1 + cosine**2) / 2 * np.cos(phase) + cross * cosine * np.sin(phase))
            assert samples[n] == pytest.approx(expected, abs=2e-3 * h0)


def test_at_the_march_equinox_the_earth_moves_towards_ra_270_at_30_km_a_second():
    equinox = 1205597718
    (ahead,), (aside,) = (advance(ra, dec, equinox, np.array([1000.0])) for ra, dec in ((270, -23.4), (0, 0)))
    assert ahead / 1000 == pytest.approx(29.9e3 / lal.C_SI, rel=0.003)
    assert abs(aside) < 0.03 * ahead


@pytest.mark.parametrize(
    "model",
    [
        Monochromatic(frequency=80, duration=1100, taper=5),
        Chirp(model="quadratic-chirp", f_start=60, f_end=190, duration=1100, taper=5),
        SineGaussian(frequency=90, tau=140, taper=5),
        Decaying(model="ringdown", frequency=90, tau=400, taper=5),
        Magnetar(frequency=180, tau=30, duration=1100, taper=5),
    ],
    ids=lambda model: model.model,
)
def test_a_formula_gives_what_its_samples_give(model):
    tone = model.generate()
    samples = tone.sampled()
    for start in (START - 2, START + 500, START + round(tone.duration) - 30):
        whole = heard(samples, start, 40)
        assert np.abs(heard(tone, start, 40) - whole).max() < 2e-3 * np.abs(whole).max()
    assert vars(strength_of(tone, 50)) == pytest.approx(vars(strength_of(samples, 50)), rel=1e-3, abs=0)


def test_pieces_join_and_take_no_memory_for_the_rest():
    model = Magnetar(frequency=150, tau=3e5, duration=WEEK)
    whole = heard(model.generate(), START + 4000, 200)
    tracemalloc.start()
    pieces = [heard(model.generate(), START + 4000 + first, 50) for first in range(0, 200, 50)]
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert np.abs(np.concatenate(pieces) - whole).max() < 1e-4 * np.abs(whole).max()
    assert peak < 3 * whole.nbytes


def test_a_tone_above_the_nyquist_frequency_is_not_aliased():
    assert not heard(Monochromatic(frequency=300, duration=2000).generate(), START + 10, 4).any()
