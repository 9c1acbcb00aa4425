"""What each release offered and stored keeps working.

A folder here is named for the commit that made its files. `names.txt` is from `support/surface.py`.
`run.tar.xz` holds a simulated search, without its page and figures. Beside any other config, a text file has
the paths of its jobs.
"""

import shutil
import tarfile
from pathlib import Path

import pandas as pd
import pytest
from support.running import plan_of, run_counting, run_here, table
from support.surface import public_names

import xiveto
from xiveto.cli import main
from xiveto.engines.sweeps.engine import SweepsEngine
from xiveto.engines.sweeps.jobs import GateJob, LinesJob
from xiveto.engines.tracks.engine import TracksEngine
from xiveto.jobs.tracks import WhitenJob

HERE = Path(__file__).parent
RELEASES = ["5281734", pytest.param("f4d4dab", marks=pytest.mark.xdist_group("tracks"))]
LAST = "tables", "report"
PAPERS = {f"{name}Job" for name in ("Ftmap", "Flag", "ShiftedFlag", "Cluster", "GatherClusters", "Inject")}
PAPERS |= {"FalseGlitchJob"}
OF_STUDIES = {"comparison.csv", "efficiency.csv", "limits.csv", "safety.csv"}


@pytest.fixture
def _released_revisions(monkeypatch):
    """Take the searches that a correction has outdated for current, so that their files are read."""
    for kind, revision in ((TracksEngine, 1), (SweepsEngine, 1), (WhitenJob, 3), (GateJob, 1), (LinesJob, 1)):
        monkeypatch.setattr(kind, "revision", revision)
    monkeypatch.setattr(TracksEngine, "sparing", lambda _self, job, _window: job)


def unpack(release, folder):
    with tarfile.open(HERE / release / "run.tar.xz") as archive:
        archive.extractall(folder, filter="data")
    return Path(folder, "results")


def assert_same_tables(released, results, rtol, but=()):
    for path in (path for path in released.glob("tables/*.csv") if path.name not in but):
        before, now = pd.read_csv(path), pd.read_csv(results / "tables" / path.name)
        # It did not count the observation as a trial; `test_p_search.py` holds it now.
        before = before.drop(columns="p_search", errors="ignore")
        # Another CPU may round the last digit differently.
        pd.testing.assert_frame_equal(now[before.columns], before, rtol=rtol, obj=path.name)
        pd.testing.assert_frame_equal(
            *(t[before.columns].filter(regex="^(start|end|time)") for t in (now, before)), check_exact=True
        )
    for path in released.glob("segments/*.txt"):
        # The first line is a comment, which now says what made the list.
        now, before = (
            file.read_bytes().partition(b"\n")[2] for file in (results / "segments" / path.name, path)
        )
        assert now == before


def assert_same_signals(released, results):
    """Each search has the same loudest row, though its weak rows may be joined in another way."""
    before, now = (
        table(folder, "candidates").sort_values("snr").groupby(["map", "clustering", "flag"]).last()
        for folder in (released, results)
    )
    pd.testing.assert_series_equal(now.snr, before.snr, rtol=0.02)
    edges = ["start", "end", "f_low", "f_high"]
    pd.testing.assert_frame_equal(now[edges], before[edges], rtol=0, atol=4, check_dtype=False)


@pytest.mark.parametrize("release", RELEASES)
def test_every_released_name_is_still_there(release):
    assert set((HERE / release / "names.txt").read_text("utf-8").splitlines()) - public_names() == set()


@pytest.mark.parametrize("config", sorted(HERE.glob("*/*.yaml")), ids=lambda path: path.stem)
def test_the_papers_jobs_keep_their_paths_and_those_of_corrected_engines_do_not(config):
    released = set(config.with_suffix(".txt").read_text(encoding="utf-8").split())
    planned = plan_of(config.read_text(encoding="utf-8")).jobs.by_path
    jobs = {path: job for path, (job, _, _) in planned.items()}
    # A wide grid's zero lag lost glitches from its lists, so that and what follows from it are corrected too.
    corrected = {path for path, job in jobs.items() if getattr(job, "most_pointings", False)}
    for path, job in jobs.items():
        corrected |= {path} if corrected & set(job.inputs()) else set()
    assert not {Path(path).name for path in corrected} & released
    jobs = {path: job for path, job in jobs.items() if path not in corrected}
    kinds = {(type(job).__name__, Path(path).name in released) for path, job in jobs.items()}
    assert {kind for kind, kept in kinds if kept} == {kind for kind, _ in kinds} & PAPERS
    assert not {kind for kind, kept in kinds if not kept} & PAPERS


