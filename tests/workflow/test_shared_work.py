"""Folders that share stored work through links, and runs that `xiveto clean` must not harm."""

import contextlib
import json
import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest
from support.running import ROOT, plan_of, run_here, simulated, stored_work, write_config, xiveto
from support.watching import until

import xiveto as package
from xiveto.cli import main
from xiveto.runner.records import note_start

CONFIGS = {
    name: simulated(100, directions={name: {"ra": ra, "dec": 35}}) for name, ra in (("a", 120), ("b", 30))
}


def run(name, config):
    plan = plan_of(config, name)
    with contextlib.chdir(name):
        note_start(plan, Path("search.yaml").resolve())
    run_here(config, name)


def clean(folder, *words):
    with contextlib.chdir(folder):
        return main(["clean", *words])


def link(part=""):
    Path("b/results/work", part).parent.mkdir(parents=True, exist_ok=True)
    Path("b/results/work", part).symlink_to(Path("a/results/work", part).absolute())


@pytest.mark.parametrize("part", ["", "ftmap"])
def test_each_folder_cleans_only_what_neither_uses(part):
    run("a", simulated(100, maps={"m": {"band": [60, 90]}}))
    unused = {path for path in stored_work("a") if path.parts[0] != "tables"}
    link(part)
    run("b", CONFIGS["b"])
    used_by_b = {path for path in stored_work("b") if path not in unused}
    assert clean("b") == 0
    assert unused <= stored_work("a").keys()
    run("a", simulated(100, maps={"m": {"band": [70, 90]}}))
    before = stored_work("a")
    assert clean("a") == clean("b") == 0
    assert before.keys() - stored_work("a").keys() == unused
    assert used_by_b <= stored_work("b").keys()


@pytest.mark.slow
def test_both_folders_stay_whole_through_runs_and_cleans():
    xiveto("run", write_config(CONFIGS["a"], "a"), "-d", "a")
    link()
    xiveto("run", write_config(CONFIGS["b"], "b"), "-d", "b")
    before = stored_work("a")
    for name in "ab":
        xiveto("clean", folder=name, stdin=subprocess.DEVNULL)
        assert stored_work("a") == before
    for name in "ab":
        assert "Nothing to be done" in xiveto("run", "search.yaml", folder=name).stderr
        xiveto("show", "--shift", "1", "--direction", name, folder=name)


def test_a_folder_that_has_gone_missing_keeps_its_work_until_the_advice_is_taken(capsys):
    run("a", CONFIGS["a"])
    own = stored_work("a")
    link()
    run("b", CONFIGS["b"])
    assert package.load("a").maps(816065720, 816065730, direction="a").snr.size
    both = stored_work("a")
    Path("b").rename("c")
    assert clean("a") == 0
    assert stored_work("a") == both
    Path(capsys.readouterr().out.split("for good, delete ")[1].split(".\n")[0]).unlink()
    assert clean("a") == 0
    assert {path for path in stored_work("a") if path.parts[0] != "tables"} < own.keys()


def test_a_sharer_from_before_the_records_stops_a_clean_until_it_has_run(capsys):
    run("a", CONFIGS["a"])
    link()
    run_here(CONFIGS["b"], "b")
    plan = Path(f"b/results/work/plans/{'0' * 20}.sqlite").absolute()
    plan.with_suffix(".json").write_text(json.dumps({"xiveto_plan": str(plan)}))
    before = stored_work("a")
    assert clean("a") == 1
    assert "b shares this stored work" in capsys.readouterr().err
    run("b", CONFIGS["b"])
    assert clean("a") == 0
    assert stored_work("a") == before


def test_a_copy_is_no_sharer(capsys):
    run("a", CONFIGS["b"])
    run("a", CONFIGS["a"])
    shutil.copytree("a", "copy")
    assert clean("copy") == 0
    assert "stays" not in capsys.readouterr().out
    assert stored_work("copy").keys() < stored_work("a").keys()


def test_a_run_of_plain_snakemake_is_left_alone_and_is_the_last_run(tmp_path, capsys):
    run(".", CONFIGS["b"])
    Path("plain.yaml").write_text(json.dumps(CONFIGS["a"]))
    Path("hooks").mkdir()
    shutil.copy(ROOT / "tests/support/gate.py", "hooks/sitecustomize.py")
    Path("gate").touch()
    command = [sys.executable, "-m", "snakemake", "-s", ROOT / "Snakefile", "-c1", "--until", "flag"]
    environment = os.environ | {"PYTHONPATH": str(tmp_path / "hooks")}
    with subprocess.Popen([*command, "--configfile", "plain.yaml"], env=environment) as plain:
        try:
            until(lambda: Path("waiting").exists() or plain.poll() is not None)
            assert clean(".") == 1
            assert f"process {plain.pid} " in capsys.readouterr().err
        finally:
            Path("gate").unlink()
    assert clean(".", "-n") == plain.returncode == 0
    assert capsys.readouterr().out.startswith("plain.yaml does not use")
