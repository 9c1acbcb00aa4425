"""What Snakemake tells the command: a line of JSON for each event, in a file that the command follows."""

import contextlib
import json
import os
from collections.abc import Iterator
from dataclasses import asdict, dataclass, field
from pathlib import Path
from typing import Literal, NamedTuple

VARIABLE = "XIVETO_EVENTS"  # holds the file's path
LIFELINE = "XIVETO_LIFELINE"  # holds the descriptors of a pipe that ends with the command, and of its lock


class Queue(NamedTuple):
    """The number of a run's jobs in each state of a batch system."""

    queued: int = 0
    running: int = 0
    held: int = 0

    def __str__(self) -> str:
        """Return it as it is shown."""
        return f"{self.queued} queued, {self.running} running, {self.held} held"


@dataclass(frozen=True)
class Event:
    """The jobs that are `due` by stage, a job that is `done`, the `queue`, or some `text` for the user.

    A job is known by its stage and the digest in its path. One that fails says why, if that is `unlogged`.
    """

    kind: Literal["due", "done", "idle", "queue", "warning", "error", "unlogged"]
    due: dict[str, int] = field(default_factory=dict)
    stage: str = ""
    digest: str = ""
    text: str = ""
    queue: Queue = Queue()  # noqa: RUF009 - it is immutable

    def line(self) -> str:
        """Return it as it is written."""
        return json.dumps(asdict(self)) + "\n"

    def tell(self) -> None:
        """Add it to the run's file, if there is one on this machine."""
        with contextlib.suppress(OSError, KeyError):
            descriptor = os.open(os.environ[VARIABLE], os.O_WRONLY | os.O_APPEND)
            with os.fdopen(descriptor, "w", encoding="utf-8") as file:
                file.write(self.line())


class Follower:
    """Reads the whole lines that have been added to a file."""

    def __init__(self, path: Path) -> None:
        self._path, self._read = path, 0

    def text(self) -> str:
        """Return those since the last call."""
        try:
            with self._path.open("rb") as file:
                file.seek(self._read)
                added = file.read()
        except FileNotFoundError:
            return ""
        added = added[: added.rfind(b"\n") + 1]
        self._read += len(added)
        return added.decode("utf-8", "replace")

    def events(self) -> Iterator[Event]:
        """Yield them as events."""
        for keys in map(json.loads, self.text().splitlines()):
            yield Event(**keys | {"queue": Queue(*keys["queue"])})
