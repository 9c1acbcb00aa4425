"""Whole searches for tracks, with the jobs run in this process."""

import re

import numpy as np
import pytest
from scipy import stats
from support.making import DETECTORS, noise_strain, write_gwosc
from support.running import jobs_of, on_files, plan_of, run_counting, run_here, simulated, table, table_bytes
from support.whitened import RARE

from xiveto.config import load_config
from xiveto.errors import InputError
from xiveto.events.limits import half_found
from xiveto.science.simulation.glitches import glitch
from xiveto.science.simulation.noise import design_curve
from xiveto.science.simulation.seeds import stream

pytestmark = pytest.mark.xdist_group("tracks")
START = 199_430 * 4092  # of a chunk
AUTO = {"m": {"segment": "auto", "band": [100, 250]}}
SKY = {"d": {"sky": "all"}}


def config(seconds=200, **sections):
    data = {"start": START, "end": START + seconds, "sample_rate": 512} | sections.pop("data", {})
    return simulated(
        **{"maps": AUTO, "directions": SKY, "lags": {"count": 2, "gaussian": False}, "data": data} | sections
    )


def hidden(waveform="adi", distance=30, time=START + 60):
    return {"hidden": {"waveform": waveform, "ra": 40, "dec": 40, "distance": distance, "time": time}}


def test_the_workflow_finds_a_steady_signal_among_lines_and_reports_both(tmp_path):
    steady = {"model": "monochromatic", "frequency": 151.3, "duration": 60}
    search = config(
        300, data={"lines": {"wandering": 0}, "level": True, "glitches": True}, injections=hidden(steady, 60)
    )
    assert run_counting(search, tmp_path) == {"whiten": 2, "tracks": 2, "gather": 1, "tables": 1, "report": 1}
    results = tmp_path / "results"
    found = table(results, "candidates", flag="xi")
    (best,) = found[found.snr > RARE].itertuples()
    assert (best.start, best.end, best.f_low) == pytest.approx((START + 60, START + 120, 151.3), abs=8, rel=0)
    assert np.median([float(point.split(":")[1]) for point in best.track.split()]) == pytest.approx(
        151.3, abs=0.25 / best.segment
    )
    lines = table(results, "lines")
    assert lines.groupby("detector").frequency.apply(list).to_dict() == dict.fromkeys(
        DETECTORS, pytest.approx([120, 180, 240])
    )
    share = lines[lines.detector == "H1"].band_share.sum()
    assert f"lines took {100 * share:.2g}% of H1's band" in (results / "summary.txt").read_text()
    assert {"candidate_1.png", "lines_m.png"} <= {path.name for path in results.glob("figures/*")}
    assert run_counting(search | {"flags": {"coherent": {}}}, tmp_path).keys() == {
        "tracks",
        "gather",
        "tables",
        "report",
    }


@pytest.mark.parametrize("distance", [55, 5])
def test_a_signal_across_the_edge_of_a_chunk_is_whole_and_listed_once(tmp_path, distance):
    search = config(injections=hidden(distance=distance, time=START + 78), lags={"count": 0})
    cut, whole = (
        table(run_here(search | {"batch": {"chunk": c}}, tmp_path / str(c)), "candidates", flag="xi")
        for c in (96, 4096)
    )
    for found in (cut, whole):
        assert np.count_nonzero(found.snr > RARE) == 1
        assert found.end[0] - found.start[0] > 25
    assert cut.snr[0] == pytest.approx(whole.snr[0], rel=0.03)


@pytest.mark.slow
def test_a_signal_of_1000_s_in_hours_of_data_is_no_line():
    steady = {"model": "monochromatic", "frequency": 151.3, "duration": 1000}
    maps = {"m": {"segment": "auto", "band": [140, 190]}}
    results = run_here(
        config(
            8000, maps=maps, data={"lines": {"wandering": 0}}, injections=hidden(steady, 150, START + 3500)
        )
    )
    found = table(results, "candidates", flag="xi")
    (best,) = found[found.snr > RARE + 0.5].itertuples()
    assert (best.start, best.end) == pytest.approx((START + 3500, START + 4500), abs=100, rel=0)
    assert best.is_bound
    assert table(results, "loudest").snr.max() < RARE + 0.5
    assert set(table(results, "lines").frequency) == {180}


