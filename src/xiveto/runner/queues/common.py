"""What the watches of both batch systems do alike."""

import asyncio
import contextlib
import os
import socket
from collections import Counter
from collections.abc import Iterable
from pathlib import Path
from typing import Any, Literal, NamedTuple

from xiveto.io.atomic import write_bytes
from xiveto.runner.progress.events import VARIABLE, Queue
from xiveto.runner.running import FAILED

MENDED = "mended_by_xiveto"  # an attribute of a plugin's executor


class Standing(NamedTuple):
    """How a submission stands."""

    submitted: Any
    state: Literal["queued", "running", "held"]


def can_mend(executor: Any, owner: Any, parts: Iterable[str]) -> bool:
    """Tell whether a plugin is to be mended. One whose `owner` lacks some `parts` says so when it is used."""
    if hasattr(executor, MENDED):
        return False
    lacking = [part for part in parts if not hasattr(owner, part)]
    setattr(executor, MENDED, not lacking)
    if lacking:
        start = executor.__post_init__

        def start_with_warning(self: Any) -> None:
            start(self)
            self.logger.warning(
                "this version of %s lacks %s, so held and lost jobs go unnoticed; install the version "
                "that xiveto's envs/requirements.txt names",
                executor.__module__.replace("_", "-"),
                ", ".join(lacking),
            )

        executor.__post_init__ = start_with_warning
    return not lacking


def jobs_in(submitted: Any) -> list[Any]:
    """Return the jobs of one submission."""
    return list(submitted.job) if submitted.job.is_group() else [submitted.job]


def name_of(submitted: Any) -> str:
    """Return what a message calls a submission."""
    return f"job {submitted.external_jobid} ({jobs_in(submitted)[0].rule.name})"


class Census:
    """Reports the number of jobs in each state, and each trouble once while it lasts."""

    def __init__(self) -> None:
        self._queue, self._troubles = Queue(), set[str]()

    def report(self, executor: Any, standings: Iterable[Standing], troubles: dict[str, str]) -> None:
        """Take one check's findings. `troubles` holds a sentence for each kind."""
        counts: Counter[str] = Counter()
        for submitted, state in standings:
            counts[state] += len(jobs_in(submitted))
        if (queue := Queue(**counts)) != self._queue:
            executor.logger.info("Jobs: %s", str(queue), extra={"xiveto_queue": queue})
        for kind in sorted(troubles.keys() - self._troubles):
            executor.logger.warning(troubles[kind])
        self._queue, self._troubles = queue, set(troubles)


def report_failure(executor: Any, submitted: Any, cause: str, details: dict[str, Any]) -> None:
    """Say why a submission failed, which Snakemake leaves out for a group, and put that in a job's log."""
    job, jobs = submitted.job, jobs_in(submitted)
    again = job.attempt <= job.restart_times
    executor.logger.warning("%s%s", cause, "; it is tried again, with more memory and time" * again)
    with contextlib.suppress(OSError):
        logs = [Path(log) for one in jobs if not all(map(os.path.exists, one.output)) for log in one.log]
        texts = [log.read_text("utf-8", "replace") if log.exists() else "" for log in logs]
        # A job's own cause says more than its exit status does.
        if logs and not any(FAILED in text for text in texts):
            log, text = max(zip(logs, texts, strict=True), key=lambda pair: len(pair[1]))
            advice = f"run again, or add --retries {job.attempt + 1} to allow more memory and time"
            write_bytes(log, f"{text}{FAILED}{cause}; {advice}\n".encode())
    job.log_error(None, **details)


def name_left_behind(system: str, name: str) -> str | None:
    """Record the name under which this run submits, and return that of the folder's run before it.

    Only `xiveto run` has the folder to itself, and so knows that the earlier run is over.
    """
    if VARIABLE not in os.environ:
        return None
    record, here = Path(f".snakemake/xiveto.{system}"), f"{socket.gethostname()}:{Path.cwd()} "
    earlier = os.fsdecode(record.read_bytes()) if record.exists() else ""
    write_bytes(record, os.fsencode(here + name))
    # A copy of a folder must leave the jobs of the original alone.
    return earlier.removeprefix(here) if earlier.rpartition(" ")[0] == here[:-1] else None


async def sleep_unless_stopping(executor: Any) -> None:
    """Wait for the next check, as an executor's `sleep`."""
    for _ in range(round(5 * executor.next_seconds_between_status_checks)):
        if executor.wait:
            await asyncio.sleep(0.2)
