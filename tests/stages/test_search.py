"""Whole searches, with the jobs run in this process."""

import numpy as np
import pandas as pd
import pytest
from astropy.coordinates import SkyCoord
from gwpy.segments import DataQualityFlag
from gwpy.timeseries import TimeSeries
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats
from support import reference
from support.making import DETECTORS, GRID, START, noise_strain, write_gwosc
from support.running import on_files, run_here, simulated, table, table_bytes

import xiveto
from xiveto.engines.paper.kernels.density import Density
from xiveto.science.detectors.geometry import Pointing
from xiveto.science.simulation.glitches import glitch
from xiveto.science.simulation.noise import design_curve
from xiveto.science.simulation.seeds import stream

GLITCHY = {"glitches": {"rate": 0.05}}


def hidden(waveform="adi", distance=20, time=START + 100, ra=24.6, dec=39.5):
    return {"hidden": {"waveform": waveform, "ra": ra, "dec": dec, "distance": distance, "time": time}}


def glitchy_files(folder, seconds=200):
    strains = {name: noise_strain(name, seconds) for name in DETECTORS}
    for name, time in (("H1", 50.2), ("L1", 120.7)):
        strains[name].add(glitch("burst", START + time, 200, 1024, design_curve("iligo"), stream(name)))
    return strains, {name: write_gwosc(folder, name, strain) for name, strain in strains.items()}