@pytest.mark.slow
def test_rates_are_true_where_a_map_holds_several_tracks():
    maps = {"m": {"segment": [0.125, 0.25], "band": [30, 250], "duration": 400}}
    results = run_here(config(12_000, maps=maps, lags={"count": 8, "gaussian": False}))
    far = table(results, "candidates", flag="xi").far
    # Maps alone come at 0.0025 Hz, so their rate would let every candidate pass.
    low, high = stats.poisson(0.003 * 12_000).interval(0.999)
    assert low <= np.count_nonzero(far <= 0.003) <= high < len(far)


@pytest.mark.slow
@pytest.mark.parametrize("data", [{}, {"lines": {"height": 3}, "level": True, "glitches": True}])
def test_zero_lag_rates_are_true(data):
    results = run_here(config(8184, data=data, lags={"count": 6, "gaussian": False}))
    seconds, far = (
        table(results, "livetime", noise="zerolag").seconds[0],
        table(results, "candidates", flag="xi").far,
    )
    for rate in (1e-2, 2e-3):
        low, high = stats.poisson(rate * seconds).interval(0.995)
        assert low <= np.count_nonzero(far <= rate) <= high


def test_results_do_not_depend_on_the_batches_of_lags_and_the_gaussian_twin_is_alike(tmp_path):
    search = config(240, lags={"count": 9, "across_chunks": True, "minimum": 50, "step": 10}, flags={})
    small, large = (
        run_here(search | {"batch": {"chunk": 120, "lags": n}}, tmp_path / str(n)) for n in (4, 100)
    )
    assert table_bytes(small) == table_bytes(large)
    shifts, twin = (table(small, "background", noise=noise).snr for noise in ("timeshift", "gaussian"))
    assert len(shifts) > 20
    assert stats.ks_2samp(shifts, twin).pvalue > 0.01


def glitchy(folder, seconds=200):
    strains = {name: noise_strain(name, seconds, start=START) for name in DETECTORS}
    strains["L1"].add(glitch("blip", START + 100.3, 1000, 1024, design_curve("iligo"), stream("tracks")))
    return {name: write_gwosc(folder, name, strain) for name, strain in strains.items()}


def test_flags_work_at_every_resolution_and_vetoes_move_with_their_detector(tmp_path):
    quality = {"cat1": {"veto": {"L1": [START + 98, START + 102]}}}
    lags = {"count": 2, "gaussian": False}
    results = run_here(
        on_files(
            glitchy(tmp_path),
            maps=AUTO,
            directions=SKY,
            lags=lags,
            flags={"xi": {}, "coherent": {}},
            quality=quality,
        )
    )
    for flag in ("xi", "coherent"):
        flagged = table(results, "flagged", flag=flag)
        there = flagged[(flagged.start < START + 100.8) & (flagged.end > START + 99.8)]
        assert set(there.end - there.start) == {2.0**n for n in range(-4, 5)}
        assert set(there.detector) == {"L1"}
        # The resolutions have 64 columns a second between them.
        assert len(flagged) - len(there) < 1e-3 * 64 * 200
    rows = table(results, "quality", flag="none").set_index("category")
    assert rows.seconds_vetoed.to_dict() == {"none": 0, "cat1": 2 * 4}
    flagged, dead = (
        table(results, "flagged", flag="xi"),
        table(results, "livetime", noise="zerolag", flag="xi"),
    )
    assert dead.seconds_flagged[0] == pytest.approx((flagged.end - flagged.start).sum() / 2 / 9, abs=0.25)


def test_on_source_time_gives_the_candidates_and_no_background():
    results = run_here(config(injections=hidden(distance=5), on_source=[START + 50, START + 110]))
    found = table(results, "candidates")
    assert found.time.between(START + 49, START + 111).all()
    assert table(results, "loudest").snr.max() < RARE < found.snr.max()
    assert table(results, "on_source").seconds_searched[0] == 60


