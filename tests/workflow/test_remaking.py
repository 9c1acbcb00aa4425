"""A results folder in a colleague's hands."""

import json
import os
import shutil
import subprocess
import sys
from pathlib import Path

import h5py
import numpy as np
import pytest
from gwpy.timeseries import TimeSeries
from support.making import DETECTORS, START, noise_strain, write_gwosc
from support.running import (
    ROOT,
    on_files,
    plan_of,
    run_here,
    simulated,
    table,
    table_bytes,
    triggered,
    xiveto,
)
from support.skymaps import write_skymap

import xiveto as package
from xiveto.cli import main
from xiveto.io import checksums
from xiveto.plan.index import Index
from xiveto.plan.saving import save_plan
from xiveto.results.recipe import Recipe
from xiveto.runner.running import load

TONE = """
import numpy as np
from waves.pitch import HERTZ
def tone():
    t = np.arange(8 * 1024) / 1024
    return t, 1e-20 * np.cos(2 * np.pi * HERTZ * t), 1e-20 * np.sin(2 * np.pi * HERTZ * t)
"""


def hand_over(results):
    """Take away all of the owner's folder but the results, without their work."""
    shutil.copytree(results, "given", ignore=shutil.ignore_patterns("work", "logs"))
    shutil.rmtree("owner")
    return Path("given")


@pytest.fixture
def given():
    """Return the results of a run on frames from a cache and HDF5 from a glob; the strain is in copy/."""
    owner, lines = Path("owner").absolute(), []
    for start in (START, START + 100, START + 200):
        write_gwosc(owner / "strain/L", "L1", noise_strain("L1", 100, start=start))
        lines.append(f"H H1_TEST {start} 100 H-H1_TEST-{start}-100.gwf\n")
        if start != START + 100:
            series = TimeSeries(
                noise_strain("H1", 100, start=start).samples, t0=start, dt=1 / 1024, name="H1:STRAIN"
            )
            series.write(owner / "strain" / lines[-1].split()[-1])
    (owner / "strain/H.lcf").write_text("".join(lines))
    for name, text in {
        "lists/H1/cat2.txt": f"{START + 20} {START + 30}",
        "lists/L1/cat2.txt": f"{START + 50} {START + 55}",
        "run/notches.txt": "119,121,mains",
        "run/waves/__init__.py": "",
        "run/waves/tones.py": TONE,
        "run/waves/pitch.py": "HERTZ = 150",
    }.items():
        (owner / name).parent.mkdir(parents=True, exist_ok=True)
        (owner / name).write_text(text)
    waveform = {"model": "function", "name": "waves.tones:tone"}
    config = on_files(
        {"H1": "../strain/H.lcf", "L1": "../strain/L/*.hdf5"},
        maps={"m": {"band": [100, 250], "notches": "notches.txt"}},
        quality={"cat2": {"veto": {name: f"../lists/{name}/cat2.txt" for name in DETECTORS}}},
        injections={"i": {"waveform": waveform, "ra": 24.6, "dec": 39.5, "distance": 30, "time": START + 60}},
    )
    results = run_here(config, "owner/run")
    shutil.copytree(
        "owner/strain", "copy/a b", ignore=shutil.ignore_patterns("*.lcf"), copy_function=shutil.copy
    )
    return hand_over(results)


def snapshot(folder):
    return {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()}


def test_the_folder_alone_remakes_its_tables_and_is_left_as_it_was(given):
    before = snapshot(given)
    assert "5 strain file(s), 7 other input(s)" in xiveto("verify", given, "--data", "copy").stdout
    done = xiveto("remake", given, "--data", "copy", "--cores", "1")
    assert done.stdout.endswith("byte for byte.\n")
    assert "Warning" not in done.stderr
    assert table_bytes(Path("remade/results")) == table_bytes(given)
    assert table(given, "lost", cause="missing file").seconds.sum() == 100
    assert snapshot(given) == before
    assert (given / "recipe/requirements.txt").read_bytes() == (ROOT / "envs/requirements.txt").read_bytes()
    record = json.loads((given / "recipe/recipe.json").read_text())
    record["tables"]["tables/lost.csv"], record["packages"]["numpy"] = "other", "1.0"
    (given / "recipe/recipe.json").write_text(json.dumps(record))
    errors = xiveto("remake", given, "--data", "copy", check=False).stderr
    assert "made with other versions: numpy 1.0." in errors
    assert "differ from the original's: tables/lost.csv;" in errors.splitlines()[-1]


