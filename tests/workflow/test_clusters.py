import json
import os
import re
import shutil
import subprocess
import sys

import pytest
from support.running import ROOT, run_here, simulated, table_bytes, write_config, xiveto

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


def test_htcondor_ads_are_valid_grow_on_retry_and_give_the_tables_of_a_local_run(tmp_path):
    pytest.importorskip("htcondor", reason="HTCondor's bindings exist for Linux only")
    shutil.copy(ROOT / "tests/support/condor_schedd.py", tmp_path / "sitecustomize.py")
    config = write_config(
        CONFIG | {"cluster": {"accounting_group": "ligo.dev.test", "accounting_user": "a.user"}}
    )
    xiveto("run", config, "--profile", "htcondor", *QUICKLY, env=os.environ | {"PYTHONPATH": str(tmp_path)})
    assert table_bytes(tmp_path / "results") == table_bytes(run_here(CONFIG, "local"))
    ads = [json.loads(line) for line in (tmp_path / "ads.jsonl").read_text().splitlines()]
    assert len(ads) == 7 + 1
    for ad in ads:
        assert (ad["AcctGroup"], ad["AccountingGroup"]) == ("ligo.dev.test", "ligo.dev.test.a.user")
        assert ad["RequestCpus"] == 1
        assert 600 <= ad["RequestMemory"] <= 2500
    lost, retried = (ad for ad in ads if ad["JobBatchName"][:6] == ads[0]["JobBatchName"][:6])
    assert retried["RequestMemory"] == 2 * lost["RequestMemory"]
    assert retried["AllowedExecuteDuration"] == 2 * lost["AllowedExecuteDuration"]
