"""The jobs that make ft-maps, flag and cluster them, and add up what they find."""

from dataclasses import dataclass, field
from typing import Annotated

from pydantic import Field

from xiveto.engines.paper.kernels.density import Density
from xiveto.engines.paper.kernels.seedless import Seedless
from xiveto.jobs.base import INLINE, LABEL_ONLY, OPTIONAL, Job, stored_as
from xiveto.jobs.search import Chunk, GatherJob, LagRange, Noise, OffSourceChunk, Search, Vetoes
from xiveto.jobs.strain import StrainJob
from xiveto.science.paper.grid import Grid
from xiveto.science.paper.lags import Shifts
from xiveto.sections.methods import FlagMethod


@dataclass(frozen=True)
class _Own(Job):
    home = f"{__package__}.stages"


@dataclass(frozen=True)
class FtmapJob(_Own, StrainJob):
    """Transform a chunk, with its halo."""

    stage = "ftmap"


@dataclass(frozen=True)
class FlagJob(_Own):
    """Flag a chunk at zero lag. A wide grid lists what is flagged at `most_pointings`, and others at all."""

    stage = "flag"

    search: Search = field(metadata=INLINE)
    noises: tuple[Noise, ...]
    chunk: Chunk
    gps: float = field(default=0, kw_only=True, metadata=LABEL_ONLY)  # the start of the whole chunk
    most_pointings: bool = field(default=False, kw_only=True, metadata=OPTIONAL)

    def label(self) -> str:
        kind = "lags" if isinstance(self, ShiftedFlagJob) else "zerolag"
        return f"{''.join(self.search.detectors)}-{self.gps:.0f}-{kind}"

    def covers(self) -> str:
        return self.search.covers(self.chunk.window)

    def inputs(self) -> list[str]:
        return list(self.chunk.ftmaps)


@dataclass(frozen=True)
class ShiftedFlagJob(FlagJob):
    """Flag a chunk of I against time shifts of J, and against their Gaussian twins if there is a `seed`."""

    chunk: OffSourceChunk
    seed: int | None
    shifts: Shifts
    lags: tuple[LagRange, ...] = field(metadata=stored_as("legs"))

    def inputs(self) -> list[str]:
        return [*self.chunk.ftmaps, *(path for some in self.lags for path in some.chunk.ftmaps)]


@dataclass(frozen=True)
class ClusterJob(_Own):
    """Cluster what a flag job flagged; `vetoes` go by the number of a chunk."""

    stage = "cluster"

    flagged: FlagJob
    clustering: Annotated[Density | Seedless, Field(discriminator="method")]
    vetoes: dict[str, Vetoes]

    def label(self) -> str:
        return self.flagged.label()

    def covers(self) -> str:
        return self.flagged.covers()

    def inputs(self) -> list[str]:
        return [self.flagged.path, *self.flagged.inputs()]


@dataclass(frozen=True)
class FalseGlitchJob(_Own):
    """Flag fresh Gaussian noise; `columns` are the first, the stop, and how many are made at once."""

    stage = "false_glitch"

    grid: Grid
    flags: tuple[FlagMethod, ...]
    seed: int
    columns: tuple[int, int, int]

    def label(self) -> str:
        return "gaussian"

    def covers(self) -> str:
        first, stop, _ = (column * self.grid.hop / 86400 for column in self.columns)
        return f"days {first:.4g}–{stop:.4g} of Gaussian noise"


@dataclass(frozen=True)
class GatherClustersJob(_Own, GatherJob):
    """Add up cluster jobs."""
