"""What a job asks of a batch system, from the plan's estimate of its size."""

import math
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

from xiveto.plan.index import Index

GROUPED = ("ftmap", "flag", "cluster", "inject")
GROUP_SIZES = (64, 16, 4)  # the cluster profiles list the same in group-components
_GROUP_SECONDS = 600
_START_SECONDS = 2
_INTERPRETERS_MB = 600  # Snakemake and the job's own Python both run on the node
_SHARED_FILES = "TARGET.FileSystemDomain == MY.FileSystemDomain"  # alone, the HTCondor profile's default
_SLOW_NODE = 4  # times the estimate of run time


class Requests:
    """For one rule, whose output has the pattern `path`. Memory and time grow with each attempt."""

    def __init__(self, plan: Index, path: str) -> None:
        self.plan, self.path, self.stage = plan, path, Path(path).parts[2]

    def _seconds(self, wildcards: Any) -> float:
        return _START_SECONDS + self.plan.seconds(self.path.format(**wildcards))

    def _group_size(self, wildcards: Any) -> int:
        fitting = (size for size in GROUP_SIZES if size * self._seconds(wildcards) <= _GROUP_SECONDS)
        return next(fitting, 1) if self.stage in GROUPED else 1

    def group(self, wildcards: Any) -> str:
        """Return the group in which a job runs, one after another with others of its length."""
        return f"{self.stage}_{self._group_size(wildcards)}"

    def megabytes(self, wildcards: Any, attempt: int) -> int:
        """Return the memory to ask for."""
        estimate = _INTERPRETERS_MB + 1.25 * self.plan.memory(self.path.format(**wildcards)) / 2**20
        return 100 * math.ceil(estimate / 100) * attempt

    def minutes(self, wildcards: Any, attempt: int) -> int:
        """Return the run time to ask for. The first job on a new kind of CPU also compiles."""
        compiling = 4 / self._group_size(wildcards)
        return math.ceil(compiling + _SLOW_NODE * self._seconds(wildcards) / 60) << (attempt - 1)

    def resources(self) -> dict[str, str | Callable[[Any, int], int]]:
        """Return a rule's resources, under the names that both executor plugins read."""

        def whole_group(wildcards: Any, attempt: int) -> int:
            # Snakemake adds up a group's `runtime`, but takes the greatest of any other resource.
            return 60 * self.minutes(wildcards, attempt) * self._group_size(wildcards)

        return {
            "mem_mb": self.megabytes,
            "runtime": self.minutes,
            "htcondor_request_mem_mb": self.megabytes,
            "allowed_execute_duration": whole_group,
            **_site(self.plan.header["cluster"]),
        }


def _site(cluster: Mapping[str, Any]) -> dict[str, str]:
    group, user = cluster["accounting_group"], cluster["accounting_user"]
    rules = cluster.get("requirements")
    named = {
        "slurm_account": cluster["account"],
        "slurm_partition": cluster["partition"],
        "requirements": rules and " && ".join(f"({rule})" for rule in (_SHARED_FILES, *rules)),
        # The plugin's own key for the accounting group quotes it wrongly.
        "classad_AcctGroup": group,
        "classad_AcctGroupUser": user,
        "classad_AccountingGroup": f"{group}.{user}" if group and user else group,
    }
    return {name: value for name, value in named.items() if value}
