"""Start Snakemake on a plan, and answer its questions about the jobs."""

import argparse
import contextlib
import importlib.util
import json
import os
import shlex
import shutil
import signal
import subprocess
import sys
import time
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import Any

from xiveto.errors import InputError
from xiveto.io.atomic import replacing, write_bytes
from xiveto.io.folders import cache_home, claim_folder
from xiveto.plan.index import Index
from xiveto.runner.handover import ADDRESS
from xiveto.runner.progress.estimate import Due, Estimate
from xiveto.runner.progress.events import VARIABLE
from xiveto.runner.running import FAILED, RUNNING
from xiveto.runner.warm import warm_process

PLAN_KEY = "xiveto_plan"
LOGS = "results/logs"
CLUSTER_PROFILES = ("slurm", "htcondor")
# With these Snakemake only looks, which it may do beside another run.
_LOOKING = {
    "-n",
    "-np",
    "--dry-run",
    "--dryrun",
    "--dag",
    "--rulegraph",
    "--filegraph",
    "--summary",
    "-S",
    "-h",
    "--help",
}
_LONGEST_CAUSE = 400  # characters
_STOP_SECONDS = 120  # for Snakemake to cancel its jobs, after which it is killed
# The HTCondor bindings warn, on import, on every machine that has no HTCondor.
_NO_CONDOR_WARNING = "ignore:The environment variable CONDOR_CONFIG"


def workflow_folder() -> Path:
    """Return the folder with the Snakefile: the checkout, or the copy that a wheel carries."""
    package = Path(__file__).parents[1]
    checkout = package.parent.parent
    in_checkout = package.parent.name == "src" and (checkout / "Snakefile").exists()
    return checkout if in_checkout else package / "_workflow"


def open_plan(
    config: Mapping[str, Any], files: Sequence[Path], overrides: Mapping[str, Any], *, on_node: bool
) -> Index:
    """Return the plan for a Snakefile, whose own `config` is too loosely parsed to plan from."""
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


def export_to_jobs(plan: Index, *, in_conda: bool, on_node: bool) -> None:
    """Tell the rules' commands where Python and the plan are.

    As params these would rerun every job whenever they changed, though they decide no result.
    """
    os.environ.update(XIVETO_PYTHON="python" if in_conda else sys.executable, XIVETO_PLAN=str(plan.path))
    if in_conda or on_node:
        # Even a node that can reach the warm process must keep the job within its own allocation.
        os.environ.pop(ADDRESS, None)
    if in_conda:
        # An environment made from envs/ has the dependencies, but not xiveto itself.
        os.environ["PYTHONPATH"] = str(Path(__file__).parents[2])


def _with_profile(arguments: Sequence[str]) -> list[str]:
    """Point the names of the shipped profiles at their folders."""
    profiles = workflow_folder() / "profiles"
    words = []
    for word in arguments:
        words += word.split("=", 1) if word.startswith("--profile=") else [word]
    for n, word in enumerate(words[1:], 1):
        if words[n - 1] == "--profile" and word in (*CLUSTER_PROFILES, "default"):
            plugin = f"snakemake-executor-plugin-{word}"
            if word in CLUSTER_PROFILES and not importlib.util.find_spec(plugin.replace("-", "_")):
                raise InputError(f"--profile {word} needs the package {plugin}; install it")
            words[n] = str(profiles / word)
    # The local profile would override any other, and give a cluster's jobs this machine's cores.
    return ["--workflow-profile", "none" if "--profile" in words else str(profiles / "default"), *words]


def only_looks(arguments: Sequence[str]) -> bool:
    """Tell whether Snakemake is asked for a dry run, or some such."""
    return bool(_LOOKING.intersection(arguments))


def run_snakemake(
    plan: Path, due: Mapping[str, Due], arguments: Sequence[str], command: Sequence[str]
) -> int:
    """Run the jobs that are `due`; on a failure, end with the cause. `command` would run them again."""
    from xiveto.runner.progress.display import Display

    if only_looks(arguments):
        return _exit_status(_wait_for(_command_line("snakemake", plan, arguments)))
    began, log, events = time.time(), Path(LOGS, "snakemake.log"), plan.with_suffix(".events")
    verbose, quiet = "--verbose" in arguments, bool({"-q", "--quiet"}.intersection(arguments))
    with claim_folder() as lock:
        log.parent.mkdir(parents=True, exist_ok=True)
        events.write_bytes(b"")
        line = _command_line("xiveto.runner.progress.plugin", _own_copy(plan), arguments)
        estimate = Estimate(due, _cores(arguments))
        with (
            log.open("wb") as errors,
            Display(estimate, events, log, verbose=verbose, quiet=quiet) as display,
        ):
            variables = {VARIABLE: str(events.absolute())}
            status = _wait_for(line, display.update, variables, pass_fds=(lock,), stderr=errors)
        events.unlink(missing_ok=True)
    if status == -signal.SIGINT:
        print("Stopped. The same command goes on from here.", file=sys.stderr)
    elif status and status != -signal.SIGTERM:
        _explain_failure(began, command)
        # Snakemake's own faults, such as an unknown option.
        said = display.errors or log.read_text("utf-8", "replace").splitlines()[-1:]
        raise InputError(
            f"Snakemake failed: {' '.join(' '.join(said[:1]).split())[:_LONGEST_CAUSE]} (log: {log})"
        )
    elif not (status or display.had_jobs or verbose):
        # It was asked for something else, such as --report, and its log is the answer.
        print(log.read_text("utf-8", "replace"), end="", file=sys.stderr)
    return _exit_status(status)


