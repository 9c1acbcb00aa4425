"""What a third detector does to a track, in whitened noise."""

import itertools
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from support.whitened import FLAT, GRID, RATE, SOURCE, T0, sweep, white, with_signal

from xiveto.conditioning.overlaps import Alignment, alignments_of, paired
from xiveto.conditioning.recording import Recording
from xiveto.conditioning.sky import Skies
from xiveto.engines.tracks.engine import TracksEngine
from xiveto.engines.tracks.network import shares_of_pairs
from xiveto.pipeline.whitened.moving import spread
from xiveto.pipeline.whitened.search import Side, search
from xiveto.science.detectors.geometry import Pointing
from xiveto.science.detectors.sky import Region
from xiveto.science.paper.lags import Shifts
from xiveto.sections.methods import Tracks

THREE, ENGINE = ("H1", "L1", "V1"), TracksEngine(Tracks(), GRID)
CHIRP = sweep(lambda t: 90 + 4 * t, 20)


def responses(source, detectors=THREE):
    place = Pointing(source.ra, source.dec)
    return np.array([np.hypot(*place.antenna(name, np.array([source.time]))[:2])[0] for name in detectors])


def source_with(wanted):
    """Return the face-on source of a grid whose responses are nearest to some shares."""
    grid = [
        replace(SOURCE, ra=ra, dec=dec, inclination=0) for ra in range(0, 360, 6) for dec in range(-84, 90, 6)
    ]
    return min(grid, key=lambda one: np.abs((own := responses(one)) / own.max() - wanted).sum())


@pytest.fixture(scope="module")
def even():
    return source_with([1, 1, 1])


def rows_of(strains, noises=(FLAT,) * 5, lag=None, detectors=THREE):
    span, count = (strains[0].start, strains[0].end), len(strains)
    sides = [
        Side.of(ENGINE, Recording.of([s], noise, GRID, span))
        for s, noise in zip(strains, noises, strict=False)
    ]
    lag = lag or [Alignment(*span, (0.0,) * count)]
    return next(search(ENGINE, sides, Skies(detectors[:count], Region(), *span), [], [lag])).tracks[0]


def log_odds(*arguments, **options):
    return rows_of(*arguments, **options)["snr"].max(initial=0) ** 2 / 2


def test_a_third_detector_that_has_the_signal_raises_it_and_one_that_lacks_it_lowers_it_a_little(even):
    gains = []
    for seed in range(4):
        strains = with_signal(CHIRP, 20, seed, even, THREE, (1, 1, 1))
        pair = log_odds(strains[:2])
        gains.append((log_odds(strains) - pair, log_odds([*strains[:2], white(44, seed, "other")]) - pair))
    with_it, without = np.transpose(gains)
    assert with_it.min() > 8
    assert (without > -4).all()
    assert (without < 1).all()


def test_a_deaf_detector_changes_nothing(even):
    strains = with_signal(CHIRP, 15, 0, even, THREE, (1, 1, 0.01))
    deaf = replace(FLAT, asd=100 * FLAT.asd)
    assert rows_of(strains, (FLAT, FLAT, deaf))["snr"] == pytest.approx(rows_of(strains[:2])["snr"], abs=0.01)


def test_the_order_of_the_detectors_does_not_matter_when_the_first_is_deaf(even):
    strains, deaf = with_signal(CHIRP, 15, 0, even, THREE, (0.01, 1, 1)), replace(FLAT, asd=100 * FLAT.asd)
    pair = log_odds(strains[1:], detectors=THREE[1:])
    assert pair > 25
    assert log_odds(strains, (deaf, FLAT, FLAT)) == pytest.approx(pair, abs=0.1)


def test_a_loud_line_along_the_track_in_the_third_detector_takes_nothing_away_and_adds_little(even):
    strains, t = with_signal(CHIRP, 16, 1, even, THREE, (1, 1, 0)), np.arange(44 * RATE) / RATE - 12.3
    wobble = np.cumsum(np.random.default_rng(0).standard_normal(len(t))) * 0.15
    strains[2].samples[:] += 0.6 * np.cos(2 * np.pi * (90 * t + 2 * t**2) + wobble) * (np.abs(t - 10) < 10)
    assert -0.5 < log_odds(strains) - log_odds(strains[:2]) < 9


def test_a_source_that_the_first_detector_cannot_hear_is_found_by_the_others():
    detectors = ("K1", "L1", "V1")
    grid = [
        replace(SOURCE, ra=ra, dec=dec, inclination=0) for ra in range(0, 360, 5) for dec in range(-85, 90, 5)
    ]
    source = min(grid, key=lambda one: (own := responses(one, detectors))[0] / own[1:].min())
    strains = with_signal(CHIRP, 18, 0, source, detectors, (1, 1, 1))
    best, pair = rows_of(strains, detectors=detectors)[0], log_odds(strains[1:], detectors=detectors[1:])
    assert best["features"]["finder"] == 2
    assert pair - 4 < best["snr"] ** 2 / 2 < pair + 2


