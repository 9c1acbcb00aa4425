"""What a job asks of a batch system, from the plan's estimate of its size."""

import math
from collections.abc import Callable
from typing import Any

from xiveto.plan.index import Entry, Index, digest_in

GROUPED = ("ftmap", "flag", "cluster", "whiten", "tracks", "glitches", "examples", "gate", "inject")
GROUP_SIZES = (64, 16, 4)  # the cluster profiles list the same in group-components
_GROUP_SECONDS = 600
_START_SECONDS = 2
_INTERPRETERS_MB = 600  # Snakemake and the job's own Python both run on the node
_SLOW_NODE = 4  # times the estimate of run time


class Requests:
    """Answers a rule's questions about its jobs. Memory and time grow with each attempt.

    A job is known by its wildcard `digest` or, in a rule with one job and no wildcards, by its `path`.
    Jobs have a `group` and resources only if those are `needed`, as they take much of Snakemake's time.
    """

    def __init__(self, plan: Index, path: str = "", *, needed: bool) -> None:
        self.plan, self._digest = plan, digest_in(path)
        self._needed, self.group = needed, self._group if needed else None

    def _entry(self, wildcards: Any) -> Entry:
        return self.plan.entry(self._digest or wildcards.digest)

    def inputs(self, wildcards: Any) -> list[str]:
        """Return the results that a job reads."""
        return self.plan.inputs(self._digest or wildcards.digest)

    def covers(self, wildcards: Any, output: Any) -> str:  # noqa: ARG002
        """Say what a job covers. Snakemake reruns nothing for a change in a param that takes `output`."""
        return self._entry(wildcards).covers

    def _seconds(self, wildcards: Any) -> float:
        return _START_SECONDS + self._entry(wildcards).seconds

    def _group_size(self, wildcards: Any) -> int:
        job = self._entry(wildcards)
        fitting = (size for size in GROUP_SIZES if size * (_START_SECONDS + job.seconds) <= _GROUP_SECONDS)
        return next(fitting, 1) if job.stage in GROUPED else 1

    def _group(self, wildcards: Any) -> str:
        """Return the group in which a job runs, one after another with others of its length."""
        return f"{self._entry(wildcards).stage}_{self._group_size(wildcards)}"

    def megabytes(self, wildcards: Any, attempt: int) -> int:
        """Return the memory to ask for."""
        estimate = _INTERPRETERS_MB + 1.25 * self._entry(wildcards).memory / 2**20
        return 100 * math.ceil(estimate / 100) * attempt

    def minutes(self, wildcards: Any, attempt: int) -> int:
        """Return the run time to ask for. The first job on a new kind of CPU also compiles."""
        compiling = 4 / self._group_size(wildcards)
        return math.ceil(compiling + _SLOW_NODE * self._seconds(wildcards) / 60) << (attempt - 1)

    def resources(self) -> dict[str, str | Callable[[Any, int], int]]:
        """Return a rule's resources, under the names that both executor plugins read."""
        if not self._needed:
            return {}

        def whole_group(wildcards: Any, attempt: int) -> int:
            # Snakemake adds up a group's `runtime`, but takes the greatest of any other resource.
            return 60 * self.minutes(wildcards, attempt) * self._group_size(wildcards)

        return {
            "mem_mb": self.megabytes,
            "runtime": self.minutes,
            "htcondor_request_mem_mb": self.megabytes,
            "allowed_execute_duration": whole_group,
            **self.plan.header.site,
        }
