"""The real SLURM plugin, with stand-ins for SLURM's commands."""

import contextlib
import os
import pty
import re
import shutil
import subprocess
import sys
import time
from pathlib import Path

import pytest
from support.running import ROOT, run_here, simulated, xiveto

RUN = "run", "search.yaml", "--profile", "slurm", "--slurm-init-seconds-before-status-checks", "1"
ONLY_TABLES = "--until", "tables"


@pytest.fixture
def slurm(tmp_path, monkeypatch):
    """Return the stand-in's folder. The one job that is left to do writes the tables."""
    results = run_here(simulated(120))
    (results / "tables/background.csv").unlink()
    folder = tmp_path / "slurm"
    folder.mkdir()
    for name in ("sacct", "sacctmgr", "sbatch", "scancel", "scontrol", "sinfo", "squeue", "srun", "sshare"):
        (folder / name).symlink_to(ROOT / "tests/support/forgetful_slurm.sh")
    monkeypatch.setenv("PATH", f"{folder}:{os.environ['PATH']}")
    return folder


@pytest.mark.slow
def test_a_forgotten_job_is_retried_unless_it_left_its_results(slurm):
    (slurm / "fates").write_text("lost\nruns\n")
    done = xiveto(*RUN, *ONLY_TABLES)
    assert "SLURM no longer lists job 1," in done.stderr
    assert "squeue gave no answer" in done.stderr
    assert (slurm / "submitted").read_text().count("\n") == 2
    assert (slurm / "cancelled").read_text() == "1\n"
    assert Path("results/tables/background.csv").exists()


def test_a_job_that_is_forgotten_for_good_ends_in_a_message(slurm):
    (slurm / "fates").write_text("lost\n")
    failed = xiveto(*RUN, *ONLY_TABLES, "--retries", "0", check=False)
    assert failed.returncode == 1
    assert failed.stderr.splitlines()[-1].startswith("xiveto: error: SLURM no longer lists job 1,")


@pytest.mark.parametrize(
    ("state", "words"), [("TIMEOUT", "time"), pytest.param("OUT_OF_MEMORY", "memory", marks=pytest.mark.slow)]
)
def test_the_limit_that_ended_a_group_of_jobs_is_named(slurm, state, words):
    (slurm / "fates").write_text(f"{state}\n")
    shutil.rmtree("results/work/ftmap")
    failed = xiveto(*RUN, *ONLY_TABLES, "--retries", "0", check=False)
    assert failed.stderr.splitlines()[-1].startswith(f"xiveto: error: SLURM job 1 (ftmap) ran out of {words}")


def test_a_waiting_run_is_left_alone_by_a_second_and_ended_by_sigterm(slurm):
    def plans():
        return {(path, path.stat().st_ino) for path in Path("results/work/plans").glob("*.running.*")}

    (slurm / "fates").write_text("waits\n")
    listed = slurm / "listed"
    with subprocess.Popen([sys.executable, "-m", "xiveto", *RUN], stderr=subprocess.DEVNULL) as run:
        try:
            while run.poll() is None and not (listed.exists() and listed.read_text()):
                time.sleep(0.05)
            before = plans()
            for arguments in ([], ["--unlock"]):
                (line,) = xiveto("run", "search.yaml", *arguments, check=False).stderr.splitlines()
                assert "another run is at work in this folder" in line
                assert f"process {run.pid}" in line
            assert plans() == before != set()
            assert run.poll() is None
        finally:
            run.terminate()
    assert run.returncode == 143
    assert (slurm / "cancelled").read_text() == "1\n"
    assert not list(Path(".snakemake/locks").glob("*"))


def test_a_terminal_shows_the_queue_below_the_bars(slurm):
    (slurm / "fates").write_text("waits\n")
    (ours, theirs), shown = pty.openpty(), b""
    command, environment = (
        [sys.executable, "-m", "xiveto", *RUN],
        os.environ | {"TERM": "xterm", "COLUMNS": "99"},
    )
    with subprocess.Popen(command, stderr=theirs, env=environment) as run, os.fdopen(ours, "rb", 0) as screen:
        os.close(theirs)
        try:
            while b" held" not in shown and len(shown) < 10**6:
                shown += screen.read(4096)
        finally:
            run.terminate()
            with contextlib.suppress(OSError):
                while screen.read(4096):
                    pass
    assert re.search(
        r"Draw the report .*\nOn the cluster: 1 queued, 0 running, 0 held", shown.decode(errors="ignore")
    )
