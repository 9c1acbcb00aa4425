"""Whitening, lines and levelling, and the simulated artefacts that they meet."""

import numpy as np
import pytest
from gwpy.timeseries import TimeSeries
from scipy import signal
from support.whitened import FLAT, GRID, RATE, T0, white

from xiveto.conditioning.whitening import noise_of, rough_noise_of
from xiveto.engines.tracks.kernels.levelling import levelled
from xiveto.science.detectors.strain import Strain
from xiveto.science.paper.spectra import UNIT, filtered_spectra
from xiveto.science.simulation.artefacts import Level, Lines
from xiveto.science.simulation.glitches import Glitches
from xiveto.science.simulation.noise import design_curve
from xiveto.sources.base import Simulation
from xiveto.sources.simulated import SimulationReader

CURVE = design_curve("aligo")


def simulated(seconds, start=T0, **artefacts):
    (strain,) = SimulationReader(Simulation("aligo", None, RATE, 3, None, **artefacts), "H1").read(
        start, start + seconds
    )
    return strain


def measured(strain):
    noise, (series,) = noise_of(filtered_spectra(strain, GRID.whitening), GRID.whitening)
    return noise, series


def density(strain, segment=4):
    """Return frequencies, and the power over that of unit white noise."""
    f, psd = signal.welch(strain.samples, strain.rate, nperseg=segment * RATE)
    return f, psd * strain.rate / 2


def tone(strain, frequency, height, span):
    t = np.arange(len(strain.samples)) / RATE
    on = np.sin(np.pi / 2 * np.clip(np.minimum(t - span[0], span[1] - t) / 5, 0, 1)) ** 2
    strain.samples[:] += (
        np.sqrt(2 * height) * CURVE(np.array([frequency])) * on * np.cos(2 * np.pi * frequency * t)
    )


@pytest.mark.parametrize(("seconds", "error"), [(120, 0.05), (2400, 0.015)])
def test_gaussian_noise_gives_its_curve_no_lines_and_white_strain(seconds, error):
    noise, series = measured(simulated(seconds))
    assert not noise.lines
    ratios = noise.asd * UNIT / CURVE(GRID.whitening.frequencies)
    assert np.sqrt(np.mean(np.log(ratios) ** 2)) < error
    f, power = density(series.crop(series.start + 2, series.end - 2))
    assert [power[(f > low) & (f < 1.5 * low)].mean() for low in (30, 100, 300)] == pytest.approx(
        [1] * 3, abs=0.05
    )
    assert power[(f < 22) | (f > 482)].max() < 1e-3


def test_whitening_keeps_a_signals_phase_and_gives_its_snr():
    t = np.arange(60 * RATE) / RATE
    chirp = np.cos(2 * np.pi * t * (60 + 2 * t)) * np.sin(np.pi * t / 60) ** 8
    noise, _ = measured(simulated(1200))
    (series,) = noise.whiten(filtered_spectra(Strain(T0, RATE, 1e-23 * chirp), GRID.whitening))
    f = np.fft.rfftfreq(len(t), 1 / RATE)
    plain = np.fft.irfft(np.fft.rfft(1e-23 * chirp) / CURVE(f) * np.sqrt(2 / RATE))
    plain = Strain(T0, RATE, plain).crop(series.start, series.end).samples
    assert np.linalg.norm(series.samples - plain) < 0.02 * np.linalg.norm(plain)


def test_lines_are_found_and_left_out_but_a_signal_of_1000_s_is_not():
    strain = simulated(3600, lines=Lines(wandering=0, harmonics=3))
    tone(strain, 77.7, 0.04, (0, 3600))  # a tenth of the noise in a 4 s pixel
    tone(strain, 222.2, 1000, (900, 1900))
    noise, series = measured(strain)
    assert [line.frequency for line in noise.lines] == pytest.approx([60, 77.7, 120, 180], abs=0.02)
    assert sum(line.high - line.low for line in noise.lines) < 4
    f, power = density(series, 64)
    assert power[np.searchsorted(f, [60, 77.7, 120, 180])].max() < 0.5
    # All of the signal is still there: its height in 1 Hz, for its share of the time.
    assert power[np.abs(f - 222.2) < 0.5].mean() == pytest.approx(1000 * 994 / 3596, rel=0.55)


