"""A real HTCondor pool, in which `make test-condor` runs this file."""

import json
import os
import re
import shlex
import shutil
import signal
import subprocess
from pathlib import Path

import pytest
from support.running import run_here, simulated, table_bytes, write_config, xiveto
from support.watching import started, until

pytestmark = pytest.mark.condor
STUDY = {"waveform": "adi-b", "distances": [10, 40], "directions": 3, "realisations": 2}
CONFIG = simulated(300, data={"glitches": {"rate": 0.05}}, safety={"s": STUDY})
ON_CONDOR = "--profile", "htcondor", "--seconds-between-status-checks", "1"


def condor(*command):
    return subprocess.run(command, capture_output=True, text=True, check=True).stdout


def ads(command, *which):
    mine = "-constraint", f'Iwd == "{Path.cwd()}"'
    return sorted(json.loads(condor(command, *which, *mine, "-json") or "[]"), key=lambda ad: ad["ClusterId"])


@pytest.fixture(scope="module")
def local(tmp_path_factory):
    return run_here(CONFIG, tmp_path_factory.mktemp("local"))


@pytest.fixture
def gated(local):
    """Leave a group of two jobs to do before the tables, and keep those at their start."""
    shutil.copytree(local / "work", "results/work", ignore=shutil.ignore_patterns("inject", "tables"))
    write_config(CONFIG)
    Path("gate").touch()


def on_condor(*arguments, **options):
    return started(*ON_CONDOR, "--until", "tables", *arguments, **options)


def job_at_work(run):
    Path("waiting").unlink(missing_ok=True)
    run.until(Path("waiting").exists)
    return str(ads("condor_q")[-1]["ClusterId"])


def ends_well(run, local):
    Path("gate").unlink(missing_ok=True)
    run.succeeds()
    assert table_bytes(Path("results")) == table_bytes(local)
    until(lambda: not ads("condor_q"), 60)


def test_a_search_gives_the_tables_of_a_local_run(local):
    rules = ["TARGET.Cpus > 0", 'member(TARGET.Site, {"a b", "c"}) ||\n  TARGET.Spare =?= True\n']
    cluster = {"accounting_group": "ligo.dev.test", "accounting_user": "a.user", "requirements": rules}
    write_config(CONFIG | {"cluster": cluster})
    Path("signal.py").write_text("open('imported', 'w')")
    with started(*ON_CONDOR) as run:
        ends_well(run, local)
    assert "HTCondor" not in run.said
    assert not Path("imported").exists()
    # Eleven jobs, in one submission for each of seven rules.
    until(lambda: len(ads("condor_history")) == 7, 60)
    for ad in ads("condor_history"):
        assert (ad["AcctGroup"], ad["AccountingGroup"]) == ("ligo.dev.test", "ligo.dev.test.a.user")
        assert (ad["RequestCpus"], ad["ExitCode"]) == (1, 0)
        assert 600 <= ad["RequestMemory"] <= 2500


@pytest.mark.usefixtures("gated")
def test_a_hold_is_shown_with_its_reason_and_the_advice_ends_it(local):
    with on_condor() as run:
        job = job_at_work(run)
        condor("condor_hold", job, "-reason", "the disk is being swapped")
        line = run.line_with(f"holds job {job} (inject): the disk is being swapped")
        run.line_with("0 queued, 0 running, 2 held")
        condor(*shlex.split(line.split("as by: ")[1]))
        ends_well(run, local)


@pytest.mark.usefixtures("gated")
@pytest.mark.parametrize(
    ("limit", "words"), [("RequestMemory", "memory usage exceeded"), ("AllowedExecuteDuration", "duration")]
)
def test_a_job_that_is_held_for_its_memory_or_time_is_retried_with_more(local, limit, words):
    with on_condor() as run:
        job, (first,) = job_at_work(run), ads("condor_q")
        # A limit counts from a job's next start.
        condor("condor_hold", job)
        condor("condor_qedit", job, limit, "2")
        condor("condor_release", job)
        assert "tried again, with more" in (line := run.line_with(f"held job {job} (inject): "))
        assert words in line
        (second,) = run.until(lambda: [ad for ad in ads("condor_q") if ad["ClusterId"] > int(job)])
        assert second[limit] == 2 * first[limit]
        ends_well(run, local)


