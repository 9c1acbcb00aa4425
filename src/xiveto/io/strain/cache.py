"""LAL caches: lists of files, each with its GPS span."""

import math
from pathlib import Path
from urllib.parse import unquote, urlparse

from xiveto.errors import InputError
from xiveto.io.strain.base import span_in_name
from xiveto.io.text import read_text

SUFFIXES = (".cache", ".lcf")


def local_path(url: str) -> str:
    """Return the path in a file URL, or a plain path as it is."""
    return unquote(urlparse(url).path) if url.startswith("file:") else url


def _entry(line: str) -> tuple[str, str, float, float]:
    """Return the site, path, start and end of a cache's line, or of a bare path with them in its name."""
    fields = line.split(maxsplit=4)
    if (len(fields) == 1 or "/" in fields[0]) and (span := span_in_name(line)):
        return Path(line).name.partition("-")[0], local_path(line), *span
    site, _, first, duration, url = fields
    start, end = float(first), float(first) + float(duration)
    if "/" in site or not 0 <= start <= end < math.inf:
        raise ValueError(line)
    return site, local_path(url), start, end


def read_cache(path: str, detector: str) -> list[tuple[str, float, float]]:
    """Return (path, start, end) for the entries of a detector's site."""
    entries, sites = [], set()
    for n, line in enumerate(read_text(path).split("\n"), 1):
        if line.strip()[:1] in ("", "#"):
            continue
        try:
            site, file, start, end = _entry(line.strip())
        except ValueError:
            raise InputError(f"{path}, line {n}: expected site, type, GPS start, duration and URL") from None
        sites.add(site)
        if detector[0] in site.upper():
            entries.append((str(Path(path).parent / file), start, end))
    if not entries:
        raise InputError(
            f"{path}: lists no file of {detector}, only of {', '.join(sorted(sites)) or 'nothing'}"
        )
    return entries
