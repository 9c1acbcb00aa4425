"""Find the bins that are too loud in one detector for nearly all the time that is searched.

No track is followed through them. But a steady signal looks the same, so each such line is ranked as a track
of its own, unless the time before the window shows that it was there already. The mains wander over many
long bins, so the band round each harmonic is judged as one.
"""

import itertools
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from xiveto.conditioning.lines import BLOCKS, Line, lasting_excess
from xiveto.engines.sweeps.kernels.layers import BLOCK, UNITS, Layer
from xiveto.science.support.arrays import Bools, Floats, Ints, runs

_SKIRT = 1e-3  # the chance in Gaussian noise of a bin that counts as part of the line beside it
_LEAST_COLUMNS = 2 * BLOCKS
_SEEN_BEFORE = 4.0  # standard deviations
_WANDER, _HUMMING = 1e-3, 1e-3  # the share of their frequency; the chance that noise is taken for them
_WIDEST, _STRAYING = 5, 2.0  # times that share; standard deviations
_COLUMNS_AT_ONCE = 256


@dataclass(frozen=True)
class Survey:
    """What a `Layer` is like as a whole.

    By bin: those in its band that are `usable`, those that its `lines` take, its mean `power`, the
    lines' peaks, which may be `signals`, and the lines that are `known` from before the window. By block:
    its typical `weights`.
    """

    usable: Bools
    lines: Bools
    power: Floats
    signals: Bools
    known: Bools
    weights: Floats

    def of_blocks(self, blocks: slice) -> "Survey":
        """Return it for a part of the band."""
        bins = slice(blocks.start * BLOCK, blocks.stop * BLOCK)
        by_bin = self.usable, self.lines, self.power, self.signals, self.known
        usable, lines, power, signals, known = (some[bins] for some in by_bin)
        return Survey(usable, lines, power, signals, known, self.weights[blocks])

    def with_lines_of(self, other: "Survey") -> "Survey":
        """Return it with the lines of another survey too."""
        return replace(self, lines=self.lines | other.lines, signals=self.signals | other.signals)

    def listed(self, layer: Layer) -> list[Line]:
        """Return the lines, with their frequencies."""
        lines = []
        for first, stop in runs(self.lines):
            top = first + self.power[first:stop].argmax()
            low, high, peak = layer.frequencies(np.array([first - 0.5, stop - 0.5, top])).tolist()
            lines.append(Line(low, high, peak, float(self.power[top])))
        return lines


def survey_of(layer: Layer, usable: Bools, before: Layer | None = None, mains: float = 0) -> Survey:
    """Survey the searched columns, given any that come `before` the window, and the `mains` in Hz."""
    columns, (lines, signals, known) = len(layer.index), np.zeros((3, layer.bins), bool)
    weights = np.median(layer.weights, axis=0) if columns else np.zeros(layer.bins // BLOCK)
    if columns < _LEAST_COLUMNS:
        return Survey(usable, lines, np.ones(layer.bins), signals, known, weights)
    means = np.array([_mean_power(some) for some in np.array_split(layer.pixels, BLOCKS)])
    power, peaks = means.mean(axis=0), usable & (lasting_excess(means, columns) > 1)
    for first, stop in runs(usable & (lasting_excess(means, columns, _SKIRT) > 1)):
        if peaks[first:stop].any():
            lines[max(0, first - 1) : stop + 1] = True
            signals[first + power[first:stop].argmax()] = True
    for band in _humming(layer, means, usable, mains) if mains else ():
        lines[band], signals[band] = True, False
    if before and len(before.index):
        known = lines & ((_mean_power(before.pixels) - 1) * np.sqrt(len(before.index)) > _SEEN_BEFORE)
    return Survey(usable, lines, power, signals, known, weights)


def _humming(layer: Layer, means: Floats, usable: Bools, mains: float) -> Iterator[Bools]:
    """Yield the bins round each harmonic that has a lasting excess of power, in blocks with these `means`."""
    frequencies = layer.frequencies(np.arange(layer.bins))
    for harmonic in mains * np.arange(frequencies[0] // mains + 1, frequencies[-1] / mains):
        steps = np.abs(frequencies - harmonic) // (_WANDER * harmonic + 1 / layer.segment)
        core, *rings = (usable & (steps == step) for step in range(_WIDEST))
        # Under a Hann window, two bins tell as much as one.
        pixels = len(layer.index) * (core.sum() + 1) // 2
        if core.any() and lasting_excess(means[:, core].mean(axis=1)[:, None], pixels, _HUMMING)[0] > 1:
            yield core
            # They stray further only now and then.
            excesses = (
                np.sum(means[:, ring].mean(axis=0) - 1) / core.sum() * np.sqrt(pixels) for ring in rings
            )
            yield from rings[
                : sum(1 for _ in itertools.takewhile(lambda excess: excess > _STRAYING, excesses))
            ]


def _mean_power(pixels: Ints) -> Floats:
    parts = (pixels[first : first + _COLUMNS_AT_ONCE] for first in range(0, len(pixels), _COLUMNS_AT_ONCE))
    total = sum(np.square(some, dtype=np.int16).sum(axis=(0, 1), dtype=np.int32) / UNITS**2 for some in parts)
    return np.asarray(total / len(pixels))
