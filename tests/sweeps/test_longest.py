"""A map with `longest`, from a config to its tables."""

import numpy as np
import pytest
from support.making import START
from support.running import jobs_of, plan_of, run_here, simulated, table, table_bytes, triggered
from support.skymaps import write_skymap

from xiveto.engines.sweeps.stages import lines
from xiveto.errors import InputError
from xiveto.science.simulation import artefacts

pytestmark = pytest.mark.xdist_group("sweeps")
WHERE = {"ra": 197.45, "dec": -23.38}
STAR = {"model": "magnetar", "frequency": 110, "tau": 300, "braking_index": 5, "duration": 2400}
BRIEF = {"model": "linear-chirp", "f_start": 105, "f_end": 95, "duration": 20}
MAPS = {"m": {"segment": "auto", "longest": 86_400, "band": [58, 114]}}
DATA = {
    "noise": "aligo",
    "sample_rate": 256,
    "segments": [[START, START + 1200], [START + 1400, START + 2800]],
}
HIDDEN = {
    "star": WHERE | {"waveform": STAR, "distance": 1500, "time": START + 100},
    "brief": WHERE | {"waveform": BRIEF, "distance": 700, "time": START + 2000},
}


def joint(**sections):
    defaults = {"maps": MAPS, "directions": {"d": WHERE}, "lags": {"count": 6, "gaussian": False}}
    data = DATA | sections.pop("data", {})
    return simulated(2800, **defaults | sections, data=data)


def grids(config):
    return {job.grid.resolutions for job in jobs_of(plan_of(config), "gate")}


def test_a_short_and_a_long_signal_are_a_row_each_against_one_background_and_are_drawn():
    results = run_here(joint(injections=HIDDEN, batch={"chunk": 600}), report=True)
    rows = table(results, "candidates", flag="xi")
    star, brief = (rows[rows.label.fillna("").str.contains(name) & (rows.snr > 8)] for name in HIDDEN)
    assert len(star) == len(brief) == 1
    assert (rows.snr > 8).sum() == 2
    assert (star.start.item() - START, star.end.item() - START) == pytest.approx((100, 2500), abs=200)
    assert (brief.start.item() - START, brief.end.item() - START) == pytest.approx((2000, 2020), abs=3)
    assert star.far.item() == brief.far.item() == pytest.approx(1 / (6 * 2600), rel=0.05)
    lengths = table(results, "shifts", flag="xi").eval("end - start")
    assert lengths.min() < 30
    assert lengths.max() > 500
    at_zero_lag = table(results, "background", flag="xi", noise="zerolag")
    assert at_zero_lag[at_zero_lag.snr > 8].maps_reaching.max() == 2
    assert "straightened along the track" in (results / "report.html").read_text()


def test_a_sky_map_of_two_lobes_finds_the_star_as_its_own_place_does():
    write_skymap("map.fits", [(197, -26, 3, 1), (30, 40, 3, 1)])
    directions = {"map": {"skymap": "map.fits"}, "place": WHERE}
    config = joint(injections={"i": HIDDEN["star"]}, directions=directions, lags={"count": 0}, flags={})
    best = table(run_here(config), "candidates").sort_values("snr").groupby("direction").last()
    assert best.snr["map"] == pytest.approx(best.snr["place"], rel=0.1)
    assert (best.end - best.start).min() > 2000


def test_the_search_chooses_its_segments_from_the_band_the_longest_signal_and_the_data():
    def on(seconds, band, longest):
        data = {"segments": None, "end": START + seconds, "sample_rate": 4096}
        return grids(joint(maps={"m": {"longest": longest, "band": band}}, data=data))

    assert on(3600, [150, 2000], 4000) == {(1, 2, 4, 8, 16, 32)}
    assert on(604_800, [60, 160], 604_800) == {(4, 8, 16, 32, 64, 128, 256, 512)}
    assert on(2000, [60, 160], 604_800) == on(604_800, [60, 160], 2000) == {(4, 8, 16)}
    assert on(900, [60, 160], 604_800) == on(604_800, [60, 160], 1000) == set()


def test_longest_keeps_the_work_of_plain_auto():
    plain, longer = (plan_of(joint(maps={"m": MAPS["m"] | {"longest": longest}})) for longest in (None, 4000))
    for stage in ("whiten", "tracks"):
        assert {job.path for job in jobs_of(plain, stage)} == {job.path for job in jobs_of(longer, stage)}
    (brief,) = {
        job.grid for job in jobs_of(plan_of(joint(maps={"m": {"longest": 8, "band": [58, 114]}})), "whiten")
    }
    assert brief.resolutions[-1] == 4


