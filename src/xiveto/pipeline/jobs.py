"""The jobs of a run, with what each is expected to cost."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import NamedTuple, TypeVar

from xiveto.errors import InputError
from xiveto.jobs.base import Job, canonical
from xiveto.science.support.settings import Settings

MAX_JOBS = 200_000
_Named = TypeVar("_Named", bound=Settings)


def anonymous(named: Mapping[str, _Named]) -> tuple[tuple[_Named, ...], dict[str, int]]:
    """Return distinct settings in a fixed order, and each name's place: renaming reruns no job."""
    by_text = {canonical(settings): settings for settings in named.values()}
    order = sorted(by_text)
    places = {name: order.index(canonical(settings)) for name, settings in named.items()}
    return tuple(by_text[text] for text in order), places


@dataclass(frozen=True)
class Cost:
    """Estimates for one core of a recent CPU."""

    seconds: float = 0
    memory: float = 0  # bytes, beyond the interpreter's own
    disk: float = 0  # bytes


class Planned(NamedTuple):
    """`names` add to `Job.covers` what only the planner knows, such as the config's name for the map."""

    job: Job
    cost: Cost
    names: str


@dataclass
class Jobs:
    """The jobs of a run, by the path of their result."""

    by_path: dict[str, Planned] = field(default_factory=dict)

    def add(self, job: Job, cost: Cost, names: str = "") -> str:
        """Add a job unless it is there already, and return its path."""
        self.by_path.setdefault(job.path, Planned(job, cost, names))
        self.allow(0)
        return job.path

    def allow(self, more: float) -> None:
        """Refuse a run that would have too many jobs with these."""
        if len(self.by_path) + more > MAX_JOBS:
            raise InputError(
                f"batch: the run needs more than {MAX_JOBS} jobs; raise batch.lags, batch.chunk or "
                "batch.directions, or split the run"
            )
