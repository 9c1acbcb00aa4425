"""Public strain from the Gravitational Wave Open Science Center."""

import math
from pathlib import Path
from typing import Literal
from urllib.parse import urlparse

from xiveto.errors import InputError
from xiveto.io.folders import cache_home
from xiveto.io.segments import Segments, segments
from xiveto.io.strain import StrainFile
from xiveto.io.strain.base import span_in_name
from xiveto.sources.base import DataSource, Inventory
from xiveto.sources.gwosc_archive import Archive

_FILE_LENGTH = 4096  # seconds; GWOSC's files start at multiples of it


class Gwosc(DataSource):
    """Files and the server's answers are kept in `cache`, so a rerun needs no network."""

    source: Literal["gwosc"] = "gwosc"
    sample_rate: Literal[4096, 16384] = 4096
    cache: str | None = None
    host: str = "https://gwosc.org"

    def inventory(self, detector: str, near: Segments | None = None) -> Inventory:
        """Ask for a detector's observing segments and files."""
        folder = Path(self.cache).expanduser().absolute() if self.cache else cache_home("xiveto", "gwosc")
        start, end = (window := self.window(near)).extent()
        archive = Archive(
            self.host, folder, detector, int(start // _FILE_LENGTH * _FILE_LENGTH), math.ceil(end)
        )
        observing = archive.observing()
        if not observing & window:
            key = "data.start, data.end" if near is None else "triggers"
            raise InputError(f"{key}: GWOSC has no {detector} data in this time; choose another")
        if not (urls := archive.urls(self.sample_rate)):
            runs = " or ".join(run.name for run in archive.runs()) or "this time"
            raise InputError(
                f"data.sample_rate: {detector} has no usable time, since GWOSC lists no files of {runs} at "
                f"{self.sample_rate} Hz; {'try 4096' if self.sample_rate != 4096 else 'try again later'}"
            )
        files = {}
        for url in urls:
            name = Path(urlparse(url).path).name
            if (span := span_in_name(name)) is None:
                raise InputError(f"data.host: the name of {url} tells no GPS span")
            if near is None or near.intersects(segments([span])):
                files[name] = StrainFile(str(folder / name), *span, self.sample_rate, url=url)
        present = segments((file.start, file.end) for file in files.values())
        absent = {"not observing": window - observing, "missing file": observing - present}
        return Inventory(
            present, sorted(files.values(), key=lambda file: file.start), absent, archive.passing
        )
