import lal
import lalsimulation
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from support import reference
from support.making import DETECTORS, GRID, START, noise_strain, pair_of, verdicts, white_pair

from xiveto.science.detectors.geometry import Pointing, amplitudes
from xiveto.science.detectors.strain import Strain
from xiveto.science.flags import IN_I, IN_J, Xi
from xiveto.science.paper.grid import Grid
from xiveto.science.simulation.glitches import glitch
from xiveto.science.simulation.noise import design_curve
from xiveto.science.simulation.projection import Source, add_signal
from xiveto.science.simulation.seeds import stream
from xiveto.science.simulation.waveforms import Waveform
from xiveto.science.simulation.waveforms.generic import Chirp

pointings = st.builds(
    Pointing, st.floats(0, 360), st.floats(-90, 90), st.none() | st.floats(0, 180), st.floats(0, 180)
)


@st.composite
def odd_strains(draw):
    """Noise with a glitch in either detector and a signal, each from faint to deafening."""
    seed, strains = draw(st.integers(0, 10**6)), []
    source = Source(40, 30, 10 ** draw(st.floats(-3, 2)), START + 5)
    for detector in DETECTORS:
        strain = noise_strain(detector, 24, seed=seed % 7)
        time, snr = START + draw(st.floats(6, 18)), 10 ** draw(st.floats(0, 5))
        strain.add(glitch("burst", time, snr, 1024, design_curve("iligo"), stream(seed, detector)))
        add_signal(strain, Chirp(duration=12).generate(), source, detector)
        strains.append(strain)
    return strains


def maps(pair):
    return pair.pixels(pair.unshifted(), pair.unshifted())


@given(odd_strains(), pointings)
def test_snr_xi_never_exceeds_root_three(strains, pointing):
    snr, snr_xi = maps(pair_of(strains, pointing=pointing))
    assert np.isfinite(snr).all()
    assert np.abs(snr_xi).max() <= np.sqrt(3) * (1 + 1e-12)


@given(odd_strains(), pointings)
def test_swapping_detectors_flips_snr_xi_and_keeps_the_flag(strains, pointing):
    pair, swapped = pair_of(strains, GRID, pointing), pair_of(strains[::-1], GRID, pointing, DETECTORS[::-1])
    np.testing.assert_allclose(maps(swapped)[0], maps(pair)[0], atol=1e-5 * np.abs(maps(pair)[0]).max())
    np.testing.assert_allclose(maps(swapped)[1], -maps(pair)[1], atol=2e-3)
    assert verdicts(Xi(), swapped).tolist() == [
        {0: 0, IN_I: IN_J, IN_J: IN_I}[v] for v in verdicts(Xi(), pair)
    ]


@given(odd_strains(), st.floats(-20, 25))
def test_a_common_scale_changes_nothing(strains, exponent):
    pair = pair_of(strains)
    scaled = pair_of([Strain(s.start, s.rate, s.samples * 10**exponent) for s in strains])
    np.testing.assert_allclose(maps(scaled)[0], maps(pair)[0], atol=1e-5 * np.abs(maps(pair)[0]).max())
    np.testing.assert_allclose(maps(scaled)[1], maps(pair)[1], atol=2e-3)
    np.testing.assert_array_equal(verdicts(Xi(), scaled), verdicts(Xi(), pair))


@pytest.mark.parametrize(("segment", "band"), [(1, (100, 250)), (4, (375, 500)), (0.5, (100, 300))])
def test_every_statistic_is_the_plain_references(segment, band):
    strains = [noise_strain(name, 80) for name in DETECTORS]
    strains[1].add(glitch("burst", START + 40, 300, 1024, design_curve("iligo"), stream(5)))
    (times, f, s_i), (_, _, s_j) = (reference.spectra(s.samples, START, 1024, segment, band) for s in strains)
    expected = reference.statistics(times, f, s_i, s_j, segment, 120, 35)
    pair = pair_of(strains, Grid(segment, band), Pointing(120, 35))
    lag = pair.unshifted()
    np.testing.assert_array_equal(pair.i.index * segment / 2, expected.times)
    np.testing.assert_allclose(maps(pair), [expected.snr, expected.snr_xi], atol=1e-4)
    np.testing.assert_allclose(pair.sigma(lag, lag), expected.sigma, rtol=1e-4)
    np.testing.assert_allclose(pair.xi(lag, lag), expected.xi, rtol=1e-3, atol=1e-48)
    np.testing.assert_allclose([pair.i.ratio, pair.j.ratio], [expected.r_i, expected.r_j], rtol=1e-5)
    np.testing.assert_array_equal(verdicts(Xi(), pair) > 0, expected.flagged)


