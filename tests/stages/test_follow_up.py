"""Pages for one candidate, time shift or time, and finished runs in a notebook."""

import html
import shutil
from pathlib import Path

import numpy as np
import pytest
from gwpy.timeseries import TimeSeries
from support.making import DETECTORS, START, noise_strain, write_gwosc
from support.running import on_files, run_here, simulated, table

import xiveto
from xiveto.cli import main
from xiveto.results.archive import Archive
from xiveto.results.follow_up.scenes import SKY, scene_of
from xiveto.results.follow_up.subjects import of_candidate, of_shift
from xiveto.results.reading import Results
from xiveto.science.detectors.geometry import Pointing
from xiveto.science.simulation.projection import Source, add_signal
from xiveto.science.simulation.waveforms.generic import Chirp

NAME = '<b>&"m"'
CHIRP = {"model": "linear-chirp", "f_start": 110, "f_end": 230, "duration": 20}
HIDDEN = {"waveform": CHIRP, "ra": 40, "dec": 40, "distance": 40, "time": START + 100}
STAR = {"model": "magnetar", "frequency": 80, "tau": 6e5, "duration": 14_400}
LONG = simulated(
    20_000,
    data={"noise": "aligo", "sample_rate": 256},
    maps={"m": {"segment": [64], "band": [70, 90], "duration": 1024}},
    directions={"d": {"ra": 40, "dec": 40}},
    lags={"count": 6, "gaussian": False},
    injections={"i": HIDDEN | {"waveform": STAR, "distance": 4000, "time": START + 3000}},
)


def short(method, **sections):
    return simulated(
        **{
            "data": {
                "glitches": {"rate": 0.02, "snr_min": 40},
                "lines": {"wandering": 0} if method == "tracks" else False,
            },
            "maps": {NAME: {"segment": [0.25, 1] if method == "tracks" else 1, "band": [100, 250]}},
            "directions": {"d": {"sky": "all"} if method == "tracks" else {"ra": 40, "dec": 40}},
            "clustering": {method: {}},
            "lags": {"count": 6, "gaussian": False},
            "injections": {"i": HIDDEN},
            "quality": {"cat2": {"veto": {"L1": [[START + 90, START + 130]]}}},
        }
        | sections
    )


def page(capsys, *words):
    assert main(["show", *map(str, words)]) == 0
    return Path(capsys.readouterr().out.removeprefix("Page: ").strip()).read_text(encoding="utf-8")


def subjects(folder):
    results = Results(folder)
    archive, shifts = Archive.read(folder, results.config), results.among("loudest")
    return of_candidate(results, archive, results.top_candidates().iloc[0], 1), of_shift(
        results, archive, shifts.iloc[0], 1
    )


@pytest.mark.xdist_group("tracks")
@pytest.mark.parametrize("method", ["density", "tracks"])
def test_a_candidates_page_has_its_delay_its_place_and_what_is_known_there(capsys, method):
    results = run_here(short(method), report=True)
    candidate, shift = subjects(results)
    scene = scene_of(candidate)
    (delay,) = Pointing(40, 40).response(DETECTORS, np.array([candidate.time])).delay
    assert scene.scan[0][scene.scan[1].argmax()] == pytest.approx(delay, abs=6e-4)
    assert scene.sky[(SKY[0] == 40) & (SKY[1] == 40)] > 0.9 * scene.sky.max()
    for running in scene.build_up():
        assert running[-1] > 10
        assert np.interp(START + 110, scene.times, running) == pytest.approx(running[-1] / 2, rel=0.5)
    # The time shift's own cluster or track is found again, and holds power.
    assert scene_of(shift).build_up()[0][-1] > 2
    again = shift.cluster.snr if shift.cluster else float(shift.remark.rpartition("SNR ")[2].rstrip("."))
    assert again == pytest.approx(shift.search.snr, rel=1e-4 if shift.cluster else 0.03)
    text, report = page(capsys, 1), (results / "report.html").read_text(encoding="utf-8")
    for shown in (text, report):
        assert html.escape(NAME).replace("&quot;", "&#34;") in shown
        assert NAME not in shown
        assert "with its peak" in shown
        assert "The category cat2 vetoes it." in shown
        assert ("120, 180 Hz" in shown) == (method == "tracks")
    assert text.count("<img") == 6 + (method == "density")
    assert "Vetoed by" in report
    kind = "event" if method == "tracks" else "candidate"
    assert f"The {kind} at GPS" in page(capsys, "--time", START + 110)
    assert "Time shift 2" in page(capsys, "--shift", 2)


def test_a_glitch_is_shown_at_its_time_with_the_flags_verdict(capsys):
    results = run_here(short("density", injections={}))
    glitch = table(results, "flagged").iloc[0]
    cells = (
        page(capsys, "--time", glitch.start + 0.5)
        .split("<td>Flag xi</td>")[1]
        .split("</tr>")[0]
        .split("</td>")
    )
    assert "place(s)" in cells[DETECTORS.index(glitch.detector)]
    assert "with the flag none" in page(capsys, 1, "--flag", "none")


