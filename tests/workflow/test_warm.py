"""A job that the warm process forks behaves as one that starts by itself."""

import os
import resource
import signal
import stat
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import pytest
from support.running import jobs_of, plan_of, simulated
from support.watching import until

from xiveto.plan.saving import save_plan
from xiveto.runner.handover import ADDRESS
from xiveto.runner.running import ONE_THREAD
from xiveto.runner.snakefile import export_to_jobs
from xiveto.runner.warm import warm_process

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="only Linux has a warm process")


@pytest.fixture
def start():
    """Return a function that starts the n-th ft-map job in a folder, and holds their `paths`."""
    plan = plan_of(simulated(60))
    stored = save_plan(plan).absolute()

    def start(n, variables, log="log", folder="."):
        command = [sys.executable, "-m", "xiveto.stages", stored, start.paths[n], log]
        environment = os.environ | ONE_THREAD | variables
        return subprocess.Popen(command, cwd=folder, env=environment, stderr=subprocess.PIPE, text=True)

    start.paths = [job.path for job in jobs_of(plan, "ftmap")]
    # A shell's background job ignores Ctrl-C, and would pass that on.
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    yield start
    signal.signal(signal.SIGINT, before)


def ending(process):
    errors = process.communicate(timeout=200)[1]
    return process.returncode, errors


def children(parent):
    found = []
    for path in Path("/proc").glob("[0-9]*/stat"):
        try:
            fields = path.read_text().rpartition(")")[2].split()
        except OSError:
            continue
        found += [int(path.parent.name)] if int(fields[1]) == parent else []
    return set(found)


def test_results_faults_and_cpu_time_are_the_jobs_own(start, tmp_path):
    for name in ("other", "blocked"):
        Path(name).mkdir()
    Path("blocked/results").touch()
    with warm_process(os.environ) as warm:
        assert stat.S_IMODE(Path(warm[ADDRESS]).parent.stat().st_mode) == 0o700
        assert ending(start(0, warm)) == ending(start(0, warm, folder="other")) == (0, "")
        status, errors = ending(start(1, warm, folder="blocked"))
        before = resource.getrusage(resource.RUSAGE_CHILDREN)
    after = resource.getrusage(resource.RUSAGE_CHILDREN)
    assert (status, errors) == (1, Path("blocked/log").read_text().splitlines()[-1] + " (log: log)\n")
    seconds = float(Path("log").read_text().split(" s, ")[-1].split()[0])
    assert 0 < seconds < sum(after[:2]) - sum(before[:2])
    forked = (tmp_path / "other" / start.paths[0]).read_bytes()
    assert not Path(warm[ADDRESS]).parent.exists()
    assert ending(start(0, warm)) == (0, "")
    assert Path(start.paths[0]).read_bytes() == forked


def test_a_job_and_its_client_end_together(start):
    os.mkfifo("waiting")  # a job stops at a log that nobody reads
    others = children(os.getpid())
    with warm_process(os.environ) as warm:
        (server,) = children(os.getpid()) - others
        for number in (signal.SIGKILL, signal.SIGTERM, signal.SIGINT):
            client = start(0, warm, "waiting")
            until(lambda: children(server))
            client.send_signal(number)
            assert ending(client)[0] == -number
            until(lambda: not children(server))
        client = start(0, warm, "waiting")
        (job,) = until(lambda: children(server))
        until(lambda: os.readlink(f"/proc/{job}/fd/2") == os.readlink(f"/proc/{client.pid}/fd/2"))  # noqa: PTH115
        time.sleep(0.2)
        os.kill(job, signal.SIGTERM)
        assert ending(client)[0] == 128 + signal.SIGTERM
        # A job with threads of its own is not forked.
        client = start(0, warm | {"OMP_NUM_THREADS": "2"}, "waiting")
        assert "started" in Path("waiting").read_text()
        assert not children(server)
        client.kill()
        ending(client)


def test_the_warm_process_ends_with_a_killed_run():
    script = (
        "import os; from xiveto.runner.warm import *\n"
        "with warm_process(os.environ) as warm: print(warm[ADDRESS], flush=True); os.kill(os.getpid(), 9)"
    )
    # The output stays open until the warm process has ended too.
    done = subprocess.run(
        [sys.executable, "-c", script], capture_output=True, text=True, check=False, timeout=100
    )
    assert (done.returncode, done.stderr) == (-signal.SIGKILL, "")
    assert not Path(done.stdout.strip()).parent.exists()


def test_there_is_none_where_a_socket_cannot_be_named(tmp_path, monkeypatch):
    (folder := tmp_path / ("long" * 30)).mkdir()
    monkeypatch.setattr(tempfile, "tempdir", str(folder))
    with warm_process(os.environ) as warm:
        assert warm == {}


@pytest.mark.parametrize("place", [None, "in_conda", "on_node"])
def test_only_local_jobs_are_led_to_it(place, monkeypatch):
    monkeypatch.setattr(os, "environ", {ADDRESS: "socket"})
    export_to_jobs(in_conda=place == "in_conda", on_node=place == "on_node", is_module=False)
    assert (ADDRESS in os.environ) == (place is None)
