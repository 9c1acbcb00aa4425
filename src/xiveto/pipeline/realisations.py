"""One signal, injected into many realisations of noise and ready to be searched."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from xiveto.errors import InputError
from xiveto.science.detectors.geometry import Pointing, Response
from xiveto.science.detectors.strain import Strain
from xiveto.science.paper.clusters import Clustering, Pixels, summarise
from xiveto.science.paper.grid import Grid
from xiveto.science.paper.pair import Pair
from xiveto.science.paper.spectra import Spectra, transform
from xiveto.science.paper.whitening import whiten
from xiveto.science.simulation.noise import gaussian_spectra
from xiveto.science.simulation.projection import Source, add_signal
from xiveto.science.simulation.waveforms import Wave
from xiveto.science.support.arrays import Bools, Complexes, Floats, Ints


class Cut(NamedTuple):
    """Consecutive columns of both detectors' noise, and any that are `unsearched`."""

    sides: Sequence[Complexes]
    unsearched: Bools | None = None


# Draws the noise for some of a source's columns.
Draw = Callable[[np.random.Generator, range], Cut]
_MARGIN = 8  # columns searched on each side of a signal
_TRACK = 0.1  # a pixel is on the track if it has this share of its column's peak signal power


class NoRoomError(InputError):
    """Holes in the data leave no stretch that can take the signal."""


def gaussian_noise(asds: Sequence[Floats], grid: Grid) -> Draw:
    """Return Gaussian noise with these ASDs, which are in `spectra.UNIT`."""
    return lambda rng, columns: Cut([gaussian_spectra(rng, asd, len(columns), grid) for asd in asds])


def shifted_noise(spectra: Sequence[Spectra], minimum: int) -> Draw:
    """Return noise cut from real spectra, at times `minimum` or more columns apart."""

    def draw(rng: np.random.Generator, wanted: range) -> Cut:
        (i, j), columns = spectra, len(wanted)
        fits_i, fits_j = (
            np.flatnonzero(s.index[columns - 1 :] - s.index[: 1 - columns] == columns - 1) for s in spectra
        )
        if len(fits_j):
            ends = j.index[fits_j[[0, -1]]]
            fits_i = fits_i[np.abs(i.index[fits_i, None] - ends).max(axis=1) >= minimum]
        if not len(fits_i) or not len(fits_j):
            raise NoRoomError("no stretch of data is long enough to hold the signal and a time shift")
        at_i = rng.choice(fits_i)
        at_j = rng.choice(fits_j[np.abs(j.index[fits_j] - i.index[at_i]) >= minimum])
        return Cut([i.values[at_i : at_i + columns], j.values[at_j : at_j + columns]])

    return draw


def columns_before(grid: Grid) -> int:
    """Return the columns of noise that a realisation has before its signal."""
    return 1 + _MARGIN + grid.reach


def columns_needed(duration: float, grid: Grid) -> int:
    """Return the most consecutive columns of noise that a realisation can take."""
    return math.ceil(duration / grid.hop) + 2 * columns_before(grid)


def blank_strain(grid: Grid, columns: range) -> Strain:
    """Return zeros that cover some columns, at the least rate that serves the band."""
    rate = 2 ** math.ceil(math.log2(max(2.6 * grid.band[1], 64)))
    start = math.floor(columns.start * grid.hop)
    return Strain(start, rate, np.zeros(math.ceil((columns.stop + 1) * grid.hop - start + 1) * rate))


def _response(
    pointing: Pointing, detectors: tuple[str, ...], grid: Grid, index: Ints, total: int
) -> Response:
    """Return the response in one realisation's columns, repeated for all."""
    return pointing.response(detectors, grid.centres(index)).take(np.arange(total) % len(index))


