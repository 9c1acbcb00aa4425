"""What a dry run says: what has changed since the last run, in the config's words, and what reruns."""

import json
from collections import Counter
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from xiveto._version import __version__
from xiveto.config import Config
from xiveto.io.checksums import sha256_of
from xiveto.io.moves import Places
from xiveto.io.receipts import holds
from xiveto.io.values import RESOLVED
from xiveto.jobs.base import RESULTS
from xiveto.plan.build import Plan

_LISTED, _LONGEST_VALUE = 20, 60  # changes; characters


def _shown(value: Any) -> str:
    if isinstance(value, list):
        text = f"[{', '.join(map(_shown, value))}]"
    elif isinstance(value, dict):
        text = (
            "{" + ", ".join(f"{key}: {_shown(item)}" for key, item in value.items() if item is not None) + "}"
        )
    else:
        text = (
            f"{value:.15g}" if isinstance(value, float) else json.dumps(value, ensure_ascii=False).strip('"')
        )
    # The end of a path says more than its start.
    cut = f"…{text[-_LONGEST_VALUE:]}" if isinstance(value, str) else f"{text[:_LONGEST_VALUE]}…"
    return text if len(text) <= _LONGEST_VALUE else cut


def _of_keys(before: Any, after: Any, key: str) -> Iterator[str]:
    if isinstance(before, dict) and isinstance(after, dict):
        for name in before | after:
            inner = f"{key}.{name}".lstrip(".")
            if name in before and name in after:
                yield from _of_keys(before[name], after[name], inner)
            else:
                yield f"{inner}: {'added' if name in after else 'removed'}"
    elif before != after:
        yield f"{key}: {_shown(before)} → {_shown(after)}"


def _some(paths: list[str], what: str) -> Iterator[str]:
    if paths:
        yield f"data: {paths[0]}{f' and {len(paths) - 1} more file(s)' * (len(paths) > 1)}: {what}"


def _of_files(record: dict[str, Any], plan: Plan) -> Iterator[str]:
    before = {f["path"]: f["size:mtime_ns"] for files in record["strain_files"].values() for f in files}
    now = {f.url or f.path: f.stamp for some in plan.coverage.inventories.values() for f in some.files}
    yield from _some([path for path in now if path not in before], "new")
    yield from _some([path for path in now if before.get(path, now[path]) != now[path]], "replaced")
    yield from _some([path for path in before if path not in now], "no longer used")
    for path, stamp in record["other_files"].items():
        if Path(path).is_file() and sha256_of(path) != stamp["sha256"]:
            yield f"{path}: its content has changed"


def _since_the_last_run(plan: Plan) -> list[str] | None:
    try:
        text = Path(RESULTS, "provenance.json").read_text("utf-8")
        record = json.loads(Places.of(Path(RESULTS)).in_present_text(text))
        # An earlier release may lack keys, which now have their defaults.
        configs = Config.model_validate(record["config"], context=RESOLVED), plan.config
    except (OSError, ValueError, KeyError):
        return None
    before, after = (config.model_dump(mode="json", exclude={"cluster"}) for config in configs)
    upgrade = [f"xiveto: {record['xiveto']} → {__version__}"] * (record["xiveto"] != __version__)
    return [*_of_keys(before, after, ""), *_of_files(record, plan), *upgrade]


def _due(plan: Plan) -> set[str]:
    """Return the jobs that Snakemake runs: those whose result is needed and missing, and all after them."""
    inputs = {path: planned.job.inputs() for path, planned in plan.jobs.by_path.items()}
    readers: dict[str, list[str]] = {}
    for path, some in inputs.items():
        for read in some:
            readers.setdefault(read, []).append(path)
    waiting = [path for path in (plan.tables, plan.report) if not holds(Path(path))]
    waiting += [path for path in inputs[plan.tables] if not Path(path).exists()]
    due = set[str]()
    while waiting:
        if (path := waiting.pop()) not in due:
            due.add(path)
            waiting += [
                *readers.get(path, ()),
                *(r for r in inputs[path] if r not in due and not Path(r).exists()),
            ]
    return due


def explain(plan: Plan) -> Iterator[str]:
    """Yield the lines of a dry run in the current folder."""
    if (changes := _since_the_last_run(plan)) is None:
        yield "No run has finished in this folder."
    else:
        yield (
            "Since the last run that finished here:" if changes else "Nothing has changed since the last run."
        )
        yield from (f"  {line}" for line in changes[:_LISTED])
        yield from [f"  and {len(changes) - _LISTED} more"] * (len(changes) > _LISTED)
    due, jobs = _due(plan), plan.jobs.by_path
    planned = Counter(some.job.stage for some in jobs.values())
    stages = Counter(some.job.stage for path, some in jobs.items() if path in due)
    counts = ", ".join(f"{stage} {count} of {planned[stage]}" for stage, count in stages.items())
    yield f"A whole run would do {len(due)} of {len(jobs)} jobs: {counts}." if due else "No job is due."
    if due and (kept := [stage for stage in planned if stage not in stages]):
        yield f"It would reuse all the work of: {', '.join(kept)}."
