"""Signals that wander or have harmonics, and the noise that their searches must pass by."""

import numpy as np
import pytest
from support.whitened import FLAT, GRID, RARE, RATE, SOURCE, T0, search, sweep, white, with_signal

from xiveto.conditioning.overlaps import Overlap
from xiveto.conditioning.recording import Recording
from xiveto.engines.tracks import search as tracks
from xiveto.engines.tracks.kernels.extension import NODE, Data
from xiveto.engines.tracks.kernels.harmonics import harmonic_gain
from xiveto.engines.tracks.kernels.levelling import levelled
from xiveto.engines.tracks.kernels.phase import SMOOTH
from xiveto.engines.tracks.kernels.seeds import Expectation
from xiveto.engines.tracks.kernels.stack import stack_of
from xiveto.engines.tracks.kernels.thresholds import OPEN
from xiveto.engines.tracks.kernels.walks import find_walks, walks_of
from xiveto.science.detectors.strain import Strain
from xiveto.science.simulation.seeds import stream
from xiveto.science.simulation.waveforms.base import circular

pytestmark = pytest.mark.xdist_group("tracks")


def wandering(seed, seconds=50):
    """Return a frequency, as a function of time, that walks by 2 Hz in a second."""
    times = np.arange(seconds * RATE) / RATE
    steps = stream("walk", seed).standard_normal(len(times)) * 2 / np.sqrt(RATE)
    return lambda t: np.interp(t, times, 250 + np.cumsum(steps))


def data_of(strains, offset=0.0):
    i, j = (
        stack_of(levelled(Recording.of([s], FLAT, GRID, (s.start, s.end)).white, FLAT.left_out), GRID.layers)
        for s in strains
    )
    overlap = Overlap(float(strains[0].start), float(strains[0].end), offset)
    return Data(i, j, overlap, Expectation.of(np.full(481, 0.5), OPEN), SMOOTH)


def walks_in(data):
    return [find_walks(data, walk) for walk in walks_of(data.i.layers, data.expected.share)]


def best_walk(data):
    return max(paths["score"].max(initial=0) for _, paths in walks_in(data))


def test_walks_find_what_growth_and_bands_miss(monkeypatch):
    signals = [with_signal(sweep(wandering(seed), 50), 19, seed) for seed in range(8)]
    with_walks = sum(search(strains)["snr"].max(initial=0) > RARE for strains in signals)
    monkeypatch.setattr(tracks, "walks_of", lambda *_: [])
    without = sum(search(strains)["snr"].max(initial=0) > RARE for strains in signals)
    assert with_walks >= max(6, without + 3)


@pytest.mark.parametrize("snr", [25, 60])
def test_a_walk_is_one_row_that_follows_it(snr):
    signals = search(with_signal(sweep(wandering(1), 50), snr))
    (found,) = signals[signals["snr"] > RARE]
    assert (found["start"], found["end"]) == pytest.approx((SOURCE.time, SOURCE.time + 50), abs=8, rel=0)
    assert np.median(np.abs(found["frequencies"] - wandering(1)(found["times"] - SOURCE.time))) < 2


def test_a_walk_is_the_same_at_any_lag():
    i, j = with_signal(sweep(wandering(2), 50), 25)
    later = Strain(j.start + 37, j.rate, j.samples)
    for plain, shifted in zip(walks_in(data_of([i, j])), walks_in(data_of([i, later], 37.0)), strict=True):
        assert len(plain[1])
        np.testing.assert_allclose(shifted[1]["score"], plain[1]["score"], atol=0.05)
        np.testing.assert_array_equal(shifted[0]["frequency"], plain[0]["frequency"])


def test_walks_in_noise_are_as_rare_as_their_scores_say():
    found = walks_in(data_of([white(600, "walks", n) for n in range(2)]))
    scores = np.concatenate([paths["score"] for _, paths in found])
    assert 10 < np.sum(scores > 12) < 100
    assert scores.max() < RARE**2 / 2


@pytest.mark.parametrize("snr", [30, 100, 1000])
def test_an_artefact_that_wanders_in_one_detector_is_no_walk(snr):
    strains = with_signal(sweep(wandering(3, 150), 150), snr, gains=(1, 0))
    assert best_walk(data_of(strains)) < RARE**2 / 2


def test_unrelated_noise_in_one_band_of_both_detectors_is_no_walk():
    """Some path through it agrees in phase at every step."""
    strains = [white(100, "band", n) for n in range(2)]
    for n, strain in enumerate(strains):
        spectrum = np.fft.rfft(white(60, "artefact", n).samples)
        spectrum[np.abs(np.fft.rfftfreq(60 * RATE, 1 / RATE) - 200) > 4] = 0
        strain.add(Strain(T0 + 20, RATE, 2 * np.fft.irfft(spectrum)))
    assert best_walk(data_of(strains)) < RARE**2 / 2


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
