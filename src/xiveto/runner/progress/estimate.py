"""How much of a run is done, and how long the rest will take."""

from collections import Counter
from collections.abc import Mapping
from typing import NamedTuple

_START = 0.3  # seconds that any job takes
_TRUST = 15.0  # seconds of the run that count as much as the plan's own estimate


class Due(NamedTuple):
    """A job that has yet to run, with the CPU time that the plan expects."""

    stage: str
    seconds: float


class Estimate:
    """Weighs each job by its expected time. The pace starts as that of `cores`, and follows the real one."""

    def __init__(self, due: Mapping[str, Due], cores: int | None) -> None:
        self._due, self._cores = dict(due), cores
        self.totals: dict[str, int] = {}
        self.done: Counter[str] = Counter()
        self._finished = self._last = 0.0

    def start(self, counts: Mapping[str, int]) -> None:
        """Take the number of jobs that Snakemake will run, and put the stages in the plan's order."""
        stages = dict.fromkeys([*(job.stage for job in self._due.values()), *counts])
        self.totals = {
            stage: counts[stage] for stage in stages if stage in counts and stage not in ("all", "total")
        }

    def finish(self, stage: str, digest: str, elapsed: float) -> None:
        """Count a job. The tables and the report have no digest in their rules."""
        key = digest or next((key for key, job in self._due.items() if job.stage == stage), "")
        self._finished += _START + self._due.pop(key, Due(stage, 0)).seconds
        self.done[stage] += stage in self.totals
        self._last = elapsed

    def seconds_left(self, elapsed: float) -> float | None:
        """Return the time to the end, or None if there is nothing to tell it by."""
        open_stages = {stage for stage, total in self.totals.items() if self.done[stage] < total}
        left = [_START + job.seconds for job in self._due.values() if job.stage in open_stages]
        expected = _TRUST * (self._cores or 0)
        if not (self._finished or expected):
            return None
        pace = (self._finished + expected) / max(self._last + _TRUST * bool(expected), 1e-3)
        # The last jobs cannot share the cores. An estimate that has run out gives way slowly.
        whole = max(sum(left) / pace, max(left, default=0) * min(1, (self._cores or 1) / pace))
        return max(whole - (elapsed - self._last), whole / 4)
