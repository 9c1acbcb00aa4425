"""After any fault, the same command, or the one that the error names, finishes with the right tables."""

import os
import re
import resource
import shlex
import shutil
import signal
import subprocess
import sys
import time
from pathlib import Path

import h5py
import pytest
from support.making import DETECTORS, noise_strain, write_gwosc
from support.running import ROOT, on_files, run_here, simulated, snakemake, table_bytes, write_config, xiveto
from support.watching import started, until

from xiveto.cli import main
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


@pytest.mark.slow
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


@pytest.mark.slow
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


@pytest.mark.slow
def test_a_killed_launcher_stops_its_jobs_and_is_not_named_as_at_work(tmp_path, capsys):
    def refusal():
        return main(["clean", "-n"]) and capsys.readouterr().err

    Path("hooks").mkdir()
    shutil.copy(ROOT / "tests/support/gate.py", "hooks/sitecustomize.py")
    Path("gate").touch()
    write_config(CONFIG)
    with started("--cores", "1", env=os.environ | {"PYTHONPATH": str(tmp_path / "hooks")}) as run:
        run.until(Path("waiting").exists)
        assert f"process {run.process.pid} " in refusal()
        run.process.kill()
    until(lambda: "Terminating" in Path("results/logs/snakemake.log").read_text())
    # Snakemake waits for the one job that is at the gate.
    os.kill(int(re.search(r"process (\d+)", refusal())[1]), 0)
    Path("gate").unlink()
    until(lambda: not refusal())
    assert len(list(tmp_path.glob("results/work/*/*/*.h5"))) <= 1
    finishes_right()


@pytest.mark.parametrize("plain", [False, pytest.param(True, marks=pytest.mark.slow)])
def test_a_users_scripts_are_never_imported(plain):
    for name in ("signal", "socket", "json", "numpy", "snakemake"):
        Path(f"{name}.py").write_text("open('imported', 'w')")
    if plain:
        snakemake("--until", "ftmap", "--configfile", write_config(CONFIG), check=True)
    else:
        xiveto("run", write_config(CONFIG), "--until", "ftmap")
    assert not Path("imported").exists()


@pytest.mark.parametrize("fault", ["damaged", pytest.param("gone", marks=pytest.mark.slow)])
@pytest.mark.slow
def test_the_advice_on_stored_work_that_show_cannot_read_works(fault, capsys):
    run_here(CONFIG, report=True)
    (ftmap,) = Path("results/work/ftmap").glob("*/H1-*.h5")
    ftmap.write_bytes(ftmap.read_bytes()[:100]) if fault == "damaged" else ftmap.unlink()
    assert main(["show", "--shift", "1"]) == 1
    assert (
        f"{ftmap}: this stored {'result' if fault == 'damaged' else 'work'} is {fault}"
        in capsys.readouterr().err
    )
    ftmap.unlink(missing_ok=True)
    finishes_right()
    assert main(["show", "--shift", "1"]) == 0


@pytest.mark.slow
@pytest.mark.parametrize("room", [0, 40, 120, 200])
def test_a_disk_that_is_really_full_is_named(room):
    """The `room`, in kB, runs out for the plan, for Snakemake or for a job."""
    if subprocess.run(["unshare", "--mount", "true"], check=False).returncode:
        pytest.skip("a small file system needs root")
    script = f"""mkdir disk && mount -t tmpfs -o size=1m tmpfs disk && cp search.yaml disk && cd disk &&
        head -c {1020 - room}k /dev/zero >filler; exec "$0" -m xiveto run search.yaml --cores 1"""
    write_config(simulated(60, maps={"m": {"band": [100, 130]}}))
    command = ["unshare", "--mount", "sh", "-c", script, sys.executable]
    failed = subprocess.run(command, capture_output=True, text=True, check=False, timeout=900)
    assert failed.returncode == 1
    assert re.match("xiveto: error: .*No space left on device", failed.stderr.splitlines()[-1]), failed.stderr
    assert "Traceback" not in failed.stderr


@pytest.mark.parametrize(("command", "streams"), [("check", 1), ("run", 1), ("run", 2)])
@pytest.mark.slow
def test_a_reader_that_has_had_enough_ends_nothing_loudly(command, streams):
    run_here(CONFIG)
    closed, pipe = os.pipe()
    os.close(closed)
    line = [sys.executable, "-m", "xiveto", command, "search.yaml"]
    errors = pipe if streams == 2 else subprocess.PIPE
    done = subprocess.run(line, stdout=pipe, stderr=errors, text=True, check=False, timeout=900)
    os.close(pipe)
    assert done.returncode == 128 + signal.SIGPIPE
    assert not re.search("pipe|error", done.stderr or "", re.IGNORECASE)
    assert Path("results/report.html").exists() == (command == "run")