@pytest.mark.xdist_group("sweeps")
@pytest.mark.slow
def test_a_long_track_is_placed_on_the_sky_by_the_earths_turn(capsys):
    candidate, shift = subjects(run_here(LONG))
    scene = scene_of(candidate)
    assert scene.sky[(SKY[0] == 40) & (SKY[1] == 40)] > 0.85 * scene.sky.max() > np.median(scene.sky)
    assert scene.build_up()[0][-1] > 20
    assert f"is drawn has SNR {shift.search.snr:.1f}" in shift.remark
    assert sum(running[-1] for running in scene_of(shift).build_up()) > 5
    assert page(capsys, "--time", START + 1000).count("<img") == 6
    maps = xiveto.load().maps(START + 5000, START + 8000)
    assert np.nanstd(maps.snr.value) == pytest.approx(8 / 7, abs=0.1)


@pytest.mark.parametrize(
    ("words", "zero_lag", "fault"),
    [
        (["9999"], True, "there is no candidate 9999; choose from 1 to"),
        (["--shift", "0"], True, "there is no time shift 0"),
        (["--time", "1e9"], True, "no data of both H1 and L1 were searched at GPS 1000000000"),
        (["--time", "noon"], True, "--time: noon is no GPS time"),
        (["--map", "x"], True, "map: x is not among the choices; use one of: m"),
        (["-d", "elsewhere"], True, "elsewhere/results holds no finished run"),
        (["--time", str(START + 50)], False, "the box is closed"),
    ],
)
def test_what_cannot_be_shown_gets_one_line(capsys, words, zero_lag, fault):
    run_here(simulated(100, lags={"count": 3, "zero_lag": zero_lag}))
    assert main(["show", *words]) == 1
    (line,) = capsys.readouterr().err.splitlines()
    assert line.startswith(f"xiveto: error: {fault}")


def chirping():
    strains = [noise_strain(name, 100) for name in DETECTORS]
    for strain, name in zip(strains, DETECTORS, strict=True):
        add_signal(strain, Chirp(**CHIRP).generate(), Source(40, 40, 30, START + 40), name)
    return strains, [TimeSeries(strain.samples, t0=START, sample_rate=strain.rate) for strain in strains]


def test_a_loaded_run_has_the_maps_and_clusters_that_analyse_gives_even_when_moved(tmp_path):
    strains, series = chirping()
    files = {
        name: write_gwosc(tmp_path, name, strain) for name, strain in zip(DETECTORS, strains, strict=True)
    }
    shutil.move(run_here(on_files(files, directions={"d": {"ra": 40, "dec": 40}})), "moved")
    for path in files.values():
        path.unlink()
    run, direct = xiveto.load("moved"), xiveto.analyse(*series, ra=40, dec=40)
    stored = run.maps(START + 30, START + 70)
    assert stored.snr.value == pytest.approx(direct.snr.value[np.isin(direct.times, stored.times)], abs=1e-3)
    assert stored.times[[0, -1]].tolist() == [START + 30, START + 69]
    assert direct.clusters.iloc[0].to_dict() == pytest.approx(stored.clusters.iloc[0].to_dict(), rel=1e-4)
    assert direct.clusters.start[0] - START == pytest.approx(40, abs=2)
    assert run.candidates.equals(run["candidates"])
    assert dict(run).keys() == {path.stem for path in Path("moved/tables").glob("*.csv")}
    assert np.nanmax(run.maps(START + 30, START + 70, shift=20).snr.value) < np.nanmax(stored.snr.value)
    (box, *_) = direct.plot().axes[0].patches
    assert box.get_width() == direct.clusters.end[0] - direct.clusters.start[0]


@pytest.mark.xdist_group("tracks")
def test_analyse_finds_tracks_and_a_run_of_tracks_gives_maps():
    best = xiveto.analyse(*chirping()[1], ra=40, dec=40, clustering="tracks").clusters.iloc[0]
    assert (best.start - START, best.end - START) == pytest.approx((40, 60), abs=5)
    assert (best.f_low, best.f_high) == pytest.approx((110, 230), rel=0.05)
    of_tracks, plain = (
        xiveto.load(run_here(short(method, data={}, directions={"d": {"ra": 40, "dec": 40}}), method)).maps(
            START + 95, START + 125
        )
        for method in ("tracks", "density")
    )
    assert np.corrcoef(of_tracks.snr.value.ravel(), plain.snr.value.ravel())[0, 1] > 0.99


def test_a_closed_box_gives_a_notebook_only_shifted_maps():
    run = xiveto.load(run_here(simulated(100, lags={"count": 3, "zero_lag": False})))
    with pytest.raises(xiveto.InputError, match="the box is closed"):
        run.maps(START + 20, START + 40)
    assert len(run.maps(START + 20, START + 40, shift=30).times) == 39