def test_a_notch_applies_and_holes_and_short_stretches_give_what_they_can(tmp_path):
    strains = {name: noise_strain(name, 70, start=START) for name in DETECTORS}
    strains["H1"].samples[20 * 1024 : 30 * 1024] = np.nan
    files = {name: write_gwosc(tmp_path, name, strain) for name, strain in strains.items()}
    steady = hidden({"model": "monochromatic", "frequency": 151.3, "duration": 12}, 10, START + 45)
    found = {}
    for name, notches in {"open": [], "notched": [[149, 154]]}.items():
        search = on_files(
            files, maps={"m": AUTO["m"] | {"notches": notches}}, directions=SKY, injections=steady
        )
        results = run_here(search, name, report=True)
        found[name] = table(results, "candidates").snr.max()
    assert found["open"] > 2 * RARE
    assert not found["notched"] > found["open"] / 2
    lost = table(results, "lost", detector="H1").groupby("cause").seconds.sum()
    assert lost["NaN in the strain"] == 10
    assert table(results, "livetime", noise="zerolag").seconds[0] + lost.sum() == 70


def test_strain_that_is_all_nan_is_an_error(tmp_path):
    strains = {name: noise_strain(name, 60, start=START) for name in DETECTORS}
    strains["H1"].samples[:] = np.nan
    with pytest.raises(InputError, match=r"0 s could be searched.*NaN"):
        run_here(
            on_files({n: write_gwosc(tmp_path, n, s) for n, s in strains.items()}, maps=AUTO, directions=SKY)
        )


def test_real_mains_are_no_candidate_and_gw150914_is(data):
    files = {name: data / f"strain/o1/{name[0]}-*" for name in DETECTORS}
    maps, lags = {"m": {"segment": "auto", "band": [24, 400]}}, {"count": 4, "gaussian": False}
    results = run_here(on_files(files, maps=maps, directions=SKY, lags=lags))
    found = table(results, "candidates", flag="xi")
    assert found.time[0] == pytest.approx(1126259462.4, abs=0.5, rel=0)
    assert max(found.snr[1], table(results, "loudest").snr.max()) < RARE + 0.3
    assert (table(results, "lines").query("f_low < 60 < f_high").groupby("detector").size() == 2).all()


@pytest.mark.parametrize("noise", ["gaussian", "timeshift"])
def test_a_study_searches_blindly_and_says_what_each_test_costs(noise):
    study = {
        "waveform": "adi-b",
        "distances": [0.5, 60, 2000],
        "directions": 8,
        "realisations": 1,
        "far": 5e-3,
        "noise": noise,
    }
    results = run_here(
        config(data={"lines": {"wandering": 0}}, safety={"s": study}, lags={"count": 3}),
        report=noise == "gaussian",
    )
    curve = table(results, "efficiency", noise="timeshift", flag="xi")
    assert (curve.efficiency[0], curve.efficiency[2]) == (1, pytest.approx(0, abs=0.13))
    assert 6 < curve.snr_50[0] < 18
    shifts, seconds = table(results, "background", noise="timeshift", flag="xi"), 3 * 193.5
    assert shifts.maps_reaching[shifts.snr >= curve.threshold[0]].max() == int(5e-3 * seconds)
    safety = table(results, "safety").set_index(["flag", "distance"])
    assert set(safety.index.levels[0]) == {"xi", "(lines)", "(artefact test)"}
    assert 0.01 < safety.fraction_flagged["(lines)", 60] < 0.15
    assert safety.false_dismissal["(artefact test)", 0.5] == 0


def test_half_found_is_that_of_a_known_curve():
    rng = np.random.default_rng(4)
    snr = np.exp(rng.uniform(1.5, 3.5, 2000))
    assert half_found(snr, snr * rng.lognormal(0, 0.15, 2000) > 12) == pytest.approx(12, rel=0.02)
    assert half_found(snr, snr > 0) is None


def test_the_papers_methods_are_studied_blindly_in_a_named_cone():
    study = {"waveform": "adi-b", "distances": [60], "directions": 6, "realisations": 2, "p_value": 0.05}
    directions = {"cone": {"ra": 24.6, "dec": 39.5, "radius": 8}, "point": {"ra": 24.6, "dec": 39.5}}
    search = simulated(
        200, directions=directions, safety={name: study | {"direction": name} for name in directions}
    )
    results = run_here(search)
    for name in directions:
        curve, shifts = (
            table(results, which, noise="timeshift", flag="none") for which in ("efficiency", "background")
        )
        threshold = curve[curve.study == name].threshold.item()
        assert threshold in set(shifts[shifts.direction == name].snr)
        assert curve[curve.study == name].efficiency.item() > 0.8
    told = simulated(directions=SKY, safety={"s": study})
    assert any("is told each source's direction" in note for note in plan_of(told).notes)


