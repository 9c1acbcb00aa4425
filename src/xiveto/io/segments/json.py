"""Segments as JSON: GWOSC's timelines, flags of gwpy and the segment database, and bare pairs."""

import re
from typing import Any

from xiveto.errors import InputError
from xiveto.io.rows import NUMBER
from xiveto.io.segments.lists import SegmentList
from xiveto.io.segments.times import Entry, checked

_STARTS = ("start", "start_time", "gps_start", "gpsstart")
_ENDS = ("stop", "end", "end_time", "gps_end", "gpsend")
_DEEPEST = 4


def read(path: str, documents: list[Any]) -> list[SegmentList]:
    """Return the lists in a file's documents."""
    return _lists(path, documents[0] if len(documents) == 1 else documents, "", 0)


def _lists(path: str, value: Any, name: str, depth: int) -> list[SegmentList]:
    items = value if isinstance(value, list) else [value]
    if items and all(isinstance(item, dict) and "results" in item for item in items):
        items, name = _joined_pages(path, items), _timeline_name(path, items) or name
    elif _ends(value):
        items = [value]
    holders = [item for item in items if isinstance(item, dict) and not _ends(item)]
    if not holders or len(holders) < len(items):
        entries = [_entry(f"{path}, segment {n}", item) for n, item in enumerate(items, 1)]
        return [SegmentList.named(name, checked(entries))]
    return [found for item in holders for found in _lists_in_mapping(path, item, name, depth + 1)]


def _lists_in_mapping(path: str, mapping: dict[str, Any], name: str, depth: int) -> list[SegmentList]:
    keys = [key for key in ("active", "segments") if isinstance(mapping.get(key), list)]
    if len(keys) == 1 and depth <= _DEEPEST:
        return _lists(path, mapping[keys[0]], _flag_name(mapping, name), depth)
    # What remains is lists under the names of their detectors or flags.
    if depth > _DEEPEST or not mapping or not all(_is_named_list(*item) for item in mapping.items()):
        found = ", ".join(repr(key[:20]) for key in list(mapping)[:6]) or "no key"
        raise InputError(f'{path}: expected "active" or "segments" with [start, end] pairs, found {found}')
    return [
        found for key, value in mapping.items() for found in _lists(path, value, _joined(name, key), depth)
    ]


def _flag_name(flag: dict[str, Any], outer: str) -> str:
    """Return a flag's full name, from its own keys or the `outer` keys that it stands under."""
    name = str(flag.get("name") or flag.get("flag") or flag.get("id") or outer)
    detector = str(flag.get("ifo") or flag.get("detector") or "").upper() or "".join(_owners(outer))
    if detector and not _owners(name):
        name = f"{detector}:{name}"
    return f"{name}:{flag['version']}" if flag.get("version") else name


def _owners(name: str) -> tuple[str, ...]:
    return SegmentList.named(name, None).detectors


def _joined(outer: str, key: str) -> str:
    """Join nested keys to a name that begins with the detector."""
    if not outer or (_owners(key) and SegmentList.named(key, None).name):
        return key
    return f"{key}:{outer}" if _owners(key) else f"{outer}:{key}"


def _is_named_list(key: str, value: Any) -> bool:
    named = bool(value or re.match(r"[A-Z]\d", key)) and key not in ("known", "valid", "active", "segments")
    return named and isinstance(value, list | dict)


def _ends(item: Any) -> tuple[str, str] | None:
    """Return the two times of [start, end] or {"start": …, "stop": …}, if that is what an item is."""
    if isinstance(item, dict):
        # A reply's own start and end are those of the query.
        if {"dataset", "segments", "active", "known"} & set(item) or any(
            isinstance(value, list | dict) for value in item.values()
        ):
            return None
        item = [value for names in (_STARTS, _ENDS) for key, value in item.items() if key.lower() in names]
    if not isinstance(item, list) or len(item) != 2:
        return None
    return (item[0], item[1]) if all(isinstance(t, str) and NUMBER.fullmatch(t) for t in item) else None


def _entry(where: str, item: Any) -> Entry:
    if not (ends := _ends(item)):
        raise InputError(f"{where}: expected GPS times, [start, end], found {str(item)[:60]}")
    start, end = (float(time.replace("D", "e")) for time in ends)
    return Entry(where, start, end, ends)


def _joined_pages(path: str, pages: list[dict[str, Any]]) -> list[Any]:
    """Return the results on the pages of a reply, if none is missing."""
    if not all(isinstance(page["results"], list) for page in pages):
        raise InputError(f'{path}: expected a list of segments under "results"')
    distinct = list({repr(page["results"]): page for page in pages}.values())
    results = [item for page in distinct for item in page["results"]]

    def promised(key: str) -> float:
        counts = [str(page.get(key)) for page in pages]
        return max(float(count) if count.isdecimal() else 0 for count in counts)

    if (
        len(results) < max(promised("results_count"), promised("count"))
        or len(distinct) < promised("num_pages") * bool(results)
        or any(all(page.get(link) for page in pages) for link in ("next", "previous"))
    ):
        raise InputError(
            f"{path}: holds only some pages of a longer reply ({len(results)} segments); "
            "save every page, one after another, in one file"
        )
    return results


def _timeline_name(path: str, pages: list[dict[str, Any]]) -> str:
    links = " ".join(str(page.get(link)) for page in pages for link in ("next", "previous"))
    names = sorted(set(re.findall(r"/timelines/([^/\s]+)/segments", links)))
    if len(names) > 1:
        raise InputError(f"{path}: mixes pages of {' and '.join(names)}; give each timeline a file")
    return "".join(names)