def test_the_first_release_loads_and_is_shown_as_it_is():
    results = unpack("5281734", "run")
    run = xiveto.load(results)
    for path in results.glob("tables/*.csv"):
        assert run[path.stem].shape == pd.read_csv(path).shape
    assert run.limits.empty
    best = run.candidates.query("flag == 'xi'").iloc[0]
    maps = run.maps(best.start, best.end, pair=best.pair)
    assert maps.times[(maps.snr.value > 2.5).any(axis=1)][[0, -1]].tolist() == [best.start, best.end - 1]
    assert main(["show", "1", "-d", "run"]) == main(["show", "--shift", "1", "-d", "run"]) == 0


@pytest.mark.xdist_group("tracks")
@pytest.mark.parametrize("name", ["short", "long"])
def test_a_released_trigger_with_tracks_loads_and_is_shown_as_it_is(name):
    results = unpack("f4d4dab", "run")
    run, names = xiveto.load(results), ["--map", name, "--clustering", "tracks", "-d", "run"]
    for path in results.glob("tables/*.csv"):
        assert run[path.stem].shape == pd.read_csv(path).shape
    best = run.candidates.query(f"flag == 'xi' and map == '{name}' and clustering == 'tracks'").iloc[0]
    snr = run.maps(best.start, best.end, map=name, clustering="tracks").snr
    # The hidden signal falls from 52 to 49 Hz.
    assert 49 <= snr.frequencies.value[abs(snr.value).mean(axis=0).argmax()] <= 52
    assert main(["show", "1", *names]) == main(["show", "--shift", "1", *names]) == 0
    assert f"SNR {best.snr:.1f}, from GPS" in next(results.glob("show/candidate*")).read_text("utf-8")
    assert "the track that is drawn has SNR" in next(results.glob("show/shift*")).read_text("utf-8")


def test_the_first_releases_work_is_reused_and_gives_its_tables():
    released, results = unpack("5281734", "released"), unpack("5281734", "run")
    shutil.rmtree(results / "work/tables")
    assert run_counting(Path("run/search.yaml").read_text(), "run", "--cores", 1) == dict.fromkeys(LAST, 1)
    assert_same_tables(released, results, rtol=2e-6)


@pytest.mark.xdist_group("tracks")
def test_only_the_work_of_corrected_engines_is_redone():
    released, results = unpack("f4d4dab", "released"), unpack("f4d4dab", "run")
    ran = run_counting(Path("run/search.yaml").read_text(), "run", "--cores", 1)
    assert {"whiten", "tracks", "gate", "sweep"} <= ran.keys()
    assert not {"ftmap", "flag", "cluster"} & ran.keys()
    assert_same_signals(released, results)


def rerun_from(release, kept):
    """Return the released results, and those that follow from their work in some stages."""
    released, results = unpack(release, "released"), unpack(release, "run")
    for folder in results.glob("work/*"):
        if folder.name not in kept:
            shutil.rmtree(folder)
    stored = {path: path.stat().st_mtime_ns for path in results.glob("work/*/*/*.h5")}
    run_here(Path("run/search.yaml").read_text(), "run")
    assert {path for path in results.glob("work/*/*/*.h5") if path.parts[-3] in kept} == stored.keys()
    assert all(path.stat().st_mtime_ns == written for path, written in stored.items())
    return released, results


@pytest.mark.parametrize(
    "kept", [["ftmap"], ["ftmap", "flag"], ["ftmap", "flag", "cluster"]], ids=lambda x: x[-1]
)
def test_each_stages_stored_results_are_read_whole_by_the_stages_after_it(kept):
    assert_same_tables(*rerun_from("5281734", kept), rtol=1e-4)


@pytest.mark.xdist_group("tracks")
@pytest.mark.usefixtures("_released_revisions")
def test_stored_searches_for_tracks_give_the_released_tables():
    """Its limits were too good, so its injections are made again."""
    kept = ["ftmap", "whiten", "gate", "lines", "flag", "cluster", "tracks", "sweep"]
    assert_same_tables(*rerun_from("f4d4dab", kept), rtol=1e-4, but=OF_STUDIES)


@pytest.mark.xdist_group("tracks")
@pytest.mark.usefixtures("_released_revisions")
def test_stored_whitened_strain_is_read_whole_by_todays_searches():
    assert_same_signals(*rerun_from("f4d4dab", ["ftmap", "whiten", "gate", "lines"]))