def test_tracks_and_the_papers_method_share_a_map_and_leave_its_tables_as_they_were(tmp_path):
    plain = config(
        maps={"m": {"band": [100, 250]}},
        directions={"d": {"ra": 40, "dec": 40}},
        injections=hidden(distance=20),
    )
    before = run_here(plain, tmp_path / "before")
    both = run_here(plain | {"clustering": {"density": {}, "tracks": {}}}, tmp_path / "both", report=True)
    for name in ("livetime", "lost", "flagged", "background"):
        rows, expected = table(both, name), table(before, name)
        rows = rows[rows.clustering == "density"].reset_index() if "clustering" in rows else rows
        assert rows[expected.columns].astype(str).equals(expected.astype(str))
    found = table(both, "candidates", flag="xi").groupby("clustering").first()
    assert found.snr["density"] == table(before, "candidates", flag="xi").snr[0]
    assert (found.start.tolist(), found.segment["tracks"]) == (
        pytest.approx([START + 60] * 2, abs=4, rel=0),
        1,
    )


def test_a_cone_and_the_sky_are_planned_with_the_jobs_and_the_cost_of_a_point():
    directions = SKY | {"point": {"ra": 1, "dec": 2}, "cone": {"ra": 1, "dec": 2, "radius": 40}}
    plan = plan_of(
        config(
            maps={"m": {"segment": "auto", "band": [24, 2000]}},
            directions=directions,
            data={"sample_rate": 4096},
        )
    )
    assert len(jobs_of(plan, "whiten")) == 2
    costs = {name: [] for name in directions}
    for job, cost, names in plan.jobs.by_path.values():
        if job.stage == "tracks":
            costs[re.search(r"direction (\w+)", names)[1]].append(cost)
    assert costs["d"] == costs["point"] == costs["cone"]
    assert len(costs["d"]) == 2


@pytest.mark.parametrize(
    ("sections", "line"),
    [
        (
            {"clustering": {"density": {}}},
            "maps.m.segment: several resolutions need the clustering method tracks",
        ),
        (
            {"maps": {"m": {"segment": "all", "band": [9, 99]}}},
            "maps.m.segment: should be from 0.01 to 4096 seconds",
        ),
        (
            {"maps": {"m": {"segment": [1, 0], "band": [9, 99]}}},
            "maps.m.segment: should be from 0.01 to 4096 seconds",
        ),
        (
            {"maps": {"m": {"segment": [0.1], "band": [90, 99]}}},
            "maps.m.segment: 0.1 s gives the band too few bins",
        ),
        ({"clustering": {"tracks": {"toll": 1}}}, "clustering.tracks.toll: unknown key"),
        ({"data": {"end": START + 6}}, "maps.m.segment: no coincident stretch"),
        (
            {"safety": {"s": {"waveform": "adi", "distances": 1, "far": 1, "p_value": 0.1}}},
            "safety.s.far: stands in place",
        ),
        (
            {
                "reconstructions": {"r": {"waveform": "adi", "distance": 1, "glitch_time": 1}},
                "directions": {"p": {"ra": 1, "dec": 1}},
            },
            "reconstructions.r.map: needs a map of one",
        ),
        (
            {
                "safety": {"s": {"waveform": "adi", "distances": 1}},
                "directions": {"p": {"ra": 1, "dec": 1}, "q": {"ra": 2, "dec": 1}},
            },
            "safety.s.direction: is missing; use one of: p, q",
        ),
    ],
)
def test_a_fault_is_one_line(sections, line):
    with pytest.raises(InputError, match="^" + re.escape(line)):
        plan_of(config(**sections))


def test_defaults_follow_the_maps_and_survive_being_resolved(tmp_path):
    def resolved(**sections):
        found = plan_of(config(**sections)).config
        (tmp_path / "again.yaml").write_text(found.model_dump_json())
        assert load_config([tmp_path / "again.yaml"]) == found
        return found

    assert list(resolved().clustering) == ["tracks"]
    assert list(resolved(maps=AUTO | {"one": {"band": [100, 250]}}).clustering) == ["density", "tracks"]
    assert list(resolved(maps={"one": {"band": [100, 250]}}).clustering) == ["density"]
    assert resolved(maps={"one": {"band": [100, 250]}}, clustering={"tracks": {}}).maps["one"].segment == (1,)
    assert resolved(maps={"m": {"segment": "auto", "band": [100, 110]}}).maps["m"].resolutions[0] == 0.5
