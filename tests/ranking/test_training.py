"""The trained statistic, on made-up features whose truth is known."""

import json

import numpy as np
import pytest

from xiveto.conditioning.layout import HALO
from xiveto.events.ranking.features import FEATURES
from xiveto.events.ranking.folds import FOLDS, Folds
from xiveto.events.ranking.rows import EXAMPLE, SHIFT
from xiveto.events.ranking.training import Weighted, trained
from xiveto.io import store
from xiveto.stored.ranking import put_ranking, read_ranking

BLOCK, FLOOR = 4092.0, 15.0
DEALT, LEAST = Folds(BLOCK), np.sqrt(2 * FLOOR)


def rows_of(kind, rng, log_odds, frequencies):
    rows = np.zeros(len(log_odds), kind)
    for name in FEATURES.names:
        rows["track"]["features"][name] = rng.standard_normal(len(rows))
    rows["track"]["features"]["log_odds"], rows["track"]["features"]["frequency"] = log_odds, frequencies
    rows["track"]["features"]["quietest"], rows["track"]["features"]["hum"] = 1000, 0
    rows["track"]["snr"], rows["track"]["time"] = np.sqrt(2 * log_odds), rng.uniform(0, 8 * BLOCK, len(rows))
    return rows


def noise(seed, count=20_000):
    """Return Gaussian noise's tail at all frequencies, and a long one of artefacts below 50 Hz."""
    rng = np.random.default_rng(seed)
    gaussian = rows_of(SHIFT, rng, FLOOR + rng.exponential(1, count), rng.uniform(24, 480, count))
    artefacts = rows_of(SHIFT, rng, FLOOR + rng.exponential(4, count // 10), rng.uniform(24, 50, count // 10))
    return np.concatenate([gaussian, artefacts])


def signals(seed, lowest=24, count=1500):
    rng = np.random.default_rng(seed)
    rows = rows_of(EXAMPLE, rng, FLOOR * np.exp(rng.uniform(0, 2, count)), rng.uniform(lowest, 480, count))
    rows["network_snr"] = 2 * rows["track"]["snr"]
    return rows[:, None]


def train(shifts, examples, seed=0):
    return trained(Weighted.of(shifts), examples, DEALT, LEAST, np.random.default_rng(seed))


@pytest.fixture(scope="module")
def ranking():
    return train(noise(0), signals(0))


def test_artefacts_no_longer_set_the_threshold_where_there_are_none(ranking):
    fresh, hidden = noise(1)["track"], signals(1, lowest=60)["track"][:, 0]
    plain, ranked = (
        np.mean(rank(hidden) > np.sort(rank(fresh))[-3]) for rank in (lambda t: t["snr"], ranking.snr)
    )
    # Gaussian noise alone would give the third loudest log-odds of 15 + ln(20,000 / 3).
    ideal = np.mean(hidden["features"]["log_odds"] > FLOOR + np.log(20_000 / 3))
    assert plain < ideal - 0.2
    assert ranked > ideal - 0.07


def test_beyond_the_loudest_shifts_only_a_clean_track_keeps_rising_in_full(ranking):
    def rise(frequency):
        rows = rows_of(SHIFT, np.random.default_rng(6), np.full(200, 35.0), np.full(200, frequency))["track"]
        louder = rows.copy()
        louder["features"]["log_odds"] = 45
        return np.median(ranking.snr(louder) ** 2 - ranking.snr(rows) ** 2) / 2

    assert rise(35) < 5
    assert rise(300) > 8


def test_a_track_that_is_ranked_down_is_told_why(ranking):
    tracks = rows_of(SHIFT, np.random.default_rng(2), np.full(200, 25.0), np.repeat([35, 300], 100))["track"]
    low, high = np.split(np.array(ranking.models[0].causes(tracks["features"])), 2)
    assert np.mean(low == "frequency") > 0.9
    assert np.mean(high == "") > 0.9


@pytest.mark.parametrize("side", ["I", "J", "halo"])
def test_a_folds_model_knows_nothing_of_its_data_in_either_detector(ranking, side):
    planted = rows_of(SHIFT, np.random.default_rng(3), np.full(300, 40.0), np.full(300, 300))
    own, other = 0.5 * BLOCK, 2.5 * BLOCK
    in_i, in_j = {"I": (own, other), "J": (other, own), "halo": (BLOCK + HALO / 2, other)}[side]
    planted["track"]["time"], planted["offset"] = in_i, in_j - in_i
    models = train(np.concatenate([noise(0), planted]), signals(0)).models
    assert [model == before for model, before in zip(models, ranking.models, strict=True)][::3] == [
        True,
        False,
    ]


def test_each_track_meets_the_model_of_its_fold(ranking):
    tracks = np.repeat(signals(4)["track"][:1, 0], 2 * FOLDS)
    tracks["snr"], tracks["features"]["log_odds"] = np.sqrt(50), 25
    tracks["time"] = BLOCK * (np.arange(2 * FOLDS) + 0.5)
    first, again = np.split(ranking.snr(tracks), 2)
    assert len(set(first)) == FOLDS
    assert first.tolist() == again.tolist()
    assert np.ptp(first) < 0.5  # the models share a scale


def test_a_loud_signal_of_a_kind_that_only_artefacts_had_is_not_lost():
    ranking = train(noise(0), signals(0, lowest=100))
    log_odds = np.array([14, 30, 60, 100, 150, 1000.0])
    tracks = rows_of(SHIFT, np.random.default_rng(5), log_odds, np.full(6, 35))["track"]
    ranked = ranking.snr(tracks) ** 2 / 2
    assert ranked[[0, -2, -1]] == pytest.approx(log_odds[[0, -2, -1]])
    assert FLOOR <= ranked[1] < 20
    assert (ranked >= log_odds - 30.001).all()
    assert ranking.snr(tracks)[2] > np.sort(ranking.snr(noise(1)["track"]))[-2]


def test_the_bound_is_only_for_what_both_detectors_bear_out_and_is_no_hum(ranking):
    tracks = rows_of(SHIFT, np.random.default_rng(7), np.full(3, 140.0), np.full(3, 35))["track"]
    tracks["features"]["quietest"][1], tracks["features"]["hum"][2] = 2, 1
    shared, one_sided, hum = ranking.snr(tracks) ** 2 / 2
    assert one_sided < 25 < hum < 70
    assert shared > 130
    assert ranking.models[0].causes(tracks["features"])[1] == "balance"


def test_training_is_seeded_and_its_model_is_plain_data(ranking):
    assert train(noise(0), signals(0)) == ranking != train(noise(0), signals(0), seed=1)
    with store.creating("model.h5", "{}") as file:
        put_ranking(file, ranking)
    with store.opening("model.h5") as file:
        assert json.loads(file["ranking"][()])["models"][0]["trees"].startswith("tree\n")
    assert read_ranking("model.h5") == ranking


def test_many_time_shifts_are_thinned_without_moving_the_scale(ranking):
    fresh = noise(1)["track"]
    few, many = (
        np.quantile(some.snr(fresh), 0.99) for some in (ranking, train(noise(0, 200_000), signals(0)))
    )
    assert many == pytest.approx(few, abs=0.15)


def test_thinning_twice_keeps_the_loud_tracks_and_the_count_of_the_rest():
    whole, rng = Weighted.of(noise(0, 100_000)), np.random.default_rng(0)
    thin = whole.thinned(20_000, rng).thinned(5000, rng)
    assert len(thin.rows) == pytest.approx(5000, rel=0.05)
    for least, error in ((FLOOR, 0.1), (20, 0.05), (30, 0)):
        counts = [some.weights[some.features["log_odds"] >= least].sum() for some in (thin, whole)]
        assert counts[0] == pytest.approx(counts[1], rel=error)


def test_too_few_tracks_leave_the_plain_snr():
    ranking, tracks = train(noise(0, 100), signals(0)), noise(1, 100)["track"]
    assert ranking.models == (None,) * FOLDS
    assert ranking.snr(tracks).tolist() == tracks["snr"].tolist()
