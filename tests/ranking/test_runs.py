"""Whole runs with a trained ranking, in four short stretches of very rough noise."""

import contextlib
import json
import shutil
from pathlib import Path

import h5py
import numpy as np
import pandas as pd
import pytest
from support.running import jobs_of, plan_of, run_counting, run_here, simulated, table, triggered

import xiveto
from xiveto.cli import main
from xiveto.events.ranking.features import CAUSES
from xiveto.events.ranking.folds import Folds
from xiveto.events.ranking.statistic import Ranking
from xiveto.results.tables.ranking import ranking_notes
from xiveto.stages import rank

pytestmark = pytest.mark.xdist_group("tracks")
CHUNK = 4092
STARTS = [CHUNK * (293_256 + n) + 1700 for n in range(4)]
CHIRP = {"model": "linear-chirp", "f_start": 60, "f_end": 90, "duration": 12}
MAPS = {"m": {"segment": [0.25, 1, 4], "band": [24, 100]}}
BOTH = {name: {"method": "tracks", "ranking": name} for name in ("plain", "trained")}


def config(starts=STARTS, seconds=600, **sections):
    data = {"start": starts[0], "end": starts[-1] + seconds, "sample_rate": 256, "noise": "aligo", "rough": 4}
    usual = {
        "data": data | {"segments": [[start, start + seconds] for start in starts]},
        "maps": MAPS,
        "directions": {"sky": {"sky": "all"}},
        "lags": {"count": 60, "gaussian": False},
        "clustering": BOTH,
        "injections": {
            "i": {"waveform": CHIRP, "ra": 80, "dec": 55, "distance": 30, "time": STARTS[0] + 300}
        },
        "safety": {"s": {"waveform": CHIRP, "directions": 12, "noise": "timeshift", "p_value": 0.001}},
        "candidates": 1000,
    }
    return simulated(**usual | sections)


@pytest.fixture(scope="module")
def finished(tmp_path_factory):
    return run_here(config(), tmp_path_factory.mktemp("ranked"), report=True)


@pytest.fixture
def results(finished):
    """Return a copy of the finished run, in the test's folder."""
    return Path(shutil.copytree(finished, "results")).absolute()


@pytest.mark.slow
def test_it_sees_further_than_the_plain_ranking_and_the_report_says_how_much(finished):
    gains = table(finished, "ranking", flag="xi").set_index("far")
    assert gains.signals.min() > 400
    assert (gains.snr_50 < 0.95 * gains.snr_50_plain)[1e-4]
    assert "What the trained ranking gains" in (finished / "report.html").read_text(encoding="utf-8")
    plain, trained = (table(finished, "efficiency", clustering=name, flag="xi").iloc[0] for name in BOTH)
    assert trained.threshold != plain.threshold
    assert trained.distance_50 > plain.distance_50


@pytest.mark.slow
def test_a_network_has_one_ranking_which_gains_and_keeps_its_rates():
    results = run_here(
        config(detectors=["H1", "L1", "V1"], lags={"count": 58, "gaussian": False}, safety={}, injections={})
    )
    gains, events = (
        table(results, "ranking", flag="xi"),
        table(results, "events", clustering="trained", flag="xi"),
    )
    assert set(gains.pair) == {"H1L1V1"}
    assert (gains.snr_50 < 0.97 * gains.snr_50_plain)[gains.far == 1e-4].item()
    for rate in (1e-2, 3e-3, 1e-3):
        assert abs(np.sum(events.far <= rate) - rate * 4 * 600) < 3 * np.sqrt(rate * 4 * 600)


@pytest.mark.slow
def test_zero_lag_is_as_frequent_as_its_rates_say(finished):
    rows = table(finished, "candidates", clustering="trained", flag="xi").query("label != label")
    for rate in (1e-2, 3e-3, 1e-3):
        expected = rate * 4 * 600
        assert abs(np.sum(rows.far <= rate) - expected) < 3 * np.sqrt(expected)


@pytest.mark.slow
def test_a_loud_signal_is_first_and_an_artefact_is_told_why_it_is_not(results, capsys):
    rows = table(results, "candidates", clustering="trained", flag="xi")
    assert rows.start[0] == pytest.approx(STARTS[0] + 300, abs=3, rel=0)
    assert rows.is_bound[0]
    assert rows.snr[0] ** 2 / 2 >= rows.snr_plain[0] ** 2 / 2 - 30.001
    lowered = rows.dropna(subset="lowered_by")
    assert (lowered.snr < lowered.snr_plain).all()
    assert main(["show", str(lowered.index[0] + 1), "--clustering", "trained"]) == 0
    page = Path(capsys.readouterr().out.removeprefix("Page: ").strip()).read_text(encoding="utf-8")
    reason = CAUSES[lowered.lowered_by.iloc[0]].replace("'", "&#39;")
    assert f"lowered it from {lowered.snr_plain.iloc[0]:.1f}, because {reason}" in page


@pytest.mark.slow
def test_a_loud_signal_in_the_shifts_does_not_teach_the_model_to_lose_its_like(results):
    with_it = table(results, "efficiency", clustering="trained", flag="xi").distance_50[0]
    run_here(config(injections={}))
    assert with_it > 0.93 * table(results, "efficiency", clustering="trained", flag="xi").distance_50[0]


