"""The test of a list of triggers as a whole."""

import numpy as np
import pytest
from scipy import stats
from support.making import START
from support.running import run_here, table, triggered

from xiveto.events.background import Background
from xiveto.events.population import Window, population_of
from xiveto.events.tally import Peaks, Tally


def loudest(rng, count, empty):
    return (5 + rng.exponential(0.3, count)) * (rng.random(count) > empty)


def background(snr):
    tally, places = Tally(), np.arange(len(snr))
    tally.add_maps(places, places, 1, 0)
    tally.add_clusters(Peaks(snr, places, places)[snr > 0], 1, 0)
    return Background(tally, 1)


@pytest.mark.parametrize(("trials", "empty", "parts"), [(99, 1 / 6, 1), (600, 0.7, 1), (99, 1 / 6, 3)])
def test_its_p_is_uniform_in_noise(trials, empty, parts):
    rng = np.random.default_rng(trials + parts)
    backgrounds = [background(loudest(rng, trials, empty)) for _ in range(200)]

    def noise():
        own = rng.choice(len(backgrounds), 10, replace=False)
        return [Window.of(backgrounds[n], loudest(rng, parts, empty).max(), parts) for n in own]

    p = np.array([population_of(noise(), rng, 400).p_value for _ in range(400)])
    # A list in which no window has a cluster has p = 1.
    assert stats.kstest(p, "uniform").pvalue > 0.01
    assert np.mean(p <= 0.05) == pytest.approx(0.05, abs=0.03)


def test_with_many_trials_two_windows_have_the_closed_form():
    """With one p at 1, the least B is 1 − (1 − p)². Noise beats it by its least p, or by its greater."""
    trials, p = np.arange(1, 10_001) / 10_000, 0.05
    found = population_of([Window(p, trials, 1), Window(1, trials, 1)], np.random.default_rng(0), 200_000)
    least = 1 - (1 - p) ** 2
    assert found.p_value == pytest.approx(least + (np.sqrt(least) - p) ** 2, rel=0.02)


@pytest.mark.parametrize(("others", "most"), [(0, 1e-4), (90, 1e-3)])
def test_ten_weak_signals_stand_out_together(others, most):
    rng, trials = np.random.default_rng(1), np.r_[np.arange(1, 834) / 1000, 1]
    p_values = [*rng.uniform(0.005, 0.015, 10), *rng.choice(trials, others)]
    found = population_of([Window(p, trials, 1) for p in p_values], rng)
    assert found.p_value < most
    assert found.counted >= 9


def test_a_run_names_them_and_counts_overlapping_windows_once():
    chirp = {"model": "linear-chirp", "f_start": 120, "f_end": 140, "duration": 10}
    place, times = {"ra": 24.6, "dec": 39.5}, [START + 86164 * n for n in range(5)]
    triggers = {f"t{n}": {"time": time, **place} for n, time in enumerate([*times, times[0] + 5])}
    signals = {
        f"i{n}": {"waveform": chirp, "distance": 3, "time": t + 8, **place} for n, t in enumerate(times)
    }
    results = run_here(triggered(triggers, injections=signals), report=True)
    test = table(results, "population", flag="xi").iloc[0]
    assert (test.triggers, test.counted) == (5, 5)
    assert table(results, "triggers", flag="xi").p_list.min() > 0.01 > test.p_value
    assert "the best 5 triggers stand out together" in (results / "summary.txt").read_text("utf-8")