def test_a_signal_is_one_row_though_the_third_detector_stops_half_way(even):
    middle, found = T0 + 22, []
    lag = [Alignment(T0, middle, (0.0, 0.0, 0.0)), Alignment(middle, T0 + 44, (0.0, 0.0, None))]
    for strains in (with_signal(CHIRP, 24, seed, even, THREE, (1, 1, 1)) for seed in range(4)):
        rows = rows_of(strains, lag=lag)
        (row,) = rows[rows["snr"] > 6.7]
        assert (row["start"], row["end"]) == pytest.approx((SOURCE.time, SOURCE.time + 20), abs=3, rel=0)
        found.append([log_odds(strains[:2]), row["snr"] ** 2 / 2, log_odds(strains)])
    assert np.diff(found).min() > 0
    assert np.diff(found).mean(axis=0).min() > 5


def test_each_pair_has_the_delay_of_the_source(even):
    row, place = rows_of(with_signal(CHIRP, 30, 0, even, THREE, (1, 1, 1)))[0], Pointing(even.ra, even.dec)
    truth = [
        place.response(pair, np.array([row["time"]])).delay[0] for pair in itertools.combinations(THREE, 2)
    ]
    assert (np.abs(row["delays"][:3] - truth) < 3.5 * row["delay_errors"][:3]).all()
    assert row["delay_errors"][:3].max() < 2e-3


def test_four_detectors_give_more_than_three(even):
    four = (*THREE, "K1")
    strains = with_signal(CHIRP, 26, 0, even, four, (1, 1, 1, 1))
    assert log_odds(strains, detectors=four) > log_odds(strains[:3]) + 3


def test_noise_in_the_third_detector_multiplies_the_odds_by_no_more_than_one_on_the_mean():
    strains = [white(600, "network", n) for n in range(3)]
    lags = [[Alignment(T0, T0 + 300, (0.0, 20.0 + 7 * n, 290.0 - 9 * n))] for n in range(30)]
    sides = [Side.of(ENGINE, Recording.of([s], FLAT, GRID, (T0, T0 + 600))) for s in strains]

    def counts(count):
        own = [[part._replace(later=part.later[:count]) for part in lag] for lag in lags]
        found = search(ENGINE, sides[:count], Skies(THREE[:count], Region(), T0, T0), [], own, outlined=False)
        return sum(np.count_nonzero(one.tracks[0]["snr"] ** 2 / 2 > 15) for one in found)

    # The two lesser pairs have about 0.4 of the first one's weight each.
    assert counts(2) > 40
    assert 0.4 < counts(3) / counts(2) < 1.8


def test_pairs_share_the_sources_as_their_detectors_hear_them():
    heard = Skies(THREE, Region(), T0, T0).responses()
    like, deaf = (shares_of_pairs(heard, np.array([[1], [1], [level]]))[:, 0] for level in (1, 30))
    assert like.sum() == pytest.approx(1)
    assert like[0] > like[1] == pytest.approx(like[2], rel=0.2)
    assert deaf[1:].sum() < 1e-4


@given(st.integers(3, 40), st.integers(6, 30), st.integers(1, 4), st.booleans(), st.integers(2, 3))
def test_no_two_detectors_are_shifted_to_within_the_minimum(minimum, times, step, own, moving):
    shifts, ring = Shifts(minimum, step), minimum * times
    first = np.array(shifts.available(ring, own=own))
    places = [*spread(first, moving, ring, shifts, own=own), *[0 * first] * own]
    assert (places[0] == first).all()
    for one, other in itertools.combinations(places, 2):
        assert np.minimum((one - other) % ring, (other - one) % ring).min() >= minimum


def test_a_pair_runs_on_whatever_the_third_detector_does():
    index = np.arange(100, 140)
    columns = np.array(
        [index, index + 7, np.where(index < 110, -1, np.where(index < 125, index + 50, index - 9))]
    )
    lag = alignments_of(GRID, index, columns)
    assert [part.later for part in lag] == [(0, 3.5, None), (0, 3.5, 25), (0, 3.5, -4.5)]
    assert [some.overlap for some in paired(lag, 0, 1)] == [(50.25, 70.25, 3.5)]
    assert [some.overlap for some in paired(lag, 1, 2)] == [(58.75, 66.25, 21.5), (66.25, 73.75, -8)]
