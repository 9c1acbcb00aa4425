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
from support.running import plan_of, run_counting, run_here
from support.surface import public_names

import xiveto
from xiveto.cli import main

HERE = Path(__file__).parent
RELEASES = ["5281734", pytest.param("f4d4dab", marks=pytest.mark.xdist_group("tracks"))]
LAST = "tables", "report"


def unpack(release, folder):
    with tarfile.open(HERE / release / "run.tar.xz") as archive:
        archive.extractall(folder, filter="data")
    return Path(folder, "results")


def assert_same_tables(released, results, rtol):
    for path in released.glob("tables/*.csv"):
        before, now = pd.read_csv(path), pd.read_csv(results / "tables" / path.name)
        # It did not count the observation as a trial; `test_p_search.py` holds it now.
        before = before.drop(columns="p_search", errors="ignore")
        # Another CPU may round the last digit differently.
        pd.testing.assert_frame_equal(now[before.columns], before, rtol=rtol, obj=path.name)
        pd.testing.assert_frame_equal(
            *(t[before.columns].filter(regex="^(start|end|time)") for t in (now, before)), check_exact=True
        )
    for path in released.glob("segments/*.txt"):
        assert (results / "segments" / path.name).read_bytes() == path.read_bytes()


@pytest.mark.parametrize("release", RELEASES)
def test_every_released_name_is_still_there(release):
    assert set((HERE / release / "names.txt").read_text("utf-8").splitlines()) - public_names() == set()


@pytest.mark.parametrize("config", sorted(HERE.glob("*/*.yaml")), ids=lambda path: path.stem)
def test_the_jobs_of_all_engines_keep_their_paths(config):
    planned = plan_of(config.read_text(encoding="utf-8")).jobs.by_path
    paths = sorted(Path(path).name for path, (job, _, _) in planned.items() if job.stage not in LAST)
    assert paths == config.with_suffix(".txt").read_text(encoding="utf-8").split()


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


@pytest.mark.parametrize("release", RELEASES)
def test_stored_work_is_reused_and_gives_the_released_tables(release):
    released, results = unpack(release, "released"), unpack(release, "run")
    shutil.rmtree(results / "work/tables")
    assert run_counting(Path("run/search.yaml").read_text(), "run", "--cores", 1) == dict.fromkeys(LAST, 1)
    assert_same_tables(released, results, rtol=2e-6)


@pytest.mark.parametrize(
    ("release", "kept"),
    [
        ("5281734", ["ftmap"]),
        ("5281734", ["ftmap", "flag"]),
        ("5281734", ["ftmap", "flag", "cluster"]),
        pytest.param("f4d4dab", ["ftmap", "whiten", "gate"], marks=pytest.mark.xdist_group("tracks")),
        pytest.param(
            "f4d4dab", ["ftmap", "whiten", "gate", "lines"], marks=pytest.mark.xdist_group("tracks")
        ),
        ("f4d4dab", ["ftmap", "whiten", "gate", "lines", "flag", "cluster", "tracks", "sweep", "inject"]),
    ],
    ids=lambda value: value[-1] if isinstance(value, list) else value,
)
def test_each_stages_stored_results_are_read_whole_by_the_stages_after_it(release, kept):
    released, results = unpack(release, "released"), unpack(release, "run")
    for folder in results.glob("work/*"):
        if folder.name not in kept:
            shutil.rmtree(folder)
    stored = {path: path.stat().st_mtime_ns for path in results.glob("work/*/*/*.h5")}
    run_here(Path("run/search.yaml").read_text(), "run")
    assert {path for path in results.glob("work/*/*/*.h5") if path.parts[-3] in kept} == stored.keys()
    assert all(path.stat().st_mtime_ns == written for path, written in stored.items())
    assert_same_tables(released, results, rtol=1e-4)
