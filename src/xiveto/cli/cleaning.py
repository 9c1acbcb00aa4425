"""`xiveto clean`: delete the stored work that no folder uses. Only what xiveto itself named is touched."""

import re
from collections import Counter
from collections.abc import Collection, Iterator
from pathlib import Path
from typing import NamedTuple

from xiveto.cli.overview import size_of
from xiveto.config import load_config
from xiveto.errors import InputError
from xiveto.io.folders import sole_use_of_work
from xiveto.io.moves import Places
from xiveto.io.receipts import holds
from xiveto.io.sharing import Use, other_uses, record_use
from xiveto.jobs.base import RESULTS, WORK, Job
from xiveto.plan.build import build_plan
from xiveto.runner.launch import LOGS
from xiveto.runner.records import OWN_COPY, STARTED, digests_of, recalled

_RESULT = re.compile(r"\.?[\w-]+-([0-9a-f]{20})\.(?:h5|log|tsv)(\.[0-9a-f]{8}\.partial)?")
_PLAN = re.compile(r"([0-9a-f]{20})(?:\.running)?\.(?:sqlite|json|events)")
# These are small, and tie the tables and the report in the folder to the work that they came from.
_KEPT = ("tables", "report")


class _Unused(NamedTuple):
    """A file, its size in bytes, and its `kind`: a stage, logs or plans."""

    path: Path
    size: int
    kind: str


def clean_folder(config: Path | None, *, dry_run: bool, ask: bool) -> None:
    """Keep the work of a config, by default the one that was started last in the current folder."""
    with sole_use_of_work():
        known = (path for path in (recalled(STARTED), OWN_COPY) if path and path.is_file())
        if not (config := config or next(known, None)):
            raise InputError("no run is on record here, so name the config whose work is to be kept")
        with (places := Places.of(Path(RESULTS))).naming_jobs():
            plan = build_plan(load_config([config]))
        wanted, others = set(digests_of(plan)), _other_uses()
        for use in others:
            gone = f" It is not there now; if it is gone for good, delete {use.record}."
            print(f"The work that {use.folder} uses stays.{gone * (not Path(use.folder, RESULTS).exists())}")
        if unused := _unused_work(wanted, others):
            _list(config, unused)
            if not holds(Path(plan.tables)):
                print("The report here is of another config. It stays, but xiveto show may lose its maps.")
            if dry_run or (ask and input("Delete them? [y/N] ").strip().lower() not in ("y", "yes")):
                print("Nothing was deleted.")
                return
        else:
            print("No stored work is unused." if others else f"{config} uses all the stored work.")
        if not dry_run:
            places.save(Path(RESULTS))
            record_use(Path(WORK), wanted, only=True)
            # Another folder's run may have started while the question was open.
            for path in {file.path for file in unused} & {
                f.path for f in _unused_work(wanted, _other_uses())
            }:
                path.unlink(missing_ok=True)
            print("Deleted them.\n" * bool(unused), end="")


def _other_uses() -> list[Use]:
    uses = other_uses(Path(WORK))
    if unknown := next((use for use in uses if not use.record), None):
        raise InputError(
            f"{unknown.folder} shares this stored work, but has left no record of what it uses; "
            "run its config there once more, and then clean"
        )
    return list({use.folder: use for use in uses}.values())


def _list(config: Path, unused: list[_Unused]) -> None:
    sizes: Counter[str] = Counter()
    for file in unused:
        sizes[file.kind] += file.size
    print(f"{config} does not use {len(unused)} stored file(s) in {RESULTS}, of {size_of(sizes.total())}:")
    for kind, count in Counter(file.kind for file in unused).items():
        print(f"  {kind}: {count} file(s), {size_of(sizes[kind])}")


def _unused_work(wanted: Collection[str], others: list[Use]) -> list[_Unused]:
    return [
        _Unused(path, path.stat().st_size, kind)
        for path, kind in _candidates(wanted, frozenset[str]().union(*(use.digests for use in others)))
        if path.is_file() and not path.is_symlink()
    ]


def _candidates(wanted: Collection[str], theirs: Collection[str]) -> Iterator[tuple[Path, str]]:
    for stage in sorted({kind.stage for kind in Job.kinds.values()}):
        for folder, kind in ((WORK, stage), (LOGS, "logs"))[stage in _KEPT :]:
            for path in sorted(Path(folder, stage).glob("[0-9a-f][0-9a-f]/*")):
                name = _RESULT.fullmatch(path.name)
                is_stored = name and name[1].startswith(path.parent.name) and name[1] not in theirs
                if name and is_stored and (name[2] or name[1] not in wanted):
                    yield path, kind
    for path in sorted(Path(WORK, "plans").glob("*")):
        if (name := _PLAN.fullmatch(path.name)) and name[1] not in wanted and name[1] not in theirs:
            yield path, "plans"
