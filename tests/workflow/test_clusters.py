import importlib
import json
import os
import platform
import re
import shutil
import subprocess
import sys
from pathlib import Path
from unittest.mock import Mock

import pytest
from support.running import ROOT, plan_of, run_here, simulated, table_bytes, write_config, xiveto

from xiveto.errors import InputError
from xiveto.runner.queues import watch_queues
from xiveto.runner.queues.common import MENDED, can_mend
from xiveto.runner.queues.condor import is_over_limit
from xiveto.runner.queues.matching import why_unmatched

STUDY = {"waveform": "adi-b", "distances": [10, 40], "directions": 3, "realisations": 2}
CONFIG = simulated(300, data={"glitches": {"rate": 0.05}}, safety={"s": STUDY})
QUICKLY = "--seconds-between-status-checks", "1"


def in_slurm(*command, **variables):
    line = ["unshare", "--net", "bash", ROOT / "tests/support/slurm.sh", Path("slurm").absolute(), *command]
    return subprocess.run(
        line, capture_output=True, text=True, check=False, timeout=1200, env=os.environ | variables
    )


@pytest.mark.slurm
def test_slurm_gives_the_tables_of_a_local_run(tmp_path):
    config = write_config(CONFIG | {"cluster": {"partition": "chosen"}})
    run = [sys.executable, "-m", "xiveto", "run", config, "--profile", "slurm", *QUICKLY]
    run += ["--slurm-init-seconds-before-status-checks", "2"]
    Path("signal.py").write_text("open('imported', 'w')")
    done = in_slurm(*run)
    assert not Path("imported").exists()
    assert done.returncode == 0, done.stderr[-6000:]
    assert table_bytes(tmp_path / "results") == table_bytes(run_here(CONFIG, "local"))
    finished = (tmp_path / "slurm/finished.txt").read_text().splitlines()
    # Eleven jobs, in one submission for each of seven rules.
    assert (len(list(tmp_path.glob("results/logs/*/*/*.log"))), len(finished)) == (11, 7)
    for line in finished:
        assert re.search(
            r"JobState=COMPLETED Partition=chosen TimeLimit=\d\d? .* ProcCnt=1 .*mem=\d+M", line
        ), line


@pytest.mark.slurm
def test_slurm_shows_a_hold_and_a_job_that_cannot_start_and_loses_no_hidden_job(tmp_path):
    done = in_slurm(sys.executable, ROOT / "tests/support/slurm_troubles.py", PYTHONPATH=str(ROOT / "tests"))
    assert done.returncode == 0, done.stdout + done.stderr[-6000:]
    assert table_bytes(tmp_path / "results") == table_bytes(run_here(simulated(120), "local"))
    (finished,) = (tmp_path / "slurm/finished.txt").read_text().splitlines()
    assert "JobState=COMPLETED Partition=hidden" in finished


def submitted_to_condor(folder, cluster):
    """Return the ad and the submit commands of a run's first job, which a stand-in scheduler refuses."""
    pytest.importorskip("htcondor", reason="HTCondor's bindings exist for Linux only")
    import classad

    shutil.copy(ROOT / "tests/support/condor_schedd.py", folder / "sitecustomize.py")
    config, environment = (
        write_config(CONFIG | {"cluster": cluster}),
        os.environ | {"PYTHONPATH": str(folder)},
    )
    failed = xiveto("run", config, "--profile", "htcondor", env=environment, check=False)
    assert "Failed to submit HTCondor job: the stand-in takes none" in failed.stderr.splitlines()[-1]
    submitted = json.loads((folder / "submitted.json").read_text())
    return classad.ClassAd(submitted["ad"]), submitted["commands"]


def node_for(job, **changes):
    """Return the attributes of a node that suits a job."""
    roomy = {"Arch": platform.machine().upper(), "OpSys": "LINUX", "Disk": 10**9, "Memory": 10**5, "Cpus": 8}
    roomy |= {"CondorVersion": "$CondorVersion: 24.0.1 2024-10-31 $", "Requirements": True}
    return roomy | {"HasFileTransfer": True, "FileSystemDomain": job["FileSystemDomain"]} | changes


def matches(job, **changes):
    return job.symmetricMatch(type(job)(node_for(job, **changes)))


