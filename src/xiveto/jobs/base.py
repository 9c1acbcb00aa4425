"""A job is a frozen dataclass. Its fields, as JSON, are its identity, whose digest names its result.

Fields hold numbers, text, collections, dataclasses, settings and other jobs. Another job stands in the
JSON as its path, so a path changes whenever anything upstream does. These marks on a field keep stored
work at its path while the types change:

    field(default=None, metadata=OPTIONAL)    left out while it has its default
    field(default=None, metadata=LABEL_ONLY)  always left out: for `label` and `covers`, not for the stage
    field(metadata=stored_as("key"))          has another name in the JSON
    field(metadata=INLINE)                    a job's dataclass, whose fields stand among the job's own
"""

import hashlib
import importlib
import json
from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass, fields
from functools import cache, cached_property, partial
from typing import Any, ClassVar, TypeAlias

from pydantic import BaseModel, GetCoreSchemaHandler, TypeAdapter
from pydantic_core import CoreSchema, core_schema

from xiveto.io.moves import with_first_names
from xiveto.io.values import RESOLVED

RESULTS = "results"
WORK = f"{RESULTS}/work"
OPTIONAL, LABEL_ONLY, INLINE = {"optional": True}, {"label_only": True}, {"inline": True}

Detectors: TypeAlias = tuple[str, ...]  # I and J, or all of a network
Spans: TypeAlias = list[list[float]]  # sorted [start, end] in GPS time


def stored_as(key: str) -> dict[str, str]:
    """Return the mark of a field that has this key in the JSON."""
    return {"alias": key}


_fields = cache(fields)
_adapter = cache(TypeAdapter)


def _keys(value: Any) -> dict[str, Any]:
    keys: dict[str, Any] = {}
    for field in _fields(value.__class__):
        item, marks = getattr(value, field.name), field.metadata
        if not marks:
            keys[field.name] = item
        elif "inline" in marks:
            keys |= _keys(item)
        elif "label_only" not in marks and not ("optional" in marks and item == field.default):
            keys[marks.get("alias", field.name)] = item
    return keys


def _plain(value: Any) -> Any:
    if isinstance(value, BaseModel):
        return value.model_dump(mode="json")
    return value.path if isinstance(value, Job) else _keys(value)


# Returns JSON that is the same for equal values.
canonical = json.JSONEncoder(
    sort_keys=True, separators=(",", ":"), check_circular=False, default=_plain
).encode


def digest(value: Any) -> str:
    """Return a short name for a value."""
    return hashlib.sha256(canonical(value).encode()).hexdigest()[:20]


@dataclass(frozen=True)
class Job(ABC):
    """All that decides one result; `run` in the module `<home>.<stage>` makes it.

    Raise a stage's `revision` when a change alters its result. That stage and all after it then rerun.
    """

    stage: ClassVar[str]
    home: ClassVar[str] = "xiveto.stages"
    revision: ClassVar[int] = 1
    kinds: ClassVar[dict[str, type["Job"]]] = {}

    def __init_subclass__(cls) -> None:
        """Let a stored plan find each kind of job by its name."""
        if hasattr(cls, "stage"):
            Job.kinds[cls.__name__] = cls

    def work(self) -> Callable[[], None]:
        """Import its stage, and return what makes its result."""
        return partial(importlib.import_module(f"{self.home}.{self.stage}").run, self)

    def label(self) -> str:
        """Return the start of the result's file name, which the stage's rule matches."""
        return self.stage

    @abstractmethod
    def covers(self) -> str:
        """Say, for a log, which part of the work this is."""

    def inputs(self) -> list[str]:
        """Return the paths of the results that must be there first."""
        return []

    @cached_property
    def identity(self) -> str:
        """The fields as JSON."""
        return canonical(_keys(self))

    @cached_property
    def path(self) -> str:
        """Where the result is stored."""
        key = digest([self.stage, self.revision, with_first_names(self.identity)])
        return f"{WORK}/{self.stage}/{key[:2]}/{self.label()}-{key}.h5"

    @staticmethod
    def restore(kind: str, identity: str, path: str, upstream: Callable[[str], "Job"]) -> "Job":
        """Return a job of a stored plan; `upstream` gives the job for any path that stands for one."""
        context = RESOLVED | {"upstream": upstream}
        job: Job = _adapter(Job.kinds[kind]).validate_python(json.loads(identity), context=context)
        # Not made anew: reading may have turned 4096 into 4096.0, which has another digest.
        vars(job).update(identity=identity, path=path)
        return job

    @classmethod
    def __get_pydantic_core_schema__(cls, source: type, handler: GetCoreSchemaHandler) -> CoreSchema:
        """Undo what `identity` does to upstream jobs and to inline fields."""

        def unfold(given: Any, info: Any) -> Any:
            if isinstance(given, str):
                return info.context["upstream"](given)
            return given | {field.name: given for field in fields(cls) if "inline" in field.metadata}

        return core_schema.with_info_before_validator_function(unfold, handler(source))
