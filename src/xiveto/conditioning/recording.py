"""One detector's whitened strain over a span of time, gaps and all."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from xiveto.conditioning.layout import TrackGrid, rate_for
from xiveto.conditioning.whitening import Noise
from xiveto.science.detectors.strain import Strain
from xiveto.science.support.arrays import Floats, in_ranges


@dataclass(frozen=True)
class Recording:
    """`white` is zero outside the `sound` spans of GPS time, and outlasts them by the longest segment.

    It is zero too in the (start, end) rows that are `vetoed`, which a search runs across.
    """

    white: Strain
    sound: tuple[tuple[float, float], ...]
    noise: Noise
    vetoed: Floats

    @classmethod
    def of(
        cls,
        parts: Iterable[Strain],
        noise: Noise,
        grid: TrackGrid,
        span: tuple[float, float],
        vetoed: Floats | Sequence[Sequence[float]] = (),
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
        spans = np.reshape(vetoed, (-1, 2))
        return cls(white, tuple(sound), noise, spans[(spans[:, 1] > start) & (spans[:, 0] < end)]).holding(
            white
        )

    def holding(self, white: Strain) -> "Recording":
        """Return it with other strain, which is silenced in the vetoes."""
        for span in self.vetoed:
            white.crop(*span).samples[:] = 0
        return replace(self, white=white)

    def filled(self, fading: float) -> Floats:
        """Return the spans that have all their noise: outside vetoes, and so many seconds within `sound`."""
        spans = np.reshape(self.sound, (-1, 2)) + np.array([fading, -fading])
        spans = spans[spans[:, 1] > spans[:, 0]]
        if not len(self.vetoed):
            return np.asarray(spans)
        edges = np.unique(np.concatenate([spans, self.vetoed]))
        parts = np.column_stack([edges[:-1], edges[1:]])
        return parts[in_ranges(parts[:, 0], spans) & ~in_ranges(parts[:, 0], self.vetoed)]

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
        return replace(self, white=white, sound=tuple(kept))

    def plus(self, signal: Strain) -> "Recording":
        """Return it with whitened strain added, wherever it is sound."""
        white = replace(self.white, samples=self.white.samples.copy())
        for span in self.sound:
            white.add(signal.crop(*span))
        return self.holding(white)

    def gaussian(self, rng: np.random.Generator) -> "Recording":
        """Return Gaussian noise at the same times, with the same frequencies left out."""
        white = replace(self.white, samples=np.zeros_like(self.white.samples))
        for span in self.sound:
            part = white.crop(*span)
            part.samples[:] = self.noise.notched(
                replace(part, samples=rng.standard_normal(len(part.samples), np.float32))
            ).samples
        return self.holding(white)
