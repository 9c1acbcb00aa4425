"""Keep a run's stored work when its folder moves together with its inputs.

A job's path is a digest of the absolute paths of its input files, among other things. So each folder of
inputs keeps, for digests alone, the name that it had when the run first used it. Every such file also has
a stamp of its content, so another file that comes to bear an old name is never taken for the old one.
"""

import contextlib
import glob
import json
import os
import re
from collections.abc import Callable, Iterator
from contextvars import ContextVar
from dataclasses import asdict, dataclass, field
from pathlib import Path
from typing import Any

from xiveto.io.atomic import write_bytes
from xiveto.io.folders import STATE

_PATH = re.compile(r'(?<!\\)"/(?:[^"\\]|\\.)*"')  # in JSON
_RECORD = f"{STATE}/places.json"


def _with_paths(text: str, change: Callable[[str], str]) -> str:
    def changed(quoted: re.Match[str]) -> str:
        new = change(path := json.loads(quoted[0]))
        return quoted[0] if new == path else json.dumps(new)

    return _PATH.sub(changed, text) if '"/' in text else text


def _is_there(pattern: str) -> bool:
    return Path(pattern).exists() or any(glob.iglob(pattern, recursive=True))  # noqa: PTH207


@dataclass
class Places:
    """The `homes` that a run's folder has had, and the first `names` of the folders of its inputs."""

    homes: list[str] = field(default_factory=list)
    names: dict[str, str] = field(default_factory=dict)

    @classmethod
    def of(cls, results: Path) -> "Places":
        """Return those of a results folder, which may have moved since they were saved."""
        try:
            places = cls(**json.loads((results / _RECORD).read_bytes()))
        except (OSError, ValueError, TypeError):
            places = cls._before_any_record(results)
        places.arrive(str(results.absolute().parent.resolve()))
        return places

    @classmethod
    def _before_any_record(cls, results: Path) -> "Places":
        """Tell them from the record of the tables, if the folder is no longer where it was run."""
        gone = [home for home in homes_in_plans(results / "work") if not Path(home, "results").exists()]
        places = cls(gone[-1:])
        with contextlib.suppress(OSError, ValueError):
            _with_paths((results / "provenance.json").read_text("utf-8") if gone else "", places.first_name)
        return places

    def arrive(self, home: str) -> None:
        """Give each folder of inputs that has come along to a new home its first name."""
        last = self.homes[-1] if self.homes else home
        for folder, name in list(self.names.items()) if last != home else ():
            inside = f"{folder}/".startswith(f"{last}/")
            beside = os.path.normpath(Path(home, os.path.relpath(folder, last)))
            now = home + folder.removeprefix(last) if inside else beside
            if _is_there(now) and not (now in self.names and _is_there(folder)):
                self.names.pop(now, None)
                self.names[now] = name
        self.homes = [*(earlier for earlier in self.homes if earlier != home), home]

    def save(self, results: Path) -> None:
        """Store them."""
        write_bytes(results / _RECORD, json.dumps(asdict(self), indent=1).encode())

    def first_name(self, path: str) -> str:
        """Return a path as digests have it."""
        folder, _, file = path.rpartition("/")
        return f"{self.names.setdefault(folder, folder)}/{file}"

    @contextlib.contextmanager
    def naming_jobs(self) -> Iterator[None]:
        """Let the jobs that are planned and stored within this block have their first names."""
        token = _IN_FORCE.set(self)
        try:
            yield
        finally:
            _IN_FORCE.reset(token)

    def present(self, path: str) -> str:
        """Return where a file or pattern of an earlier record now is."""
        folder, _, file = path.rpartition("/")
        name = self.names.get(folder, folder)
        others = [f"{now}/{file}" for now, first in self.names.items() if first == name and now != folder]
        return next(filter(_is_there, [path, *reversed(others)]), path) if others else path

    def in_present_text(self, text: str) -> str:
        """Return JSON with its paths as they now are."""
        return _with_paths(text, self.present) if len(self.homes) > 1 else text


_IN_FORCE = ContextVar[Places | None]("places", default=None)


def with_first_names(identity: str) -> str:
    """Return a job's JSON as it was before any move."""
    places = _IN_FORCE.get()
    return _with_paths(identity, places.first_name) if places else identity


def followed(config: Path, content: dict[str, Any]) -> dict[str, Any]:
    """Return a config's content; if it is a run's own copy, with the paths of inputs that moved with it."""
    results = config.absolute().parent
    results = results.parent if results.name == STATE else results
    if not (results / "work").is_dir() and not (results / _RECORD).is_file():
        return content
    return dict(json.loads(Places.of(results).in_present_text(json.dumps(content))))


def homes_in_plans(work: Path) -> list[str]:
    """Return the folders in which `xiveto run` has stored a plan here, the latest last."""
    homes = []
    for pointer in sorted(work.glob("plans/*.json"), key=lambda path: path.stat().st_mtime):
        with contextlib.suppress(OSError, ValueError, LookupError):
            homes.append(str(Path(json.loads(pointer.read_bytes())["xiveto_plan"]).parents[3]))
    return homes