def test_each_changed_or_missing_file_is_named_and_nothing_is_overwritten(given, capsys):
    def last_line(*words):
        assert main(list(words)) == 1
        return capsys.readouterr().err.splitlines()[-1]

    assert last_line("verify", "given").endswith("name its folder with --data")
    assert "has no recipe/recipe.json" in last_line("verify", "copy")
    assert "there is no" in last_line("verify", "given", "--data", "absent")
    assert "would overwrite" in last_line("remake", "given", "--data", "copy", "-d", "given")
    Path("config.yaml").write_text("mine")
    assert "config.yaml exists already" in last_line("remake", "given", "--data", "copy", "-d", ".")
    changed = next(Path("copy/a b/L").glob("*.hdf5")).absolute()
    shutil.copy(changed, "spare")
    with h5py.File(changed, "r+") as file:
        file["strain/Strain"][5] = np.nextafter(file["strain/Strain"][5], 1)
    for command in ("verify", "remake"):
        assert f"error: {changed} differs from the file" in last_line(command, "given", "--data", "copy")
    assert not Path("remade").exists()
    Path("spare").rename(Path("copy", changed.name))
    assert main(["verify", "given", "--data", "copy"]) == 0
    next(Path("copy").rglob("*.gwf")).unlink()
    (given / "recipe/inputs/run/notches.txt").write_text("60,61,other")
    (given / "tables/lost.csv").unlink()
    assert main(["verify", "given", "--data", "copy"]) == 1
    lines = capsys.readouterr().out.splitlines()[-3:]
    assert [Path(line.split()[0]).suffix for line in lines] == [".gwf", ".txt", ".csv"]


@pytest.mark.slow
def test_a_table_of_triggers_is_remade_with_its_sky_maps():
    maps = Path("owner/maps").absolute()
    maps.mkdir(parents=True)
    for name in "ab":
        write_skymap(maps / f"{name}.fits", [(24, 39, 2, 1)])
    Path("owner/triggers.csv").write_text(
        f"name,time,skymap\na,{START + 200},maps/a.fits\nb,{START + 900},{maps}/b.fits\n"
    )
    given = hand_over(run_here(triggered("triggers.csv", lags={"count": 3, "gaussian": False}), "owner"))
    xiveto("remake", given)
    assert table_bytes(Path("remade/results")) == table_bytes(given)


def test_planning_makes_no_checksum_and_the_job_that_reads_a_file_makes_it_once(monkeypatch, tmp_path):
    read, real = [], checksums.sha256_of
    monkeypatch.setattr(checksums, "sha256_of", lambda path: read.append(Path(path)) or real(path))
    files = {name: [write_gwosc(tmp_path, name, noise_strain(name, 100))] for name in DETECTORS}
    far = write_gwosc(tmp_path, "H1", noise_strain("H1", 100, start=START + 10**6))
    plan = plan_of(config := on_files(files | {"H1": [*files["H1"], far]}))
    index = Index(save_plan(plan))
    assert not read
    for path in (path for path in plan.jobs.by_path if "/ftmap/" in path):
        load(index, path)()
    assert read == [*files["H1"], *files["L1"]]
    recipe = Recipe.read(run_here(config))
    assert len(read) == 2
    expected = subprocess.check_output(["sha256sum", *read], text=True).split()[::2]
    assert [file.sha256 for file in recipe.strain] == [expected[0], None, expected[1]]


def test_the_version_follows_the_source_and_stored_work_names_it(tmp_path):
    def version():
        command = [sys.executable, "-m", "xiveto", "--version"]
        return subprocess.check_output(command, text=True, env=os.environ | {"PYTHONPATH": "copy"}).split()[1]

    shutil.copytree(ROOT / "src/xiveto", "copy/xiveto", ignore=shutil.ignore_patterns("__pycache__"))
    assert version() == package.__version__ != "0.1.0"
    with (tmp_path / "copy/xiveto/science/flags/xi.py").open("a") as file:
        file.write("# changed\n")
    assert version() != package.__version__
    stored = list(run_here(simulated(60)).glob("work/*/*/*.h5"))
    assert len(stored) > 5
    for path in stored:
        with h5py.File(path) as file:
            made_by = file.attrs["xiveto_version"], json.loads(file.attrs["packages"])["numpy"]
        assert made_by == (package.__version__, np.__version__)
