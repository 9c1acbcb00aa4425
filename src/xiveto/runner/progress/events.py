"""What Snakemake tells the command: a line of JSON for each event, in a file that the command follows."""

import json
from collections.abc import Iterator
from dataclasses import asdict, dataclass, field
from pathlib import Path
from typing import Literal

VARIABLE = "XIVETO_EVENTS"  # holds the file's path


@dataclass(frozen=True)
class Event:
    """The jobs that are `due` by stage, a job that is `done`, or some `text` for the user.

    A job is known by its stage and the digest in its path.
    """

    kind: Literal["due", "done", "idle", "warning", "error"]
    due: dict[str, int] = field(default_factory=dict)
    stage: str = ""
    digest: str = ""
    text: str = ""

    def line(self) -> str:
        """Return it as it is written."""
        return json.dumps(asdict(self)) + "\n"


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
        return (Event(**json.loads(line)) for line in self.text().splitlines())
