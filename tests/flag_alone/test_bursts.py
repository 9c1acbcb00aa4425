"""Excess power in one detector, and what the other says of it."""

from dataclasses import replace

import numpy as np
import pytest
from support.whitened import FLAT, GRID, RATE, SOURCE, T0, sweep, white, with_signal

from xiveto.conditioning.excess import bursts_in
from xiveto.conditioning.glitches import judged_bursts, sought_in
from xiveto.conditioning.recording import Recording
from xiveto.conditioning.witness import Testimony as Says
from xiveto.events.glitches import glitches_of
from xiveto.science.flags import Xi
from xiveto.science.flags.coherent import Coherent


def recording(strain, noise=FLAT):
    return Recording.of([strain], noise, GRID, (strain.start, strain.end))


def with_burst(strain, snr, frequency=120, length=0.01, time=20.3):
    t = np.arange(len(strain.samples)) / RATE - time
    burst = np.exp(-((t / length) ** 2)) * np.cos(2 * np.pi * frequency * t)
    return replace(strain, samples=strain.samples + snr * burst / np.linalg.norm(burst))


def judged(strains, noises=(FLAT, FLAT)):
    span = strains[0].start, strains[0].end
    return list(
        judged_bursts(list(map(recording, strains, noises)), ("H1", "L1"), GRID, [Xi(), Coherent()], span)
    )


def test_gaussian_noise_has_no_burst():
    assert not list(bursts_in(recording(white(600, "quiet")), sought_in(GRID).layers))


@pytest.mark.parametrize(
    ("frequency", "length", "most"), [(120, 0.01, 0.15), (300, 0.1, 0.6), (40, 0.6, 3.1)]
)
@pytest.mark.parametrize("side", [0, 1])
def test_a_glitch_is_found_where_it_is_and_costs_about_its_length(frequency, length, most, side):
    strains = [white(40, "glitch", n) for n in (0, 1)]
    strains[side] = with_burst(strains[side], 30, frequency, length)
    (glitch,) = glitches_of(judged(strains), 0)
    assert glitch.loudest.side == side
    assert glitch.loudest.snr == pytest.approx(30, rel=0.2)
    assert glitch.loudest.frequency == pytest.approx(frequency, rel=0.2)
    assert T0 + 20.3 in glitch.spans
    assert length < abs(glitch.spans) < most


@pytest.mark.parametrize("snr", [25, 150, 3000])
@pytest.mark.parametrize("gain", [1, 0.4])
def test_the_other_detector_bears_a_signal_out(snr, gain):
    chirp = sweep(lambda t: 80 + 100 * t, 2)
    bursts = judged(with_signal(chirp, snr, gains=(1, gain)))
    assert max(bursts, key=lambda one: one.snr).testimony == Says.CONFIRMS
    assert not any(one.blamed.any() for one in bursts)


def test_the_same_signal_is_a_glitch_if_it_comes_later_than_light_allows():
    i, j = with_signal(sweep(lambda t: 80 + 100 * t, 2), 60)
    bursts = judged([i, replace(j, samples=np.roll(j.samples, 6 * RATE))])
    assert [one.loudest.time - SOURCE.time for one in glitches_of(bursts, 0)] == pytest.approx(
        [1, 7], abs=1.1
    )


def test_a_detector_that_would_not_have_heard_it_cannot_deny_it():
    strains = [with_burst(white(40, "deaf", 0), 20), white(40, "deaf", 1)]
    deaf = replace(FLAT, asd=10 * FLAT.asd)
    assert [one.testimony for one in judged(strains)] == [Says.DENIES]
    assert [one.testimony for one in judged(strains, (FLAT, deaf))] == [Says.CANNOT_TELL]


def test_what_one_pair_bears_out_is_no_glitch_whatever_another_says():
    (burst,) = judged([with_burst(white(40, "third", 0), 20), white(40, "third", 1)])
    assert len(list(glitches_of([burst, burst], 0))) == 1
    assert not list(glitches_of([burst, burst._replace(testimony=Says.CONFIRMS)], 0))
