"""What describes a track, and the generic signals that a ranking learns from."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import signal
from support.whitened import FLAT, GRID, RATE, SOURCE, T0, search, sweep, white, with_signal

from xiveto.conditioning.flagging import Flagged
from xiveto.conditioning.generic_signals import SHAPES, Generic, draw_signals, with_signals
from xiveto.conditioning.lag import Lag
from xiveto.conditioning.overlaps import Alignment, Overlap
from xiveto.conditioning.recording import Recording
from xiveto.conditioning.sky import Skies, sky_of
from xiveto.engines.tracks.activity import activity_of
from xiveto.engines.tracks.search import PairSearch, Prepared
from xiveto.events.ranking.features import FEATURES, from_mains
from xiveto.science.detectors.sky import Region

pytestmark = pytest.mark.xdist_group("tracks")
CHIRP = sweep(lambda t: 150 + 2 * t, 20)


def recording(strain, noise=FLAT):
    return Recording.of([strain], noise, GRID, (strain.start, strain.end))


def swelling(strain, band, span, times):
    """Add noise in a band, so many times as strong as the rest."""
    more = signal.sosfiltfilt(
        signal.butter(8, band, "band", fs=RATE, output="sos"), white(60, "more").samples
    )
    part = strain.crop(SOURCE.time + span[0], SOURCE.time + span[1]).samples
    part += times * more[: len(part)]


def test_a_track_has_the_same_features_in_a_time_shift_as_at_zero_lag():
    i, j = with_signal(CHIRP, 20)
    swelling(j, (210, 260), (2, 12), 1.5)
    sides = [Prepared.of(recording(some), GRID) for some in (i, replace(j, start=j.start + 1024))]
    lag = Lag([Overlap(i.start, i.end, 1024.0)], Flagged.empty(), 0, [], outlined=False)
    shifted = PairSearch(*sides, sky_of(("H1", "L1"), Region(), i.start, i.end)).tracks(lag)[0]
    unshifted = search([i, j])
    assert len(shifted) == len(unshifted)
    assert unshifted[0]["features"]["beside_most"] > 10
    for name in FEATURES.names:
        assert shifted["features"][name] == pytest.approx(unshifted["features"][name], rel=1e-3, abs=1e-3), (
            name
        )


def test_a_signal_and_an_artefact_differ_where_they_should():
    both, one = (search(with_signal(CHIRP, 30, gains=gains))[0]["features"] for gains in ((1, 1), (1, 0.3)))
    assert (both["frequency"], both["duration"]) == pytest.approx((170, 20), abs=5)
    assert both["coherence"] == pytest.approx(1, abs=0.25)
    assert abs(both["unexplained"]) < 4
    assert both["imbalance"] < 1 < one["imbalance"]
    assert both["quietest"] / both["loudest"] > one["quietest"] / one["loudest"]


def test_noise_that_swells_round_a_track_in_one_detector_shows_though_it_is_levelled():
    i, j = with_signal(CHIRP, 30)
    calm = search([i, j])[0]["features"]
    swelling(j, (130, 210), (0, 20), 1)
    swollen = search([i, j])[0]["features"]
    assert swollen["within_range"] > calm["within_range"] + 10


def test_a_hum_is_near_the_mains_and_a_sweep_across_them_is_not():
    near = from_mains(np.array([60.1, 149.8, 419.9, 60, 77]), np.array([0.4, 0.4, 0.4, 30, 0.4]))
    assert near == pytest.approx([0.2, 0.3, 0.2, 4, 4])
    assert search(with_signal(sweep(lambda t: 0 * t + 180, 30), 15))[0]["features"]["from_mains"] < 1


def test_a_hum_holds_all_of_a_tone_at_the_mains_and_little_of_a_sweep_across_them():
    def hum(frequency):
        return search(with_signal(sweep(frequency, 20), 25))[0]["features"]["hum"]

    assert hum(lambda t: 0 * t + 180) > 0.8
    assert hum(lambda t: 140 + 4 * t) < 0.2
    assert hum(lambda t: 0 * t + 170) == 0


def test_activity_is_nothing_in_gaussian_noise_whatever_its_gaps_and_notches():
    noise = replace(FLAT, grid=replace(FLAT.grid, notches=((100, 140),)))
    activity = activity_of(
        recording(noise.notched(white(400, "calm")), noise).without(T0 + 100, T0 + 200), GRID.band
    )
    pixels = activity.columns[-1] * activity.bins[-1]
    assert pixels == pytest.approx(2 * 292 * (456 - 42), rel=0.01)
    # Hann windows share their noise with their neighbours, which widens the scatter by half.
    assert abs(activity.excess[-1, -1]) < 5 * np.sqrt(pixels)
    cells = np.diff(np.diff(activity.excess, axis=0), axis=1)[40:200, np.diff(activity.bins) == 1]
    assert cells.std() == pytest.approx(1, abs=0.06)


def test_generic_signals_have_every_shape_lie_in_the_band_and_keep_apart():
    drawn = draw_signals(np.random.default_rng(0), GRID.band, (T0, T0 + 8000))
    assert {one.shape for one in drawn} == set(SHAPES)
    assert all(24 - 1e-6 <= one.band[0] <= one.band[1] <= 480 + 1e-6 and one.end < T0 + 8000 for one in drawn)
    assert not any(one.is_near(other) for n, one in enumerate(drawn) for other in drawn[:n])
    assert np.ptp(np.log10([one.end - one.start for one in drawn])) > 2.5


def test_a_generic_signal_has_its_snr_and_comes_from_the_searched_sky():
    region, detectors = Region(SOURCE.ra, SOURCE.dec, 0, inclination=20), ("H1", "V1")
    hidden = Generic("sweep", T0 + 20, T0 + 30, np.linspace(100, 300, 2049), 0, 0, snr=25)
    noise, sky = [recording(white(50, "generic", n)) for n in (0, 1)], sky_of(detectors, region, T0, T0 + 50)
    both = with_signals(
        noise,
        [(hidden, Alignment(T0, T0 + 50, (0, 0)))],
        Skies(detectors, region, T0, T0 + 50),
        np.random.default_rng(0),
    )
    added = [after.white.samples - before.white.samples for before, after in zip(noise, both, strict=True)]
    assert np.linalg.norm(added) == pytest.approx(25, rel=0.01)
    # The search of that one place tests the delay, the phase and the ratio that LAL's response gives.
    row = search([some.white.crop(T0, T0 + 50) for some in both], region, detectors)[0]
    turned = [some.white.crop(T0, T0 + 50) for some in both]
    turned[1] = replace(turned[1], samples=-turned[1].samples)
    assert row["unchecked"] > search(turned, region, detectors)[0]["unchecked"] + 0.5
    assert row["delay"] == pytest.approx(sky.sources_at(T0 + 25)["delay"][0], abs=1e-4)
