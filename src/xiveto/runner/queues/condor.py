"""Keep Snakemake's HTCondor plugin from waiting without a word, and from leaving jobs in the queue.

The plugin says nothing of a held job or of one that fits no node, gives a held job up without removing it,
and ends the run if the scheduler is away as it submits.
"""

import contextlib
import importlib.util
import re
import time
import uuid
from collections.abc import AsyncIterator, Callable, Mapping
from typing import Any

from xiveto.runner.queues import common
from xiveto.runner.queues.common import Census, Standing, name_of
from xiveto.runner.queues.matching import why_unmatched

_RUN = "XivetoRun"  # an attribute of each job
_FIRST_LOOK, _NEXT_LOOK = 3, 12  # checks that a job is idle before the nodes are looked at; between looks
_OUT_OF_TIME = 46, 47  # hold codes; memory has none of its own, since each site words its own policy
_OVER_LIMIT = re.compile(
    r"(?=.*(memory|(run|wall|exec)\w*[ _-]?(clock )?time|time limit|duration))"
    r".*(exceed|over|more than|greater|too |limit|out of)",
    re.IGNORECASE,
)


def mend(submit_commands: Mapping[str, str]) -> None:
    """Replace some of the plugin's methods, if it is installed."""
    if not importlib.util.find_spec("snakemake_executor_plugin_htcondor"):
        return
    plugin: Any = importlib.import_module("snakemake_executor_plugin_htcondor")
    executor = plugin.Executor
    if common.can_mend(executor, executor, ["_log_resource_requests", "_cleanup_job_tracking"]):
        watch = executor.watch = _Watch(plugin)
        # Functions, unlike bound methods, are given the executor.
        for name, method in (
            ("run_job", watch.submit),
            ("_log_resource_requests", watch.describe),
            ("check_active_jobs", watch.check),
            ("print_job_error", watch.give_up),
            ("cancel_jobs", watch.cancel),
        ):
            setattr(executor, name, _as_method(method))
        executor.sleep = common.sleep_unless_stopping
    if getattr(executor, common.MENDED):
        executor.watch.commands |= submit_commands


def _as_method(method: Callable[..., Any]) -> Callable[..., Any]:
    return lambda *arguments, **options: method(*arguments, **options)  # noqa: PLW0108


def is_over_limit(code: int, reason: str) -> bool:
    """Tell whether a job was held for its memory or time."""
    return code in _OUT_OF_TIME or bool(_OVER_LIMIT.match(reason))