@pytest.mark.slow
def test_stored_tracks_give_the_plain_background_again(results, monkeypatch):
    monkeypatch.setattr(Ranking, "_by_model", lambda *_: [])
    for stage in ("rank", "tables"):
        shutil.rmtree(results / "work" / stage)
    monkeypatch.setattr(rank, "gains_of", lambda *_: [])
    run_here(config())
    for name in ("background", "thresholds", "loudest", "candidates", "efficiency"):
        plain, again = (table(results, name, clustering=some).drop(columns="clustering") for some in BOTH)
        assert len(plain) > 3
        pd.testing.assert_frame_equal(again, plain)


@pytest.mark.slow
def test_ranking_again_repeats_no_search_and_gives_the_same_model(results):
    (model,) = results.glob("work/train/*/*.h5")
    before = model.read_bytes()
    for stage in ("train", "rank"):
        shutil.rmtree(results / "work" / stage)
    next(results.glob("work/examples/*/*.h5")).unlink()
    ran = run_counting(config(clustering={"tracks": {}}), ".")
    assert ran == dict.fromkeys(("examples", "train", "rank", "tables", "report"), 1)
    assert model.read_bytes() == before


def test_training_reads_no_zero_lag_and_a_closed_box_has_the_same_model():
    opened, closed = (plan_of(config(lags={"count": 60, "zero_lag": box})) for box in (True, False))
    (job,) = jobs_of(opened, "train")
    assert job == jobs_of(closed, "train")[0]
    assert all(opened.jobs.by_path[path].job.lags for path in job.shifts)


def test_shifts_stay_within_a_fold_and_the_plain_ranking_shares_them():
    starts, lags = [STARTS[0] + CHUNK * n for n in range(16)], {"count": 250, "across_chunks": True}
    trained, plain = (
        plan_of(config(starts, 150, lags=lags, clustering={"tracks": BOTH[name]}, injections={}, safety={}))
        for name in ("trained", "plain")
    )
    pairs = [(job.chunk.number, lag.chunk.number) for job in jobs_of(trained, "tracks") for lag in job.lags]
    folds = Folds(CHUNK).at((np.array(pairs) + 0.5) * CHUNK)
    assert len(set(pairs)) > 32
    assert (folds[:, 0] == folds[:, 1]).all()
    assert jobs_of(trained, "train")
    assert not jobs_of(plain, "train")
    assert jobs_of(trained, "tracks") == jobs_of(plain, "tracks")


def test_a_long_run_trains_on_a_sample_that_has_every_fold():
    plan = plan_of(config([CHUNK * 293_256], 1024 * CHUNK, lags={"count": 2}, injections={}, safety={}))
    (job,) = jobs_of(plan, "train")
    for paths, most in ((job.shifts, 256), (job.examples, 32)):
        chunks = [plan.jobs.by_path[path].job.chunk.number for path in paths]
        assert np.bincount(np.array(chunks) % 4).tolist() == [most // 4] * 4


@pytest.mark.parametrize(
    ("short", "cause"),
    [
        (config(STARTS[:1], 2000), "the run is too short"),
        (config(lags={"count": 5}), "the run is too short"),
        (
            triggered({"t": {"time": STARTS[0], "ra": 1, "dec": 2}}, clustering=BOTH),
            "a trigger has too little",
        ),
    ],
    ids=["one fold", "few lags", "trigger"],
)
def test_a_short_run_keeps_the_plain_ranking_and_says_so(short, cause):
    plan = plan_of(short)
    assert not jobs_of(plan, "train")
    (note,) = ranking_notes(jobs_of(plan, "tables")[0])
    assert note.startswith(f"clustering.trained: the ranking is plain, as {cause}")


def test_the_summary_of_a_short_run_has_that_note():
    results = run_here(config(STARTS[:1], 120, lags={"count": 2}, injections={}, safety={}), report=True)
    assert "the ranking is plain, as the run is too short" in (results / "summary.txt").read_text("utf-8")
    assert table(results, "ranking").empty


@pytest.mark.slow
def test_a_stored_run_that_names_no_ranking_loads_as_plain(results):
    record = json.loads((results / "provenance.json").read_bytes())
    assert xiveto.load(results).config["clustering"]["trained"]["ranking"] == "trained"
    del record["config"]["clustering"]["trained"]["ranking"]
    (results / "provenance.json").write_text(json.dumps(record))
    assert xiveto.load(results).config["clustering"]["trained"]["ranking"] == "plain"


@pytest.mark.slow
def test_fifty_years_of_tracks_take_under_20_gb(finished):
    size = 0
    for path in finished.glob("work/tracks/*/*lags*.h5"):
        with contextlib.closing(h5py.File(path)) as file:
            size += file["shifts/rows"].nbytes + sum(some.nbytes for some in file["shifts/variants"].values())
    assert (
        0 < size / table(finished, "livetime", noise="timeshift", flag="xi").seconds[0] * 50 * 3.156e7 < 20e9
    )
