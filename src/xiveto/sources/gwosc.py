"""Public strain from the Gravitational Wave Open Science Center."""

import hashlib
import json
import math
import os
import warnings
from collections.abc import Callable
from pathlib import Path
from typing import Any, Literal
from urllib.parse import urlparse

from xiveto.errors import InputError
from xiveto.io.atomic import write_bytes
from xiveto.io.segments import Segments, segments
from xiveto.io.strain import StrainFile
from xiveto.io.strain.base import span_in_name
from xiveto.io.values import Time
from xiveto.sources.base import DataSource, Inventory

_FILE_LENGTH = 4096  # seconds; GWOSC's files start at multiples of it


class Gwosc(DataSource):
    """Files and the server's answers are kept in `cache`, so a rerun needs no network."""

    source: Literal["gwosc"] = "gwosc"
    start: Time
    end: Time
    sample_rate: Literal[4096, 16384] = 4096
    cache: str | None = None
    host: str = "https://gwosc.org"

    def _folder(self) -> Path:
        home = os.environ.get("XDG_CACHE_HOME") or "~/.cache"
        return Path(self.cache or f"{home}/xiveto/gwosc").expanduser().absolute()

    def _ask(self, subject: str, query: Callable[[int, int], list[Any]]) -> list[Any]:
        start, end = int(self.start // _FILE_LENGTH * _FILE_LENGTH), math.ceil(self.end)
        key = hashlib.sha256(f"{self.host} {subject} {start} {end}".encode()).hexdigest()[:24]
        saved = self._folder() / "queries" / f"{key}.json"
        if saved.exists():
            return list(json.loads(saved.read_bytes()))
        try:
            with warnings.catch_warnings(action="ignore"):
                answer = query(start, end)
        except Exception as error:  # noqa: BLE001 - the client passes on whatever went wrong
            raise InputError(
                f"data.host: {self.host} gave no usable answer about {subject} "
                f"({type(error).__name__}: {error})"
            ) from None
        # An empty answer is not kept: the data may be released later.
        if answer:
            write_bytes(saved, json.dumps(answer).encode())
        return answer

    def inventory(self, detector: str) -> Inventory:
        """Ask for a detector's observing segments and files."""
        from gwosc import datasets, locate, timeline

        def passing(mask: str) -> Segments:
            flag = f"{detector}_{mask}"
            return segments(self._ask(flag, lambda a, b: timeline.get_segments(flag, a, b, host=self.host)))

        def urls(start: int, end: int) -> list[str]:
            runs = datasets.find_datasets(detector, "run", (start, end), host=self.host)
            found = (
                locate.get_run_urls(run, detector, start, end, "hdf5", self.sample_rate, self.host)
                for run in runs
            )
            return sorted({url for some in found for url in some if url})

        observing = passing("DATA")
        if not observing & self.window():
            raise InputError(
                f"data.start, data.end: GWOSC has no {detector} data in this time; choose another"
            )
        files = {}
        for url in self._ask(f"{detector} files at {self.sample_rate} Hz", urls):
            name = Path(urlparse(url).path).name
            if (span := span_in_name(name)) is None:
                raise InputError(f"data.host: the name of {url} tells no GPS span")
            files[name] = StrainFile(str(self._folder() / name), *span, self.sample_rate, url=url)
        present = segments((file.start, file.end) for file in files.values())
        absent = {"not observing": self.window() - observing, "missing file": observing - present}
        return Inventory(present, sorted(files.values(), key=lambda file: file.start), absent, passing)
