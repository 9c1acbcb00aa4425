"""Start Snakemake on a plan, and answer its questions about the jobs."""

import importlib.util
import json
import math
import os
import shlex
import signal
import subprocess
import sys
import time
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from xiveto.errors import InputError
from xiveto.io.atomic import write_bytes
from xiveto.plan.index import Index
from xiveto.stages.__main__ import FAILED

PLAN_KEY = "xiveto_plan"
LOGS = "results/logs"
CLUSTER_PROFILES = ("slurm", "htcondor")
_INTERPRETER_MB = 600  # Snakemake and the job's own Python, both of which run on the node
_SLOW_NODE = 4  # times the estimate of run time


def workflow_folder() -> Path:
    """Return the folder with the Snakefile: the checkout, or the copy that a wheel carries."""
    package = Path(__file__).parent
    checkout = package.parent.parent
    return checkout if package.parent.name == "src" and (checkout / "Snakefile").exists() else package / "_workflow"


def open_plan(config: Mapping[str, Any], files: Sequence[Path], overrides: Mapping[str, Any], *, on_node: bool) -> Index:
    """Return the plan for a Snakefile. Its own `config` is merged and loosely parsed, so the files are read again."""
    if PLAN_KEY in config:
        return Index(config[PLAN_KEY])
    from xiveto.config import load_config
    from xiveto.plan.build import build_plan
    from xiveto.plan.saving import index_path, save_plan

    try:
        settings = load_config(files or [workflow_folder() / "config/config.yaml"], overrides)
        return Index(index_path(settings) if on_node else save_plan(build_plan(settings)))
    except InputError as error:
        sys.exit(f"{FAILED}{error}")


def resources(plan: Index, path_of: Any) -> dict[str, Any]:
    """Return Snakemake's resources for a rule; `path_of` turns its wildcards into a job's path."""

    def megabytes(wildcards: Any, attempt: int) -> int:
        return int(math.ceil((_INTERPRETER_MB + 1.25 * plan.memory(path_of(wildcards)) / 2**20) / 100) * 100 * attempt)

    def minutes(wildcards: Any, attempt: int) -> int:
        return int(math.ceil(2 + _SLOW_NODE * plan.seconds(path_of(wildcards)) / 60) * 2 ** (attempt - 1))

    return {"mem_mb": megabytes, "runtime": minutes} | site_resources(plan.header["cluster"])


def site_resources(cluster: Mapping[str, str | None]) -> dict[str, str]:
    """Return the config's `cluster` section under the names that the executor plugins read."""
    group, user = cluster["accounting_group"], cluster["accounting_user"]
    named = {
        "slurm_account": cluster["account"],
        "slurm_partition": cluster["partition"],
        "classad_AcctGroup": group,
        "classad_AcctGroupUser": user,
        "classad_AccountingGroup": f"{group}.{user}" if group and user else group,
    }
    return {name: value for name, value in named.items() if value}


def _with_profile(arguments: Sequence[str]) -> list[str]:
    """Point the names of the shipped profiles at their folders."""
    profiles = workflow_folder() / "profiles"
    words = [part for word in arguments for part in (word.split("=", 1) if word.startswith("--profile=") else [word])]
    on_cluster = False
    for n, word in enumerate(words[1:], 1):
        if words[n - 1] == "--profile" and Path(word).name in CLUSTER_PROFILES:
            on_cluster = True
            if word in CLUSTER_PROFILES:
                if not importlib.util.find_spec(f"snakemake_executor_plugin_{word}"):
                    raise InputError(f"--profile {word} needs the package snakemake-executor-plugin-{word}; install it")
                words[n] = str(profiles / word)
    # The local profile would override a cluster's, and cap it at this machine's cores.
    return ["--workflow-profile", "none" if on_cluster else str(profiles / "default"), *words]


def run_snakemake(plan: Path, arguments: Sequence[str], command: Sequence[str]) -> int:
    """Run the workflow; if it fails, end with the cause. `command` is how the user would run it again."""
    pointer = plan.with_suffix(".json")
    write_bytes(pointer, json.dumps({PLAN_KEY: str(plan.absolute())}).encode())
    snakefile = str(workflow_folder() / "Snakefile")
    line = [sys.executable, "-m", "snakemake", "--configfile", str(pointer), "--snakefile", snakefile, *_with_profile(arguments)]
    # The HTCondor bindings warn, on import, on every machine that has no HTCondor.
    quiet = ",".join(filter(None, [os.environ.get("PYTHONWARNINGS"), "ignore:The environment variable CONDOR_CONFIG"]))
    began = time.time()
    with subprocess.Popen(line, env=os.environ | {"PYTHONWARNINGS": quiet}) as snakemake:  # noqa: S603
        # Ctrl-C reaches Snakemake too, which needs time to cancel its jobs.
        handlers = {signal.SIGINT: lambda *_: None, signal.SIGTERM: lambda *_: snakemake.terminate()}
        previous = {number: signal.signal(number, handler) for number, handler in handlers.items()}
        status = snakemake.wait()
        for number, handler in previous.items():
            signal.signal(number, handler)
    if status:
        _explain_failure(began, command)
    return status if status >= 0 else 128 - status


def _explain_failure(began: float, command: Sequence[str]) -> None:
    for log in sorted(Path(LOGS).glob("*/*/*.log")):
        if log.stat().st_mtime >= began - 1:
            last = ["", *log.read_text(encoding="utf-8", errors="replace").splitlines()][-1]
            if last.startswith(FAILED):
                raise InputError(f"{last.removeprefix(FAILED)} (log: {log})")
    if any(Path(".snakemake/locks").glob("*")):
        raise InputError(f"this folder is locked; if no other run is using it, free it with: {shlex.join([*command, '--unlock'])}")
