"""Limits, from a study to the tables, the sentence and LaTeX."""

from collections import Counter
from pathlib import Path

import numpy as np
import pytest
from astropy import constants, units
from support.making import START
from support.running import jobs_of, plan_of, run_here, simulated, table, triggered
from support.skymaps import write_skymap

HERE = {"ra": 24.6, "dec": 39.5}
TRIGGER = {"time": START, **HERE}
CHIRP = {"model": "linear-chirp", "f_start": 130, "f_end": 190, "duration": 6, "taper": 0.2}


def limit_of(config, folder=".", **options):
    return table(run_here(config, folder, **options), "limits", flag="xi").iloc[0]


def test_signals_hidden_at_the_stated_distances_are_found_as_often_as_is_stated():
    window = {"window": [0, 600], "off_source": 100}
    config = triggered({"a": TRIGGER | window}, lags={"count": 0})
    limit = limit_of(config | {"safety": {"s": {"waveform": CHIRP, "directions": 100, "noise": "gaussian"}}})
    assert limit.distance_90_low < limit.distance_90 < limit.distance_90_high < limit.distance_50
    for distance, least, most in ((limit.distance_50, 0.35, 0.65), (limit.distance_90, 0.8, 0.98)):
        starts, found = START + 3 + 23.7 * np.arange(25), []
        hidden = {
            str(t): {"waveform": CHIRP, "time": float(t), "distance": float(distance), **HERE} for t in starts
        }
        for seed in (1, 2, 3, 4):
            results = run_here(config | {"injections": hidden, "data": config["data"] | {"seed": seed}})
            seen = table(results, "candidates", flag="xi").query(f"snr >= {limit.threshold}")
            found += [((seen.start < t + 6) & (seen.end > t)).any() for t in starts]
        assert least < np.mean(found) < most


def test_a_sine_gaussians_limits_agree_with_closed_forms_and_allow_for_calibration():
    wave = {"model": "sine-gaussian", "frequency": 150, "tau": 0.3, "amplitude": 2e-20}
    config = triggered(
        {"a_&": TRIGGER | {"distance": 0.01}}, safety={"s%": {"waveform": wave, "directions": 12}}
    )
    plain, limit = limit_of(config), limit_of(config | {"calibration_error": 0.2}, report=True)
    assert limit.distance_90 == pytest.approx(plain.distance_90 / 1.2)
    hrss = 2e-20 / limit.distance_90 * np.sqrt(0.3 * np.sqrt(np.pi / 2))
    fluence = np.pi * (constants.c**3 / constants.G).cgs.value * (150 * hrss) ** 2 / 4
    expected = hrss, fluence, 4 * np.pi * units.kpc.to("cm", 10) ** 2 * fluence
    assert np.divide([limit.hrss_90, limit.fluence_90, limit.energy_90], expected) == pytest.approx(
        1, rel=1e-4
    )
    results = Path("results")
    assert limit.threshold == table(results, "triggers", flag="xi").snr[0]
    curve = table(results, "efficiency", flag="xi")
    assert list(curve.hrss * curve.distance / (hrss * limit.distance_90)) == pytest.approx(
        [1] * len(curve), rel=1e-4
    )
    assert (
        f"exclude s% above an h_rss of {hrss:.3g}/√Hz (face-on)."
        in (results / "summary.txt").read_text().splitlines()[0]
    )
    latex = (results / "limits.tex").read_text()
    mantissa, exponent = f"{hrss:.3g}".split("e")
    assert rf"a\_\& & s\% & m & ${mantissa} \times 10^{{{exponent}}}$" in latex
    assert (results / "figures/limits.png").exists()


def test_a_closed_box_shows_nothing_of_zero_lag_and_opening_it_reruns_nothing_else():
    def config(distance, *, is_open):
        hidden = {"i": {"waveform": "adi-b", "time": START + 5, "distance": distance, **HERE}}
        lags = {"count": 30, "zero_lag": is_open, "gaussian": False}
        return triggered(
            {"a": TRIGGER}, lags=lags, injections=hidden, safety={"s": {"waveform": CHIRP, "directions": 12}}
        )

    loud, faint = (run_here(config(d, is_open=False), str(d), report=d == 10) for d in (10, 1e6))
    for name in ("background", "loudest", "triggers", "flagged", "candidates"):
        assert table(loud, name).equals(table(faint, name))
    # The window is part of the data that give each detector's noise curve, and so the study's range.
    assert list(table(loud, "limits").distance_90) == pytest.approx(
        list(table(faint, "limits").distance_90), rel=0.01
    )
    assert "the box is closed; the expected 90% limits" in (loud / "summary.txt").read_text()
    assert table(loud, "candidates").empty
    assert table(loud, "triggers").snr.isna().all()
    expected, shifts = table(loud, "limits", flag="xi").iloc[0], table(loud, "background", flag="xi")
    assert expected.is_expected
    assert shifts[shifts.snr == expected.threshold].p_value.item() == pytest.approx(0.5, abs=0.01)
    before = plan_of(config(10, is_open=False)).jobs.by_path
    new = [
        planned.job
        for path, planned in plan_of(config(10, is_open=True)).jobs.by_path.items()
        if path not in before
    ]
    assert Counter(job.stage for job in new) == dict.fromkeys(
        ("flag", "cluster", "gather", "tables", "report"), 1
    )
    assert "zerolag" in new[0].path
    assert limit_of(config(10, is_open=True), "10").distance_90 < expected.distance_90 / 2


