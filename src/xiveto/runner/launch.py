"""Start Snakemake on a plan, show its progress, and explain a failure."""

import argparse
import contextlib
import errno
import importlib.util
import json
import os
import shlex
import shutil
import signal
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import Any

from xiveto.errors import InputError
from xiveto.io.atomic import replacing, write_bytes
from xiveto.io.folders import cache_home, claim_folder, workflow_folder
from xiveto.runner.progress.estimate import Due, Estimate
from xiveto.runner.progress.events import LIFELINE, VARIABLE
from xiveto.runner.running import FAILED, RUNNING
from xiveto.runner.warm import warm_process

PLAN_KEY, CONFIG_KEY = "xiveto_plan", "xiveto_config"
LOGS = "results/logs"
CLUSTER_PROFILES = ("slurm", "htcondor")
# With these Snakemake only looks, which it may do beside another run.
_DRY = {"-n", "-np", "--dry-run", "--dryrun"}
_LOOKING = _DRY | {"--dag", "--rulegraph", "--filegraph", "--summary", "-S", "-h", "--help", "--lint"}
_LOOKING |= {"--list-rules", "--list", "-l", "--list-target-rules", "--containerize"}
_LONGEST_CAUSE = 400  # characters
_LEAST_ROOM = 2**16  # bytes
_STOP_SECONDS = 120  # for Snakemake to cancel its jobs, after which it is killed
# The HTCondor bindings warn, on import, on every machine that has no HTCondor.
_NO_CONDOR_WARNING = "ignore:The environment variable CONDOR_CONFIG"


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


def is_dry(arguments: Sequence[str]) -> bool:
    """Tell whether Snakemake is asked for a dry run."""
    return bool(_DRY.intersection(arguments))


def only_looks(arguments: Sequence[str]) -> bool:
    """Tell whether Snakemake is asked for a dry run, or some such."""
    return bool(_LOOKING.intersection(arguments))


def run_snakemake(
    plan: Path, config: Path, due: Mapping[str, Due], arguments: Sequence[str], command: Sequence[str]
) -> int:
    """Run the jobs that are `due`; on a failure, end with the cause. `command` would run them again."""
    from xiveto.runner.progress.display import Display

    if only_looks(arguments):
        return _exit_status(_wait_for(_command_line("snakemake", plan, config, arguments)))
    began, log = time.time(), Path(LOGS, "snakemake.log")
    verbose, quiet = "--verbose" in arguments, bool({"-q", "--quiet"}.intersection(arguments))
    # The events are kept elsewhere, so that a full disk can be told of.
    with claim_folder() as lock, tempfile.NamedTemporaryFile(prefix="xiveto-events-") as file:
        log.parent.mkdir(parents=True, exist_ok=True)
        events, (lifeline, held) = Path(file.name), os.pipe()
        line = _command_line("xiveto.runner.progress.plugin", _own_copy(plan), config, arguments)
        estimate = Estimate(due, _cores(arguments))
        with (
            os.fdopen(lifeline),
            os.fdopen(held, "w"),
            log.open("wb") as errors,
            Display(estimate, events, log, verbose=verbose, quiet=quiet) as display,
        ):
            variables = {VARIABLE: str(events), LIFELINE: f"{lifeline} {lock}"}
            status = _wait_for(line, display.update, variables, pass_fds=(lifeline, lock), stderr=errors)
    if status == -signal.SIGINT:
        print("Stopped. The same command goes on from here.", file=sys.stderr)
    elif status and status != -signal.SIGTERM:
        _explain_failure(began, command, display.unlogged)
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


def _command_line(module: str, plan: Path, config: Path, arguments: Sequence[str]) -> list[str]:
    pointer = plan.with_suffix(".json")
    write_bytes(pointer, json.dumps({PLAN_KEY: str(plan.absolute()), CONFIG_KEY: str(config)}).encode())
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
    environment = os.environ | {"PYTHONWARNINGS": quiet, "PYTHONSAFEPATH": "1", "XDG_CACHE_HOME": cache}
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


def _why_unwritable() -> str | None:
    """Return the system's reason if the results' disk takes next to nothing more."""
    try:
        with tempfile.TemporaryFile(dir=LOGS) as probe:
            probe.write(bytes(_LEAST_ROOM))
            probe.flush()
            os.fsync(probe.fileno())
    except OSError as error:
        return error.strerror if error.errno in (errno.ENOSPC, errno.EDQUOT) else None
    return None


def _explain_failure(began: float, command: Sequence[str], unlogged: Sequence[str]) -> None:
    # Snakemake frees its own lock when it fails, so recent logs may be those of the lock's holder.
    if any(Path(".snakemake/locks").glob("*")) and not _why_unwritable():
        raise InputError(
            "this folder is locked, by another run or one that was killed; if none is using it, "
            f"free it with: {shlex.join([*command, '--unlock'])}"
        )
    recent = [log for log in sorted(Path(LOGS).glob("*/*/*.log")) if log.stat().st_mtime >= began]
    endings = {log: ["", *log.read_text("utf-8", "replace").splitlines()][-1] for log in recent}
    for log, last in endings.items():
        if last.startswith(FAILED):
            raise InputError(f"{last.removeprefix(FAILED)} (log: {log})")
    if unlogged:
        raise InputError(unlogged[0])
    if full := _why_unwritable():
        raise InputError(f"{Path.cwd()}: {full}; make room and run again")
    for log, last in endings.items():
        if last == RUNNING:
            raise InputError(f"a job was killed; run the same command again to go on (log: {log})")
