"""A study of a whole run: where its injections go, its tables, and a run that grows."""

import re
import shutil
from pathlib import Path

import numpy as np
import pytest
from scipy import signal
from support.making import write_gwosc
from support.running import jobs_of, on_files, plan_of, run_here, simulated, table, table_bytes

import xiveto
from xiveto.cli import main
from xiveto.events.weeks import WEEK
from xiveto.pipeline.drawing import draws_of
from xiveto.science.detectors.strain import Strain
from xiveto.science.simulation.noise import GaussianStrain, design_curve
from xiveto.science.simulation.projection import Source, add_signal
from xiveto.sections.studies import Safety

pytestmark = pytest.mark.xdist_group("tracks")
CHIRP = {"model": "linear-chirp", "f_start": 60, "f_end": 90, "duration": 6}
STARTS = [2100 * WEEK + 40, 2100 * WEEK + 86_440, 2101 * WEEK + 40, 2101 * WEEK + 86_440]
STUDY = {"waveform": CHIRP, "noise": "timeshift", "inclination": "random", "psi": "random"}


def search(stretches=4, zero_lag=True, **study):
    data = {"start": STARTS[0], "end": STARTS[stretches - 1] + 200, "sample_rate": 256, "noise": "aligo"}
    return simulated(
        data=data | {"segments": [[start, start + 200] for start in STARTS]},
        maps={"m": {"segment": [0.25, 1, 4], "band": [40, 100]}},
        directions={"sky": {"sky": "all"}},
        lags={"count": 30, "gaussian": False, "zero_lag": zero_lag},
        safety={"s": STUDY | {"far": [1e-3, 1e-4], "every": 24} | study},
    )


def matched_snrs(source):
    snrs, waveform = [], Safety(waveform=CHIRP).waveform.generate()
    for detector in ("H1", "L1"):
        add_signal(
            strain := Strain(int(source.time) - 4, 512, np.zeros(16 * 512)), waveform, source, detector
        )
        spectrum, f = np.fft.rfft(strain.samples)[640:1600] / 512, np.arange(640, 1600) / 16
        snrs.append(np.sqrt(np.sum(np.abs(spectrum / design_curve("aligo")(f)) ** 2) / 4))
    return snrs


@pytest.fixture(scope="module")
def whole(tmp_path_factory):
    return run_here(search(), tmp_path_factory.mktemp("whole"), report=True)


def test_draws_follow_the_livetime_and_more_data_only_thins_them():
    livetimes = dict(enumerate(np.random.default_rng(0).uniform(0, 4092, 3000)))
    study = Safety(waveform=CHIRP, directions=1000)
    draws, early = draws_of(study, livetimes), draws_of(study, dict(list(livetimes.items())[:1500]))
    assert sum(draw.sources for draw in draws) == sum(draw.sources for draw in early) == 1000
    assert len({draw.start for draw in draws}) == 250
    assert {draw for draw in draws if draw.start < 1500} < set(early)
    # With a chance that is proportional to it, the mean livetime is two thirds of the most.
    assert np.mean([livetimes[draw.start] for draw in draws]) == pytest.approx(4092 * 2 / 3, rel=0.06)


@pytest.mark.parametrize("noise", ["gaussian", "timeshift"])
def test_more_data_makes_no_injection_again(noise):
    def plan(end):
        config = search(noise=noise, every=None, directions=64)
        config["data"] |= {"segments": None, "end": STARTS[0] + end, "glitches": True}
        return plan_of(config)

    before = plan(40_000).jobs.by_path
    jobs = jobs_of(plan(80_000), "inject")
    new = [job.study.draw.start - STARTS[0] for job in jobs if job.path not in before]
    assert 0.3 < len(new) / len(jobs) < 0.7
    assert min(new) > 40_000 - 3 * 4092


def test_a_run_in_two_halves_has_the_tables_of_one(whole):
    first = table(run_here(search(2, zero_lag=False)), "injections")
    made = {path: path.stat().st_mtime_ns for path in Path("results/work/inject").glob("*/*.h5")}
    run_here(search(zero_lag={"until": STARTS[1] + 100}))
    assert table_bytes(run_here(search())) == table_bytes(whole)
    assert all(path.stat().st_mtime_ns == written for path, written in made.items())
    sources = ["start", "ra", "distance", "snr"]
    assert len(first.merge(table(whole, "injections"), on=sources)) == len(first) > 200


def test_a_partly_open_box_takes_its_limit_from_the_open_time_alone(whole):
    shutil.copytree(whole, "results")
    limit = table(run_here(search(zero_lag={"until": STARTS[2] - 100})), "limits", flag="xi").iloc[0]
    sources = table(whole, "injections").drop_duplicates("start")
    assert limit.injections == (sources.start < STARTS[2] - 100).sum() < len(sources)
    assert limit.seconds == pytest.approx(2 * 193, abs=6)


