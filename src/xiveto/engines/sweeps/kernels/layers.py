"""One detector's long columns at one resolution: pixels of unit variance, and what each is worth."""

import math
from collections.abc import Iterable
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache

import numpy as np

from xiveto.conditioning.gating import Gated
from xiveto.conditioning.transforms import white_blocks
from xiveto.conditioning.whitening import Noise
from xiveto.science.paper.grid import Grid
from xiveto.science.simulation.noise import fast_size
from xiveto.science.simulation.seeds import stream
from xiveto.science.support.arrays import Bools, Complexes, Floats, Ints

BLOCK = 32  # bins that share a weight
UNITS = 31  # of a stored byte, in a pixel's standard deviation
_LOUDEST = 4.0  # amplitude; a louder pixel counts as this
_LEAST_FILL = 0.3  # of a column's window that has data
_LEVEL_BLOCKS = 15  # over which the level is measured
_CLIP = 5.0  # times the level; more power counts no further towards it
_EDGE, _NOTCH_EDGE = 0.5, 0.25  # Hz in which whitening fades out
_SAMPLES_AT_ONCE = 2**18


@dataclass(frozen=True)
class Layer:
    """The columns numbered `index` in a grid of this `segment`, from its bin `low_bin` up.

    `pixels` are bytes, as [column, real or imaginary, bin]. `weights` are [column, block]: what a pixel
    has of a steady signal's power, in 1/`UNIT`². They fall with a gate or a gap, and with a higher noise.
    """

    segment: float
    low_bin: int
    index: Ints
    pixels: Ints
    weights: Floats

    @property
    def bins(self) -> int:
        """The number of bins, which fill whole blocks."""
        return int(self.pixels.shape[2])

    @cached_property
    def centres(self) -> Floats:
        """The GPS times of the columns."""
        return np.asarray((self.index + 1) * self.segment / 2)

    def frequencies(self, places: Floats) -> Floats:
        """Return the frequencies at some places among its bins."""
        return np.asarray((self.low_bin + places) / self.segment)

    def at(self, rows: Ints, bins: Ints) -> Complexes:
        """Return some pixels."""
        return np.asarray((self.pixels[rows, 0, bins] + 1j * self.pixels[rows, 1, bins]) / UNITS)

    def gaussian(self, seed: object, band: tuple[float, float] | None = None) -> "Layer":
        """Return Gaussian noise in the same columns, with the same weights.

        Layers with one `seed` and one `band`, which must hold their bins, show one series of noise.
        """
        from scipy import fft

        low, high = band or self.frequencies(np.array([0, self.bins]))
        # Mixing down by a multiple of 2/segment changes no column's phase.
        step = 4 if self.segment % 0.5 == 0 else 2 / self.segment
        origin = step * math.floor(low / step)
        half = round(step * fast_size(math.ceil((high - origin) / step) + 1) * self.segment / 2)
        window = np.sin(np.pi * np.arange(2 * half) / (2 * half)) ** 2
        window = (window / np.sqrt(2 * np.sum(window**2))).astype(np.float32)

        @lru_cache(maxsize=4)
        def white(number: int) -> Complexes:
            return stream(seed, number).standard_normal(2 * _SAMPLES_AT_ONCE, np.float32).view(np.complex64)

        pixels, first = np.empty_like(self.pixels), self.low_bin - round(origin * self.segment)
        numbers, starts = np.divmod(self.index * half, _SAMPLES_AT_ONCE)
        for number in np.unique(numbers).tolist():
            rows = slice(*np.searchsorted(numbers, [number, number + 1]))
            more = math.ceil(2 * half / _SAMPLES_AT_ONCE)
            series = np.concatenate([white(number + n) for n in range(more + 1)])
            segments = np.lib.stride_tricks.sliding_window_view(series, 2 * half)[starts[rows]]
            pixels[rows] = as_bytes(fft.fft(segments * window)[:, first : first + self.bins])
        return replace(self, pixels=pixels)


def as_bytes(values: Complexes) -> Ints:
    """Clip and round pixels; their parts go on a new axis, before the last."""
    values = values * (UNITS * _LOUDEST / np.maximum(np.abs(values), _LOUDEST))
    return np.asarray(np.rint(np.stack([values.real, values.imag], axis=-2)), np.int8)


