"""A run of three detectors, of which each is off for a while."""

import itertools

import numpy as np
import pytest
from astropy.io import fits
from support.making import START
from support.running import jobs_of, plan_of, run_here, simulated, table, triggered

import xiveto
from xiveto.cli.showing import show
from xiveto.io.skymaps import read_skymap
from xiveto.results.figures.events import shifts as shifts_figures
from xiveto.results.reading import Results
from xiveto.science.detectors.geometry import Pointing

THREE, PAIRS = ["H1", "L1", "V1"], {"H1L1", "H1V1", "L1V1"}
# H1 and L1 until 300 s, all until 700 s, L1 and V1 until 1000 s, and then V1 alone.
ON = {"H1": (0, 700), "L1": (0, 1000), "V1": (300, 1100)}
PLACE = {"ra": 90, "dec": 40}
SIGNALS = {"H1L1": 150, "H1L1V1": 500, "L1V1": 850}
CHIRP = {"model": "linear-chirp", "f_start": 60, "f_end": 110, "duration": 10}
SEARCH = {
    "detectors": THREE,
    "maps": {"m": {"segment": [0.25, 1, 4], "band": [40, 120]}},
    "clustering": {"tracks": {}},
}
DATA = {"noise": "aligo", "sample_rate": 512}


def config_of(**sections):
    segments = {name: [[START + start, START + end]] for name, (start, end) in ON.items()}
    injections = {
        name: {"waveform": CHIRP, "time": START + time, "distance": 300} | PLACE
        for name, time in SIGNALS.items()
    }
    own = {
        "data": DATA | {"segments": segments, "glitches": {"rate": 0.02}},
        "directions": {"sky": {"sky": "all"}},
        "lags": {"count": 12, "gaussian": False},
        "batch": {"chunk": 600},
        "injections": injections,
        "quality": {"cat2": {"veto": {"V1": [[START + 400, START + 440], [START + 900, START + 920]]}}},
        "safety": {"chirp": {"waveform": CHIRP, "directions": 20, "realisations": 1, "p_value": 0.05}},
    }
    return simulated(1100, **SEARCH | own | sections)


@pytest.fixture(scope="module")
def results(tmp_path_factory):
    return run_here(config_of(), tmp_path_factory.mktemp("network"), report=True)


def test_each_signal_is_one_event_of_the_detectors_that_had_data(results):
    events = table(results, "events", flag="xi")
    loud = events[events.snr > 7.5].sort_values("start")
    assert loud.detectors.tolist() == list(SIGNALS)
    assert (loud.start - START).tolist() == pytest.approx(list(SIGNALS.values()), abs=2)
    assert loud.label.tolist() == [f"the config's injection {name}" for name in SIGNALS]
    assert loud.area_90.iloc[1] < loud.area_90.iloc[[0, 2]].min() / 5
    for path in loud.skymap:
        assert read_skymap(str(results / path)).levels_at(*np.array([[PLACE["ra"]], [PLACE["dec"]]])) < 0.97
    assert fits.getval(results / loud.skymap.iloc[2], "INSTRUME", ext=1) == "L1,V1"


def test_the_ten_loudest_and_the_rare_have_a_map_and_no_other(results):
    events = table(results, "events", flag="none")
    assert len(events) > 12
    assert (events.skymap.notna() == ((events.index < 10) | (events.far < 1e-3))).all()
    named = set(table(results, "events").skymap.dropna())
    assert {f"skymaps/{path.name}" for path in results.glob("skymaps/*")} == named


def test_candidates_have_a_row_for_each_pair_with_its_own_delay(results):
    rows, events = table(results, "candidates", flag="xi"), table(results, "events", flag="xi")
    for event in events.itertuples():
        own = rows[rows.event == event.event]
        assert set(own.pair) == {
            pair for pair in PAIRS if pair[:2] in event.detectors and pair[2:] in event.detectors
        }
        assert (set(own.snr), set(own.far), set(own.network)) == ({event.snr}, {event.far}, {"H1L1V1"})
    for row in rows[rows.label.notna()].itertuples():
        truth = Pointing(**PLACE).response((row.pair[:2], row.pair[2:]), np.array([row.time])).delay[0]
        assert abs(row.delay - truth) < 4 * row.delay_error < 0.01


@pytest.mark.parametrize(
    "name",
    ["background", "thresholds", "livetime", "comparison", "quality", "safety", "efficiency", "limits"],
)
def test_a_released_table_has_the_networks_figures_in_a_row_for_each_pair(results, name):
    each = [table(results, name, pair=pair).drop(columns="pair") for pair in PAIRS]
    assert sum(map(len, each)) == len(table(results, name)) > 0
    assert each[0].equals(each[1])
    assert each[0].equals(each[2])


def test_all_time_with_two_detectors_is_searched_at_zero_lag_and_in_every_shift(results):
    livetime = table(results, "livetime", flag="none", pair="H1L1").set_index("noise")
    assert livetime.seconds.zerolag == pytest.approx(1000, abs=10)
    assert livetime.seconds.timeshift == 12 * livetime.seconds.zerolag
    assert table(results, "limits", flag="none").seconds[0] == livetime.seconds.zerolag
    known = table(results, "lists", flag="xi").groupby("pair").seconds.first()
    assert known.to_dict() == pytest.approx({"H1L1": 700, "H1V1": 400, "L1V1": 700}, abs=12)


def test_shifts_are_of_pairs_that_have_data_and_lie_apart(results):
    shifts = table(results, "shifts", flag="xi")
    assert set(shifts.pair) == PAIRS
    assert shifts.lag.abs().min() >= 36
    for row, side in itertools.product(shifts.itertuples(), (0, 1)):
        start, end = ON[row.pair[2 * side :][:2]]
        assert start < (row.time_i, row.time_j)[side] - START < end


