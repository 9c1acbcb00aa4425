"""Keep Snakemake's SLURM plugin from waiting without end.

The plugin waits for ever for a job that the queue has forgotten, loses all its jobs when one query
fails, and sleeps for up to three minutes before it notices that the run is to stop.
"""

import asyncio
from collections import Counter
from collections.abc import AsyncIterator
from pathlib import Path
from typing import Any

from xiveto.runner.running import FAILED

_MISSES = 2  # checks in a row that do not list a job, before it counts as forgotten
_RECHECK = 10  # the most seconds between those checks


def watch_queue() -> None:
    """Mend the plugin in this process. It offers no hook, so three methods and its query are replaced."""
    import snakemake_executor_plugin_slurm

    plugin: Any = snakemake_executor_plugin_slurm
    # A version that is built differently must not stop the runs that do not use it.
    if not (hasattr(plugin, "query_job_status") and hasattr(plugin, "query_job_status_squeue")):
        return
    if isinstance(getattr(plugin.query_job_status, "__self__", None), _Watch):
        return
    watch = _Watch(plugin)

    def check_active_jobs(executor: Any, jobs: list[Any]) -> AsyncIterator[Any]:
        return watch.check(executor, jobs)

    plugin.query_job_status = watch.query
    plugin.Executor.check_active_jobs = check_active_jobs
    plugin.Executor.sleep = _sleep_unless_stopping
    plugin.Executor.cancel = _cancel_all
    # The first wait cannot be cut short; the profile's own setting gives the same pause.
    plugin.common_settings.init_seconds_before_status_checks = 1


async def _sleep_unless_stopping(executor: Any) -> None:
    for _ in range(round(5 * executor.next_seconds_between_status_checks)):
        if executor.wait:
            await asyncio.sleep(0.2)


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
        self.plugin_query, self.plugin_check = plugin.query_job_status, plugin.Executor.check_active_jobs
        self.squeue_for = plugin.query_job_status_squeue
        self.squeue = ""
        self.listed: set[str] | None = None  # None while the queue does not answer
        self.misses: Counter[str] = Counter()

    async def query(self, command: str, logger: Any) -> tuple[dict[str, str], float]:
        """Return each job's state, from the queue and from accounting if the plugin chose that."""
        queued, seconds = await self.plugin_query(self.squeue, logger)
        accounted = None if command == self.squeue else (await self.plugin_query(command, logger))[0]
        # sacct says "CANCELLED by UID", and lists for ever a job that was preempted and not requeued.
        states = {job: state.partition(" ")[0] for job, state in (accounted or {}).items()}
        states = {job: state for job, state in states.items() if state != "PREEMPTED"} | (queued or {})
        self.listed = None if queued is None else set(states)
        return states, seconds or 0.0

    async def check(self, executor: Any, jobs: list[Any]) -> AsyncIterator[Any]:
        """Yield the jobs that are still to be waited for."""
        self.squeue = self.squeue_for(executor.run_uuid)
        waiting = [job async for job in self.plugin_check(executor, jobs)]
        hurry = False
        if waiting and self.listed is None:
            executor.logger.warning("squeue gave no answer; still waiting for %d job(s)", len(waiting))
        for job in waiting:
            name = job.external_jobid
            if self.listed is None:
                hurry = True
            elif {name, name.partition("_")[0]} & self.listed:
                del self.misses[name]
            else:
                self.misses[name] += 1
                hurry = True
            if self.misses[name] < _MISSES:
                yield job
            else:
                _settle(executor, job)
        if hurry:
            first = executor.workflow.executor_settings.init_seconds_before_status_checks
            executor.next_seconds_between_status_checks = min(first, _RECHECK)


def _settle(executor: Any, submitted: Any) -> None:
    """Judge a forgotten job by its results, which take their names only when they are whole."""
    job = submitted.job
    if all(Path(output).exists() for output in job.output):
        executor.report_job_success(submitted)
        return
    cause = f"SLURM no longer lists job {submitted.external_jobid}, which left its work undone"
    logs = [Path(log) for log in job.log]
    if logs and not any(log.exists() for log in logs):
        logs[0].parent.mkdir(parents=True, exist_ok=True)
        logs[0].write_text(f"{FAILED}{cause}; see {submitted.aux['slurm_logfile']}, and run again\n", "utf-8")
    executor.report_job_error(submitted, msg=f"{cause}. ")
