"""Lists of triggers, from the plan to their p-values."""

from collections import Counter

import numpy as np
import pytest
from scipy import stats
from support.making import START, noise_strain, write_gwosc
from support.running import (
    ROOT,
    jobs_of,
    plan_of,
    run_counting,
    run_here,
    simulated,
    table,
    triggered,
    write_config,
    xiveto,
)

from xiveto.cli import overview
from xiveto.config import load_config
from xiveto.errors import InputError
from xiveto.results.answer import answer
from xiveto.results.reading import Results

HERE = {"ra": 24.6, "dec": 39.5}
LOUD = {"waveform": "adi-b", "distance": 15, **HERE}


def at(seconds, **keys):
    return {"time": START + seconds, **HERE, **keys}


def new_stages(before, after):
    planned = plan_of(after).jobs.by_path
    return Counter(planned[path].job.stage for path in planned.keys() - plan_of(before).jobs.by_path.keys())


def test_p_is_uniform_and_a_hidden_signal_is_the_one_reported():
    triggers = {f"T{n}": at(1000.3 * n) for n in range(40)}
    config = triggered(triggers, injections={"i": LOUD | {"time": START + 1000.3 * 7 + 5}}, flags={})
    results = run_here(config | {"lags": {"count": 50, "gaussian": False}}, report=True)
    rows = table(results, "triggers").set_index("trigger")
    # A window with no cluster has p = 1, and the others fill the share of p that is left.
    seen = rows.drop("T7").query("snr > 0").p_value
    assert set(rows.query("snr == 0").p_value) == {1}
    assert stats.kstest(seen, stats.uniform(0, len(seen) / 39).cdf).pvalue > 0.05
    assert (set(rows.seconds_searched), set(rows.trials)) == ({30}, {50 * 6})
    assert (rows.p_value["T7"], rows.is_bound["T7"]) == (pytest.approx(1 / 301), True)
    assert rows.p_list["T7"] == pytest.approx(1 - (300 / 301) ** 40)
    assert table(results, "candidates", direction="T7").p_search[0] == rows.p_value["T7"]
    first = (results / "summary.txt").read_text().splitlines()[0]
    assert "40 of 40 triggers" in first
    assert "T7 is louder than all its time shifts, but more lags are needed" in first
    assert (results / "figures/p-values_m_density_H1L1.png").exists()


@pytest.mark.xdist_group("tracks")
@pytest.mark.parametrize("method", ["density", "tracks"])
def test_a_signal_in_one_window_is_in_no_background_and_no_other_window(method):
    config = triggered(
        {"a": at(0, off_source=150), "b": at(60, off_source=150)},
        clustering={method: {}},
        injections={"i": LOUD | {"time": START + 70}},
    )
    results = run_here(config)
    rows, shifts = table(results, "triggers", flag="none").set_index("trigger"), table(results, "loudest")
    assert rows.snr["b"] > 1.5 * max(rows.snr["a"], shifts.snr.max())
    for start in (0, 60):
        assert not shifts[["time_i", "time_j"]].stack().between(START + start - 2, START + start + 28).any()
    # Every trial has the 61 columns that touch a window.
    livetime = table(results, "livetime", noise="timeshift")
    assert set(livetime.seconds / livetime.maps) == {30.5}


def test_one_more_trigger_runs_only_its_own_jobs_and_a_neighbours_background():
    safety = {"s": {"waveform": "adi-b"}}
    before, last = triggered({"a": at(0)}, safety=safety), {"tables": 1, "report": 1}
    own = {"ftmap": 2, "flag": 2, "cluster": 2, "gather": 1, "inject": 2}
    assert new_stages(before, triggered({"a": at(0), "b": at(200)}, safety=safety)) == own | last
    redone = Counter(flag=1, cluster=1, gather=1, inject=2)
    assert (
        new_stages(before, triggered({"a": at(0), "b": at(80)}, safety=safety))
        == Counter(own | last) + redone
    )
    assert new_stages(before, triggered({"renamed": at(0)}, safety=safety)) == last