def test_both_engines_have_the_lags_that_both_can():
    plan = plan_of(joint(lags={"count": 5000, "minimum": 5}))
    long = sum(job.lags[1] - job.lags[0] for job in jobs_of(plan, "sweep") if job.lags)
    short = {}
    for job in jobs_of(plan, "tracks"):
        short[job.chunk.number] = short.get(job.chunk.number, 0) + sum(some.count for some in job.lags)
    # They are half of the longest segment apart.
    assert max(short.values()) == long == pytest.approx(2600 / 8, rel=0.05)


@pytest.mark.slow
def test_a_trigger_has_its_window_for_a_background_and_one_limit_for_each_length():
    triggers = {
        "merger": WHERE | {"time": START + 50, "window": [0, 2600], "off_source": 1000},
        "burst": WHERE | {"time": START + 9000},
    }
    studies = {
        name: {"waveform": wave, "directions": 14, "p_value": 0.1, "distances": distances}
        for name, wave, distances in (("long", STAR, [1000, 2000, 8000]), ("short", BRIEF, [400, 800, 3000]))
    }
    data = {"noise": "aligo", "sample_rate": 256}
    config = triggered(triggers, maps=MAPS, data=data, lags={"count": 9, "gaussian": False})
    results = run_here(config | {"triggers": {"merger": triggers["merger"]}, "safety": studies})
    limits, row = table(results, "limits", flag="xi"), table(results, "triggers", flag="xi").iloc[0]
    assert list(limits.study) == ["long", "short"]
    assert list(limits.threshold) == [row.snr] * 2
    assert limits.distance_90.between([1000, 400], [8000, 3000]).all()
    assert row.p_value > 0.2
    assert table(results, "livetime", flag="xi", noise="timeshift").seconds[0] == pytest.approx(
        9 * 2600, rel=0.01
    )
    star, burst = (
        table(run_here(config | {"injections": {"i": HIDDEN["star"]}}), "triggers", flag="xi")
        .sort_values("time")
        .itertuples()
    )
    assert star.p_value == pytest.approx(1 - np.exp(-1 / 9), rel=0.03)
    assert "rough" not in str(star.note)
    assert burst.seconds_searched == 30


@pytest.mark.slow
def test_batches_change_nothing_with_a_category_and_a_gaussian_twin():
    config = joint(lags={"count": 3}, quality={"cat2": {"veto": [[START + 500, START + 900]]}})
    first = run_here(config, "a")
    assert table_bytes(first) == table_bytes(run_here(config | {"batch": {"lags": 2}}, "b"))
    assert set(table(first, "background").noise) == {"timeshift", "gaussian", "zerolag"}


@pytest.mark.parametrize("maps", [{"longest": 86_400}, {"segment": [32, 128]}])
@pytest.mark.slow
def test_wandering_mains_are_no_candidate(maps, monkeypatch):
    def on_them(folder):
        data = {"segments": None, "end": START + 12_000, "sample_rate": 512}
        data |= {"lines": {"wandering": 0, "height": 30}}
        config = joint(maps={"m": maps | {"band": [174, 186]}}, data=data, flags={}, lags={"count": 0})
        return table(run_here(config, folder), "candidates").query(
            "179 < f_low and f_high < 181 and snr > 5.9"
        )

    monkeypatch.setattr(artefacts, "_MAINS_WANDER", (0.06, 1000.0))
    assert on_them("masked").empty
    monkeypatch.setattr(lines, "mains_of", lambda _: 0)
    assert not on_them("unmasked").empty


@pytest.mark.parametrize(
    ("changes", "fault"),
    [
        ({"maps": {"m": MAPS["m"] | {"segment": [16, 32]}}}, "maps.m.longest: it chooses the segments"),
        ({"maps": {"m": MAPS["m"] | {"longest": 0}}}, "maps.m.longest"),
        (
            {
                "safety": {"s": {"waveform": BRIEF}},
                "tuning": {"t": {"flag": "xi", "safety": "s", "scan": {"ratio": 3}}},
            },
            "long segments cannot be tuned",
        ),
    ],
)
def test_what_cannot_work_is_refused(changes, fault):
    with pytest.raises(InputError, match=fault):
        plan_of(joint(**changes))
