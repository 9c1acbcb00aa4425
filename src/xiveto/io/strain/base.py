"""What the planner knows of a strain file."""

import re
from dataclasses import dataclass
from pathlib import Path

from xiveto.errors import InputError

_CONVENTION = re.compile(r"[A-Z]+-[^-]+-(\d+)-(\d+)\.")


@dataclass(frozen=True)
class StrainFile:
    """A file and its GPS span. `channel` is a frame channel or an HDF5 dataset.

    `stamp` changes when the file does; `url` is where a missing file can be fetched from.
    """

    path: str
    start: float
    end: float
    rate: float
    channel: str | None = None
    stamp: str = ""
    url: str | None = None


def span_in_name(path: str) -> tuple[float, float] | None:
    """Return the span in a name such as H-H1_HOFT-1126259446-32.gwf (LIGO-T050017)."""
    match = _CONVENTION.match(Path(path).name)
    return (float(match[1]), float(match[1]) + float(match[2])) if match else None


def sample_rate(step: float) -> float:
    """Return the rate of samples `step` seconds apart: a whole number, if only rounding is in the way."""
    rate = 1 / step
    return float(round(rate)) if abs(rate - round(rate)) < 1e-7 * rate else rate


def check_real(path: str, channel: str, kind: str) -> None:
    """Refuse a channel whose numpy kind is not that of strain."""
    if kind != "f":
        held = "integers, as a mask does" if kind in "iub" else "no real numbers"
        raise InputError(f"{path}: {channel} holds {held}, so it is not strain; set data.channels")


def check_detector(path: str, detector: str, *labels: str) -> None:
    """Refuse a file if the first of its labels to name any detector names another."""
    for label in labels:
        if named := re.findall(r"(?<![A-Za-z])([HLVKGI][12])(?![\da-z])", label):
            if detector not in named and detector not in label:
                raise InputError(f"{path}: holds {named[0]} data, but is listed for {detector}")
            return