def _exit_status(status: int) -> int:
    return status if status >= 0 else 128 - status


def _cores(arguments: Sequence[str]) -> int | None:
    """Return how many jobs will run at once, unless that is up to a batch system."""
    parser = argparse.ArgumentParser(add_help=False, allow_abbrev=False)
    for names in (("-c", "--cores", "-j", "--jobs"), ("--profile", "--executor", "-e")):
        parser.add_argument(*names, nargs="?")
    given = parser.parse_known_args(arguments)[0]
    if given.profile not in (None, "default", "local"):
        return None
    return int(given.cores) if str(given.cores).isdigit() else os.cpu_count()


def _own_copy(plan: Path) -> Path:
    """Return a copy of the plan for this run's jobs: any later command stores the plan anew."""
    with replacing(own := plan.with_suffix(f".running{plan.suffix}")) as temporary:
        try:
            temporary.hardlink_to(plan)
        except OSError:
            shutil.copyfile(plan, temporary)
    return own


def _command_line(module: str, plan: Path, arguments: Sequence[str]) -> list[str]:
    pointer = plan.with_suffix(".json")
    write_bytes(pointer, json.dumps({PLAN_KEY: str(plan.absolute())}).encode())
    files = "--configfile", str(pointer), "--snakefile", str(workflow_folder() / "Snakefile")
    return [sys.executable, "-m", module, *files, *_with_profile(arguments)]


def _wait_for(
    line: Sequence[str],
    meanwhile: Callable[[], None] = lambda: None,
    variables: Mapping[str, str] | None = None,
    **streams: Any,
) -> int:
    """Run Snakemake with some more variables and `Popen`'s `streams`; a signal that ends it is negative."""
    quiet = ",".join(filter(None, [os.environ.get("PYTHONWARNINGS"), _NO_CONDOR_WARNING]))
    cache = str(cache_home("snakemake").parent)
    environment = os.environ | {"PYTHONWARNINGS": quiet, "XDG_CACHE_HOME": cache}
    signals: list[int] = []
    with contextlib.ExitStack() as undo:
        # Ctrl-C reaches Snakemake too, which needs time to cancel its jobs.
        for number in (signal.SIGINT, signal.SIGTERM):
            undo.callback(
                signal.signal, number, signal.signal(number, lambda caught, _: signals.append(caught))
            )
        environment |= undo.enter_context(warm_process(environment)) | dict(variables or {})
        snakemake = undo.enter_context(subprocess.Popen(line, env=environment, **streams))  # noqa: S603
        while signal.SIGTERM not in signals:
            with contextlib.suppress(subprocess.TimeoutExpired):
                status = snakemake.wait(0.2)
                return -signal.SIGINT if status and signals else status
            meanwhile()
        # After a SIGTERM, Snakemake would wait for every queued job; after Ctrl-C it cancels them.
        snakemake.send_signal(signal.SIGINT)
        try:
            snakemake.wait(_STOP_SECONDS)
        except subprocess.TimeoutExpired:
            snakemake.kill()
        return -signal.SIGTERM


def _explain_failure(began: float, command: Sequence[str]) -> None:
    # Snakemake frees its own lock when it fails, so recent logs may be those of the lock's holder.
    if any(Path(".snakemake/locks").glob("*")):
        raise InputError(
            "this folder is locked, by another run or one that was killed; if none is using it, "
            f"free it with: {shlex.join([*command, '--unlock'])}"
        )
    recent = [log for log in sorted(Path(LOGS).glob("*/*/*.log")) if log.stat().st_mtime >= began]
    endings = {log: ["", *log.read_text("utf-8", "replace").splitlines()][-1] for log in recent}
    for log, last in endings.items():
        if last.startswith(FAILED):
            raise InputError(f"{last.removeprefix(FAILED)} (log: {log})")
    for log, last in endings.items():
        if last == RUNNING:
            raise InputError(f"a job was killed; run the same command again to go on (log: {log})")
