import numpy as np
import pytest
from gwpy.timeseries import TimeSeries
from scipy import signal
from support.making import GRID, START, noise_strain

from xiveto.science.detectors.strain import Strain
from xiveto.science.paper.grid import Grid
from xiveto.science.paper.highpass import highpass
from xiveto.science.paper.spectra import UNIT, Spectra, filtered_spectra
from xiveto.science.paper.whitening import whiten
from xiveto.science.simulation.noise import design_curve, gaussian_spectra
from xiveto.science.simulation.seeds import stream


@pytest.mark.parametrize(("rate", "corner"), [(1024, 32), (16384, 32), (4096, 8)])
def test_highpass_is_scipys_once_settled(rate, corner):
    x = stream(1).standard_normal(20 * rate)
    expected = signal.sosfiltfilt(signal.butter(6, corner, "high", fs=rate, output="sos"), x)
    settled = slice(32 // corner * rate, -32 // corner * rate)
    np.testing.assert_allclose(highpass(x, rate, corner)[settled], expected[settled], atol=1e-9)


def test_power_is_gwpys_psd():
    strain = noise_strain("H1", 64)
    spectra = filtered_spectra(strain, GRID)
    series = TimeSeries(highpass(strain.samples, 1024, 32), t0=START, sample_rate=1024).crop(
        START + 1, START + 63
    )
    expected = series.psd(1, 0.5, window="hann", method="welch").crop(100, 250).value
    np.testing.assert_allclose(
        np.mean(np.abs(spectra.values.astype(complex) * UNIT) ** 2, axis=0), expected, rtol=1e-4
    )


@pytest.mark.parametrize(
    ("segment", "rate", "offset"),
    [(1, 1024, 0), (1, 16384, 0), (1, 1000, 0.3), (4, 2048, 0.3001), (0.1, 4096, 0), (0.75, 1022, 0.2)],
)
def test_a_tone_has_its_amplitude_and_phase_at_any_sampling(segment, rate, offset):
    grid, frequency, origin = Grid(segment, (40, 250)), 40, 9000
    t = offset + np.arange(20 * rate) / rate
    spectra = filtered_spectra(
        Strain(origin + offset, rate, 1e-21 * np.cos(2 * np.pi * frequency * t + 1)), grid
    )
    phases = 2 * np.pi * frequency * (spectra.index * grid.hop - origin) + 1
    expected = 1e-21 * np.sqrt(segment / 3) * np.exp(1j * phases)
    np.testing.assert_allclose(spectra.values[:, 0] * UNIT, expected, rtol=1e-4)


def test_no_transient_reaches_a_column():
    whole = noise_strain("H1", 40)
    whole.samples[:] += 1e-15
    part = filtered_spectra(whole.crop(START + 10, START + 30), GRID)
    expected = filtered_spectra(whole, GRID, range(part.index[0], part.index[-1] + 1))
    np.testing.assert_allclose(part.values, expected.values, rtol=1e-5)


def test_band_is_half_open_and_a_notch_takes_every_bin_that_it_touches():
    grid = Grid(1, (100, 250), notches=((120, 120), (179.4, 180.2)))
    assert (len(grid.bins), grid.frequencies[0], grid.frequencies[-1]) == (150, 100, 249)
    assert grid.frequencies[~grid.usable].tolist() == [120, 179, 180]


@pytest.mark.parametrize("neighbours", [1, 4, 7])
def test_neighbours_are_the_columns_that_do_not_overlap(neighbours):
    grid = Grid(1, (100, 103), neighbours)
    index = np.r_[0:40, 50:100]
    values = stream(2).standard_normal((len(index), 3)).astype(np.complex64)
    whitened = whiten(Spectra(index, values), grid)
    reach = 2 * neighbours
    assert whitened.index.tolist() == [*range(reach, 40 - reach), *range(50 + reach, 100 - reach)]
    for column, asd in zip(whitened.index, whitened.asd, strict=True):
        near = [column + k for k in range(-reach, reach + 1, 2) if k]
        np.testing.assert_allclose(
            asd**2, np.mean(np.abs(values[np.isin(index, near)]) ** 2, axis=0), rtol=1e-5
        )


def test_simulated_strain_has_its_curve_and_does_not_depend_on_the_span():
    strain = noise_strain("H1", 600)
    f, psd = signal.welch(strain.samples, 1024, nperseg=4096)
    inside = (f > 45) & (f < 450)
    assert np.mean(psd[inside] / design_curve("iligo")(f[inside]) ** 2) == pytest.approx(1, abs=0.01)
    part = noise_strain("H1", 130, start=START + 200)
    np.testing.assert_array_equal(part.samples, strain.crop(START + 200, START + 330).samples)
    assert (
        abs(np.corrcoef(np.diff(strain.samples, 4), np.diff(noise_strain("L1", 600).samples, 4))[0, 1]) < 0.01
    )


@pytest.mark.parametrize("low", [100, 101])
def test_simulated_spectra_are_correlated_like_those_of_strain(low):
    grid = Grid(1, (low, 250))
    asd = design_curve("iligo")(grid.frequencies) / UNIT

    def correlations(s):
        shifts = [(0, 0), (0, 1), (0, 2), (1, 0), (1, 1), (2, 0)]
        return [np.mean(s[:, :-2:2] * np.roll(s, shift, (0, 1))[:, :-2:2].conj()) for shift in shifts]

    direct = gaussian_spectra(stream(3), asd, 4000, grid) / asd
    expected = filtered_spectra(noise_strain("H1", 2000), grid).values / asd
    np.testing.assert_allclose(correlations(direct), correlations(expected), atol=0.03)