def test_triggers_without_data_keep_their_rows_and_say_why():
    on = [[START - 200, START + 200], [START + 900, START + 1010], [START + 2900, START + 3000]]
    lists = {"H1": [*on, [START + 1900, START + 2100]], "L1": on}
    triggers = {"whole": at(0), "part": at(1000), "lone": at(2000), "edge": at(3000), "late": at(9000)}
    config = triggered(triggers, data={"segments": lists, "end": START + 5000})
    assert {job.window[0] // 2000 for job in jobs_of(plan_of(config), "ftmap")} == {
        (START + seconds - 103) // 1000 for seconds in (0, 1000)
    }
    rows = table(run_here(config), "triggers", flag="xi").set_index("trigger")
    assert rows.seconds_searched.to_dict() == {"whole": 30, "part": 6.75, "lone": 0, "edge": 0, "late": 0}
    assert list(rows.p_value.notna()) == [True, True, False, False, False]
    assert rows.note["part"].startswith("only 6.75 of the window's 30 s have data")
    assert rows.note["lone"] == "L1 has no data in its window (outside data.segments)"
    assert "too near the end of a stretch" in rows.note["edge"]
    assert "data.end" in rows.note["late"]


def test_a_window_of_nans_loses_its_trigger_and_no_other(tmp_path):
    files = {}
    for name in ("H1", "L1"):
        strain = noise_strain(name, 600)
        strain.samples[330 * 1024 :] = np.nan if name == "L1" else strain.samples[330 * 1024 :]
        files[name] = str(write_gwosc(tmp_path, name, strain))
    safety = {"s": {"waveform": "adi-b", "distances": [5, 500], "directions": 10}}
    results = run_here(triggered({"a": at(150), "b": at(460)}, safety=safety) | {"data": {"files": files}})
    rows, limits = table(results, "triggers", flag="xi"), table(results, "limits", flag="xi")
    assert (list(rows.seconds_searched), list(limits.distance_90.notna())) == ([30, 0], [True, False])
    assert "L1 lost" in rows.note[1]


def test_a_window_longer_than_the_off_source_time_counts_as_several_trials():
    results = run_here(triggered({"a": at(0, window=[0, 300], off_source=200)}))
    row, best = table(results, "triggers", flag="xi").iloc[0], table(results, "candidates", flag="xi").iloc[0]
    assert "counts as 2 trials" in row.note
    assert row.p_value == pytest.approx(1 - (1 - best.p_value) ** 2)


def test_a_window_over_two_chunks_gives_the_same_candidates():
    config = triggered({"a": at(0)}, injections={"i": LOUD | {"time": START + 8}})
    assert len(jobs_of(plan_of(config | {"batch": {"chunk": 120}}), "ftmap")) == 4
    whole, cut = (
        table(run_here(config | {"batch": {"chunk": n}}, str(n)), "candidates") for n in (2400, 120)
    )
    assert list(cut.snr) == pytest.approx(list(whole.snr), rel=1e-5)


@pytest.mark.parametrize(
    ("sections", "message"),
    [
        ({"on_source": [START, START + 1]}, "on_source: each trigger has its own"),
        ({"safety": {"s": {"waveform": "adi", "direction": "a"}}}, "safety.s.direction: each trigger"),
        ({"triggers": {"a": {"time": START, "ra": 3}}}, "triggers.a.dec: is missing"),
        ({"triggers": {"a": at(0, window=[5, 1])}}, "triggers.a.window: 1 is not above 5"),
        (
            {"triggers": {"a": at(0) | {"time": "2017-08-17"}}},
            "triggers.a.time: 2017-08-17 has no time of day",
        ),
        ({"triggers": "nowhere.csv"}, "triggers: there is no file nowhere.csv"),
        ({"triggers": {}}, "directions: is missing"),
        ({"data": {"source": "simulated", "end": START - 9000}}, "triggers: none lies between"),
        ({"data": {"source": "simulated", "end": START - 20}}, "triggers: none can be searched"),
    ],
)
def test_a_fault_is_one_line(sections, message):
    with pytest.raises(InputError, match=f"^{message}"):
        plan_of(triggered({"a": at(0)}) | sections)


