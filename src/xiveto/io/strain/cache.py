"""LAL caches: lists of files, each with its GPS span."""

from pathlib import Path
from urllib.parse import unquote, urlparse

from xiveto.errors import InputError
from xiveto.io.strain.base import span_in_name
from xiveto.io.text import read_text

SUFFIXES = (".cache", ".lcf")


def local_path(url: str) -> str:
    """Return the path in a file URL, or a plain path as it is."""
    return unquote(urlparse(url).path) if url.startswith("file:") else url


def read_cache(path: str, detector: str) -> list[tuple[str, float, float]]:
    """Return (path, start, end) for the entries of a detector's site."""
    entries, sites = [], set()
    for n, line in enumerate(read_text(path).split("\n"), 1):
        fields = line.strip().split(maxsplit=4)
        if not fields or fields[0].startswith("#"):
            continue
        try:
            if len(fields) == 1 and (span := span_in_name(fields[0])):
                site, url, (start, end) = Path(fields[0]).name.partition("-")[0], fields[0], span
            else:
                site, _, first, duration, url = fields
                start, end = float(first), float(first) + float(duration)
        except ValueError:
            raise InputError(f"{path}, line {n}: expected site, type, GPS start, duration and URL") from None
        sites.add(site)
        if detector[0] in site.upper():
            entries.append((str(Path(path).parent / local_path(url)), start, end))
    if not entries:
        raise InputError(
            f"{path}: lists no file of {detector}, only of {', '.join(sorted(sites)) or 'nothing'}"
        )
    return entries