@pytest.mark.parametrize(("segment", "scatter", "over"), [(1, 0.146, 0.23), (4, 0.073, 0.16)])
def test_gaussian_noise_has_the_reference_values(segment, scatter, over):
    pair = white_pair(24_000 // segment, "values", Grid(segment, (100, 250)))
    snr, snr_xi = maps(pair)
    assert snr.std() == pytest.approx(8 / 7, abs=0.005)
    assert snr_xi.std() == pytest.approx(0.555, abs=0.002)
    assert pair.i.ratio.mean() == pytest.approx(8 / 7, abs=0.003)
    assert pair.j.ratio.std() == pytest.approx(scatter, rel=0.03)
    for fraction in Xi().fractions(snr_xi, 150 * segment):
        assert fraction.mean() == pytest.approx(0.021, abs=0.001)
        assert np.mean(fraction >= 0.027) == pytest.approx(over, abs=0.02)


def test_gaussian_noise_is_flagged_about_once_a_day():
    flagged = sum(np.count_nonzero(verdicts(Xi(), white_pair(50_000, n))) for n in range(40))
    # The reference has 11 in as many columns; this is the 99% range for a second such count.
    assert 2 <= flagged <= 27


def test_notched_bins_count_nowhere():
    grid = Grid(1, (100, 250), notches=((135, 165),))
    clean = [noise_strain(name, 40) for name in DETECTORS]
    t = np.arange(40 * 1024) / 1024
    burst = 1e-20 * np.sin(2 * np.pi * 150 * t) * np.exp(-(((t - 20) / 0.06) ** 2))
    spoilt = [Strain(START, 1024, clean[0].samples + burst), clean[1]]
    assert verdicts(Xi(), pair_of(spoilt)).any()
    pair = pair_of(spoilt, grid)
    assert not verdicts(Xi(), pair).any()
    assert not np.any([some[:, ~grid.usable] for some in maps(pair)])
    np.testing.assert_allclose(pair.i.ratio, pair_of(clean, grid).i.ratio, rtol=0.1)


def lal_projection(plus, cross, rate, start, source, detector):
    series = []
    for samples in (plus, cross):
        series.append(lal.CreateREAL8TimeSeries("h", start, 0, 1 / rate, lal.StrainUnit, len(samples)))
        series[-1].data.data = samples
    angles = np.radians([source.ra, source.dec, source.psi])
    made = lalsimulation.SimDetectorStrainREAL8TimeSeries(
        *series, *angles, lal.cached_detector_by_prefix[detector]
    )
    return Strain(float(made.epoch), rate, made.data.data)


@pytest.mark.parametrize("detectors", [("H1", "L1"), ("L1", "V1")])
@pytest.mark.parametrize(("inclination", "psi"), [(0, 0), (60, 25), (130, 70), (None, 0)])
def test_noiseless_injection_gives_y_equal_to_h_and_no_xi(detectors, inclination, psi):
    """Two circular polarisations, averaged, make the unpolarised source."""
    rate, amplitude, sums = 2048, 1e-21, []
    t = np.arange(40 * rate) / rate
    phase = 2 * np.pi * (120 * t + 1.25 * t**2)
    for angle in (0, 180) if inclination is None else (inclination,):
        a_plus, a_cross = amplitudes(angle)
        h = amplitude * a_plus * np.cos(phase), amplitude * a_cross * np.sin(phase)
        strains = [
            lal_projection(*h, rate, START, Source(70, 25, 1, START, psi=psi), name).crop(
                START + 1, START + 39
            )
            for name in detectors
        ]
        pair = pair_of(strains, GRID, Pointing(70, 25, inclination, psi), detectors)
        lag = pair.unshifted()
        y = np.nansum(maps(pair)[0] * pair.sigma(lag, lag), axis=1)
        # By Parseval, H summed over 1 Hz bins is the mean of h₊² + h×².
        power = amplitude**2 * (a_plus**2 + a_cross**2) / 2
        sums.append(y / power)
        assert np.abs(pair.xi(lag, lag).sum(axis=1)).max() < 2e-3 * power
    np.testing.assert_allclose(np.mean(sums, axis=0), 1, rtol=0.01)


@pytest.mark.parametrize(("rate", "detector"), [(1024, "H1"), (4096, "V1"), (16384, "L1")])
def test_projection_is_lals(rate, detector):
    t = np.arange(200 * 2048) / 2048
    phase, envelope = 2 * np.pi * (100 * t + 0.25 * t**2), 1e-21 * np.sin(np.pi * t / 200) ** 2
    waveform = Waveform(envelope * np.cos(phase), envelope * np.sin(phase), 2048)
    source = Source(200, -10, 2, START + 0.123456, inclination=50, psi=30)
    a_plus, a_cross = amplitudes(50)
    plus, cross, lead = waveform.at_rate(rate)
    expected = lal_projection(
        plus * a_plus / 2, cross * a_cross / 2, rate, source.time - lead, source, detector
    )
    ours = Strain(expected.start, rate, np.zeros(len(expected.samples)))
    add_signal(ours, waveform, source, detector)
    # LAL also models the arms' light travel time, which is a part in a thousand here.
    assert np.abs(ours.samples - expected.samples).max() < 0.01 * np.abs(expected.samples).max()