def test_htcondor_jobs_need_the_shared_file_system_without_being_told(tmp_path):
    job, commands = submitted_to_condor(tmp_path, {})
    assert matches(job)
    assert not matches(job, FileSystemDomain="elsewhere")
    assert "use_oauth_services" not in commands


def test_htcondor_jobs_go_only_to_the_sites_nodes_and_ask_for_its_token(tmp_path):
    rules = ["TARGET.EPNFS =?= True", 'member(TARGET.Site, {"a b", "c"}) ||\n  TARGET.Spare =?= True\n']
    token = {"service": "igwn", "scopes": ["read:/ligo", "read:/virgo"]}
    job, commands = submitted_to_condor(tmp_path, {"requirements": rules, "token": token})
    assert matches(job, EPNFS=True, Site="a b")
    assert not matches(job, EPNFS=True, Site="d")
    assert not matches(job, Spare=True)
    assert not matches(job, EPNFS=True, Spare=True, FileSystemDomain="elsewhere")
    assert (job["OAuthServicesNeeded"], commands["igwn_oauth_permissions"]) == (
        "igwn",
        "read:/ligo read:/virgo",
    )
    assert set(job["Environment"].split()) == {
        "PATH=/usr/local/bin:/usr/bin:/bin",
        "PYTHONSAFEPATH=1",
        "BEARER_TOKEN_FILE=$$(CondorScratchDir)/.condor_creds/igwn.use",
    }


@pytest.mark.parametrize("rule", ["TARGET.EPNFS =", "false) || (true", ""])
def test_a_requirement_that_is_no_expression_is_refused(rule):
    pytest.importorskip("classad2", reason="HTCondor's bindings exist for Linux only")
    with pytest.raises(InputError, match=r"cluster.requirements.*no ClassAd expression"):
        plan_of(CONFIG | {"cluster": {"requirements": rule}})


@pytest.mark.parametrize(
    ("nodes", "words"),
    [
        ([], "the pool has no node"),
        (["Memory = 100; TotalSlotMemory = 4000; A = true"], None),
        (
            ["Memory = 900; A = true", "Memory = 100"],
            "meets TARGET.Memory >= RequestMemory (RequestMemory is 2000)",
        ),
        (
            ["Memory = 4000", "Memory = 100; A = true"],
            'meets all of TARGET.A || TARGET.B == "x && y)" and TARGET.Memory',
        ),
        (
            ['Memory = 4000; A = true; State = "Unclaimed"; Start = TARGET.Gpus > 0'],
            "START = TARGET.Gpus > 0",
        ),
        (['Memory = 4000; A = true; State = "Owner"; Start = false'], None),
    ],
)
def test_among_several_nodes_the_failing_requirement_is_told_from_a_busy_pool(nodes, words):
    classad = pytest.importorskip("classad2", reason="HTCondor's bindings exist for Linux only")
    needs = '((TARGET.A || TARGET.B == "x && y)") && true) && (TARGET.Memory >= RequestMemory)'
    job = classad.ClassAd(f"[RequestMemory = 2000; Requirements = {needs}]")
    said = why_unmatched(
        job, [classad.ClassAd(f"[Start = true; Requirements = Start; {node}]") for node in nodes]
    )
    assert words in said if words else not said


@pytest.mark.parametrize(
    ("code", "reason", "is_over"),
    [
        (34, "Job has gone over cgroup memory limit of 2048 megabytes. Last measured usage: 2101", True),
        (26, "Memory usage too high (3000 MB of 1500 MB)", True),
        (26, "Job exceeded its maximum walltime", True),
        (34, "Job has exceeded its disk limit", False),
        (6, "Failed to execute '/memory/python': No such file or directory", False),
        (1, "via condor_hold (by user searcher)", False),
    ],
)
def test_only_a_hold_for_memory_or_time_is_retried_at_once(code, reason, is_over):
    assert is_over_limit(code, reason) == is_over


def test_the_installed_plugins_are_mended_and_another_version_says_that_it_is_not():
    pytest.importorskip("htcondor2", reason="HTCondor's bindings exist for Linux only")
    watch_queues({})
    for name in ("slurm", "htcondor"):
        assert getattr(importlib.import_module(f"snakemake_executor_plugin_{name}").Executor, MENDED) is True
    other = type("Executor", (), {"__post_init__": lambda _: None, "logger": Mock()})
    assert not can_mend(other, other, ["query_job_status"])
    other().__post_init__()
    assert "query_job_status" in other.logger.warning.call_args.args
