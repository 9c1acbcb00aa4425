"""Questions to GWOSC's server, whose answers are kept so that a rerun needs no network."""

import hashlib
import json
import logging
import warnings
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple
from urllib.parse import quote

from xiveto.errors import InputError
from xiveto.io.atomic import write_bytes
from xiveto.io.segments import Segments, segments

_PAGE = 1000  # results; the server throttles requests, and gives 20 in each unless asked for more

# The client's failures reach the user as one line of ours.
logging.getLogger("gwosc").addHandler(logging.NullHandler())


class Run(NamedTuple):
    """An observing run, and its GPS span."""

    name: str
    start: int
    end: int


@dataclass(frozen=True)
class Archive:
    """What a server has of one detector between two GPS times."""

    host: str
    folder: Path
    detector: str
    start: int
    end: int

    def observing(self) -> Segments:
        """Return the time that has data."""
        return segments(
            self._ask(f"{self.detector}_DATA", lambda: self._timeline("DATA", self.start, self.end))
        )

    def passing(self, mask: str) -> Segments:
        """Return the time in which a mask's bit is 1. Every run in the span must have the mask."""
        return segments(self._ask(f"{self.detector}_{mask}", lambda: self._mask(mask), keep_empty=True))

    def urls(self, rate: int) -> list[str]:
        """Return the addresses of the HDF5 strain files."""
        from gwosc.locate import get_run_urls

        def query() -> list[str]:
            wanted = self.detector, self.start, self.end, "hdf5", rate, self.host
            found = (get_run_urls(run.name, *wanted, pagesize=_PAGE) for run in self.runs())
            return sorted({url for some in found for url in some if url})

        return self._ask(f"{self.detector} files at {rate} Hz", query)

    def runs(self) -> list[Run]:
        """Return the detector's runs that overlap the span."""
        from gwosc.api.v2 import fetch_runs

        def query() -> list[Run]:
            return [
                Run(run["name"], run["gps_start"], run["gps_end"])
                for run in fetch_runs(self.host, pagesize=_PAGE)
                if self.detector in run["detectors"]
                and run["gps_start"] < self.end
                and run["gps_end"] > self.start
            ]

        return [Run(*run) for run in self._ask(f"{self.detector} runs", query)]

    def _timeline(self, mask: str, start: int, end: int) -> list[tuple[int, int]]:
        from gwosc.timeline import get_segments

        flag = quote(f"{self.detector}_{mask}", safe="")
        return list(get_segments(flag, start, end, host=self.host, pagesize=_PAGE))

    def _mask(self, mask: str) -> list[tuple[int, int]]:
        import requests

        runs = self.runs()
        try:
            found = self._timeline(mask, self.start, self.end)
            # An empty reply may mean a name that this run lacks. Time elsewhere in the run proves the name.
            found = found or [span for run in runs for span in self._timeline(mask, run.start, run.end)]
        except requests.HTTPError:
            self._refuse_unknown(mask)
            raise
        if not found or len(runs) > 1:
            self._refuse_unknown(mask)
        return found

    def _refuse_unknown(self, mask: str) -> None:
        from gwosc.api.v2 import produce_fetched_objects

        if not (runs := self.runs()):
            raise InputError(f"data.host: {self.host} lists no run for this time, so it has no mask {mask}")
        for run in runs:
            datasets = produce_fetched_objects(f"{self.host}/api/v2/runs/{run.name}/datasets")
            known = sorted({bit["name"] for dataset in datasets for bit in dataset["bitmask"]})
            if mask not in known:
                raise InputError(
                    f"GWOSC's run {run.name} has no mask {mask}; it has {', '.join(known) or 'none'}"
                )

    def _ask(self, subject: str, query: Callable[[], list[Any]], *, keep_empty: bool = False) -> list[Any]:
        key = hashlib.sha256(f"{self.host} {subject} {self.start} {self.end}".encode()).hexdigest()[:24]
        saved = self.folder / "queries" / f"{key}.json"
        if saved.exists():
            return list(json.loads(saved.read_bytes()))
        try:
            with warnings.catch_warnings(action="ignore"):
                answer = query()
        except InputError:
            raise
        except Exception as error:  # noqa: BLE001 - the client passes on whatever went wrong
            raise InputError(
                f"data.host: {self.host} gave no usable answer about {subject} ({_cause(error)})"
            ) from None
        # Data that are missing today may be released later.
        if answer or keep_empty:
            write_bytes(saved, json.dumps(answer).encode())
        return answer


def _cause(error: BaseException) -> str:
    """Describe an error; one that ends the client's retries holds the last attempt."""
    if last := getattr(error, "last_attempt", None):
        cause = _cause(last.exception()) if last.failed else f"HTTP {last.result().status_code}"
        return f"{cause}, in {last.attempt_number} tries"
    return f"{type(error).__name__}: {error}"
