"""The plan on disk. A job, and a Snakemake on a compute node, look up one row and plan nothing."""

import contextlib
import json
import sqlite3
from collections.abc import Iterable
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple

from xiveto.io.atomic import replacing

if TYPE_CHECKING:
    from xiveto.jobs.base import Job


class Header(NamedTuple):
    """The paths of the last two jobs, and what every job gives a batch system.

    That is the `site` resources, and for HTCondor the `submit_commands` that no resource can give.
    """

    tables: str
    report: str
    site: dict[str, str]
    submit_commands: dict[str, str]


class Entry(NamedTuple):
    """What Snakemake needs to know of a job; `memory` is the bytes for its data."""

    stage: str
    covers: str
    seconds: float
    memory: float


def digest_in(path: str) -> str:
    """Return the digest in a result's path, under which the plan holds its job."""
    return path.removesuffix(".h5").rpartition("-")[2]


class Index:
    """Reads a plan that `write_index` stored."""

    def __init__(self, path: str | Path) -> None:
        self.path = Path(path).absolute()
        # Immutable: SQLite then takes no locks, which shared file systems handle badly.
        uri = f"{self.path.as_uri()}?immutable=1"
        self._database = sqlite3.connect(uri, uri=True, check_same_thread=False)
        self.header = Header(*json.loads(self._database.execute("SELECT * FROM header").fetchone()[0]))

    def close(self) -> None:
        """Let go of the file."""
        self._database.close()

    def _row(self, columns: str, digest: str) -> sqlite3.Row:
        query = f"SELECT {columns} FROM jobs WHERE digest = ?"  # noqa: S608
        row: sqlite3.Row | None = self._database.execute(query, (digest,)).fetchone()
        if row is None:
            raise LookupError(f"{digest} is no job of this config")
        return row

    def entry(self, digest: str) -> Entry:
        """Return what a job covers and costs."""
        return Entry(*self._row(", ".join(Entry._fields), digest))

    def inputs(self, digest: str) -> list[str]:
        """Return the results that a job reads."""
        return list(json.loads(*self._row("inputs", digest)))

    def job(self, path: str) -> "Job":
        """Return the job that makes a result."""
        import xiveto.jobs.glitches
        import xiveto.plan.record  # noqa: F401 - which brings every other kind of job
        from xiveto.jobs.base import Job

        kind, identity = self._row("kind, identity", digest_in(path))
        return Job.restore(kind, identity, path, self.job)


def _inputs(job: "Job") -> str:
    return json.dumps([*dict.fromkeys(job.inputs())])


def write_index(path: Path, header: Header, jobs: Iterable[tuple["Job", Entry]]) -> None:
    """Store a plan."""
    rows = (
        (digest_in(job.path), *entry, _inputs(job), type(job).__name__, job.identity) for job, entry in jobs
    )
    with contextlib.closing(sqlite3.connect(":memory:")) as database:
        database.execute("CREATE TABLE header (value)")
        database.execute("INSERT INTO header VALUES (?)", (json.dumps(header),))
        columns = ["digest PRIMARY KEY", *Entry._fields, "inputs", "kind", "identity"]
        database.execute(f"CREATE TABLE jobs ({', '.join(columns)})")
        database.executemany(f"INSERT OR IGNORE INTO jobs VALUES ({', '.join('?' * len(columns))})", rows)  # noqa: S608
        database.commit()
        _copy_to(path, database)


def _copy_to(path: Path, database: sqlite3.Connection) -> None:
    """Store a database. Some systems' SQLite cannot `serialize`, and some file systems have no locks."""
    with replacing(path) as temporary:
        try:
            uri = f"{temporary.absolute().as_uri()}?nolock=1"
            with contextlib.closing(sqlite3.connect(uri, uri=True)) as file:
                file.execute("PRAGMA journal_mode = OFF")
                database.backup(file)
        except sqlite3.OperationalError as error:
            # SQLite hides the system's reason, which a plain write brings out.
            with temporary.open("ab") as plain:
                plain.write(bytes(2**16))
            raise OSError(None, str(error), str(path)) from None