@pytest.mark.xdist_group("tracks")
@pytest.mark.slow
def test_the_rate_limit_of_an_untriggered_search_comes_from_all_its_time():
    study = {"waveform": CHIRP, "directions": 36, "inclination": "random", "psi": "random", "p_value": 0.1}
    config = simulated(
        500,
        maps={"m": {"segment": [0.25, 0.5], "band": [100, 250]}},
        directions={"d": {"sky": "all"}},
        safety={"s": study},
        lags={"count": 1, "gaussian": False},
        batch={"chunk": 240},
    )
    jobs = jobs_of(plan_of(config), "inject")
    assert len({(job.study.draw, n) for job in jobs for n in job.numbers()}) == 36
    assert len({job.study.noise for job in jobs}) > 1
    limit = limit_of(config)
    assert sum(
        end - start for start, end in {span for job in jobs for span in job.study.starts}
    ) == pytest.approx(limit.seconds, rel=0.01)
    assert limit.rate_90 * limit.volume * limit.seconds / 86400 / 365.25 == pytest.approx(2.302585, rel=1e-5)
    assert 1 < limit.volume / (4 * np.pi / 3 * limit.distance_50**3) < 3


@pytest.mark.xdist_group("tracks")
@pytest.mark.parametrize("method", ["density", "tracks"])
def test_a_sky_map_is_searched_in_both_its_lobes_and_redone_when_it_changes(method):
    lobes = [(24.6, 39.5, 3, 0.3), (230, -10, 3, 0.7)]
    hidden = {"i": {"waveform": "adi-b", "time": START + 5, "distance": 30, **HERE}}
    trigger = {"time": START, "skymap": write_skymap("map.fits", lobes, "multi-order")}
    config = triggered({"a": trigger}, injections=hidden, clustering={method: {}})
    best = table(run_here(config), "candidates", flag="none").iloc[0]
    assert best.is_bound
    assert (best.ra, best.dec) == pytest.approx((24.6, 39.5), abs=12)
    before = plan_of(config).jobs.by_path.keys()
    write_skymap("map.fits", lobes[1:])
    kept = {planned.job.stage for path, planned in plan_of(config).jobs.by_path.items() if path in before}
    assert kept == {"ftmap" if method == "density" else "whiten"}


@pytest.mark.parametrize(
    ("study", "trigger", "note", "has_limit"),
    [
        ({"distances": [3, 6]}, {}, "over 90% are found even at 6 Mpc", False),
        ({"distances": [4000, 8000]}, {}, "add nearer distances", False),
        ({"distances": [5, 500], "directions": 4}, {}, "4 injections are too few", False),
        ({"distances": [5, 500]}, {"off_source": 30}, "in Gaussian noise, as no off-source", True),
        ({"distances": [5, 500]}, {"window": [0, 5]}, "only its first 4 s count", True),
    ],
)
def test_a_limit_that_is_missing_or_in_doubt_says_why(study, trigger, note, has_limit):
    wave = CHIRP | {"taper": 2}
    limit = limit_of(
        triggered({"a": TRIGGER | trigger}, safety={"s": {"waveform": wave, "directions": 10} | study})
    )
    assert note in limit.note
    assert np.isfinite(limit.distance_90) == has_limit


def test_only_the_part_of_a_signal_in_the_window_counts_in_the_study_and_in_the_search():
    late = CHIRP | {"f_start": 60, "duration": 14}  # enters the band after 4.3 s
    study = {"waveform": late, "directions": 10, "distances": [10, 30]}
    hidden = {"i": {"waveform": late, "time": START, "distance": 10, **HERE}}
    for end, is_found in ((3, False), (16, True)):
        results = run_here(
            triggered({"a": TRIGGER | {"window": [0, end]}}, safety={"s": study}, injections=hidden)
        )
        assert table(results, "triggers", flag="none").is_bound[0] == is_found
        assert (table(results, "efficiency", flag="none").efficiency > 0.5).all() == is_found


def test_a_study_that_is_told_the_direction_sets_no_limit():
    limit = limit_of(
        simulated(
            safety={"s": {"waveform": CHIRP, "distances": [5, 500], "directions": 10, "realisations": 1}}
        )
    )
    assert np.isnan(limit.distance_90)
    assert "was told each source's direction" in limit.note