def test_every_detectors_shifts_are_drawn_on_one_scale_of_colour(results):
    (exhibit,) = shifts_figures(Results(results))
    assert len({axes.collections[0].get_clim() for axes in exhibit.figure.axes[:3]}) == 1


def test_a_category_takes_only_the_time_in_which_it_leaves_no_two_detectors(results):
    """Of its 60 s in V1, a shift puts about 3/7 where H1 is off."""
    vetoed = table(results, "quality", category="cat2", flag="none").seconds_vetoed[0] / 12
    assert 10 < vetoed < 50


def test_the_answer_the_report_and_the_pages_lead_with_events(results):
    summary, page = (results / "summary.txt").read_text(), (results / "report.html").read_text()
    assert "an event at GPS" in summary.splitlines()[0]
    assert "in H1, L1 and V1, within" in summary.splitlines()[0]
    assert summary.count("H1L1V1  ") > 0
    assert page.index("Top events") < page.index("Event 1") < page.index("candidate_1_V1.png")
    assert "a probability of 50% and of 90%" in page
    assert "and V1 at " in show(results, {"pair": "L1V1"}, shift=1).read_text()
    assert "without the rest of the network" in show(results, {}, shift=1).read_text()
    assert " in V1. " in show(results, {}, missed=1).read_text()
    assert "Event 2" in show(results, {}, candidate=2).read_text()


def test_a_notebook_gets_each_pairs_rows_and_maps(results):
    run = xiveto.load(results)
    assert set(run.candidates.pair) == PAIRS
    assert run.maps(START + 495, START + 515, pair="H1V1").snr.size


def test_one_background_serves_all_pairs_and_other_methods_keep_theirs():
    plan = plan_of(
        config_of(maps={"m": {"segment": 1, "band": [40, 120]}}, clustering={"tracks": {}, "density": {}})
    )
    assert {job.search.detectors for job in jobs_of(plan, "tracks")} == {tuple(THREE)}
    assert {job.label()[:5] for job in jobs_of(plan, "cluster")} == {f"{pair}-" for pair in PAIRS}


def test_a_chunk_is_shifted_against_others_that_lack_a_detector(tmp_path):
    lags = {"count": 60, "step": 8, "across_chunks": True, "gaussian": False, "zero_lag": False}
    results = run_here(config_of(lags=lags, batch={"chunk": 200}, safety={}, injections={}), tmp_path)
    assert table(results, "livetime").lags[0] > 50
    assert table(results, "shifts").lag.abs().between(36, 1100).all()


def test_a_trigger_is_searched_by_those_that_have_its_window_and_its_place_is_marked(tmp_path):
    triggers = {name: {"time": START + time} | PLACE for name, time in (SIGNALS | {"none": 1050}).items()}
    own = config_of()
    config = triggered(
        triggers, **SEARCH, data=DATA | {"segments": own["data"]["segments"]}, injections=own["injections"]
    )
    results = run_here(config, tmp_path, report=True)
    rows = table(results, "triggers", flag="xi")
    assert (rows.groupby("trigger").pair.agg(set) == PAIRS).all()
    assert rows[rows.trigger != "none"].is_bound.all()
    assert (rows[rows.trigger != "none"].trials > 40).all()
    assert rows[rows.trigger == "none"].note.str.contains("no data in its window").all()
    events = table(results, "events", flag="xi", event=1).set_index("direction")
    assert events.detectors.to_dict() == {name: name for name in SIGNALS}
    assert events.credible_level.between(0, 0.97).all()
    assert "The star is H1L1V1" in (results / "report.html").read_text()


def test_a_detector_that_has_none_of_a_window_is_not_in_its_background(tmp_path):
    results = run_here(config_of(on_source=[START + 120, START + 200], safety={}), tmp_path, report=True)
    assert set(table(results, "shifts").pair) == set(table(results, "events").detectors) == {"H1L1"}
    assert table(results, "events").start[0] == pytest.approx(START + SIGNALS["H1L1"], abs=2)


def test_two_detectors_have_events_too_and_no_column_more(tmp_path):
    own = config_of(detectors=THREE[:2], safety={}, quality={})
    own["data"]["segments"].pop("V1")
    own["injections"].pop("L1V1")
    results = run_here(own, tmp_path)
    events, candidates = table(results, "events"), table(results, "candidates")
    shared = ["flag", "event", "start", "end", "f_low", "f_high", "snr", "far", "p_search"]
    assert events[shared].equals(candidates[shared])
    assert set(events.detectors) == {"H1L1"}
    assert "network" not in candidates


def test_gw170817_is_the_first_event_and_its_map_holds_its_galaxy(data, tmp_path):
    files = {name: str(next(data.glob(f"strain/GW170817/*-{name}_*"))) for name in THREE}
    config = SEARCH | {
        "maps": {"m": {"segment": "auto", "band": [24, 480]}},
        "directions": {"sky": {"sky": "all"}},
    }
    results = run_here(
        config | {"data": {"files": files}, "lags": {"count": 0}, "false_glitches": {"days": 0}}, tmp_path
    )
    best = table(results, "events", flag="xi").iloc[0]
    assert (best.end, best.detectors) == (pytest.approx(1187008882.4, abs=0.5), "H1L1V1")
    assert best.area_90 < 500
    assert read_skymap(str(results / best.skymap)).levels_at(np.array([197.45]), np.array([-23.38])) < 0.9
