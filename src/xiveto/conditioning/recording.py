"""One detector's whitened strain over a span of time, gaps and all."""

from collections.abc import Iterable
from dataclasses import dataclass, replace

import numpy as np

from xiveto.conditioning.layout import TrackGrid, rate_for
from xiveto.conditioning.whitening import Noise
from xiveto.science.detectors.strain import Strain


@dataclass(frozen=True)
class Recording:
    """`white` is zero outside the `sound` spans of GPS time, and outlasts them by the longest segment."""

    white: Strain
    sound: tuple[tuple[float, float], ...]
    noise: Noise

    @classmethod
    def of(
        cls, parts: Iterable[Strain], noise: Noise, grid: TrackGrid, span: tuple[float, float]
    ) -> "Recording":
        """Lay out what some series, in time order, have of a span; of two that overlap, the later counts."""
        start, end = grid.padded(*span)
        rate, sound = rate_for(grid.band), list[tuple[float, float]]()
        white = Strain(start, rate, np.zeros((end - start) * rate, np.float32))
        for part in (series.crop(*span) for series in parts):
            if len(part.samples):
                white.samples[round((part.start - start) * rate) :][: len(part.samples)] = part.samples
                joined = sound and part.start <= sound[-1][1]
                sound.append((sound.pop()[0] if joined else part.start, part.end))
        return cls(white, tuple(sound), noise)

    def without(self, start: float, end: float) -> "Recording":
        """Return it with a span left out."""
        white = replace(self.white, samples=self.white.samples.copy())
        white.crop(start, end).samples[:] = 0
        kept = [
            some
            for a, b in self.sound
            for some in ((a, min(b, start)), (max(a, end), b))
            if some[0] < some[1]
        ]
        return Recording(white, tuple(kept), self.noise)

    def plus(self, signal: Strain) -> "Recording":
        """Return it with whitened strain added, wherever it is sound."""
        white = replace(self.white, samples=self.white.samples.copy())
        for span in self.sound:
            white.add(signal.crop(*span))
        return replace(self, white=white)

    def gaussian(self, rng: np.random.Generator) -> "Recording":
        """Return Gaussian noise at the same times, with the same frequencies left out."""
        white = replace(self.white, samples=np.zeros_like(self.white.samples))
        for span in self.sound:
            part = white.crop(*span)
            part.samples[:] = self.noise.notched(
                replace(part, samples=rng.standard_normal(len(part.samples), np.float32))
            ).samples
        return replace(self, white=white)