def padded_bins(grid: Grid) -> int:
    """Count a grid's bins, up to a whole block."""
    return -(-len(grid.bins) // BLOCK) * BLOCK


def band_of(grids: Iterable[Grid]) -> tuple[float, float]:
    """Return the band that holds the padded bins of some grids."""
    edges = np.array([(grid.bins[0] + np.array([0, padded_bins(grid)])) / grid.segment for grid in grids])
    return float(edges.min()), float(edges.max())


def blocks_round(grid: Grid, band: tuple[float, float], margin: int) -> slice:
    """Return the blocks that hold a band, and so many more on each side as far as the grid has them."""
    low, high = (int((f * grid.segment - grid.bins[0]) // BLOCK) for f in band)
    return slice(max(0, low - margin), min(padded_bins(grid) // BLOCK, high + 1 + margin))


def bins_outside(grid: Grid, bands: list[tuple[float, float]]) -> Bools:
    """Tell which of a grid's padded bins have their full noise, and lie in none of some more bands."""
    frequencies = (grid.bins[0] + np.arange(padded_bins(grid))) / grid.segment
    inside = (frequencies >= grid.band[0] + _EDGE) & (frequencies <= grid.band[1] - _EDGE)
    for low, high in [*grid.notches, *bands]:
        inside &= (frequencies < low - _NOTCH_EDGE) | (frequencies > high + _NOTCH_EDGE)
    return np.asarray(inside)


def layer_of(strain: Gated, noise: Noise, grid: Grid, columns: range) -> Layer:
    """Transform those of some columns that have enough data, and even out their level."""
    index = np.arange(columns.start, columns.stop)
    fill = _fill(strain, grid, index)
    index, fill, bins = index[fill >= _LEAST_FILL], fill[fill >= _LEAST_FILL], padded_bins(grid)
    values = np.zeros((len(index), bins), np.complex64)
    for rows, some in white_blocks(strain.white, grid, index):
        values[rows, : some.shape[1]] = some
    level = _level(np.abs(values) ** 2, bins_outside(grid, [line[:2] for line in noise.lines]))
    values *= np.repeat(1 / np.sqrt(level), BLOCK, axis=1)
    asd = noise.at((grid.bins[0] + np.arange(BLOCK // 2, bins, BLOCK)) / grid.segment)
    weights = (fill[:, None] / asd) ** 2 / level
    return Layer(grid.segment, int(grid.bins[0]), index, as_bytes(values), weights.astype(np.float32))


def _fill(strain: Gated, grid: Grid, index: Ints) -> Floats:
    """Return the share of a steady signal's amplitude that each column keeps."""
    white, steps = strain.white, 64
    before = np.concatenate([[0], np.cumsum(strain.kept, dtype=float)])
    edges = ((index[:, None] + np.linspace(0, 2, steps + 1)) * grid.hop - white.start) * white.rate
    edges = np.rint(edges).astype(np.int64)
    means = np.diff(before[edges.clip(0, len(before) - 1)]) / np.diff(edges)
    return np.asarray(means @ np.sin(np.pi * (np.arange(steps) + 0.5) / steps) ** 2 / (steps / 2))


def _level(power: Floats, counted: Bools) -> Floats:
    """Return [column, block]: the mean power of nearby counted bins. A narrow signal hardly moves it."""
    from scipy.ndimage import uniform_filter1d

    def near(sums: Floats) -> Floats:
        # The whole column's mean stands in where no bin nearby counts.
        smooth = uniform_filter1d(sums, _LEVEL_BLOCKS, mode="constant")
        return np.asarray(smooth.clip(0) + 0.01 * sums.mean(axis=-1, keepdims=True))

    counted = (counted if counted.any() else np.ones_like(counted)).reshape(-1, BLOCK)
    power, number = (
        power.reshape(len(power), *counted.shape) * counted,
        near(counted.sum(axis=1, dtype=float)),
    )
    # The mean logarithm gives a start that no loud pixel can spoil.
    logs = np.log(power + np.float32(1e-12), where=counted, out=np.zeros_like(power)).sum(axis=2)
    level = np.exp(near(logs + 30.0 * counted.sum(axis=1)) / number - 30 + np.euler_gamma)
    clipped = np.minimum(power, (_CLIP * level).astype(np.float32)[..., None]).sum(axis=2, dtype=float)
    return np.asarray((near(clipped) / number / -np.expm1(-_CLIP)).clip(1e-6), np.float32)
