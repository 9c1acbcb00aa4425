"""What a working folder remembers of its runs."""

import os
from collections.abc import Iterable
from pathlib import Path
from typing import TYPE_CHECKING

from xiveto.io.atomic import write_bytes
from xiveto.io.folders import STATE
from xiveto.io.sharing import other_uses, record_use
from xiveto.jobs.base import RESULTS, WORK
from xiveto.plan.index import digest_in
from xiveto.plan.saving import index_path

if TYPE_CHECKING:
    from xiveto.plan.build import Plan

# These hold the paths of the config that was started last, and of the one that made the report.
STARTED, REPORTED = Path(RESULTS, STATE, "started.txt"), Path(RESULTS, STATE, "reported.txt")
OWN_COPY = Path(RESULTS, "config.yaml")


def remember(record: Path, config: Path) -> None:
    """Store a config's path, unless it is the run's own copy. One within the folder may move with it."""
    if config != OWN_COPY.resolve():
        inside = config.is_relative_to(Path.cwd())
        write_bytes(record, os.fsencode(config.relative_to(Path.cwd()) if inside else config))


def recalled(record: Path) -> Path | None:
    """Return the path in a record."""
    # Earlier releases kept it with the stored work, where it may be another folder's.
    if not record.is_file() and not other_uses(Path(WORK)):
        record = Path(WORK, record.name)
    return Path(os.fsdecode(record.read_bytes())) if record.is_file() else None


def digests_of(plan: "Plan") -> Iterable[str]:
    """Return the names of all that a plan stores."""
    return [index_path(plan.config).stem, *map(digest_in, plan.jobs.by_path)]


def note_start(plan: "Plan", config: Path | None) -> None:
    """Tell `xiveto clean`, here and in folders that share the work, what a run is about to use."""
    if config is None:
        config = STARTED.with_suffix(".yaml").absolute()
        write_bytes(config, plan.config.model_dump_json().encode())
    remember(STARTED, config)
    record_use(Path(WORK), [*digests_of(plan)])