def test_many_loud_glitches_are_no_line_in_short_columns():
    strain = simulated(2400)
    Glitches(rate=0.02, snr_min=300, index=3).add_to(strain, CURVE, 1, "H1")
    noise = rough_noise_of(filtered_spectra(strain, GRID.whitening), GRID.whitening)
    assert sum(line.high - line.low for line in noise.lines) < 5


def test_a_loud_glitch_in_most_long_columns_makes_no_line_and_hides_none():
    strain = simulated(2400)
    tone(strain, 77.7, 0.04, (0, 2400))
    Glitches(rate=0.02, snr_min=300, index=3).add_to(strain, CURVE, 1, "H1")
    lines = measured(strain)[0].lines
    assert any(line.low < 77.7 < line.high for line in lines)
    assert sum(line.high - line.low for line in lines) < 5


def test_a_wandering_line_is_left_out_whole_but_a_signal_that_crosses_a_line_is_not():
    strain = simulated(2400, lines=Lines(wandering=0, harmonics=3))
    t = np.arange(len(strain.samples)) / RATE
    long, short = (np.clip((seconds / 2 - np.abs(t - 1200)) / 5, 0, 1) for seconds in (1000, 500))
    for frequency, amplitude in (
        (62 + 4 * np.sin(t / 250), 5),  # across the mains
        (300 + 3 * np.sin(t / 200), 5),
        (120 + (t - 1200) / 100, 10 * long),
        (303 + (t - 1200) / 40, 10 * short),
    ):
        strain.samples[:] += (
            amplitude * CURVE(frequency[:1]) * np.cos(2 * np.pi * np.cumsum(frequency) / RATE)
        )
    edges = [line[:2] for line in measured(strain)[0].lines if line.high - line.low > 0.1]
    assert np.ravel(edges) == pytest.approx([58, 66, 120, 120, 180, 180, 297, 303], abs=0.8)


def test_real_lines_are_those_of_a_plain_spectrum(data):
    series = TimeSeries.read(next(data.glob("strain/o1/H-H1_O1blip*")), format="hdf5.gwosc")
    noise, _ = measured(Strain(series.t0.value, RATE, series.value))
    psd = series.psd(4, 2, method="median")
    tall = psd.frequencies.value[psd.value > 5 * signal.medfilt(psd.value, 41)]
    tall = tall[(tall > 26) & (tall < 400)]
    assert {60, 120, 180, 332} <= set(np.round(tall))
    assert all(any(line.low <= f <= line.high for line in noise.lines) for f in tall)
    assert sum(line.high - line.low for line in noise.lines) < 0.1 * 456


def test_levelling_follows_the_noise_but_not_a_lingering_signal():
    noise = FLAT.notched(white(400, "levelling"))
    t = np.arange(len(noise.samples)) / RATE
    steady = 0.07 * np.cos(2 * np.pi * 200 * t)
    gain = np.exp(0.35 * np.sin(2 * np.pi * t / 200))
    out = levelled(Strain(T0, RATE, (noise.samples + steady) * gain), FLAT.left_out)
    for start in (40, 140, 240, 340):
        f, power = density(out.crop(T0 + start, T0 + start + 20))
        assert power[(f > 30) & (f < 470) & (np.abs(f - 200) > 1)].mean() == pytest.approx(1, abs=0.07)
    assert out.samples @ steady / (steady @ steady) == pytest.approx(1, abs=0.05)
    untouched = levelled(noise, FLAT.left_out)
    assert np.std(untouched.samples - noise.samples) < 0.015


def test_simulated_artefacts_are_as_stated_and_do_not_depend_on_the_span_read():
    artefacts = {
        "lines": Lines(mains=50, harmonics=2, wandering=1, height=30),
        "level": Level(depth=0.2, timescale=60),
    }
    strain, plain = simulated(1200, **artefacts), simulated(1200)
    np.testing.assert_allclose(
        simulated(10, T0 + 500.5, **artefacts).samples,
        strain.crop(T0 + 500.5, T0 + 510.5).samples,
        atol=1e-27,
    )
    gain = np.log(simulated(1200, level=artefacts["level"]).samples / plain.samples)
    assert gain.std() == pytest.approx(0.2, rel=0.25)
    f, psd = signal.welch(
        simulated(1200, lines=artefacts["lines"]).samples - plain.samples, RATE, nperseg=4 * RATE
    )
    heights = psd / CURVE(f) ** 2 / 4
    assert [heights[np.abs(f - line) < 1].sum() for line in (50, 100)] == pytest.approx([30, 30], rel=0.02)
    assert heights.sum() == pytest.approx(90, rel=0.03)
