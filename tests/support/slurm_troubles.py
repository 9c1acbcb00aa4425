"""Beside a real SLURM: a job waits in a hidden partition that is down, is held, and is let go."""

import os
import shlex
import subprocess

from support.running import run_here, simulated
from support.watching import started

(run_here(simulated(120, cluster={"partition": "hidden"})) / "tables/background.csv").unlink()
ON_SLURM = "--profile", "slurm", "--slurm-init-seconds-before-status-checks", "1", "--until", "tables"
with started(*ON_SLURM, env=os.environ | {"SQUEUE_PARTITION": "usual"}) as run:
    run.line_with("SLURM cannot start job 1 (tables): PartitionDown")
    run.line_with("1 queued, 0 running, 0 held")
    subprocess.run(["scontrol", "uhold", "1"], check=True)
    advice = run.line_with("SLURM holds job 1 (tables): JobHeld").split("as by: ")[1]
    run.line_with("0 queued, 0 running, 1 held")
    subprocess.run(["scontrol", "update", "PartitionName=hidden", "State=UP"], check=True)
    subprocess.run(shlex.split(advice), check=True)
    run.succeeds()
