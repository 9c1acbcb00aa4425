"""After any fault, the same command, or the one that the error names, finishes with the right tables."""

import os
import resource
import shlex
import signal
import subprocess
import sys
import time
from pathlib import Path

import h5py
import pytest
from support.making import DETECTORS, noise_strain, write_gwosc
from support.running import on_files, run_here, simulated, table_bytes, write_config, xiveto

from xiveto.science.support.jit import cache_folder

CONFIG = simulated(200, data={"glitches": {"rate": 0.05}})
# Python runs this at start-up. It kills a flag job when half its result is on the disk.
DIE_MID_WRITE = """
import os, pathlib
def write_half(path, content, write=pathlib.Path.write_bytes):
    if "work/flag/" not in str(path):
        return write(path, content)
    write(path, content[: len(content) // 2])
    os.kill(os.getpid(), 9)
pathlib.Path.write_bytes = write_half
"""


def finishes_right():
    xiveto("run", "search.yaml")
    assert table_bytes(Path("results")) == table_bytes(run_here(CONFIG, "scratch"))
    assert not list(Path("results").rglob("*.partial"))


def test_a_job_killed_mid_write(tmp_path):
    (tmp_path / "sitecustomize.py").write_text(DIE_MID_WRITE)
    failed = xiveto("run", write_config(CONFIG), check=False, env=os.environ | {"PYTHONPATH": str(tmp_path)})
    assert failed.returncode
    assert list(tmp_path.glob("results/work/flag/*/.*.partial"))
    assert not list(tmp_path.glob("results/work/flag/*/*.h5"))
    last = failed.stderr.splitlines()[-1]
    assert "was killed" in last
    assert "killed" in Path(last.split("(log: ")[1].rstrip(")")).read_text()
    finishes_right()


@pytest.mark.slow
def test_a_killed_snakemake(tmp_path):
    command = [sys.executable, "-m", "xiveto", "run", write_config(CONFIG)]
    with subprocess.Popen(command, stderr=subprocess.DEVNULL, start_new_session=True) as run:
        while run.poll() is None and not list(tmp_path.glob("results/work/flag/*/*.h5")):
            time.sleep(0.02)
        os.killpg(run.pid, signal.SIGKILL)
    assert not (tmp_path / "results/report.html").exists()
    advice = xiveto("run", "search.yaml", check=False).stderr.splitlines()[-1]
    xiveto(*shlex.split(advice.split("free it with: xiveto ")[1]))
    finishes_right()


def test_a_home_that_cannot_be_written_with_a_profile_of_ones_own(tmp_path):
    run_here(CONFIG)
    (tmp_path / "own").mkdir()
    (tmp_path / "own/config.yaml").write_text("cores: 1")
    environment = {name: value for name, value in os.environ.items() if not name.startswith("XDG_")}
    # The compiled code is shared only to save time.
    environment |= {"HOME": "/dev/null/home", "NUMBA_CACHE_DIR": str(cache_folder().parent)}
    done = xiveto("run", "search.yaml", "--profile", "own", env=environment)
    assert "Traceback" not in done.stderr
    assert (tmp_path / "results/report.html").exists()


@pytest.mark.slow
def test_a_disk_that_takes_no_more(tmp_path):
    """A limit on file size makes writes fail as a full disk does, and needs no mount."""
    run_here(CONFIG, "compiled")

    def limit():
        resource.setrlimit(resource.RLIMIT_FSIZE, (200_000, 200_000))

    failed = xiveto("run", write_config(CONFIG), check=False, preexec_fn=limit)
    last = failed.stderr.splitlines()[-1]
    assert failed.returncode
    assert "File too large" in last
    assert "File too large" in Path(last.split("(log: ")[1].rstrip(")")).read_text()
    assert not list(tmp_path.glob("results/work/ftmap/*/*"))
    finishes_right()


@pytest.mark.parametrize("found_by", ["plan", "job"])
def test_a_damaged_file_is_one_line_and_leaves_earlier_results(tmp_path, found_by):
    files = {name: write_gwosc(tmp_path, name, noise_strain(name, 120)) for name in DETECTORS}
    before = table_bytes(run_here(on_files(files), report=True))
    if found_by == "plan":
        files["H1"].write_bytes(files["H1"].read_bytes()[:50_000])
    else:
        with h5py.File(files["H1"], "r+") as file:
            old = file.pop("strain/Strain")
            new = file.create_dataset("strain/Strain", data=old[()], compression=1)
            new.attrs.update(old.attrs)
            new.id.write_direct_chunk((0,), b"not gzip")
    failed = xiveto("run", "search.yaml", check=False)
    assert failed.returncode == 1
    assert failed.stderr.splitlines()[-1].startswith(f"xiveto: error: {files['H1']}: truncated or damaged")
    assert "Traceback" not in failed.stderr
    assert found_by == "job" or len(failed.stderr.splitlines()) == 1
    assert table_bytes(tmp_path / "results") == before
    assert (tmp_path / "results/report.html").exists()
