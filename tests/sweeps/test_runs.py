"""The search with long segments, from a config to its tables."""

import h5py
import numpy as np
import pytest
from support.making import START
from support.running import jobs_of, plan_of, run_here, simulated, table, table_bytes, triggered

from xiveto.engines.sweeps import plan as sweeping
from xiveto.errors import InputError

pytestmark = pytest.mark.xdist_group("sweeps")
WHERE = {"ra": 197.45, "dec": -23.38}
STAR = {"model": "magnetar", "frequency": 80, "tau": 6e5, "duration": 14_400}
MAPS = {"m": {"segment": [32, 128], "band": [70, 90], "duration": 1024}}
DATA = {"noise": "aligo", "sample_rate": 256, "glitches": True}
GAP = [[START, START + 9000], [START + 10_200, START + 20_000]]


def long(distance=None, waveform=STAR, **sections):
    hidden = {"injections": {"i": WHERE | {"waveform": waveform, "distance": distance, "time": START + 3000}}}
    defaults = {"maps": MAPS, "directions": {"d": WHERE}, "lags": {"count": 4, "gaussian": False}}
    data = DATA | {"segments": GAP} | sections.pop("data", {})
    return simulated(20_000, **defaults | (hidden if distance else {}) | sections, data=data)


def loud(results, least=7, flag="xi"):
    rows = table(results, "candidates", flag=flag)
    return rows[rows.snr > least]


def assert_whole(rows, highest=80):
    assert len(rows) == 1
    assert (rows.start[0] - START, rows.end[0] - START) == pytest.approx((3000, 17_400), abs=1500)
    assert (rows.f_low[0], rows.f_high[0]) == pytest.approx((0.988 * highest, highest), abs=0.12)


def test_a_signal_too_weak_in_any_chunk_is_one_candidate_across_a_gap_and_is_drawn():
    results = run_here(long(15_000, batch={"chunk": 2048}), report=True)
    assert_whole(rows := loud(results))
    assert rows.is_bound[0]
    assert "straightened along the track" in (results / "report.html").read_text()
    one_chunk = long(15_000, on_source=[START + 4096, START + 6144], batch={"chunk": 2048})
    assert loud(run_here(one_chunk, "window")).empty


@pytest.mark.parametrize("distance", [3000, 30])
@pytest.mark.slow
def test_a_loud_signal_is_one_row_is_not_gated_and_leaves_its_background_alone(distance):
    results = run_here(long(distance, data={"glitches": False}))
    assert_whole(loud(results))
    assert table(results, "loudest", flag="xi").snr.max() < 7
    assert table(results, "comparison", flag="xi").dead_time[0] < 0.01


@pytest.mark.parametrize("detectors", [["H1", "L1"], ["H1", "L1", "V1"]])
@pytest.mark.slow
def test_a_signal_of_hours_is_one_event_which_the_earths_turn_places(detectors):
    results = run_here(long(6000, detectors=detectors, directions={"d": WHERE | {"radius": 1}}))
    events = table(results, "events", flag="xi")
    (event,) = events[events.snr > 7].itertuples()
    assert event.detectors == "".join(detectors)
    assert event.area_90 < 100
    assert event.credible_level < 0.97
    if len(detectors) == 2:
        assert event.network_snr == pytest.approx(matched_filter_snr(6000), rel=0.15)


@pytest.mark.slow
def test_a_glitch_costs_a_fraction_of_a_second_and_the_gates_win_back_the_signal():
    glitches = {"rate": 0.02, "snr_min": 300, "index": 3, "kinds": ["blip"]}
    results = run_here(long(12_000, data={"glitches": glitches}, lags={"count": 0}))
    assert_whole(loud(results))
    clean = loud(run_here(long(12_000, data={"glitches": False}, lags={"count": 0}), "clean")).snr[0]
    assert loud(results).snr[0] > 0.9 * clean > table(results, "candidates", flag="none").snr.max()
    livetime = table(results, "livetime", flag="xi", noise="zerolag")
    assert 0.1 < livetime.seconds_flagged[0] / (2 * 0.02 * livetime.seconds[0]) < 1.5
    assert set(table(results, "flagged").detector) == {"H1", "L1"}


@pytest.mark.slow
def test_lines_and_a_changing_level_make_no_candidate_and_hide_none():
    lines = {"mains": 75, "wandering": 30}  # three of these lie in the band, and leave 84.5 to 86.5 Hz clear
    results = run_here(long(10_000, STAR | {"frequency": 86}, data={"lines": lines, "level": True}))
    assert_whole(loud(results), 86)
    assert table(results, "loudest", flag="xi").snr.max() < 7
    for detector in ("H1", "L1"):
        rows = table(results, "lines", detector=detector)
        assert ((rows.f_low < 75) & (rows.f_high > 75)).sum() == 1


@pytest.mark.slow
def test_a_signal_across_two_sweeps_is_one_candidate(monkeypatch):
    monkeypatch.setattr(sweeping, "_MOST_PIXELS", 4e5)
    config = long(6000)
    assert "searched in 2 sweeps" in " ".join(plan_of(config).notes)
    assert_whole(loud(run_here(config)))


