"""What every source of strain provides."""

import hashlib
from abc import abstractmethod
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import Annotated, Self

import numpy as np
from pydantic import model_validator

from xiveto.errors import InputError
from xiveto.io.segments import Segments, segments
from xiveto.io.strain import StrainFile
from xiveto.io.values import OneOrMore, Time
from xiveto.science.simulation.artefacts import Level, Lines
from xiveto.science.simulation.glitches import Glitches
from xiveto.science.support.arrays import Floats
from xiveto.science.support.settings import BadKeyError, Settings
from xiveto.sources.timeline import Timeline


def content_stamp(path: str) -> str:
    """Return a digest of a small input file, for the identity of the jobs that read it."""
    with Path(path).open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def no_masks(name: str) -> Segments:
    """Refuse to look up a mask."""
    raise InputError(f"the mask {name} needs GWOSC HDF5 files or source: gwosc; give a segment file")


@dataclass(frozen=True)
class Simulation:
    """What decides one detector's simulated strain; `stamp` changes when the file of its `noise` does."""

    noise: str
    stamp: str | None
    rate: int
    seed: int
    glitches: Glitches | None
    # Left out of a job's identity while unset; see `jobs.base`.
    lines: Lines | None = field(default=None, metadata={"optional": True})
    level: Level | None = field(default=None, metadata={"optional": True})
    rough: float = field(default=0.0, metadata={"optional": True})

    @property
    def steady(self) -> bool:
        """Whether it is stationary Gaussian noise and nothing else."""
        return not (self.glitches or self.lines or self.level or self.rough)


@dataclass
class Inventory:
    """The strain that a source has for one detector."""

    present: Segments  # the time that files, or the simulation, cover
    files: list[StrainFile] = field(default_factory=list)
    absent: dict[str, Segments] = field(default_factory=dict)  # time known to be unusable, by cause
    passing: Callable[[str], Segments] = no_masks  # looks up the time that passes a GWOSC mask
    simulation: Simulation | None = None  # what a job needs to simulate the strain, if there are no files
    notes: list[str] = field(default_factory=list)  # what seems wrong with the files, but may be right

    @cached_property
    def _extents(self) -> Floats:
        return np.array([(file.start, file.end) for file in self.files]).reshape(-1, 2)

    def files_in(self, spans: Floats) -> list[StrainFile]:
        """Return the files that overlap sorted, disjoint (start, end) rows."""
        starts, ends = self._extents.T
        near = np.flatnonzero((starts < spans[-1, 1]) & (ends > spans[0, 0]))
        following = np.searchsorted(spans[:, 1], starts[near], "right")
        return [self.files[n] for n in near[spans[following, 0] < ends[near]]]

    def slowest(self, spans: Floats) -> tuple[float, str]:
        """Return the lowest sample rate in some spans, and where it is set."""
        if self.simulation:
            return self.simulation.rate, "data.sample_rate"
        return min((file.rate, file.path) for file in self.files_in(spans))


class DataSource(Settings):
    """Where strain comes from, and which of its time to use.

    Only time between `start` and `end`, inside `segments`, outside `vetoes` and passing all `masks` is
    analysed.
    """

    start: Time | None = None
    end: Time | None = None
    segments: Timeline | None = None
    vetoes: Timeline | None = None
    masks: Annotated[tuple[str, ...], OneOrMore] = ()

    @model_validator(mode="after")
    def _not_empty(self) -> Self:
        if self.start is not None and self.end is not None and self.end <= self.start:
            raise BadKeyError("end", f"the time range is empty; make it later than start, {self.start:.15g}")
        return self

    def window(self, near: Segments | None = None) -> Segments:
        """Return the time between `start` and `end`, or the part of it that is `near` triggers."""
        whole = segments([(self.start or 0, self.end or 2**31)])
        return whole if near is None else whole & near

    @abstractmethod
    def inventory(self, detector: str, near: Segments | None = None) -> Inventory:
        """Find a detector's strain in the `window`, which is not empty."""
