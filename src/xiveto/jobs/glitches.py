"""The job of the flag alone."""

from dataclasses import dataclass

from xiveto.conditioning.layout import TrackGrid
from xiveto.jobs.base import Detectors, Job
from xiveto.jobs.search import Chunk
from xiveto.sections.methods import FlagMethod


@dataclass(frozen=True)
class GlitchesJob(Job):
    """Find and judge the bursts of both detectors in a chunk of whitened strain."""

    stage = "glitches"

    detectors: Detectors
    grid: TrackGrid
    chunk: Chunk
    flags: tuple[FlagMethod, ...]

    def label(self) -> str:
        return f"{''.join(self.detectors)}-{self.chunk.window[0] * self.grid.hop:.0f}"

    def covers(self) -> str:
        start, end = (column * self.grid.hop for column in self.chunk.window)
        return f"{'-'.join(self.detectors)}, GPS {start:.15g}–{end:.15g}"

    def inputs(self) -> list[str]:
        return list(self.chunk.ftmaps)