@pytest.mark.slow
def test_batches_change_nothing_and_more_lags_or_a_new_direction_read_no_strain():
    config = long(quality={"cat2": {"veto": [[START + 500, START + 501]]}}, lags={"count": 5})
    first = run_here(config, "a")
    assert table_bytes(first) == table_bytes(run_here(config | {"batch": {"lags": 2}}, "b"))
    # A second of each detector, in each of five lags.
    assert table(first, "quality", category="cat2", flag="none").seconds_vetoed[0] == 5 * 2
    changed = plan_of(config | {"lags": {"count": 30}, "directions": {"e": {"sky": "all"}}}, "a")
    assert all(
        (first.parent / job.path).exists() for stage in ("gate", "lines") for job in jobs_of(changed, stage)
    )


@pytest.mark.slow
def test_zero_lag_has_as_many_candidates_as_the_time_shifts_and_gaussian_noise_promise():
    maps = {"m": {"segment": [16, 32, 64, 128], "band": [30, 120], "duration": 256}}
    results = run_here(long(maps=maps, data={"end": START + 100_000, "segments": None}, lags={"count": 4}))
    counts = table(results, "background", flag="xi").groupby("noise").maps_reaching.max()
    assert counts["timeshift"] / 4 > 30
    assert counts["zerolag"] == pytest.approx(counts["timeshift"] / 4, abs=3.5 * np.sqrt(counts["zerolag"]))
    assert counts["gaussian"] == pytest.approx(counts["timeshift"], rel=0.3)


@pytest.mark.parametrize("noise", ["gaussian", "timeshift"])
@pytest.mark.slow
def test_a_study_recovers_what_a_signal_hidden_in_the_strain_gives(noise):
    study = {"waveform": STAR, "time": START + 3000, "directions": 1, "realisations": 4, "noise": noise}
    results = run_here(long(9000, lags={"count": 0}), "hidden")
    studied = run_here(long(safety={"s": study | {"distances": [9000]}}, lags={"count": 0}), "study")
    with h5py.File(*studied.glob("work/inject/*/*.h5")) as file:
        recovered, snr = file["0/recovered"][:, 0, 1], file["0/snr"][0]
    assert recovered.mean() == pytest.approx(loud(results).snr[0], rel=0.15)
    assert snr == pytest.approx(matched_filter_snr(9000), rel=0.03)


def matched_filter_snr(distance):
    import lal
    import lalsimulation

    total, (ra, dec) = 0, np.radians(list(WHERE.values()))
    for t in (t for t in np.arange(50, 14_400, 100) if not 6000 < t < 7200):
        age, angle = 1 + t / 6e5, lal.GreenwichMeanSiderealTime(START + 3000.0 + t)
        for name in ("H1", "L1"):
            patterns = lal.ComputeDetAMResponse(
                lal.cached_detector_by_prefix[name].response, ra, dec, 0, angle
            )
            noise = lalsimulation.SimNoisePSDaLIGOZeroDetHighPower(80 / np.sqrt(age))
            total += 100 * np.sum(np.square(patterns)) * (1e-20 / distance / age) ** 2 / noise
    return np.sqrt(total)


@pytest.mark.slow
def test_a_trigger_is_its_own_background_and_ends_in_a_limit():
    trigger = WHERE | {"time": START + 2900, "window": [0, 15_000], "off_source": 30_000}
    study = {"waveform": STAR | {"frequency": 85}, "directions": 14, "p_value": 0.1}
    config = triggered(
        {"t": trigger}, maps=MAPS, data=DATA, lags={"count": 19, "gaussian": False}, safety={"s": study}
    )
    starts = [job.pieces[0].start for job in jobs_of(plan_of(config), "gate")]
    assert min(starts) >= START + 2900 - 7500
    results = run_here(config)
    limit, row = table(results, "limits", flag="xi").iloc[0], table(results, "triggers", flag="xi").iloc[0]
    assert (row.trials, row.seconds_searched) == (19, 15_000)
    assert row.p_value > 0.05
    assert 10 < matched_filter_snr(limit.distance_90) < 22
    hidden = run_here(config | {"injections": long(12_000)["injections"], "safety": {}})
    assert table(hidden, "triggers", flag="xi").p_value[0] == pytest.approx(1 / 20)


@pytest.mark.parametrize(
    ("changes", "fault"),
    [
        ({"maps": {"m": {"segment": [16, 128], "band": [60, 62]}}}, "4 to 512 Hz wide; widen it"),
        ({"maps": {"m": {"segment": [16, 1024], "band": [30, 120]}}}, "4 to 64 Hz wide; split it"),
        ({"on_source": [START + 100, START + 200]}, "these long segments need over 160 s to search"),
        (
            {"lags": {"minimum": 100}},
            "lags.minimum: must exceed a segment plus the light travel time, 128.01 s",
        ),
        (
            {"safety": {"s": {"waveform": STAR, "time": START + 30_000}}},
            "safety.s.time: no time is searched after",
        ),
        (
            {
                "safety": {"s": {"waveform": STAR}},
                "tuning": {"t": {"flag": "xi", "safety": "s", "scan": {"ratio": 3}}},
            },
            "long segments cannot be tuned",
        ),
    ],
)
def test_what_cannot_work_is_refused(changes, fault):
    with pytest.raises(InputError, match=fault):
        plan_of(long(**changes))
