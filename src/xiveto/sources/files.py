"""Strain in local files: paths, globs and LAL caches."""

import dataclasses
import functools
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Annotated, Literal

import numpy as np
from pydantic import Field

from xiveto.errors import InputError
from xiveto.io.segments import Segments, segments, within
from xiveto.io.strain import StrainFile, format_of, gwf, hdf5, is_present, plain
from xiveto.io.strain.base import span_in_name
from xiveto.io.strain.cache import SUFFIXES, read_cache
from xiveto.io.values import Glob, OneOrMore, PerDetector, Sorted, for_detector, matching
from xiveto.sources.base import DataSource, Inventory
from xiveto.sources.state import State, StateKey

Channels = Annotated[dict[str, str], PerDetector]
Listed = tuple[str, tuple[float, float] | None]  # a path, and its span if a name or cache tells it


class Files(DataSource):
    """`channels` names the frame channel, or the dataset in a gwpy HDF5 file with several."""

    source: Literal["files"] = "files"
    files: Annotated[
        dict[str, Annotated[tuple[Glob, ...], Field(min_length=1), OneOrMore, Sorted]], PerDetector
    ]
    channels: Channels = Field(default_factory=dict)
    state: StateKey

    def inventory(self, detector: str, near: Segments | None = None) -> Inventory:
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
        return take_stock(
            listed, detector, for_detector(self.channels, detector), self.window(near), self.state
        )


def take_stock(
    listed: Iterable[Listed], detector: str, channel: str | None, window: Segments, state: State | None
) -> Inventory:
    """Read the headers of the files in a window of time; listed files that are missing are gaps."""
    files, missing, misnamed = [], [], []
    frames = _Frames(detector, channel, state)
    for path, span in sorted(dict(listed).items()):
        if span and not within(window, span):
            continue
        if span and not is_present(path):
            missing.append((path, span))
            continue
        is_frame = format_of(path) is gwf
        held = [frames.describe(path, span)] if is_frame else _stretches(path, detector, channel)
        misnamed += [] if is_frame else _against_name(held[0])
        status = Path(path).stat()
        files += [dataclasses.replace(file, stamp=f"{status.st_size}:{status.st_mtime_ns}") for file in held]
    if missing and not files:
        raise InputError(
            f"none of the {len(missing)} files listed for {detector} exists, such as {missing[0][0]}"
        )
    files = sorted((f for f in files if within(window, (f.start, f.end))), key=lambda f: (f.start, f.path))
    _refuse_constant(files)
    if files and not frames.held and state and state.is_given(detector):
        raise InputError(
            f"data.state: only frames have a state vector, and {detector} has none; "
            "give it for the other detectors alone, or use data.masks"
        )
    present = segments(s for f in files for s in frames.held.get(f.path, [(f.start, f.end)]))
    observing = segments(s for f in files for s in frames.observing.get(f.path, [(f.start, f.end)]))
    masks = functools.cache(lambda path: hdf5.masks(path) if format_of(path) is hdf5 else {})

    def passing(name: str) -> Segments:
        for file in files:
            if name not in (known := masks(file.path)):
                raise InputError(f"{file.path}: no mask {name}; it has {', '.join(known) or 'none'}")
        return segments(span for file in files for span in masks(file.path)[name])

    recorded = segments(
        s for f in files for s in frames.held.get(f.path) or masks(f.path).get("DATA", [(f.start, f.end)])
    )
    absent = {
        "missing file": segments(span for _, span in missing) - present,
        "no data in the file": (present | segments(frames.promised)) - recorded,
        "not observing": present - observing,
    }
    if files and not (observing & window) and present & window:
        raise InputError(
            f"data: by the state vector in its frames, {detector} is never observing; "
            "choose another time, or set data.state"
        )
    others = f" So it is with {len(misnamed) - 1} more file(s)." * (len(misnamed) > 1)
    return Inventory(present, files, absent, passing, notes=[note + others for note in misnamed[:1]])


def _stretches(path: str, detector: str, channel: str | None) -> list[StrainFile]:
    if format_of(path) is hdf5:
        return hdf5.stretches(path, detector, channel)
    return [plain.describe(path, detector, channel)]


def _against_name(file: StrainFile) -> list[str]:
    """Note a start that is not in the second which the file's name gives."""
    if not (span := span_in_name(file.path)) or abs(file.start - span[0]) < 1:
        return []
    starts = f"its header starts at GPS {file.start:.15g}, but its name at {span[0]:.15g}"
    return [f"{file.path}: {starts}; the header is used."]


class _Frames:
    """Describes frame files, and keeps by path the time that each `held` and in which it was `observing`."""

    def __init__(self, detector: str, channel: str | None, state: State | None) -> None:
        self._detector, self._channel, self._state = detector, channel, state
        self._types: dict[str, StrainFile] = {}
        self.held: dict[str, Segments] = {}
        self.observing: dict[str, Segments] = {}
        self.promised: list[tuple[float, float]] = []

    def describe(self, path: str, span: tuple[float, float] | None) -> StrainFile:
        """Describe a file whose name or cache promises a span, or none."""
        contents = gwf.contents(path)
        # Decoding the strain of every file in a long run would take hours: one speaks for its type.
        kind = Path(path).name.rsplit("-", 2)[0] if span else path
        if kind not in self._types or self._types[kind].channel not in contents.channels:
            self._types[kind] = gwf.describe(path, self._detector, self._channel)
        start, end = map(float, contents.time.extent())
        file = dataclasses.replace(self._types[kind], path=path, start=start, end=end)
        self.promised += [(start, end), span or (start, end)]
        self.held[path] = self.observing[path] = contents.time
        if self._state:
            self.observing[path] = self._state.observing(file, contents, self._detector) & contents.time
        return file


def _refuse_constant(files: Sequence[StrainFile]) -> None:
    """Refuse a channel that has one value throughout; zeros and NaNs are left to become gaps."""
    for file in files:
        reader = format_of(file.path)
        if reader is plain:
            return
        for end in (file.start + 1, file.end):
            samples = reader.read(file, file.start, end).samples
            if not samples.any() or np.any(samples != samples[0]):
                return
    if files:
        raise InputError(
            f"{files[0].path}: {files[0].channel} is constant, so it is not strain; set data.channels"
        )