@pytest.mark.usefixtures("gated")
def test_a_hold_that_lasts_ends_the_run_with_its_reason_and_leaves_no_job():
    with on_condor("--htcondor-held-timeout", "1", "--retries", "0") as run:
        condor("condor_hold", job_at_work(run), "-reason", "no token")
        assert run.process.wait(300) == 1
    assert re.match("xiveto: error: HTCondor job .* held .*no token", run.said.splitlines()[-1])
    until(lambda: not ads("condor_q"), 60)


@pytest.mark.usefixtures("gated")
def test_a_job_that_is_removed_by_hand(local):
    with on_condor() as run:
        condor("condor_rm", job := job_at_work(run))
        run.line_with(f"job {job} (inject) was removed")
        ends_well(run, local)


@pytest.mark.usefixtures("gated")
def test_an_eviction(local):
    with on_condor() as run:
        condor("condor_vacate_job", job_at_work(run))
        run.until(lambda: "Job was evicted" in Path(".snakemake/htcondor/snakemake-rules.log").read_text())
        ends_well(run, local)
    assert "tried again" not in run.said


@pytest.mark.usefixtures("gated")
def test_a_restart_of_the_scheduler(local):
    with on_condor() as run:
        job_at_work(run)
        condor("condor_off", "-fast", "-daemon", "schedd")
        try:
            run.line_with("scheduler does not answer")
        finally:
            condor("condor_on", "-daemon", "schedd")
        ends_well(run, local)


@pytest.mark.usefixtures("gated")
def test_a_killed_launcher_takes_its_jobs_with_it(local):
    with on_condor() as run:
        job_at_work(run)
        run.process.kill()
    until(lambda: not ads("condor_q"))
    until(lambda: not xiveto("clean", "-n", check=False).returncode)
    with on_condor() as run:
        ends_well(run, local)


@pytest.mark.usefixtures("gated")
def test_the_next_run_removes_the_jobs_of_a_killed_snakemake(local):
    with on_condor(start_new_session=True) as run:
        job = job_at_work(run)
        os.killpg(run.process.pid, signal.SIGKILL)
    condor("condor_hold", job)
    xiveto("run", "search.yaml", "--unlock")
    with on_condor() as run:
        ends_well(run, local)


@pytest.mark.usefixtures("gated")
def test_a_requirement_that_no_node_meets_is_named_and_the_run_waits(local):
    write_config(CONFIG | {"cluster": {"requirements": ["TARGET.Cpus > 0", "TARGET.EPNFS =?= True"]}})
    with on_condor() as run:
        line = run.line_with("HTCondor cannot start")
        assert re.search(r"node\(s\) meets TARGET.EPNFS (=\?=|is) true; the run waits", line)
        run.line_with("2 queued, 0 running, 0 held")
        Path("/etc/condor/config.d/pool-joined").write_text(
            "EPNFS = True\nSTARTD_ATTRS = $(STARTD_ATTRS) EPNFS\n"
        )
        condor("condor_reconfig", "-daemon", "startd")
        ends_well(run, local)


@pytest.mark.usefixtures("gated")
def test_a_pool_that_is_only_busy_is_no_fault(local):
    def looks():
        return Path("/var/log/condor/CollectorLog").read_text().count("DynamicSlot")

    Path("other.sub").write_text(
        "executable = /bin/sleep\narguments = 900\nrequest_cpus = 2\nrequest_memory = 8000\nqueue"
    )
    other = condor("condor_submit", "-terse", "other.sub").split()[0]
    until(lambda: ads("condor_q")[0]["JobStatus"] == 2)
    before = looks()
    with on_condor() as run:
        try:
            run.until(lambda: looks() > before)
        finally:
            condor("condor_rm", other)
        ends_well(run, local)
    assert "2 queued" in run.said
    assert "HTCondor" not in run.said
