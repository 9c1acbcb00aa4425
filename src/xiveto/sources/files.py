"""Strain in local files: paths, globs and LAL caches."""

import dataclasses
import functools
from collections.abc import Iterable
from pathlib import Path
from typing import Annotated, Literal

from pydantic import Field

from xiveto.errors import InputError
from xiveto.io.segments import Segments, segments
from xiveto.io.strain import StrainFile, format_of, gwf, hdf5
from xiveto.io.strain.base import span_in_name
from xiveto.io.strain.cache import SUFFIXES, read_cache
from xiveto.io.values import Glob, OneOrMore, PerDetector, Sorted, for_detector, matching
from xiveto.sources.base import DataSource, Inventory

Channels = Annotated[dict[str, str], PerDetector]
Listed = tuple[str, tuple[float, float] | None]  # a path, and its span if a name or cache tells it


class Files(DataSource):
    """`channels` names the frame channel, or the dataset in a gwpy HDF5 file with several."""

    source: Literal["files"] = "files"
    files: Annotated[
        dict[str, Annotated[tuple[Glob, ...], Field(min_length=1), OneOrMore, Sorted]], PerDetector
    ]
    channels: Channels = Field(default_factory=dict)

    def inventory(self, detector: str) -> Inventory:
        """Find a detector's strain."""
        patterns = for_detector(self.files, detector)
        if patterns is None:
            raise InputError(f"data.files: nothing is listed for {detector}; add its files")
        listed: list[Listed] = []
        for path in (path for pattern in patterns for path in matching(pattern)):
            if path.endswith(SUFFIXES):
                listed += [(entry, (start, end)) for entry, start, end in read_cache(path, detector)]
            else:
                listed.append((path, span_in_name(path) if path.endswith(".gwf") else None))
        return take_stock(listed, detector, for_detector(self.channels, detector), self.window())


def take_stock(listed: Iterable[Listed], detector: str, channel: str | None, window: Segments) -> Inventory:
    """Read the headers of the files in a window of time; listed files that are missing are gaps."""
    files, missing = [], []
    frame_types: dict[str, StrainFile] = {}
    for path, span in sorted(dict(listed).items()):
        if span and not (span[0] < window[0][1] and span[1] > window[0][0]):
            continue
        if span and not Path(path).exists():
            missing.append((path, span))
            continue
        reader = format_of(path)
        if reader is gwf and span:
            # Decoding every frame of a long run would take hours: one speaks for its type.
            kind = Path(path).name.rsplit("-", 2)[0]
            gwf.check_whole(path)
            if kind not in frame_types:
                frame_types[kind] = gwf.describe(path, detector, channel)
            file = dataclasses.replace(frame_types[kind], path=path, start=span[0], end=span[1])
        else:
            file = reader.describe(path, detector, channel)
        status = Path(path).stat()
        files.append(dataclasses.replace(file, stamp=f"{status.st_size}:{status.st_mtime_ns}"))
    if missing and not files:
        raise InputError(
            f"none of the {len(missing)} files listed for {detector} exists, such as {missing[0][0]}"
        )
    files = sorted(
        (f for f in files if f.start < window[0][1] and f.end > window[0][0]), key=lambda f: (f.start, f.path)
    )
    present = segments((file.start, file.end) for file in files)
    masks = functools.cache(lambda path: hdf5.masks(path) if format_of(path) is hdf5 else {})

    def passing(name: str) -> Segments:
        for file in files:
            if name not in masks(file.path):
                raise InputError(
                    f"{file.path}: no mask {name}; it has {', '.join(masks(file.path)) or 'none'}"
                )
        return segments(span for file in files for span in masks(file.path)[name])

    recorded = segments(s for f in files for s in masks(f.path).get("DATA", [(f.start, f.end)]))
    absent = {
        "missing file": segments(span for _, span in missing) - present,
        "no data in the file": present - recorded,
    }
    return Inventory(present, files, absent, passing)
