"""Inject a long signal into long columns, and search for it as the sweep stage searches the data.

A signal is transformed piece by piece, and only its few bright pixels are kept. Only the time and the band
round it are searched. It is added after the gates are set, and loses what they take from any signal.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from xiveto.conditioning.layout import rate_for
from xiveto.conditioning.transforms import white_blocks
from xiveto.engines.sweeps.kernels.layers import BLOCK, Layer, as_bytes
from xiveto.engines.sweeps.ranking import Track
from xiveto.science.detectors.strain import Strain
from xiveto.science.paper.grid import Grid
from xiveto.science.paper.spectra import UNIT
from xiveto.science.simulation.projection import Source, add_signal
from xiveto.science.simulation.waveforms import Wave
from xiveto.science.simulation.waveforms.base import LONG
from xiveto.science.support.arrays import Complexes, Floats, Ints
from xiveto.science.support.records import Records

_SAMPLES_AT_ONCE = 2**21
_FAINT, _BRIGHT = (
    1e-4,
    0.1,
)  # of the power of a column's brightest pixel: what is kept, and what is the signal
_ON_TRACK = 0.25  # of a track must lie on the signal
_NEAR = 3  # bins


@dataclass(frozen=True)
class Imprint(Records):
    """A signal's bright pixels in one detector, in `UNIT`, by rising numbers of column and bin."""

    columns: Ints
    bins: Ints
    values: Complexes

    def within(self, layer: Layer) -> tuple[Ints, Ints, Complexes]:
        """Return the rows and bins that a layer has of it, and its whitened pixels there."""
        own = self[
            np.isin(self.columns, layer.index)
            & (self.bins >= layer.low_bin)
            & (self.bins < layer.low_bin + layer.bins)
        ]
        rows, bins = np.searchsorted(layer.index, own.columns), own.bins - layer.low_bin
        return rows, bins, own.values * np.sqrt(layer.weights[rows, bins // BLOCK])

    def added(self, layer: Layer, scale: float) -> Layer:
        """Return a layer with the signal in it."""
        (rows, bins, values), pixels = self.within(layer), layer.pixels.copy()
        pixels[rows, 0, bins], pixels[rows, 1, bins] = as_bytes(layer.at(rows, bins) + scale * values)
        return replace(layer, pixels=pixels)


def imprints_of(
    waveform: Wave, source: Source, detector: str, grids: Sequence[Grid], searched: Floats
) -> list[Imprint]:
    """Return a signal's pixels in each grid, wherever they may meet some `searched` (start, end) rows."""
    rate, longest = rate_for(grids[0].band), math.ceil(grids[-1].segment)
    (start, end), step = source.span(waveform.duration), max(_SAMPLES_AT_ONCE // rate, 4 * longest)
    parts = [[Imprint.empty()] for _ in grids]
    for first in range(math.floor(start) - longest, math.ceil(end) + longest, step):
        stop = min(first + step, math.ceil(end) + longest)
        if not ((searched[:, 0] < stop + longest) & (searched[:, 1] > first - longest)).any():
            continue
        strain = Strain(first - longest, rate, np.zeros((stop - first + 2 * longest) * rate))
        add_signal(strain, waveform, source if waveform.duration > LONG else source.of_date(), detector)
        strain = replace(strain, samples=(strain.samples * (math.sqrt(2 / rate) / UNIT)).astype(np.float32))
        for own, grid in zip(parts, grids, strict=True):
            index = np.arange(math.ceil(first / grid.hop), math.ceil(stop / grid.hop)) - 1
            for some, values in white_blocks(strain, grid, index):
                power = values.real**2 + values.imag**2
                rows, bins = np.nonzero(power > _FAINT * power.max(axis=1, keepdims=True))
                own.append(Imprint(index[some][rows], grid.bins[bins], values[rows, bins]))
    return [Imprint.join(own) for own in parts]


@dataclass(frozen=True)
class Footprint:
    """The `lows` and `highs` of a signal's frequencies, at some rising `times`."""

    times: Floats
    lows: Floats
    highs: Floats

    @classmethod
    def of(cls, imprint: Imprint, grid: Grid) -> "Footprint":
        """Outline an imprint, which must have pixels."""
        columns, firsts, rows = np.unique(imprint.columns, return_index=True, return_inverse=True)
        power = np.abs(imprint.values) ** 2
        bright = power >= _BRIGHT * np.maximum.reduceat(power, firsts)[rows]
        lows = np.minimum.reduceat(np.where(bright, imprint.bins, np.inf), firsts)
        highs = np.maximum.reduceat(np.where(bright, imprint.bins, 0), firsts)
        return cls(grid.centres(columns), lows / grid.segment, highs / grid.segment)

    def holds(self, track: Track) -> bool:
        """Tell whether a track follows the signal, and does not merely cross it."""
        lows = np.interp(track.times, self.times, self.lows, np.inf, np.inf) - _NEAR / track.segment
        highs = np.interp(track.times, self.times, self.highs) + _NEAR / track.segment
        return bool(np.mean((track.frequencies >= lows) & (track.frequencies <= highs)) >= _ON_TRACK)
