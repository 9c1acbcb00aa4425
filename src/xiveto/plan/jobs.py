"""A job: its stage, the settings that decide its result, and the file that holds it."""

import hashlib
import json
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from typing import Any, TypeAlias

from xiveto.errors import InputError
from xiveto.science.support.settings import Settings

Spec: TypeAlias = dict[str, Any]

RESULTS = "results"
WORK = f"{RESULTS}/work"
MAX_JOBS = 200_000

# Raise a stage's revision when a change alters its result. That stage and all after it then rerun.
REVISIONS = {
    "fetch": 1,
    "ftmap": 1,
    "flag": 1,
    "cluster": 1,
    "gather": 1,
    "inject": 1,
    "false_glitch": 1,
    "tables": 2,
    "report": 2,
}


def canonical(value: Any) -> str:
    """Return JSON that is the same for equal values."""
    return json.dumps(value, sort_keys=True, separators=(",", ":"))


def digest(value: Any) -> str:
    """Return a short name for a value."""
    return hashlib.sha256(canonical(value).encode()).hexdigest()[:20]


def anonymous(named: Mapping[str, Settings]) -> tuple[list[Spec], dict[str, int]]:
    """Return distinct settings in a fixed order, and each name's place: renaming reruns no job."""
    texts = {name: canonical(settings.model_dump(mode="json")) for name, settings in named.items()}
    order = sorted(set(texts.values()))
    return [json.loads(text) for text in order], {name: order.index(text) for name, text in texts.items()}


@dataclass(frozen=True)
class Cost:
    """Estimates for one core of a recent CPU."""

    seconds: float = 0
    memory: float = 0  # bytes, beyond the interpreter's own
    disk: float = 0  # bytes


@dataclass(frozen=True)
class Job:
    """`spec` is JSON and names the inputs, so a path changes whenever anything upstream does."""

    stage: str
    spec: str
    inputs: tuple[str, ...]
    cost: Cost


@dataclass
class Jobs:
    """The jobs of a run, by the path of their result."""

    by_path: dict[str, Job] = field(default_factory=dict)

    def add(self, stage: str, label: str, spec: Spec, inputs: Iterable[str], cost: Cost) -> str:
        """Add a job unless it is there already, and return its path."""
        text = canonical(spec)
        key = digest([stage, REVISIONS[stage], text])
        path = f"{WORK}/{stage}/{key[:2]}/{label}-{key}.h5"
        self.by_path.setdefault(path, Job(stage, text, tuple(dict.fromkeys(inputs)), cost))
        self.allow(0)
        return path

    def allow(self, more: float) -> None:
        """Refuse a run that would have too many jobs with these."""
        if len(self.by_path) + more > MAX_JOBS:
            raise InputError(
                f"batch: the run needs more than {MAX_JOBS} jobs; raise batch.lags, batch.chunk or "
                "batch.directions, or split the run"
            )