def test_the_table_is_what_the_listed_injections_give(whole):
    rows, listed = table(whole, "sensitivity", flag="xi").set_index("far"), table(whole, "injections")
    assert rows.index.tolist() == [1e-4, 1e-3]
    assert rows.threshold[1e-4] > rows.threshold[1e-3]
    assert rows.volume[1e-4] < rows.volume[1e-3]
    assert (listed.found == (listed.snr >= rows.threshold[1e-4])).all()
    assert (listed.missed_by.isna() == listed.found).all()
    shares = listed.groupby("distance").found.mean()
    for level, name in ((0.5, "50"), (0.9, "90")):
        distance = rows[f"distance_{name}"][1e-4]
        assert shares[shares.index < distance].iloc[-1] >= level >= shares[shares.index > distance].iloc[0]
        assert rows[f"hrss_{name}"][1e-4] * distance == pytest.approx(
            listed.hrss[0] * listed.distance[0], rel=1e-5
        )
    plain = 4 * np.pi * np.trapezoid(shares * shares.index**3, np.log(shares.index))
    assert rows.volume[1e-4] == pytest.approx(plain, rel=0.25)
    assert r"h_\mathrm{rss}^{50}" in (whole / "sensitivity.tex").read_text("utf-8")


def test_each_detectors_snr_is_that_of_a_matched_filter(whole):
    for one in table(whole, "injections").drop_duplicates("start")[:6].itertuples():
        source = Source(one.ra, one.dec, one.distance, one.start, one.inclination, one.psi)
        assert [one.snr_i, one.snr_j] == pytest.approx(matched_snrs(source), rel=0.06)


def test_the_weeks_add_up_to_the_run(whole):
    weeks, livetime = table(whole, "weeks", flag="xi"), table(whole, "livetime", flag="xi").set_index("noise")
    assert weeks.week.tolist() == [2100, 2101]
    assert weeks.seconds.sum() == weeks.seconds_open.sum() == livetime.seconds.zerolag
    assert weeks.seconds_shifted.sum() == livetime.seconds.timeshift
    assert weeks.injections.sum() == table(whole, "sensitivity").injections[0]
    assert weeks.distance_50.notna().all()
    shifts = table(whole, "shifts", flag="xi")
    for week in weeks.itertuples():
        reaching = (shifts.time_i.between(week.start, week.end) & (shifts.snr >= week.threshold)).sum()
        assert reaching == pytest.approx(week.far * week.seconds_shifted, rel=0.2)


def test_a_missed_injection_has_a_page_that_says_why(whole, capsys):
    shutil.copytree(whole, "results")
    listed = table(whole, "injections")
    loudest = listed[~listed.found & listed.is_searched].nlargest(1, "network_snr").iloc[0]
    assert main(["show", "--missed", "1"]) == 0
    page = Path("results/show/missed_1.html").read_text("utf-8")
    assert f"Its SNR is {loudest.snr_i:.1f} in H1" in page
    assert len(re.findall("<figure", page)) == 3
    assert (listed[listed.network_snr < 4].missed_by == "faint").all()
    assert main(["show", "--missed", "100000"]) == main(["show", "--missed", "1", "--study", "t"]) == 1
    assert "there is no missed injection 100000" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"far": [1e-3, -1]}, "a list of such"),
        ({"far": [1e-3, 1e-9]}, "1e-09 Hz"),
        ({"time": STARTS[0] + 50}, "every"),
    ],
)
def test_a_bad_study_is_refused(change, message):
    with pytest.raises(xiveto.InputError, match=message):
        plan_of(search(**change))


@pytest.mark.slow
def test_one_bad_chunk_does_not_end_a_study_nor_improve_it(tmp_path):
    def files(detector):
        noise = GaussianStrain(design_curve("aligo"), 512, 0, detector)
        good, other, empty, filtered = (noise.read(start, start + 120) for start in STARTS)
        empty.samples[:] = np.nan
        filtered.samples[:] = signal.sosfiltfilt(
            signal.butter(8, 110, "high", fs=512, output="sos"), filtered.samples
        )
        return [write_gwosc(tmp_path, detector, strain) for strain in (good, other, empty, filtered)]

    config = search(every=None, directions=16, far=1e-3, distances=[5, 3000], realisations=1)
    del config["data"]
    config["maps"]["m"]["band"] = [40, 200]
    config["lags"] = {"count": 8, "gaussian": False, "zero_lag": False}
    results = run_here(on_files({name: files(name) for name in ("H1", "L1")}, **config), report=True)
    limit, near = table(results, "limits", flag="xi").iloc[0], table(results, "injections", distance=5)
    assert limit.injections == len(near) == 12
    assert "4 of its 16 draws count as missed" in limit.note
    assert near.found.sum() <= 8
    assert near.found.any()
    assert np.isnan(limit.distance_90)


def test_a_candidates_page_gives_utc_and_each_detectors_snr():
    signal = {"ra": 80, "dec": 55, "distance": 25, "time": STARTS[0] + 100}
    config = search(1) | {"safety": {}, "injections": {"i": {"waveform": CHIRP, **signal}}}
    page = (run_here(config, report=True) / "report.html").read_text("utf-8")
    shown = re.search(r"excess power</td><td>(\S+) ± \S+</td><td>(\S+) ±", page).groups()
    assert list(map(float, shown)) == pytest.approx(matched_snrs(Source(**signal)), rel=0.1)
    assert re.search(r"UTC of its start</td><td>2020-04-05 00:0[12]:", page)
