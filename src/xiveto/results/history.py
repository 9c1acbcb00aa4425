"""The record of every run that made the tables in a folder, so that an opened box leaves its trace."""

import contextlib
import datetime as dt
import json
import subprocess
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

from pydantic import BaseModel, ValidationError

from xiveto.config import Config
from xiveto.errors import InputError
from xiveto.io.atomic import write_bytes
from xiveto.io.tables import read_table
from xiveto.io.values import RESOLVED
from xiveto.plan.saving import COMMAND
from xiveto.results.schema import NAMES

_KEPT = 20  # candidates of each flag
_COLUMNS = "map direction clustering pair flag start end f_low f_high snr far p_search is_bound"
_NAMED = 6  # keys in a note
_NO_CHANGE = {"lags.zero_lag", "lags.zero_lag.until", "data.end"}  # what a run that grows is meant to change


class Entry(BaseModel):
    """One run. Its `date` is in UTC, and its `candidates` are the most significant as they then stood."""

    date: str
    command: str
    xiveto: str
    commit: str
    opened: bool
    config: dict[str, Any]
    candidates: list[dict[str, Any]]


def _entry(folder: Path, config: dict[str, Any], date: dt.datetime, **made_by: str) -> Entry:
    table = read_table(folder / "tables/candidates.csv", NAMES)
    best = (
        table.sort_values(["p_search", "snr"], ascending=[True, False], kind="stable")
        .groupby("flag")
        .head(_KEPT)
    )
    return Entry(
        date=f"{date:%Y-%m-%d %H:%M:%S}",
        opened=bool(config["lags"]["zero_lag"]) and config["clustering"] != "none",
        config=config,
        candidates=json.loads(best[_COLUMNS.split()].to_json(orient="records")),
        **made_by,
    )


def _commit() -> str:
    """Return the commit of xiveto's own checkout, if it runs from one."""
    if (root := Path(__file__).parents[3]).joinpath(".git").exists():
        with contextlib.suppress(OSError, subprocess.SubprocessError):
            command = ["git", "-C", str(root), "describe", "--always", "--dirty", "--abbrev=12"]
            return subprocess.run(command, capture_output=True, text=True, check=True).stdout.strip()  # noqa: S603
    return ""


def earlier_runs(folder: Path) -> list[Entry]:
    """Return the runs on record, before the tables are replaced.

    provenance.json and the folder `history` each hold them, so that to delete one loses nothing.
    """
    entries, provenance = [], folder / "provenance.json"
    with contextlib.suppress(OSError, ValueError, KeyError):
        if "history" in (record := json.loads(provenance.read_bytes())):
            entries = list(map(Entry.model_validate, record["history"]))
        else:
            # An earlier release left only its last run.
            date = dt.datetime.fromtimestamp(provenance.stat().st_mtime, dt.UTC)
            entries = [_entry(folder, record["config"], date, command="", xiveto=record["xiveto"], commit="")]
    kept = dict(enumerate(entries, 1))
    for path in sorted(folder.glob("history/[0-9][0-9][0-9][0-9].json")):
        try:
            kept[int(path.stem)] = Entry.model_validate_json(path.read_bytes())
        except ValidationError:
            if int(path.stem) not in kept:
                raise InputError(
                    f"{path}: this record of an earlier run is damaged; restore or remove it"
                ) from None
    return [kept[number] for number in sorted(kept)]


def with_this_run(
    earlier: Sequence[Entry], folder: Path, config: dict[str, Any], version: str
) -> list[Entry]:
    """Add the run whose tables have just been written, and store a file for each."""
    command = COMMAND.read_text("utf-8", "replace") if COMMAND.is_file() else ""
    entries = [
        *earlier,
        _entry(folder, config, dt.datetime.now(dt.UTC), command=command, xiveto=version, commit=_commit()),
    ]
    for number, entry in enumerate(entries, 1):
        write_bytes(folder / f"history/{number:04}.json", entry.model_dump_json(indent=1).encode())
    return entries


def _changes(before: Any, after: Any, *, key: str = "") -> Iterator[str]:
    if isinstance(before, dict) and isinstance(after, dict):
        for name in sorted(before.keys() | after.keys()):
            yield from _changes(before.get(name), after.get(name), key=f"{key}.{name}".lstrip("."))
    elif before != after:
        yield key


def history_notes(history: Sequence[Entry]) -> Iterator[str]:
    """Say if the box was opened before this run, and with another config."""
    if not (first := next((entry for entry in history[:-1] if entry.opened), None)):
        return
    # An earlier release may lack keys, which now have their defaults.
    configs = (
        Config.model_validate(e.config, context=RESOLVED).model_dump(mode="json")
        for e in (first, history[-1])
    )
    changed = [key for key in _changes(*configs) if key not in _NO_CHANGE]
    keys = ", ".join(changed[:_NAMED]) + f" and {len(changed) - _NAMED} more" * (len(changed) > _NAMED)
    facts = ["it is closed again"] * (not history[-1].opened) + [
        f"the config has changed since, in {keys}"
    ] * bool(changed)
    if facts:
        since = ", and ".join(facts)
        yield f"The box was opened on {first.date} UTC; {since}. provenance.json has every run."