def test_check_gives_the_lags_that_a_list_needs():
    def warned(count):
        config = triggered({"a": at(0), "b": at(1000)}, lags={"count": count})
        return list(overview.shortfalls(plan_of(config).outlook))

    assert warned(33)[0].endswith("that needs lags.count: 34.")
    assert warned(34) == []


def test_a_rate_that_the_background_cannot_resolve_is_refused_with_the_lags_needed():
    def config(count, far=1e-4):
        return simulated(lags={"count": count}, safety={"s": {"waveform": "adi-b", "far": far}})

    done = xiveto("check", write_config(config(6)), check=False)
    assert (done.returncode, done.stderr.count("\n")) == (1, 1)
    needed = int(done.stderr.rpartition("lags.count: ")[2])
    plan_of(config(needed))
    with pytest.raises(InputError, match=r"^safety\.s\.far"):
        plan_of(config(needed - 1))
    with pytest.raises(InputError, match="lags, but only 318 fit; use more data"):
        plan_of(config(6, 1e-8))


@pytest.mark.slow
def test_a_table_runs_through_the_workflow_and_one_more_row_runs_its_own_jobs(tmp_path):
    rows = ["name,gps,ra,dec", *(f"=T{n},{START + 1000 * n},24.6,39.5" for n in range(3))]
    config = triggered(str(path := tmp_path / "bursts.csv"))
    path.write_text("\n".join(rows[:-1]))
    assert run_counting(config, "run")["ftmap"] == 4
    path.write_text("\n".join(rows))
    own = {"ftmap": 2, "flag": 2, "cluster": 2, "gather": 1, "tables": 1, "report": 1}
    assert run_counting(config, "run") == own
    assert list(table(tmp_path / "run/results", "triggers", flag="xi").trigger) == ["'=T0", "'=T1", "'=T2"]


def test_a_magnetar_window_in_a_wide_band_has_whole_trials():
    maps = {"m": {"segment": "auto", "band": [40, 2500]}}
    config = triggered({"a": at(0, window=[-4, 1596])}, maps=maps, data={"sample_rate": 8192})
    plan = plan_of(config | {"trigger_defaults": {}})
    (prospect,) = plan.outlook.prospects
    assert (prospect.rings.trial.parts, prospect.background_maps(plan.config.lags)) == (1, 40)
    assert max(cost.memory for _, cost, _ in plan.jobs.by_path.values()) < 1.5e9


@pytest.mark.parametrize(
    ("off_source", "words"),
    [
        (40, "short is louder than all its time shifts"),
        (8, "but some have no background, such as m / short"),
    ],
)
def test_the_answer_does_not_pass_over_a_loud_trigger_with_little_background(off_source, words):
    triggers = {"short": at(0, off_source=off_source), "long": at(1000, off_source=400)}
    lags = {"count": 2, "gaussian": False}
    results = Results(run_here(triggered(triggers, lags=lags, injections={"i": LOUD | {"time": START + 5}})))
    # Let the other have the least p, though it does not stand out.
    candidates = results["candidates"]
    candidates.loc[candidates.direction == "long", "p_search"] = 0.03
    assert candidates.p_search.min() == 0.03
    assert words in answer(results)


@pytest.mark.parametrize("name", ["grb", "all-sky"])
def test_the_shipped_searches_can_be_planned(name):
    config = load_config([ROOT / f"config/{name}.yaml"]).model_dump(mode="json")
    config |= {"data": {"source": "simulated", "noise": "aligo"}, "quality": {}}
    if name == "all-sky":
        config["data"] |= {"start": START, "end": START + 86400}
        config["safety"] = {"eccentric": config["safety"]["eccentric"] | {"far": 1e-7}}
    plan = plan_of(config)
    assert (bool(plan.config.triggers), bool(plan.config.whole_sky)) == (name == "grb", name == "all-sky")
    assert jobs_of(plan, "inject")
    assert list(overview.shortfalls(plan.outlook)) == []
