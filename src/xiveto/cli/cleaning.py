"""`xiveto clean`: find the stored work that a plan does not use. Only what xiveto itself named is touched."""

import re
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

from xiveto.jobs.base import WORK, Job
from xiveto.plan.build import Plan
from xiveto.plan.index import digest_in
from xiveto.plan.saving import index_path
from xiveto.runner.launch import LOGS

_RESULT = re.compile(r"\.?[\w-]+-([0-9a-f]{20})\.(?:h5|log)(\.[0-9a-f]{8}\.partial)?")
_PLAN = re.compile(r"([0-9a-f]{20})(?:\.running)?\.(?:sqlite|json|events)")
# These are small, and tie the tables and the report in the folder to the work that they came from.
_KEPT = ("tables", "report")


class Unused(NamedTuple):
    """A file, its size in bytes, and its `kind`: a stage, logs or plans."""

    path: Path
    size: int
    kind: str


def unused_work(plan: Plan) -> list[Unused]:
    """Return what the current folder has stored beyond a plan's jobs."""
    return [
        Unused(path, path.stat().st_size, kind)
        for path, kind in _unused(plan)
        if path.is_file() and not path.is_symlink()
    ]


def _unused(plan: Plan) -> Iterator[tuple[Path, str]]:
    wanted = set(map(digest_in, plan.jobs.by_path))
    for stage in sorted({kind.stage for kind in Job.kinds.values()}):
        for folder, kind in ((WORK, stage), (LOGS, "logs"))[stage in _KEPT :]:
            for path in sorted(Path(folder, stage).glob("[0-9a-f][0-9a-f]/*")):
                name = _RESULT.fullmatch(path.name)
                if name and name[1].startswith(path.parent.name) and (name[2] or name[1] not in wanted):
                    yield path, kind
    own = index_path(plan.config)
    for path in sorted(own.parent.glob("*")):
        if (name := _PLAN.fullmatch(path.name)) and name[1] != own.stem:
            yield path, "plans"
