"""Whiten a detector's strain once, against a steady noise curve, and take its lines out.

The curve is smooth in frequency, so a signal that lingers in one bin cannot raise it as it raises P′.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from xiveto.conditioning.inpainting import inpainted
from xiveto.conditioning.layout import WHITENING, rate_for
from xiveto.conditioning.lines import Line, covered, lines_in, typical_power, without_glitches
from xiveto.conditioning.transforms import blocks, white_blocks
from xiveto.science.detectors.strain import Strain
from xiveto.science.paper.grid import Grid
from xiveto.science.paper.spectra import Spectra
from xiveto.science.support.arrays import Bools, Floats

_FINER = (16.0, 64.0, 256.0)  # the segments in which weaker lines are sought
_LEAST_COLUMNS = 7  # to find lines at all
_SPAN, _RINGING = 512, 96  # seconds that are notched at once, and of those at each end that are spoilt
# The rest of the data give the noise of a window if they have this share of its length, within these seconds.
_OFF_SHARE, _OFF_SECONDS = 0.25, (32, 600)
_CLIP = 5.0  # times the noise's power; more counts no further towards the curve


@dataclass(frozen=True)
class Noise:
    """A detector's smooth ASD on `grid`, in `spectra.UNIT`, and the lines that stand over it."""

    grid: Grid
    asd: Floats
    lines: tuple[Line, ...] = ()

    @property
    def left_out(self) -> list[tuple[float, float]]:
        """The bands that whitened strain lacks: lines, the grid's notches, and all beyond its band."""
        low, high = self.grid.band
        return [
            (0, low - 0.5),
            *(line[:2] for line in self.lines),
            *self.grid.notches,
            (high + 0.5, 2 * high + 128),
        ]

    def at(self, frequencies: Floats) -> Floats:
        """Return the ASD at other frequencies."""
        return np.asarray(np.interp(frequencies, self.grid.frequencies, np.maximum(self.asd, 1e-30)))

    @property
    def weights(self) -> Floats:
        """What whitens each bin; nothing is kept of wide lines."""
        wide = [line for line in self.lines if line.high - line.low > 1.9 / WHITENING]
        usable = ~covered(self.grid.frequencies, wide) & (self.asd > 0)
        return np.where(usable, 1 / np.maximum(self.asd, 1e-300), 0)

    def without(self, spectra: Spectra, vetoed: Floats) -> Spectra:
        """Return spectra whose whitened strain is silent in some short vetoes, but for its lines."""
        weights = self.weights * ~covered(self.grid.frequencies, self.lines)
        return inpainted(spectra, self.grid, weights, vetoed)

    def whiten(self, spectra: Spectra) -> list[Strain]:
        """Return a series for each run of columns. In the band, it is like white noise of unit variance."""
        return [self.notched(series) for series in _synthesised(spectra, self)]

    def notched(self, white: Strain) -> Strain:
        """Take the bands that are `left_out` out of whitened strain."""
        from scipy import fft

        rate, count = round(white.rate), len(white.samples)
        size, margin, kept = fft.next_fast_len(count + 16 * rate, real=True), 0, count
        if size > _SPAN * rate:
            size, margin, kept = _SPAN * rate, _RINGING * rate, (_SPAN - 2 * _RINGING) * rate
        gains, out = self._gains(size // 2 + 1, rate / size), np.empty_like(white.samples)
        for first in range(0, count, max(kept, 1)):
            span = Strain(first - margin, 1, np.zeros(size, out.dtype))
            span.add(Strain(0, 1, white.samples))
            filtered = fft.irfft(fft.rfft(span.samples) * gains, size)
            out[first : first + kept] = filtered[margin:][: min(kept, count - first)]
        return Strain(white.start, white.rate, out)

    def _gains(self, count: int, step: float) -> Floats:
        gains = np.ones(count, np.float32)
        for low, high in self.left_out:
            # A sharp edge would ring for long after a loud signal has crossed it.
            edge = min(0.25, max(0.02, (high - low) / 2))
            bins = np.arange(max(0, int((low - edge) / step)), min(count, int((high + edge) / step) + 2))
            outside = np.maximum(low - bins * step, bins * step - high) / edge
            gains[bins] *= np.sin(np.pi / 2 * outside.clip(0, 1)) ** 2
        return gains


def _synthesised(spectra: Spectra, noise: Noise) -> list[Strain]:
    """Undo the transform: Hann windows that overlap by half add up to one."""
    from scipy import fft

    grid, rate = noise.grid, rate_for(noise.grid.band)
    half = round(grid.hop * rate)
    weights, series = np.sqrt(0.75 * half) * noise.weights, []
    for rows in np.split(np.arange(len(spectra.index)), np.flatnonzero(np.diff(spectra.index) > 1) + 1):
        samples = np.zeros((len(rows) + 1, half), np.float32)
        for some in blocks(len(rows), 2 * half):
            full = np.zeros((len(rows[some]), half + 1), np.complex64)
            full[:, grid.bins[0] : grid.bins[-1] + 1] = spectra.values[rows[some]] * weights
            segments = fft.irfft(full)
            samples[some] += segments[:, :half]
            samples[1:][some] += segments[:, half:]
        if len(rows):
            series.append(Strain(spectra.index[rows[0]] * grid.hop, rate, samples.ravel()))
    return series


def _smooth(values: Floats, frequencies: Floats, share: float, least: float) -> Floats:
    """Return a running median over this share of the frequency, and `least` Hz or more."""
    knots = [frequencies[0]]
    while knots[-1] < frequencies[-1]:
        knots.append(min(frequencies[-1], knots[-1] + max(least, share * knots[-1]) / 6))
    places, medians = [], []
    for knot in knots:
        # Near the ends of the band a window narrows, since on a slope it must be even.
        reach = min(max(least, share * knot) / 2, max(least / 4, min(knot - knots[0], knots[-1] - knot)))
        near = slice(*np.searchsorted(frequencies, [knot - reach, knot + reach + 1e-9]))
        places.append(frequencies[near].mean())
        medians.append(np.median(values[near]))
    return np.asarray(np.exp(np.interp(frequencies, places, np.log(np.maximum(medians, 1e-300)))))


def _running_mean(values: Floats, counted: Bools, reach: Floats) -> tuple[Floats, Floats]:
    """Return the mean of the counted values within `reach` places of each, and their number."""
    places = np.arange(len(values))
    first, stop = (
        np.clip(np.round(edge), 0, len(values)).astype(int) for edge in (places - reach, places + reach + 1)
    )
    sums, counts = (np.cumsum(np.r_[0, some]) for some in (values * counted, counted))
    number = counts[stop] - counts[first]
    return np.where(number > 0, (sums[stop] - sums[first]) / np.maximum(number, 1), 1), number


def rough_noise_of(spectra: Spectra, grid: Grid) -> Noise:
    """Measure a detector's noise curve, and those lines that the grid's own segment shows."""
    frequencies, columns = grid.frequencies, len(spectra.index)
    if not columns:
        return Noise(grid, np.zeros(len(frequencies)))
    power = np.abs(spectra.values)
    # Any scale of strain must fit single precision when it is squared.
    scale = np.maximum(np.median(power[:: -(-columns // 64)], axis=0), 1e-35)
    power /= scale
    power = np.square(power.clip(max=1e15, out=power), out=power)
    typical = typical_power(power) * scale.astype(float) ** 2
    level = _smooth(typical, frequencies, 0.25, 6)
    floor = _smooth(typical, frequencies, 0.06, 4)
    power /= (floor / scale.astype(float) ** 2).astype(np.float32)
    lines = lines_in(power, frequencies, columns * grid.hop) if columns >= _LEAST_COLUMNS else []
    clear = ~covered(frequencies, lines)
    # The data correct a broad curve only where they differ from it by more than chance.
    for share, least, doubt in ((0.25, 6, 0), (0.06, 3, 2), (0.06, 3, 2), (0.01, 1, 3)):
        expected = (level / floor).astype(np.float32)
        clipped = (np.minimum(power[rows], _CLIP * expected) for rows in blocks(*power.shape))
        mean = sum(some.sum(axis=0) for some in clipped) / columns / expected / -math.expm1(-_CLIP)
        ratio, bins = _running_mean(mean, clear, np.maximum(least, share * frequencies) * WHITENING / 2)
        change, error = np.log(np.maximum(ratio, 1e-30)), np.sqrt(2 / (columns * np.maximum(bins, 2)))
        level *= np.exp(change * np.clip(np.abs(change) / error - doubt + (not doubt), 0, 1))
    return Noise(grid, np.sqrt(level), tuple(lines))


def can_spare(window: float, rest: float) -> bool:
    """Tell whether the `rest` of the data suffice to judge the noise of a `window`; both are in seconds."""
    return bool(rest >= np.clip(_OFF_SHARE * window, *_OFF_SECONDS))


def clear_of(vetoed: Floats, spectra: Spectra, grid: Grid) -> Spectra:
    """Return the columns that no veto touches, unless they are too few to give a noise curve."""
    clear = ~grid.overlapping(spectra.index, vetoed)
    if clear.all() or not can_spare(0, clear.sum() * grid.hop):
        return spectra
    return Spectra(spectra.index[clear], spectra.values[clear])


def noise_of(
    spectra: Spectra,
    grid: Grid,
    spared: tuple[float, float] | None = None,
    whole: Spectra | None = None,
    vetoed: Sequence[tuple[float, float]] = (),
) -> tuple[Noise, list[Strain]]:
    """Measure a detector's noise, with its weaker lines too, and return it with the whitened strain.

    A signal in the GPS span that is `spared` cannot be taken for noise, unless the rest is too short.
    What is whitened may be the `whole` of which these spectra are the sound part.
    """
    spans = np.reshape(vetoed, (-1, 2))
    whole, spectra = whole or spectra, clear_of(spans, spectra, grid)
    off = ~grid.overlapping(spectra.index, np.array(spared or ()))
    if not (spared and can_spare((~off).sum() * grid.hop, off.sum() * grid.hop)):
        spared = None
    noise = rough_noise_of(Spectra(spectra.index[off], spectra.values[off]) if spared else spectra, grid)
    return without_lines(noise, noise.whiten(noise.without(whole, spans)), _FINER, spared)


def without_lines(
    noise: Noise,
    white: list[Strain],
    segments: Sequence[float] = (WHITENING, *_FINER),
    spared: tuple[float, float] | None = None,
) -> tuple[Noise, list[Strain]]:
    """Take out of whitened strain the lines that it has, outside a span, in segments of each length."""
    band = noise.grid.band
    for segment in segments:
        if weak := _weak_lines(outside(white, spared), Grid(segment, band)):
            white = [Noise(Grid(WHITENING, band), noise.asd, tuple(weak)).notched(series) for series in white]
            noise = Noise(noise.grid, noise.asd, tuple(sorted([*noise.lines, *weak])))
    return noise, white


def outside(white: Sequence[Strain], span: tuple[float, float] | None) -> Sequence[Strain]:
    """Return the parts of some series that lie outside any span."""
    if not span:
        return white
    parts = (part for one in white for part in (one.crop(one.start, span[0]), one.crop(span[1], one.end)))
    return [part for part in parts if len(part.samples)]


def power_of(white: Sequence[Strain], grid: Grid) -> Floats:
    """Return [column, bin] for all the columns that some whitened series have."""
    ranges = [grid.columns_within(series.start, series.end) for series in white]
    power, done = np.empty((sum(map(len, ranges)), len(grid.bins)), np.float32), 0
    for series, some in zip(white, ranges, strict=True):
        for _, values in white_blocks(series, grid, np.arange(some.start, some.stop)):
            np.add(values.real**2, values.imag**2, out=power[done : done + len(values)])
            done += len(values)
    return power


def _weak_lines(white: Sequence[Strain], grid: Grid) -> list[Line]:
    power = power_of([without_glitches(series) for series in white], grid)
    return lines_in(power, grid.frequencies, len(power) * grid.hop) if len(power) >= _LEAST_COLUMNS else []
