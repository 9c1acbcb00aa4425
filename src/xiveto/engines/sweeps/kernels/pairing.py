"""Pair two detectors' long columns at a lag, and weigh their pixels for a region of the sky.

For pixels a in I and b in J, with weights w, the best test for a weak signal of amplitudes g is

    x = w_I |g_I|² (|a|² − 1) + w_J |g_J|² (|b|² − 1) + 2 √(w_I w_J) Re(g_I g_J* a* b e^(2πifτ))

The g and the delay τ follow the Earth's turn. In J a frequency is lower by f·dτ/dt, so b is that many bins
away. A spread σ of delays in the region leaves exp(−(2πfσ)²/2) of the last term.
"""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from xiveto.engines.sweeps.kernels.layers import BLOCK, Layer
from xiveto.engines.sweeps.kernels.lines import Survey
from xiveto.engines.sweeps.kernels.response import AntennaResponse, Geometry
from xiveto.science.support.arrays import Bools, Complexes, Floats, Ints

OVERLAP = 1.06  # times the variance of a sum of independent columns
_LEAST_SHIFT = 3  # blocks, so that no two columns of a pair overlap
_TIMES = 192  # at which the typical weight is judged


class Weights(NamedTuple):
    """w_I, w_J, and √(w_I w_J) with the delay's phase and spread; b lies so many bins `above` a."""

    in_i: Floats
    in_j: Floats
    cross: Complexes
    above: Ints

    def for_sources(self, response: AntennaResponse, moments: Ints) -> "Weights":
        """Return the factors of x for the region's mean source."""
        in_i, in_j, cross = (mean[moments] for mean in response.means)
        return Weights(self.in_i * in_i, self.in_j * in_j, self.cross * cross.conj(), self.above)

    def variances(self) -> Floats:
        """Return the variance of each of the three terms in noise, on a new first axis."""
        return np.array([self.in_i**2, self.in_j**2, 2 * (self.cross.real**2 + self.cross.imag**2)])


def shifted_rows(centres: Floats, blocks: Floats, rows: Ints, shift: float) -> Ints:
    """Move some rows by a `shift` of this share of a ring of `blocks`, which start at these GPS times.

    Every resolution that has the same blocks then pairs the same times.
    """
    count = len(blocks)
    steps = min(max(round(shift * count), _LEAST_SHIFT), count - _LEAST_SHIFT) if shift else 0
    own = (np.searchsorted(blocks, centres[rows], "right") - 1).clip(0)
    first, moved = (np.searchsorted(centres, blocks[some]) for some in (own, (own + steps) % count))
    return np.asarray((rows + moved - first) % len(centres))


@dataclass(frozen=True)
class Pairing:
    """Two layers of the same columns. Weights are scaled so that x has unit variance over the GPS `span`.

    A shift moves whole `blocks`, or else single columns.
    """

    i: Layer
    j: Layer
    surveys: tuple[Survey, Survey]
    response: AntennaResponse
    span: tuple[float, float]
    blocks: Floats | None = None

    @cached_property
    def geometry(self) -> Geometry:
        """The geometry in each column. A lag moves J's data and leaves this."""
        return self.response.at(self.i.centres)

    @cached_property
    def usable(self) -> Bools:
        """The bins that have data."""
        return self.surveys[0].usable & self.surveys[1].usable

    @cached_property
    def open(self) -> Bools:
        """Those of them that no line takes."""
        return self.usable & ~self.surveys[0].lines & ~self.surveys[1].lines

    @cached_property
    def _scale(self) -> Floats:
        in_i, in_j = (survey.weights.astype(float) for survey in self.surveys)
        geometry = self.response.at(np.linspace(*self.span, _TIMES))[np.arange(_TIMES)[:, None]]
        typical = self._weights(in_i, in_j, geometry, np.arange(len(in_i)))
        variance = typical.for_sources(self.response, geometry.moment).variances().sum(axis=0).mean(axis=0)
        return np.asarray(np.divide(1, np.sqrt(variance), where=variance > 0, out=variance), np.float32)

    def partners(self, rows: Ints, shift: float) -> Ints:
        """Return the rows of J for some of I, at a `shift` of this share of the ring of columns."""
        centres = self.i.centres
        return shifted_rows(centres, centres if self.blocks is None else self.blocks, rows, shift)

    def weights(self, rows: Ints, partners: Ints, blocks: Ints) -> Weights:
        """Return the weights of some pairs of columns in some blocks; the three are broadcast together."""
        scale = self._scale[blocks]
        in_i, in_j = self.i.weights[rows, blocks] * scale, self.j.weights[partners, blocks] * scale
        return self._weights(in_i, in_j, self.geometry[rows], blocks)

    def _weights(self, in_i: Floats, in_j: Floats, geometry: Geometry, blocks: Ints) -> Weights:
        turning = 2 * np.pi * self.i.frequencies((blocks + 0.5) * BLOCK)
        above = np.rint(turning * (geometry.drift * -self.i.segment / (2 * np.pi))).astype(np.int32)
        # Phases count from a column's start, so each bin between a and b is half a turn.
        phase = (turning * geometry.delay + np.pi * above).astype(np.float32)
        size = np.sqrt(in_i * in_j) * np.exp(-0.5 * np.square(turning * geometry.spread, dtype=np.float32))
        return Weights(in_i, in_j, size * (np.cos(phase) + np.complex64(1j) * np.sin(phase)), above)


def blocks_of(layer: Layer) -> Floats | None:
    """Return the times at which a layer's columns start as blocks, if they are enough to make a ring."""
    return layer.centres - layer.segment / 4 if len(layer.index) > 2 * _LEAST_SHIFT else None


def in_step(pairings: Iterable[Pairing]) -> Iterator[Pairing]:
    """Yield pairings, longest first, that a shift moves alike: by the longest columns that make a ring."""
    blocks = None
    for pairing in pairings:
        blocks = blocks_of(pairing.i) if blocks is None else blocks
        yield replace(pairing, blocks=blocks)
