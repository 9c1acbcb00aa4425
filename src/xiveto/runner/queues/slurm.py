"""Keep Snakemake's SLURM plugin from waiting without end, or without a word.

The plugin waits for ever for a job that the queue has forgotten, loses all its jobs when one query
fails, and sleeps for up to three minutes before it notices that the run is to stop.
"""

import contextlib
import os
import re
import shlex
import subprocess
from collections import Counter
from collections.abc import AsyncIterator
from pathlib import Path
from typing import Any

from xiveto.runner.queues import common
from xiveto.runner.queues.common import Census, Standing, name_of

_MISSES = 2  # checks in a row that do not list a job, before it counts as forgotten
_RECHECK = 10  # the most seconds between those checks
_LONGEST_PAUSE = 30  # seconds between any two, so that a hold is soon shown
# Of the states and reasons in squeue(1).
_HELD = re.compile("hold|held|SPECIAL_EXIT", re.IGNORECASE)
_STUCK = re.compile(
    "Partition(Config|Down|Inactive|NodeLimit|TimeLimit)|BadConstraints|Invalid|PerJob|MaxMemPer|NotAllowed"
)
_ENDINGS = {"TIMEOUT": "ran out of time", "OUT_OF_MEMORY": "ran out of memory"}


def mend() -> None:
    """Replace some of the plugin's methods, and its query."""
    import snakemake_executor_plugin_slurm

    plugin: Any = snakemake_executor_plugin_slurm
    if not common.can_mend(plugin.Executor, plugin, ["query_job_status", "query_job_status_squeue"]):
        return
    watch, start = _Watch(plugin), plugin.Executor.__post_init__

    def start_afresh(executor: Any) -> None:
        start(executor)
        # These would hide live jobs from squeue and scancel.
        for name in [name for name in os.environ if name.startswith(("SQUEUE_", "SCANCEL_"))]:
            del os.environ[name]
        if earlier := common.name_left_behind("slurm", executor.run_uuid):
            _scancel(f"--name={earlier}")

    def check_active_jobs(executor: Any, jobs: list[Any]) -> AsyncIterator[Any]:
        return watch.check(executor, jobs)

    def print_job_error(executor: Any, submitted: Any, msg: str | None = None, **details: Any) -> None:
        state = watch.states.get(submitted.external_jobid, "")
        ending = state in _ENDINGS and f"SLURM {name_of(submitted)} {_ENDINGS[state]} ({state})"
        said = (msg or "a SLURM job failed").partition(" Detailed failure reason")[0]
        common.report_failure(executor, submitted, ending or " ".join(said.split()).rstrip("."), details)

    plugin.query_job_status = watch.query
    plugin.Executor.__post_init__ = start_afresh
    plugin.Executor.check_active_jobs = check_active_jobs
    plugin.Executor.print_job_error = print_job_error
    plugin.Executor.sleep = common.sleep_unless_stopping
    plugin.Executor.cancel = _cancel_all
    # The first wait cannot be cut short; the profile's own setting gives the same pause.
    plugin.common_settings.init_seconds_before_status_checks = 1


def _scancel(which: str) -> None:
    with contextlib.suppress(OSError, subprocess.TimeoutExpired):
        subprocess.run(["scancel", which], capture_output=True, check=False, timeout=60)  # noqa: S603, S607


def _cancel_all(executor: Any) -> None:
    """Cancel jobs once none is being submitted or checked, since those are not on the plugin's list."""
    executor._job_submission_executor.shutdown(cancel_futures=True)  # noqa: SLF001
    executor.wait = False
    executor.wait_thread.join()
    executor.cancel_jobs(list(executor.active_jobs))
    executor.shutdown()


class _Watch:
    """Stands between the plugin and SLURM, and counts how often each job was not listed."""

    def __init__(self, plugin: Any) -> None:
        self._plugin_query, self._plugin_check = plugin.query_job_status, plugin.Executor.check_active_jobs
        self._run, self._answered, self._census = "", False, Census()
        self.states: dict[str, str] = {}
        self._reasons: dict[str, str] = {}
        self._misses: Counter[str] = Counter()

    async def query(self, command: str, logger: Any) -> tuple[dict[str, str], float]:
        """Return each job's state, from the queue and from accounting if the plugin chose that."""
        # Without --all, jobs in hidden partitions are left out.
        squeue = ["squeue", "--all", "--states=all", "--noheader", "--format=%i|%T %r", f"--name={self._run}"]
        queued, seconds = await self._plugin_query(shlex.join(squeue), logger)
        accounted = None if command.startswith("squeue") else (await self._plugin_query(command, logger))[0]
        # sacct says "CANCELLED by UID", and lists for ever a job that was preempted and not requeued.
        listed = {job: text for job, text in (accounted or {}).items() if text != "PREEMPTED"} | (
            queued or {}
        )
        self.states = {job: text.partition(" ")[0] for job, text in listed.items()}
        self._reasons = {job: text.partition(" ")[2] for job, text in (queued or {}).items()}
        self._answered = queued is not None
        return self.states, seconds or 0.0

    async def check(self, executor: Any, jobs: list[Any]) -> AsyncIterator[Any]:
        """Yield the jobs that are still to be waited for."""
        self._run, waiting, hurry = executor.run_uuid, [], False
        for job in [job async for job in self._plugin_check(executor, jobs)]:
            name = job.external_jobid
            if not self._answered:
                hurry = True
            elif {name, name.partition("_")[0]} & self.states.keys():
                del self._misses[name]
            else:
                self._misses[name] += 1
                hurry = True
            if self._misses[name] < _MISSES:
                waiting.append(job)
                yield job
            else:
                _settle(executor, job)
        if waiting and not self._answered:
            executor.logger.warning("squeue gave no answer; still waiting for %d job(s)", len(waiting))
        else:
            self._report(executor, waiting)
        first = executor.workflow.executor_settings.init_seconds_before_status_checks
        executor.next_seconds_between_status_checks = (
            min(first, _RECHECK)
            if hurry
            else min(executor.next_seconds_between_status_checks, max(first, _LONGEST_PAUSE))
        )

    def _report(self, executor: Any, waiting: list[Any]) -> None:
        standings, troubles = [], dict[str, str]()
        for job in waiting:
            number = job.external_jobid
            state, reason = self.states.get(number, "PENDING"), self._reasons.get(number, "")
            if _HELD.search(f"{state} {reason}"):
                standings.append(Standing(job, "held"))
                advice = f"the run waits until it is released, as by: scontrol release {number}"
                troubles.setdefault(reason, f"SLURM holds {name_of(job)}: {reason}; {advice}")
            else:
                standings.append(Standing(job, "queued" if state == "PENDING" else "running"))
                if state == "PENDING" and _STUCK.search(reason):
                    advice = "the run waits; to choose another cluster.partition or account, stop it first"
                    troubles.setdefault(reason, f"SLURM cannot start {name_of(job)}: {reason}; {advice}")
        self._census.report(executor, standings, troubles)


def _settle(executor: Any, submitted: Any) -> None:
    """Judge a forgotten job by its results, which take their names only when they are whole."""
    if all(Path(output).exists() for output in submitted.job.output):
        executor.report_job_success(submitted)
        return
    # Should it be alive after all, it must not run beside its successor.
    _scancel(submitted.external_jobid)
    cause = f"SLURM no longer lists job {submitted.external_jobid}, which left its work undone"
    executor.report_job_error(submitted, msg=f"{cause} (see {submitted.aux['slurm_logfile']})")