@dataclass(frozen=True)
class Realisations:
    """One injection's realisations, laid end to end, as separate stretches of one pair.

    `inside` tells which of one realisation's columns overlap the signal, and `track` which pixels
    hold it. Those of the pair's columns that are `unsearched` lie in a gap, or outside the window.
    """

    pair: Pair
    inside: Bools
    track: Bools
    detectors: tuple[str, ...]
    unsearched: Bools

    @classmethod
    def build(
        cls,
        waveform: Wave,
        source: Source,
        detectors: tuple[str, ...],
        grid: Grid,
        noise: Draw,
        rngs: Sequence[np.random.Generator],
        *,
        pointing: Pointing | None = None,
        extra: Callable[[Strain, str], None] | None = None,
        passed: Sequence[Bools] = (),
    ) -> "Realisations":
        """Inject a source into a realisation for each generator, and point at it.

        `extra` may add more to a detector's noiseless strain. If given, only the bins that each detector's
        filters have `passed` get any of it.
        """
        touched = grid.columns_touching(source.time, source.time + waveform.duration)
        searched = np.arange(touched.start - _MARGIN, touched.stop + _MARGIN)
        made = range(searched[0] - grid.reach, searched[-1] + 1 + grid.reach)
        draws = [noise(rng, made) for rng in rngs]
        # Whole multiples of 1024 keep every realisation at the same phase of any coarser grid.
        offsets = 1024 * (len(made) // 1024 + 1) * np.arange(len(rngs))
        index = np.add.outer(offsets, np.array(made)).ravel()
        sides, power = [], np.zeros((len(searched), len(grid.bins)))
        for n, detector in enumerate(detectors):
            strain = blank_strain(grid, made)
            add_signal(strain, waveform, source, detector)
            signal = transform(strain, grid, made).values
            power += np.abs(signal[grid.reach : -grid.reach]).astype(float) ** 2
            if extra:
                extra(strain, detector)
                signal = transform(strain, grid, made).values
            if passed:
                signal *= passed[n]
            values = np.concatenate([draw.sides[n] + signal for draw in draws])
            sides.append(whiten(Spectra(index, values), grid))
        pointing = pointing or Pointing(source.ra, source.dec)
        response = _response(pointing, detectors, grid, searched, len(searched) * len(rngs))
        inside = (searched >= touched.start) & (searched < touched.stop)
        track = (power > _TRACK * power.max(axis=1, keepdims=True)) & inside[:, None]
        unsearched = np.zeros((len(rngs), len(searched)), bool)
        for row, draw in zip(unsearched, draws, strict=True):
            row[:] = draw.unsearched is not None and draw.unsearched[grid.reach : -grid.reach]
        pair = Pair.towards(grid, sides[0], sides[1], response)
        return cls(pair, inside, track, detectors, unsearched.ravel())

    def towards(self, pointing: Pointing) -> "Realisations":
        """Return them pointed elsewhere."""
        pair = self.pair
        response = _response(
            pointing, self.detectors, pair.grid, pair.i.index[: len(self.inside)], len(pair.i.index)
        )
        return replace(self, pair=Pair.towards(pair.grid, pair.i, pair.j, response))

    def signal_columns(self) -> Ints:
        """Return [realisation, n]: the pair's columns that overlap the signal."""
        return np.arange(len(self.pair.i.index)).reshape(-1, len(self.inside))[:, self.inside]

    def search(self, clustering: Clustering, masks: Bools) -> list[Pixels]:
        """Return the clusters under each of `masks`, which is [mask, column]."""
        return next(clustering.find(self.pair, self.pair.unshifted()[None], (masks | self.unsearched)[None]))

    def matches(self, pixels: Pixels) -> Ints:
        """Return the labels of the clusters that touch the track."""
        return np.unique(pixels.label[self.track[pixels.column % len(self.inside), pixels.bin]])

    def recovered_snr(self, pixels: Pixels) -> Floats:
        """Return for each realisation the SNR of the loudest cluster on the track, or 0."""
        clusters, found = summarise(pixels), self.matches(pixels)
        loudest = np.zeros(len(self.pair.i.index) // len(self.inside))
        np.maximum.at(loudest, clusters.peak[found] // len(self.inside), clusters.snr[found])
        return loudest