class _Watch:
    """Stands between the plugin and HTCondor. The plugin still follows the jobs, in their event log."""

    def __init__(self, plugin: Any) -> None:
        self._condor, self._census, self._run = plugin.htcondor, Census(), ""
        self._plugin_submit, self._plugin_check = plugin.Executor.run_job, plugin.Executor.check_active_jobs
        self._idle_checks: dict[int, int] = {}
        self._unmatched: dict[int, str] = {}
        self._since_look = _NEXT_LOOK
        self.commands: dict[str, str] = {}

    def _ads(self, constraint: str, projection: list[str]) -> list[Any] | None:
        """Return those of some of this run's jobs, or None if the scheduler does not answer."""
        try:
            return list(self._condor.Schedd().query(f'{_RUN} == "{self._run}" && {constraint}', projection))
        except Exception:  # noqa: BLE001 - the bindings raise many kinds
            return None

    def _remove(self, run: str, constraint: str = "true") -> bool:
        try:
            self._condor.Schedd().act(self._condor.JobAction.Remove, f'{_RUN} == "{run}" && {constraint}')
        except Exception:  # noqa: BLE001 - as above
            return self._ads("false", []) is not None
        return True

    def describe(self, executor: Any, description: dict[str, Any]) -> None:  # noqa: ARG002
        """Add to a job's submit commands, which the plugin shows here just before it uses them."""
        # After a SIGTERM, Snakemake would finish its work beside the job that replaces it.
        commands = {"kill_sig": "SIGKILL"} | self.commands
        # Snakemake on the node must not import the user's files either.
        given = [description.get("environment"), "PYTHONSAFEPATH=1", commands.pop("environment", None)]
        variables = [str(some) for some in given if some]
        quoted = variables[0].startswith('"')
        joined = (
            '"{}"'.format(" ".join([variables[0][1:-1], *variables[1:]])) if quoted else ";".join(variables)
        )
        description |= commands | {"environment": joined, f"+{_RUN}": f'"{self._run}"'}

    def submit(self, executor: Any, job: Any) -> None:
        """Submit a job. Once the scheduler has taken one, it is waited for whenever it is away."""
        if not self._run:
            self._run = str(uuid.uuid4())
            if earlier := common.name_left_behind("htcondor", self._run):
                self._remove(earlier)
            self._plugin_submit(executor, job)
            return
        with contextlib.suppress(Exception):
            self._plugin_submit(executor, job)
            return
        if self._ads("false", []) is None:
            executor.logger.warning("HTCondor's scheduler does not answer; the run waits for it")
            while self._ads("false", []) is None:
                time.sleep(executor.next_seconds_between_status_checks)
        self._plugin_submit(executor, job)

    def cancel(self, executor: Any, _jobs: list[Any]) -> None:
        """Remove all the run's jobs, also those that are just being checked and so not on the list."""
        if self._run and not self._remove(self._run):
            executor.logger.warning(
                "HTCondor's scheduler does not answer, so jobs may be left; when it is back, remove them "
                "with: condor_rm -constraint '%s == \"%s\"'",
                _RUN,
                self._run,
            )

    def give_up(self, executor: Any, submitted: Any, msg: str | None = None, **details: Any) -> None:
        """Say why a job failed, and take it out of the queue if it is still there."""
        self._remove(self._run, f"ClusterId == {submitted.external_jobid}")
        cause = re.sub(r"^Job \S+ with HTCondor Cluster ID \d+", f"HTCondor {name_of(submitted)}", msg or "")
        common.report_failure(executor, submitted, cause.rstrip("."), details)

    async def check(self, executor: Any, jobs: list[Any]) -> AsyncIterator[Any]:
        """Yield the jobs that are still to be waited for."""
        standings, troubles = [], dict[str, str]()
        waiting = [job async for job in self._plugin_check(executor, jobs)] if jobs else []
        states = {job.external_jobid: _state(executor, job) for job in waiting}
        ads = self._ads("JobStatus == 5", ["ClusterId", "HoldReason", "HoldReasonCode"]) if waiting else []
        if ads is None:
            troubles["away"] = "HTCondor's scheduler does not answer; the run waits for it"
        holds = {ad["ClusterId"]: ad for ad in ads or ()}
        for job in waiting:
            number = job.external_jobid
            if hold := holds.get(number):
                code, reason = hold.get("HoldReasonCode", 0), hold.get("HoldReason", "").strip().rstrip(".")
                if is_over_limit(code, reason):
                    executor._cleanup_job_tracking(number)  # noqa: SLF001
                    executor.report_job_error(job, msg=f"HTCondor held {name_of(job)}: {reason}")
                    continue
                advice = f"the run waits until it is released, as by: condor_release {number}"
                # Reasons that differ only in the numbers of jobs and nodes are one trouble.
                kind = re.sub(r"\d+", "", reason)
                troubles.setdefault(kind, f"HTCondor holds {name_of(job)}: {reason}; {advice}")
            standings.append(Standing(job, "held" if hold else states[number]))
            yield job
        idle = [standing.submitted for standing in standings if standing.state == "queued"]
        self._census.report(executor, standings, troubles | self._stuck(idle))

    def _stuck(self, idle: list[Any]) -> dict[str, str]:
        """Return a sentence for each reason why no node can take a job."""
        checks = {job.external_jobid: self._idle_checks.get(job.external_jobid, 0) + 1 for job in idle}
        # All are looked at together, since a large pool's list of nodes is long.
        ready = [number for number, count in checks.items() if count >= _FIRST_LOOK]
        self._idle_checks, self._since_look = checks, self._since_look + 1
        if ready and self._since_look >= _NEXT_LOOK:
            self._since_look = 0
            self._look_at_nodes(ready)
        stuck: dict[str, str] = {}
        for job in idle:
            if why := self._unmatched.get(job.external_jobid):
                advice = "the run waits, as nodes may join; to change the config, stop it first"
                stuck.setdefault(why, f"HTCondor cannot start {name_of(job)}: {why}; {advice}")
        return stuck

    def _look_at_nodes(self, numbers: list[int]) -> None:
        try:
            nodes = self._condor.Collector().query(self._condor.AdType.Startd, "DynamicSlot =!= true")
        except Exception:  # noqa: BLE001 - the bindings raise many kinds
            self._unmatched = dict.fromkeys(numbers, "the pool's collector does not answer")
            return
        reasons: dict[tuple[str, ...], str] = {}
        for ad in self._ads("JobStatus == 1", []) or ():
            needs = tuple(str(ad.get(name)) for name in ("Requirements", "RequestMemory", "RequestDisk"))
            if needs not in reasons:
                reasons[needs] = why_unmatched(ad, nodes)
            self._unmatched[ad["ClusterId"]] = reasons[needs]


def _state(executor: Any, submitted: Any) -> Any:
    known = executor._job_current_states.get(submitted.external_jobid)  # noqa: SLF001
    status = known.status.value if known else "idle"
    return {"idle": "queued", "pending": "queued", "held": "held"}.get(status, "running")
