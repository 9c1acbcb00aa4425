import json
import re
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
import yaml
from support.making import DETECTORS, START
from support.running import (
    ROOT,
    on_files,
    run_counting,
    run_here,
    simulated,
    snakemake,
    table,
    table_bytes,
    write_config,
    xiveto,
)

from xiveto.cli import main
from xiveto.jobs.base import Job
from xiveto.runner.scheduling import GROUP_SIZES, GROUPED


@pytest.mark.parametrize("run", [run_here, pytest.param(run_counting, marks=pytest.mark.slow)])
def test_the_workflow_on_real_strain(data, tmp_path, run):
    files = {name: data / f"strain/pairs/{name[0]}-*" for name in DETECTORS}
    run(on_files(files, directions={"grb": {"ra": 120, "dec": 35}}, lags={"count": 20}), tmp_path)
    results = tmp_path / "results"
    flagged = table(results, "flagged")
    assert flagged.start.tolist() == [1241852048.5, 1241852049.0, 1259514934.0, 1259514934.5]
    assert flagged.ratio_i.tolist() == pytest.approx([465, 13.0, 6445, 453], rel=2e-3)
    assert set(flagged.detector) == {"H1"}
    livetime = table(results, "livetime", flag="xi")
    assert (livetime.seconds_flagged < 0.01 * livetime.seconds).all()
    loudest = table(results, "background", noise="timeshift").groupby("flag").snr.max()
    assert loudest["xi"] < loudest["none"] / 2
    record = json.loads((results / "provenance.json").read_text())
    assert (len(record["strain_files"]["L1"]), record["packages"]["numpy"]) == (12, np.__version__)


@pytest.mark.parametrize(
    ("start", "end", "days"), [(816065659, 819039020, 14.135), (815000000, 876000000, 382.95)]
)
def test_check_plans_s5_from_the_real_lists(data, capsys, tmp_path, start, end, days):
    lists = {name: data / f"segments/S5-{name}segments-cat1.txt" for name in DETECTORS}
    seconds = np.zeros(end - start, np.int8)
    for path in lists.values():
        for first, stop in (np.loadtxt(path, int, usecols=(1, 2)) - start).clip(0):
            seconds[first:stop] += 1
    expected = np.count_nonzero(seconds == 2)
    config = simulated(
        data={"start": start, "end": end, "segments": {n: str(path) for n, path in lists.items()}}
    )
    assert main(["check", str(write_config(config))]) == 0
    printed = capsys.readouterr().out
    assert f"coincident livetime: {expected} s" in printed
    assert expected / 86400 == pytest.approx(days, rel=5e-5)
    assert re.search(r"Jobs: \d+ .*\nExpected disk use: [\d.]+ GB", printed)
    assert not (tmp_path / "results").exists()


def test_init_writes_a_config_that_checks_and_never_overwrites(capsys):
    assert main(["init", "new folder"]) == main(["check", "new folder/config.yaml"]) == 0
    assert "$schema=xiveto.schema.json" in Path("new folder/config.yaml").read_text().splitlines()[0]
    assert json.loads(Path("new folder/xiveto.schema.json").read_text())["title"] == "xiveto config"
    assert main(["init", "new folder"]) == main(["check", "absent.yaml"]) == 1
    assert capsys.readouterr().err.splitlines() == [
        "xiveto: error: new folder/config.yaml exists already; choose another folder",
        "xiveto: error: absent.yaml: No such file or directory",
    ]


@pytest.mark.slow
def test_plain_snakemake_in_an_awkward_folder_takes_nothing_from_the_demo(tmp_path):
    folder = tmp_path / "a b;$(touch x) 'q' \"{z}\""
    config = {key: simulated(150)[key] for key in ("detectors", "data", "maps", "directions")}
    done = snakemake("--configfile", write_config(config, folder), folder=folder)
    assert done.returncode == 0, done.stderr
    assert table_bytes(folder / "results") == table_bytes(run_here(config, "expected"))
    assert not list(tmp_path.rglob("x"))
    again = xiveto("run", "results/config.yaml", folder=folder)
    assert "Nothing to be done" in again.stderr
    assert "The data are simulated." in again.stdout


def test_plain_snakemake_reports_a_bad_config_in_one_line():
    done = snakemake("--configfile", write_config(simulated(data={"end": START})))
    assert done.returncode
    assert done.stderr.splitlines()[-1].startswith("xiveto: error: data.end: the time range is empty")
    assert "Traceback" not in done.stderr


@pytest.mark.xdist_group("tracks")
def test_the_demo_shows_the_flag_at_work_and_a_signal_that_only_tracks_finds(tmp_path):
    results = run_here((ROOT / "config/config.yaml").read_text(), tmp_path)
    for method, starts in (("density", [816066500]), ("tracks", [816066500, 816068000])):
        rows = table(results, "candidates", flag="xi", clustering=method)
        assert sorted(rows[rows.p_search < 0.05].start) == pytest.approx(starts, abs=15, rel=0)
    assert table(results, "comparison", flag="xi", clustering="density").gain[0] > 2


@pytest.mark.parametrize("stage", ["ftmap", "flag", "cluster", "gather", "inject", "false_glitch", "sweep"])
def test_jobs_start_without_the_slow_imports(stage):
    modules = sorted({f"{kind.home}.{stage}" for kind in Job.kinds.values() if kind.stage == stage})
    script = f"import sys, xiveto.plan.record, {', '.join(modules)}; print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", script], text=True).split()
    assert not {"gwpy", "scipy.signal", "matplotlib", "pandas", "astropy", "snakemake"} & set(loaded)


@pytest.mark.parametrize("name", ["slurm", "htcondor"])
def test_profiles_list_every_group(name):
    profile = yaml.safe_load((ROOT / "profiles" / name / "config.yaml").read_text())
    assert profile["group-components"] == {
        f"{stage}_{size}": size for stage in GROUPED for size in GROUP_SIZES
    }


def test_a_local_run_knows_the_size_of_its_jobs_under_a_limit_on_memory():
    done = xiveto(
        "run", write_config(simulated(60)), "--until", "ftmap", "--resources", "mem_mb=123", "--verbose"
    )
    assert "'mem_mb': 0" in done.stderr


def test_the_lock_names_no_host():
    assert "://" not in (ROOT / "envs/requirements.txt").read_text()
