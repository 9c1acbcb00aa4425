"""Stored work that several folders reach through links. Each leaves a record there of what it uses."""

import hashlib
import json
import os
from collections.abc import Collection, Iterator
from pathlib import Path
from typing import NamedTuple

from xiveto.io.atomic import write_bytes
from xiveto.io.moves import Places, homes_in_plans

_USERS = ".users"


class Use(NamedTuple):
    """A `folder`, and the `digests` of the jobs and plans that it has run since it was last cleaned.

    One that left no `record` has no digests.
    """

    folder: str
    digests: frozenset[str]
    record: Path | None

    @classmethod
    def read(cls, record: Path) -> "Use":
        """Return that in a file."""
        folder, digests = json.loads(record.read_bytes())
        return cls(folder, frozenset(digests), record)


def _stages(work: Path) -> list[Path]:
    return [path for path in work.glob("[!.]*") if path.is_dir()]


def _uses(work: Path) -> Iterator[Use]:
    stages = _stages(work)
    holders = {work.resolve(), *(p for stage in stages for p in (stage.resolve(), stage.resolve().parent))}
    for holder in sorted(holders):
        yield from map(Use.read, sorted(holder.glob(f"{_USERS}/*.json")))


def _own_folders(work: Path) -> set[str]:
    *earlier, home = Places.of(work.parent).homes
    return {home, *(folder for folder in earlier if not Path(folder, "results").exists())}


def record_use(work: Path, digests: Collection[str], *, only: bool = False) -> None:
    """Add to what this folder uses, or say that it uses `only` these."""
    own, home = _own_folders(work), str(work.absolute().parents[1].resolve())
    earlier = [use for use in _uses(work) if use.folder in own]
    used = set(digests).union(*(use.digests for use in earlier if not only))
    name = f"{hashlib.sha256(os.fsencode(home)).hexdigest()[:20]}.json"
    for holder in (work, *filter(Path.is_symlink, _stages(work))):
        write_bytes(holder / _USERS / name, json.dumps([home, sorted(used)]).encode())
    for use in earlier:
        if use.record and use.folder != home:
            use.record.unlink(missing_ok=True)


def other_uses(work: Path) -> list[Use]:
    """Return the other folders that use this work. One that cannot be found may have moved, and counts."""
    own, reached = _own_folders(work), {path.resolve() for path in (work, *_stages(work))}

    def shares(folder: str) -> bool:
        theirs = Path(folder, "results/work")
        return any(path.resolve() in reached for path in (theirs, *_stages(theirs)))

    uses = [use for use in _uses(work) if use.folder not in own]
    uses = [use for use in uses if not os.access(Path(use.folder, "results"), os.X_OK) or shares(use.folder)]
    # Releases without these records are known by their plans, or as the folder that a link leads into.
    owners = [
        folder.parents[1]
        for path in reached
        for folder in (path, path.parent)
        if folder.parts[-2:] == ("results", "work") and (folder.parent / "logs").is_dir()
    ]
    here = work.parent.resolve()
    unrecorded = {*homes_in_plans(work), *map(str, owners)} - own - {use.folder for use in uses}
    return uses + [
        Use(folder, frozenset(), None)
        for folder in sorted(unrecorded)
        if shares(folder) and Path(folder, "results").resolve() != here
    ]
