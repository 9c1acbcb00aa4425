import numpy as np
import pytest
from scipy import stats

from xiveto.events.background import Background
from xiveto.events.intervals import clopper_pearson, grouped_fraction
from xiveto.events.limits import reach
from xiveto.events.tally import Peaks, Tally
from xiveto.science.simulation.seeds import stream


def background(loudest):
    """Tally [map of I, lag], with a map a block and J shifted by a map a lag."""
    maps, lags = loudest.shape
    in_i, lag = np.divmod(np.arange(loudest.size), lags)
    tally, found = Tally(), loudest.ravel() > 0
    tally.add_maps(in_i, (in_i + lag) % maps, 1, 0)
    tally.add_clusters(Peaks(loudest.ravel(), in_i, (in_i + lag) % maps)[found], 1, 0)
    return Background(tally, lags)


@pytest.mark.parametrize(("hits", "trials"), [(0, 50), (3, 50), (50, 50)])
def test_clopper_pearson_is_scipys(hits, trials):
    expected = stats.binomtest(hits, trials).proportion_ci(0.9)
    assert clopper_pearson(hits / trials, trials) == pytest.approx(expected)


@pytest.mark.parametrize("maps", [30, 5000])
def test_p_values_and_thresholds_are_those_of_the_plain_list(maps):
    loudest = (5 + stream(10).exponential(2, (maps, 10))) * (stream(11).random((maps, 10)) < 0.4)
    curve = background(loudest)
    snr, counts = curve.steps
    np.testing.assert_array_equal(counts, [np.sum(loudest >= value) for value in snr])
    assert counts[0] == np.count_nonzero(loudest)
    tried = np.linspace(4, 40, 99)
    np.testing.assert_allclose(
        curve.reaching(tried), [np.sum(loudest >= value) for value in tried], rtol=0.02
    )
    for p_value in (0.1, 0.01):
        assert np.mean(loudest >= curve.threshold(p_value)) <= p_value
        assert curve.threshold(p_value) == pytest.approx(
            np.sort(loudest, None)[-round(p_value * loudest.size)], rel=0.006
        )
    assert curve.threshold(0.5 / loudest.size) is None


@pytest.mark.parametrize("side", ["I", "J"])
def test_more_lags_do_not_shrink_the_interval_that_one_glitch_sets(side):
    intervals = []
    for lags in (10, 100):
        loudest = 5 + stream(12).random((100, lags))
        loudest[7 if side == "I" else (7 - np.arange(lags)) % 100, np.arange(lags)] = 100
        intervals.append(np.ravel(background(loudest).interval(np.array([50.0]))))
    np.testing.assert_allclose(intervals[0], intervals[1], rtol=0.2)
    np.testing.assert_allclose(intervals[1], clopper_pearson(0.01, 100), rtol=0.2)


def test_intervals_cover_the_truth_when_lags_reuse_glitches():
    rate, covered = 0.02, []
    for seed in range(100):
        in_i, in_j = stream(13, seed).random((2, 200)) < rate
        glitchy = in_i[:, None] | in_j[(np.arange(200)[:, None] + np.arange(40)) % 200]
        low, high = background(np.where(glitchy, 100.0, 0)).interval(np.array([50.0]))
        covered.append(low[0] <= 1 - (1 - rate) ** 2 <= high[0])
    assert 0.87 <= np.mean(covered) < 1


def test_independent_maps_keep_most_of_their_weight():
    assert background(stream(14).exponential(2, (500, 20))).independent(np.array([8.0])) > 2500


def test_no_hits_is_an_upper_limit_on_the_independent_trials():
    assert grouped_fraction(np.zeros(10), np.full(10, 750), 100) == pytest.approx((0, 0, 1 - 0.05**0.01))


def test_reach_interpolates_in_log_distance():
    assert reach([1, 10, 1000], [1, 0.7, 0.3], 0.5) == pytest.approx(100)
    assert reach([1, 10], [1, 0.7], 0.5) is None
    assert reach([1, 10], [0.4, 0.1], 0.5) is None
