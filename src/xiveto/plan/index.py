"""The plan on disk. A job, and a Snakemake on a compute node, look up one row and plan nothing."""

import contextlib
import json
import sqlite3
from collections.abc import Iterable
from pathlib import Path
from typing import Any

from xiveto.io.atomic import write_bytes


class Index:
    """Reads a plan that `write_index` stored."""

    def __init__(self, path: str | Path) -> None:
        self.path = Path(path).absolute()
        # Immutable: SQLite then takes no locks, which shared file systems handle badly.
        uri = f"{self.path.as_uri()}?immutable=1"
        self._database = sqlite3.connect(uri, uri=True, check_same_thread=False)
        self.header: dict[str, Any] = json.loads(self._database.execute("SELECT * FROM header").fetchone()[0])

    def _field(self, name: str, path: str) -> Any:
        row = self._database.execute(f"SELECT {name} FROM jobs WHERE path = ?", (path,)).fetchone()  # noqa: S608
        if row is None:
            raise LookupError(f"{path} is no job of this config")
        return row[0]

    def spec(self, path: str) -> dict[str, Any]:
        """Return a job's settings."""
        return dict(json.loads(self._field("spec", path)))

    def inputs(self, path: str) -> list[str]:
        """Return the results that a job reads."""
        return list(json.loads(self._field("inputs", path)))

    def seconds(self, path: str) -> float:
        """Return a job's expected run time."""
        return float(self._field("seconds", path))

    def memory(self, path: str) -> float:
        """Return the bytes that a job is expected to need for its data."""
        return float(self._field("memory", path))


def write_index(
    path: Path, header: dict[str, Any], jobs: Iterable[tuple[str, str, str, float, float]]
) -> None:
    """Store (path, inputs, spec, seconds, memory) rows."""
    with contextlib.closing(sqlite3.connect(":memory:")) as database:
        database.execute("CREATE TABLE header (value)")
        database.execute("INSERT INTO header VALUES (?)", (json.dumps(header),))
        database.execute("CREATE TABLE jobs (path PRIMARY KEY, seconds, memory, inputs, spec)")
        database.executemany(
            "INSERT INTO jobs (path, inputs, spec, seconds, memory) VALUES (?, ?, ?, ?, ?)", jobs
        )
        database.commit()
        write_bytes(path, database.serialize())
