"""A folder that is renamed with its data keeps its stored work."""

import contextlib
import json
import os
import shutil
from pathlib import Path

import pytest
from support.making import DETECTORS, START, noise_strain, write_gwosc
from support.running import on_files, plan_of, run_counting, run_here, stored_work, write_config, xiveto

from xiveto.cli import main
from xiveto.io.moves import Places


def project(folder, data="data"):
    """Write strain and a veto list, and return a config that names them from the folder."""
    for name in DETECTORS:
        write_gwosc(Path(folder, data).resolve(), name, noise_strain(name, 110))
    Path(folder).mkdir(parents=True, exist_ok=True)
    Path(folder, "cat2.txt").write_text(f"{START + 20} {START + 30}\n")
    files = {name: f"{data}/{name[0]}-*.hdf5" for name in DETECTORS}
    return on_files(files, quality={"cat2": {"veto": {"H1": "cat2.txt"}}})


def paths(folder, config):
    """Return the paths of the jobs as the commands plan them, and keep the record as they do."""
    with contextlib.chdir(folder):
        places = Places.of(Path("results"))
        with places.naming_jobs():
            planned = set(plan_of(config).jobs.by_path)
        places.save(Path("results"))
    return planned


@pytest.mark.slow
def test_nothing_reruns_and_nothing_is_cleaned():
    config = project("old")
    run_counting(config, "old", "--cores", 1)
    before = stored_work("old")
    Path("old").rename('new "é"')
    os.chdir('new "é"')
    assert main(["check", "results/config.yaml"]) == main(["clean"]) == main(["show", "--shift", "1"]) == 0
    for name in ("search.yaml", "results/config.yaml"):
        assert "Nothing to be done" in xiveto("run", name).stderr
    assert stored_work() == before


@pytest.mark.parametrize("data", ["data", "../data"])
def test_a_second_move_and_a_copy_keep_the_paths_but_a_replaced_file_does_not(data):
    config = project("a/run", data)
    first = paths("a/run", config)
    with contextlib.chdir("a/run"):
        assert first == set(plan_of(config).jobs.by_path)
    Path("a").rename("b")
    assert paths("b/run", config) == first
    shutil.copytree("b", "deeper/c")
    assert paths("deeper/c/run", config) == first
    write_gwosc(Path("b/run", data), "H1", noise_strain("H1", 110, seed=1))
    assert [Path(path).name[:2] for path in paths("b/run", config) & first] == ["L1"]


def test_data_that_stay_behind_keep_their_paths(tmp_path):
    config = project("run", str(tmp_path / "data"))
    first = paths("run", config)
    Path("elsewhere/data").mkdir(parents=True)
    Path("run").rename("elsewhere/run")
    assert paths("elsewhere/run", config) == first


def test_work_from_before_the_record_of_places_is_known_by_its_plan():
    config = project("old")
    run_here(config, "old")
    plan = next(Path("old/results/work/plans").glob("*.sqlite")).absolute()
    plan.with_suffix(".json").write_text(json.dumps({"xiveto_plan": str(plan)}))
    Path("old").rename("new")
    write_config(config, "new")
    assert {f"results/work/{path}" for path in stored_work("new")} < paths("new", config)
