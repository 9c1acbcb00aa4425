import json
import os
import platform
import re
import shutil
import subprocess
import sys

import pytest
from support.running import ROOT, plan_of, run_here, simulated, table_bytes, write_config, xiveto

from xiveto.errors import InputError
from xiveto.science.support.jit import cache_folder

STUDY = {"waveform": "adi-b", "distances": [10, 40], "directions": 3, "realisations": 2}
CONFIG = simulated(300, data={"glitches": {"rate": 0.05}}, safety={"s": STUDY})
QUICKLY = "--seconds-between-status-checks", "1"


@pytest.mark.slurm
def test_slurm_gives_the_tables_of_a_local_run(tmp_path):
    config = write_config(CONFIG | {"cluster": {"partition": "chosen"}})
    run = [sys.executable, "-m", "xiveto", "run", config, "--profile", "slurm", *QUICKLY]
    run += ["--slurm-init-seconds-before-status-checks", "2"]
    command = ["unshare", "--net", "bash", ROOT / "tests/support/slurm.sh", tmp_path / "slurm", *run]
    done = subprocess.run(command, capture_output=True, text=True, check=False, timeout=1200)
    assert done.returncode == 0, done.stderr[-6000:]
    assert table_bytes(tmp_path / "results") == table_bytes(run_here(CONFIG, "local"))
    finished = (tmp_path / "slurm/finished.txt").read_text().splitlines()
    # Eleven jobs, in one submission for each of seven rules.
    assert (len(list(tmp_path.glob("results/logs/*/*/*.log"))), len(finished)) == (11, 7)
    for line in finished:
        assert re.search(
            r"JobState=COMPLETED Partition=chosen TimeLimit=\d\d? .* ProcCnt=1 .*mem=\d+M", line
        ), line


def run_on_condor(folder, cluster, *arguments):
    """Run without a home folder, and return the submitted ads."""
    pytest.importorskip("htcondor", reason="HTCondor's bindings exist for Linux only")
    shutil.copy(ROOT / "tests/support/condor_schedd.py", folder / "sitecustomize.py")
    environment = {name: value for name, value in os.environ.items() if not name.startswith("XDG_")} | {
        "PYTHONPATH": str(folder),
        "HOME": "/dev/null/home",
        "NUMBA_CACHE_DIR": str(cache_folder().parent),
    }
    config = write_config(CONFIG | {"cluster": cluster})
    xiveto("run", config, "--profile", "htcondor", *QUICKLY, *arguments, env=environment)
    return [json.loads(line) for line in (folder / "ads.jsonl").read_text().splitlines()]


def matches(ad, **node):
    """Tell whether HTCondor would send a job to a node, which by default shares its file system."""
    import classad

    job = classad.ClassAd(ad["text"])
    roomy = {"Arch": platform.machine().upper(), "OpSys": "LINUX", "Disk": 10**9, "Memory": 10**5, "Cpus": 8}
    roomy["CondorVersion"] = "$CondorVersion: 24.0.1 2024-10-31 $"
    machine = roomy | {"HasFileTransfer": True, "FileSystemDomain": job["FileSystemDomain"]} | node
    return job.symmetricMatch(classad.ClassAd(machine | {"Requirements": True}))


def test_htcondor_jobs_need_the_shared_file_system_without_being_told(tmp_path):
    (ad, *_) = run_on_condor(tmp_path, {}, "--until", "ftmap")
    assert matches(ad)
    assert not matches(ad, FileSystemDomain="elsewhere")


@pytest.mark.parametrize("rule", ["TARGET.EPNFS =", "false) || (true", ""])
def test_a_requirement_that_is_no_expression_is_refused(rule):
    pytest.importorskip("classad2", reason="HTCondor's bindings exist for Linux only")
    with pytest.raises(InputError, match=r"cluster.requirements.*no ClassAd expression"):
        plan_of(CONFIG | {"cluster": {"requirements": rule}})


@pytest.mark.slow
def test_htcondor_ads_are_valid_grow_on_retry_and_give_the_tables_of_a_local_run(tmp_path):
    rules = ["TARGET.EPNFS =?= True", 'member(TARGET.Site, {"a b", "c"}) ||\n  TARGET.Spare =?= True\n']
    cluster = {"accounting_group": "ligo.dev.test", "accounting_user": "a.user", "requirements": rules}
    ads = run_on_condor(tmp_path, cluster)
    assert table_bytes(tmp_path / "results") == table_bytes(run_here(CONFIG, "local"))
    assert len(ads) == 7 + 1
    for ad in ads:
        assert (ad["AcctGroup"], ad["AccountingGroup"]) == ("ligo.dev.test", "ligo.dev.test.a.user")
        assert ad["RequestCpus"] == 1
        assert matches(ad, EPNFS=True, Site="a b")
        assert not matches(ad, EPNFS=True, Site="d")
        assert not matches(ad, Spare=True)
        assert not matches(ad, EPNFS=True, Spare=True, FileSystemDomain="elsewhere")
        assert 600 <= ad["RequestMemory"] <= 2500
    lost, retried = (ad for ad in ads if ad["JobBatchName"][:6] == ads[0]["JobBatchName"][:6])
    assert retried["RequestMemory"] == 2 * lost["RequestMemory"]
    assert retried["AllowedExecuteDuration"] == 2 * lost["AllowedExecuteDuration"]