def test_the_background_is_the_plain_references(tmp_path):
    strains, files = glitchy_files(tmp_path)
    results = run_here(on_files(files))
    (times, f, s_i), (_, _, s_j) = (
        reference.spectra(s.samples, START, 1024, 1, (100, 250)) for s in strains.values()
    )
    loudest, flagged = {"none": [], "xi": []}, 0
    for shift in range(72, 84, 2):
        maps = reference.statistics(times, f, s_i, s_j, 1, 24.6, 39.5, shift=shift)
        flagged += maps.flagged.sum()
        for flag, mask in (("none", np.zeros_like(maps.flagged)), ("xi", maps.flagged)):
            by_map = dict.fromkeys(maps.times // 12, 0)
            for cluster in reference.density_clusters(
                maps.snr, mask, (maps.r_i, maps.r_j), Density().tuned_for(GRID)
            ):
                number = maps.times[max(cluster, key=maps.snr.__getitem__)[0]] // 12
                by_map[number] = max(by_map[number], reference.cluster_snr(cluster, maps.y, maps.sigma))
            loudest[flag] += by_map.values()
    for flag, values in loudest.items():
        curve, expected = table(results, "background", noise="timeshift", flag=flag), np.sort(values)
        np.testing.assert_allclose(curve.snr, expected[expected > 0], rtol=1e-4)
        np.testing.assert_allclose(curve.p_value, np.arange(len(curve), 0, -1) / len(values), rtol=1e-6)
    livetime = table(results, "livetime", noise="timeshift", flag="xi")
    assert (livetime.seconds[0], livetime.seconds_flagged[0]) == (6 * len(maps.times) / 2, flagged / 2)


def test_the_notebook_and_the_segment_lists_agree_with_the_tables(tmp_path):
    strains, files = glitchy_files(tmp_path)
    results = run_here(on_files(files))
    maps = xiveto.analyse(
        *(TimeSeries(s.samples, t0=START, sample_rate=1024) for s in strains.values()), ra=24.6, dec=39.5
    )
    flagged = table(results, "flagged")
    assert flagged.start.tolist() == maps.times[maps.flagged].tolist()
    np.testing.assert_allclose(flagged.ratio_j, maps.ratio_j[maps.flagged], rtol=1e-6)
    for name, rows in flagged.groupby("detector"):
        flag = DataQualityFlag.read(results / "segments/m_d_xi_H1L1.xml", f"{name}:XIVETO_XI:1")
        assert flag.active == [(rows.start.min(), rows.end.max())]
        assert flag.known == [(START + 5, START + 195)]
        assert np.loadtxt(results / f"segments/m_d_xi_H1L1_{name}.txt")[1:3].tolist() == list(flag.active[0])
    assert set(flagged.detector) == set(DETECTORS)


@settings(max_examples=3)
@given(seed=st.integers(0, 99), lags=st.integers(1, 39), across=st.booleans())
def test_results_do_not_depend_on_the_batches(tmp_path_factory, seed, lags, across):
    safety = {"s": {"waveform": "adi-b", "distances": [9], "directions": 5, "realisations": 2}}
    config = simulated(
        data=GLITCHY | {"seed": seed},
        lags={"count": 40, "minimum": 30, "across_chunks": across},
        safety=safety,
    )
    batches = {"chunk": 96, "lags": lags + 5, "directions": 2}, {"chunk": 96}
    small, large = (
        table_bytes(run_here(config | {"batch": b}, tmp_path_factory.mktemp("batch"))) for b in batches
    )
    assert small == large


@settings(max_examples=4)
@given(seed=st.integers(0, 99), chunk=st.integers(12, 150))
def test_zero_lag_does_not_depend_on_the_chunks(tmp_path_factory, seed, chunk):
    """The signal is longer than a chunk; it must come out whole, and once."""
    config = simulated(data=GLITCHY | {"seed": seed}, lags={"count": 0}, injections=hidden("adi-c", 8))
    cut, whole = (
        run_here(config | {"batch": {"chunk": c}}, tmp_path_factory.mktemp("chunk")) for c in (chunk, 1e5)
    )
    for name in ("flagged", "candidates", "livetime"):
        pd.testing.assert_frame_equal(table(cut, name), table(whole, name), rtol=1e-5)
    pd.testing.assert_frame_equal(
        *(table(some, "background")[["snr", "p_value"]] for some in (cut, whole)), rtol=1e-5
    )
    best = table(cut, "candidates", flag="xi").iloc[0]
    assert best.end - best.start > 60


def test_a_seedless_track_across_a_chunk_edge_is_whole_and_listed_once(tmp_path):
    config = simulated(
        lags={"count": 0}, injections=hidden(distance=40, time=START + 70), clustering={"seedless": {}}
    )
    cut, whole = (
        table(run_here(config | {"batch": {"chunk": c}}, tmp_path / str(c)), "candidates", flag="xi")
        for c in (24, 1e5)
    )
    columns = ["start", "end", "snr", "pixels"]
    np.testing.assert_allclose(cut[columns][:1], whole[columns][:1], rtol=0, atol=1e-3)
    assert cut.end[0] - cut.start[0] > 30
    assert cut.snr[1] < cut.snr[0] / 3


def test_a_hidden_signal_is_the_top_candidate_with_a_bound():
    results = run_here(
        simulated(data=GLITCHY, injections=hidden(), flags={"coherent": {}}, lags={"count": 30})
    )
    best, livetime = (
        table(results, "candidates", flag="coherent").iloc[0],
        table(results, "livetime", noise="timeshift"),
    )
    assert (best.start, best.end) == pytest.approx((START + 100, START + 138), abs=4, rel=0)
    assert best.is_bound
    assert (best.p_value, best.far) == pytest.approx((1 / livetime.maps[0], 1 / livetime.seconds[0]))
    assert set(livetime.data) == {"simulated"}


def test_a_closed_box_makes_nothing_at_zero_lag():
    results = run_here(simulated(data=GLITCHY, lags={"count": 3, "zero_lag": False}), report=True)
    assert (
        not list(results.rglob("*zerolag*"))
        + list(results.glob("segments/*"))
        + list(results.glob("figures/cand*"))
    )
    assert table(results, "candidates").empty
    assert table(results, "flagged").empty
    assert set(table(results, "livetime").noise) == {"timeshift", "gaussian"}


@pytest.mark.parametrize(("seconds", "lags"), [(100, 18), (14, 0)])
def test_a_short_stretch_gives_what_it_can_and_says_so(seconds, lags):
    results = run_here(simulated(seconds, lags={"count": 50}), report=True)
    livetime = table(results, "livetime", flag="none").set_index("noise")
    assert livetime.seconds.to_dict() == {"zerolag": seconds - 10.5} | dict.fromkeys(
        ("timeshift", "gaussian"), lags * (seconds - 10.5)
    )
    assert f"the data give {lags} of the 50 lags" in (results / "summary.txt").read_text()


def test_long_maps():
    results = run_here(simulated(5000, maps={"m": {"segment": 4, "band": [100, 130], "duration": 2000}}))
    assert table(results, "livetime", noise="zerolag").maps.tolist() == [4, 4]
    assert table(results, "livetime", noise="timeshift").maps.tolist() == [24, 24]


def test_on_source_time_gives_the_candidates_and_no_background():
    results = run_here(
        simulated(injections=hidden(distance=3), on_source=[START + 90, START + 150], flags={})
    )
    assert table(results, "candidates").time.between(START + 90, START + 150).all()
    assert table(results, "livetime").seconds.tolist() == [6 * 329, 6 * 329, 60.5]
    assert table(results, "loudest").snr.max() < 30 < table(results, "candidates").snr.max()


def test_vetoes_move_with_their_detector_and_add_up(tmp_path):
    _, files = glitchy_files(tmp_path)
    (tmp_path / "l1.txt").write_text(f"{START + 119} {START + 123}\n")
    quality = {"cat1": {"veto": {"L1": "l1.txt"}}, "cat2": {"veto": {"H1": [START + 48, START + 52]}}}
    results = run_here(on_files(files, quality=quality), report=True)
    rows = table(results, "quality").set_index(["category", "flag"])
    assert rows.seconds_vetoed[:, "none"].tolist() == [0, 6 * 4.5, 6 * 9]
    assert rows.uncovered[:, "xi"].tolist() == pytest.approx([1, 0.5, 0], abs=0.11)
    loudest = table(results, "quality_background", flag="none").groupby("category").snr.max()
    assert min(loudest["none"], loudest["cat1"]) > 3 * loudest["cat2"]
    assert table(results, "candidates", flag="none").vetoed_by[:2].sort_values().tolist() == ["cat1", "cat2"]
    assert (results / "figures/quality_m_d_density_H1L1.png").exists()


@pytest.mark.parametrize("direction", [{"sky": "all"}, {"ra": 75, "dec": 25, "radius": 12}])
def test_a_signal_from_an_unknown_direction_is_found_once_with_its_delay(direction):
    results = run_here(
        simulated(200, injections=hidden(ra=70, dec=18), directions={"d": direction}), report=True
    )
    found = table(results, "candidates", flag="xi")
    truth = Pointing(70, 18).response(DETECTORS, np.array([START + 110.0])).delay[0]
    assert abs(truth) > 1e-3
    # One step of the grid, 2 arccos(0.9) / (2π 250 Hz).
    assert found.delay[0] == pytest.approx(truth, abs=5.7e-4)
    assert found.snr[0] > 3 * found.snr[1]
    if "radius" in direction:
        places = SkyCoord(found.ra, found.dec, unit="deg")
        assert places.separation(SkyCoord(75, 25, unit="deg")).deg.max() < 12
        there = [reference.geometry(DETECTORS, c.ra, c.dec, [c.time])[0].item() for c in found.itertuples()]
        np.testing.assert_allclose(found.delay, there, atol=1e-5)


def test_a_signal_at_the_edge_of_a_cone_is_nearly_as_loud_as_in_its_own_direction():
    directions = {"cone": {"ra": 24.6, "dec": 29.7, "radius": 10}, "own": {"ra": 24.6, "dec": 39.5}}
    results = run_here(simulated(200, injections=hidden(), directions=directions, lags={"count": 0}))
    cone, own = (table(results, "candidates", flag="xi", direction=name).snr[0] for name in directions)
    assert cone > 0.9 * own > 20


@pytest.mark.parametrize(
    "direction", [{"ra": 10, "dec": 20}, {"ra": 10, "dec": 20, "radius": 6}, {"sky": "all"}]
)
def test_zero_lag_p_values_are_uniform_in_gaussian_noise(direction):
    """Small clusters are let through, so that every map has one and the whole range is tested."""
    config = simulated(
        4000,
        directions={"d": direction},
        lags={"count": 12, "gaussian": False},
        flags={},
        clustering={"density": {"min_size": 4}},
    )
    results = run_here(config)
    shifted, zero_lag = (table(results, "background", noise=noise) for noise in ("timeshift", "zerolag"))
    maps = table(results, "livetime", noise="zerolag").maps[0]
    loudest = np.repeat(zero_lag.snr, -np.diff(zero_lag.maps_reaching, append=0))
    p_values = np.interp(loudest, shifted.snr, shifted.p_value)
    assert len(p_values) > 0.9 * maps
    assert stats.kstest(np.r_[p_values, np.ones(maps - len(p_values))], "uniform").pvalue > 0.01
    top = table(results, "candidates")[:20]
    np.testing.assert_allclose(
        top.p_value, np.interp(top.snr, shifted.snr, shifted.p_value), rtol=0.03, atol=1 / (12 * maps)
    )


def test_three_detectors_agree_on_a_signal():
    config = simulated(
        200,
        detectors=["H1", "L1", "V1"],
        injections=hidden(distance=5, ra=80, dec=55),
        flags={"coherent": {}},
    )
    results = run_here(config | {"directions": {"d": {"sky": "all"}}}, report=True)
    event = table(results, "coincidences", flag="coherent").iloc[0]
    assert (event.event, event.pairs) == (1, "H1L1 H1V1 L1V1")
    found = table(results, "candidates", flag="coherent", event=1).set_index("pair").delay
    for pair, delay in found.items():
        truth = Pointing(80, 55).response((pair[:2], pair[2:]), np.array([START + 110.0])).delay[0]
        # Half a step of the grid, and an eighth of a cycle at 150 Hz for the unknown phase.
        assert delay == pytest.approx(truth, abs=2.9e-4 + 1 / 1200)
    assert event.delay_closure == pytest.approx(found.H1L1 + found.L1V1 - found.H1V1, abs=1e-8)


def test_three_real_detectors(data):
    detectors = ["H1", "L1", "V1"]
    files = {name: data / f"strain/three-detectors/?-{name}*" for name in detectors}
    lags = {"count": 30, "minimum": 10, "across_chunks": True}
    results = run_here(
        on_files(files, detectors=detectors, lags=lags, injections=hidden("adi-b", 20, 1240944850, 20, 55))
        | {"directions": {"d": {"ra": 20, "dec": 55}}}
    )
    livetime = table(results, "livetime", flag="xi").set_index(["noise", "pair"]).seconds
    assert livetime["zerolag"].to_dict() == dict.fromkeys(("H1L1", "H1V1", "L1V1"), 73)
    assert livetime["timeshift"].tolist() == [30 * 73] * 3
    event = table(results, "coincidences", flag="none").iloc[0]
    assert (event.pairs, event.data) == ("H1L1 H1V1 L1V1", "real with simulated signals")


def test_lags_across_chunks_reach_small_p_from_little_data(data):
    files = {name: data / f"strain/pairs/{name[0]}-*" for name in DETECTORS}
    lags = {"count": 1100, "across_chunks": True, "gaussian": False}
    results = run_here(on_files(files, lags=lags, directions={"d": {"ra": 120, "dec": 35}}))
    thresholds = table(results, "thresholds", noise="timeshift").set_index(["flag", "p_value"])
    assert thresholds.snr["xi", 1e-4] < thresholds.snr["none", 1e-4] / 2
    # Two glitches make the whole unflagged tail, however many lags show them.
    assert thresholds.independent_maps["none", 1e-4] < 150
    assert thresholds.maps["none", 1e-4] > 1e5
