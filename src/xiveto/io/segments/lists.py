"""The named lists of a segment file, and the choice of one."""

import re
from dataclasses import dataclass
from typing import Self

from xiveto.errors import InputError
from xiveto.io.segments.spans import Segments, segments

QUERY_RESULT = "RESULT"
# Without a colon, only a real site's letter makes a detector: O3_DATA is no list of "O3".
_FULL_NAME = re.compile(
    r"(?:((?:[A-Z]\d,?)+(?=:)|(?:[GHIKLV]\d)+)(?:[:_]|$)|None:)?(.*?)(?::(\d+|None))?", re.DOTALL
)


class OtherDetectorError(InputError):
    """A file's lists are all of other detectors, its `owners`."""

    def __init__(self, message: str, owners: tuple[str, ...] = ()) -> None:
        super().__init__(message)
        self.owners = owners


@dataclass(frozen=True)
class SegmentList:
    """Active segments, with as much of their flag's name as the file gives.

    A query of the segment database leaves its flags empty, and adds a list that `is_answer`.
    """

    active: Segments
    detectors: tuple[str, ...] = ()
    name: str = ""
    version: str = ""
    is_answer: bool = False

    @classmethod
    def named(cls, full_name: str, active: Segments) -> Self:
        """Take apart a name like H1:DMT-ANALYSIS_READY:1, or GWOSC's H1_DATA."""
        match = _FULL_NAME.fullmatch(full_name)
        detectors, name, version = match.groups("") if match else ("", full_name, "")
        name, version = ("" if part == "None" else part for part in (name, version))
        return cls(active, detectors_in(detectors), name, version)

    def label(self, *, with_version: bool = False) -> str:
        """Return the name for a message."""
        parts = ",".join(self.detectors), self.name, self.version if with_version else ""
        return ":".join(filter(None, parts)) or "a list without a name"

    def answers_to(self, flag: str) -> bool:
        """Tell whether a user's name, with or without detector and version, is this list's."""
        owners = (*self.detectors, "".join(self.detectors), ",".join(self.detectors))
        prefixes = ["", *(owner + mark for owner in owners if owner for mark in ":_")]
        suffixes = ["", f":{self.version}"] if self.version else [""]
        return bool(self.name) and flag in {a + self.name + b for a in prefixes for b in suffixes}


def detectors_in(text: str) -> tuple[str, ...]:
    """Return the detectors in text like H1L1 or H1,L1."""
    return tuple(sorted(set(re.findall(r"[A-Z]\d", text.upper()))))


def choose(path: str, lists: list[SegmentList], detector: str, flag: str | None) -> Segments:
    """Return the segments of the one flag that the detector and the name, if any, leave."""
    if flag is not None and lists and not any(item.name for item in lists):
        raise InputError(f"{path}: names no flag, so {flag} cannot be chosen from it; remove the key flag")
    versioned = len({item.label() for item in lists}) < len({item.label(with_version=True) for item in lists})
    labels = sorted({item.label(with_version=versioned or ":" in (flag or "")) for item in lists})
    holds = f"it holds {', '.join(labels[:20]) or 'none'}{', …' * (len(labels) > 20)}"
    advice = f"{holds}; choose with {{file: …, flag: NAME}}"
    named = [item for item in lists if flag is None or item.answers_to(flag)]
    if not named:
        raise InputError(f"{path}: no list {'for ' + detector if flag is None else 'named ' + flag}; {holds}")
    own = [item for item in lists if detector in (item.detectors or (detector,))]
    if not own:
        owners = tuple(sorted({name for item in named for name in item.detectors}))
        raise OtherDetectorError(f"{path}: no list for {detector}; {holds}", owners)
    chosen = [item for item in named if detector in (item.detectors or (detector,))]
    if not chosen:
        raise InputError(f"{path}: no list for {detector} is named {flag}; {advice}")
    chosen = _with_answer(path, chosen, own, flag)
    if len({item.name for item in chosen}) > 1:
        raise InputError(f"{path}: several lists for {detector}; {advice}")
    if len({item.version for item in chosen}) > 1:
        raise InputError(
            f"{path}: several versions of {chosen[0].label()}; {holds}; choose one with "
            "{file: …, flag: NAME:VERSION}, or list each to join them"
        )
    return segments(span for item in chosen for span in item.active)


def _with_answer(
    path: str, chosen: list[SegmentList], own: list[SegmentList], flag: str | None
) -> list[SegmentList]:
    """Put a query's answer in the place of the empty flags that were asked for."""
    answers = [item for item in own if item.is_answer]
    asked = [item for item in chosen if not item.is_answer]
    if not answers or not asked or any(item.active for item in asked):
        return chosen
    queried = [item for item in own if not item.is_answer and not item.active]
    if flag is not None and len(asked) < len(queried):
        raise InputError(
            f"{path}: holds the answer to a query of several flags, and not the segments of {flag} alone; "
            f"use flag: {answers[0].name}, or query it by itself"
        )
    return answers
