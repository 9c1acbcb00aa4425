"""What the search finds in white noise, and what it must not."""

import dataclasses

import numpy as np
import pytest
from support.whitened import FLAT, RARE, SOURCE, T0, search, sweep, white, with_signal

from xiveto.science.detectors.geometry import Pointing
from xiveto.science.detectors.sky import Region
from xiveto.science.simulation.waveforms.generic import WhiteNoise

pytestmark = pytest.mark.xdist_group("tracks")
SHAPES = {
    "steady": (lambda t: 0 * t + 213.3, 50),
    "slow": (lambda t: 90 + 0.08 * t, 90),
    "spin-down": (lambda t: 330 * (1 + t / 25) ** -0.5, 40),
    "fast": (lambda t: 100 + 32 * t, 7),
    "inspiral": (lambda t: 134 * (20.3 - t) ** -0.375, 20),
    "wobbling": (lambda t: 300 + 4 * np.sin(t / 3), 30),
    "one second": (lambda t: 400 - 100 * t, 1),
}


def delay_of(detectors=("H1", "L1"), source=SOURCE):
    return Pointing(source.ra, source.dec).response(detectors, np.array([source.time])).delay[0]


@pytest.mark.parametrize("snr", [20, 1000])
@pytest.mark.parametrize("shape", SHAPES)
def test_a_signal_is_one_row_that_follows_it(shape, snr):
    frequency_at, seconds = SHAPES[shape]
    signals = search(with_signal(sweep(frequency_at, seconds), snr))
    (found,) = signals[signals["snr"] > RARE]
    slack = 0.2 * seconds + 0.5 if snr < 100 else 0.03 * seconds + 0.5
    assert (found["start"], found["end"]) == pytest.approx(
        (SOURCE.time, SOURCE.time + seconds), abs=slack, rel=0
    )
    truth = frequency_at((found["times"] - SOURCE.time).clip(0, seconds))
    assert np.median(np.abs(found["frequencies"] - truth)) < 1.5 / found["segment"]
    assert found["f_low"] <= np.median(truth) <= found["f_high"]


@pytest.mark.parametrize("snr", [22, 1000])
def test_a_band_of_noise_is_one_row(snr):
    signals = search(with_signal(WhiteNoise(f_low=200, f_high=210, duration=15).generate(), snr))
    (found,) = signals[signals["snr"] > RARE]
    assert (found["start"], found["end"]) == pytest.approx((SOURCE.time, SOURCE.time + 15), abs=3, rel=0)
    assert (found["f_low"], found["f_high"]) == pytest.approx((200, 210), abs=5)


def test_weak_signals_are_found_and_noise_is_not():
    waveform = sweep(*SHAPES["spin-down"])
    assert sum((search(with_signal(waveform, 13, seed))["snr"] > RARE).any() for seed in range(10)) >= 7
    assert search([white(300, "nothing", n) for n in range(2)])["snr"].max() < RARE


@pytest.mark.parametrize("detectors", [("H1", "L1"), ("H1", "V1")])
def test_a_sweep_gives_its_delay(detectors):
    strains = with_signal(sweep(*SHAPES["fast"]), 40, detectors=detectors)
    assert abs(delay_of(detectors)) > 2e-3
    assert search(strains, detectors=detectors)[0]["delay"] == pytest.approx(delay_of(detectors), abs=5e-4)


def test_the_right_direction_helps_and_a_wrong_one_hinders():
    strains = with_signal(sweep(*SHAPES["fast"]), 15)
    opposite = Region(SOURCE.ra + 180, -SOURCE.dec, 0)
    point, cone, sky, wrong = (
        search(strains, region)["unchecked"].max(initial=0)
        for region in (
            Region(SOURCE.ra, SOURCE.dec, 0),
            Region(SOURCE.ra + 10, SOURCE.dec, 20),
            Region(),
            opposite,
        )
    )
    assert min(point, cone) > sky > wrong + 1


def test_detectors_are_weighed_by_their_sensitivity():
    """J is four times noisier, so a signal should be faint in it; one that is faint in I is less likely."""
    waveform, noises = sweep(*SHAPES["fast"]), (FLAT, dataclasses.replace(FLAT, asd=4 * FLAT.asd))
    likely, unlikely = (
        np.array(
            [
                search(with_signal(waveform, 15, n, gains=gains), noises=noises)["snr"].max(initial=0)
                for n in range(4)
            ]
        )
        for gains in ((4, 1), (1, 4))
    )
    assert likely.mean() > unlikely.mean() + 0.5


@pytest.mark.parametrize("snr", [30, 1000])
@pytest.mark.parametrize("shape", ["steady", "spin-down", "fast", "wobbling"])
def test_an_artefact_in_one_detector_is_rejected(shape, snr):
    signals = search(with_signal(sweep(*SHAPES[shape]), snr, gains=(1, 0)))
    assert signals["snr"].max(initial=0) < RARE


@pytest.mark.parametrize("apart", [10, 40])
def test_unlike_artefacts_in_both_detectors_are_rejected(apart):
    i, _ = with_signal(sweep(lambda t: 210 + t / 50, 100), 150, gains=(1, 0))
    _, j = with_signal(sweep(lambda t: 210 + apart - t / 40, 100), 150, gains=(0, 1))
    assert search([i, j])["snr"].max(initial=0) < RARE


def test_two_signals_at_once_are_two_rows():
    low, high = (with_signal(sweep(lambda t, f=f: f + t, 30), 30, seed=f) for f in (100, 300))
    for one, other in zip(low, high, strict=True):
        one.samples[:] = (one.samples + other.samples) / np.sqrt(2)
    signals = search(low)
    assert sorted(signals["f_low"][signals["snr"] > RARE]) == pytest.approx([100, 300], abs=5)
    assert (signals["start"] > T0 - 16).all()
