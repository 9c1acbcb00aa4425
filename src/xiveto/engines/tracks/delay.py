"""The delay of a track between two detectors, and its error.

With a signal's share κ of the energy, and any difference in phase, a delay has the likelihood I₀(2κ|Z|). No
orientation is assumed, so only the track's sweep in frequency narrows what the searched sky allows.
"""

import functools
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from xiveto.conditioning.recording import Recording
from xiveto.conditioning.sky import Sky
from xiveto.conditioning.transforms import white_spectra
from xiveto.engines.tracks.kernels.bands import alike
from xiveto.engines.tracks.kernels.extension import Data
from xiveto.engines.tracks.kernels.sums import Sums, sums_along
from xiveto.science.paper.grid import Grid
from xiveto.science.support.arrays import Bools, Complexes, Floats, Structs

_TRIED, _ZOOMS = 33, 3
_SKIRT = 2  # bins on each side of a band, into which a loud signal spills
_SHORTEST, _LONGEST, _BINS = 0.5, 2.0, 16  # seconds in a segment, and the bins that a row should span
_FAINT = 0.03  # of the power of the signal's typical pixel
_BY_CHANCE, _FAINTER = 4.0, 0.3  # an excess that noise hardly reaches; for a faint signal, a share of its own
_SHARPER = 1.5
_ON_A_PEAK = 0.25  # of the greatest likelihood
_GLITCH = 4  # times the typical energy of a column, beyond which it is turned down


class Along(NamedTuple):
    """The `times` and `frequencies` of a track's steps, and a function for their sums at any delays."""

    times: Floats
    frequencies: Floats
    summed: Callable[[Floats], Sums]


def delay_of(along: Along, sky: Sky, time: float) -> tuple[float, float]:
    """Return the delay at a time and its root-mean-square error: the mean, unless that lies between peaks."""
    from scipy.special import i0e, logsumexp

    elapsed, bounds = along.times - time, sky.bounds_at(time)
    low, high = bounds["earliest"], bounds["latest"]
    turns = np.abs(elapsed * along.frequencies).max() * (bounds["fastest"] - bounds["slowest"])
    drifts = np.linspace(bounds["slowest"], bounds["fastest"], _TRIED + int(min(16 * turns, 128)))
    turned = np.exp(2j * np.pi * np.outer(drifts, elapsed * along.frequencies))
    # A wide sweep has a narrow peak, which the first look must not miss.
    count = _TRIED + int(min(8 * (high - low) * (np.ptp(along.frequencies) + 1), 1024))
    for _ in range(_ZOOMS):
        delays = np.linspace(low, high, count)
        sums = along.summed(delays)
        sizes, a, b = np.abs(turned @ sums.cross), sums.in_i.sum(), sums.in_j.sum(axis=0).mean()
        energy = (a + b) / 2 + np.hypot((a - b) / 2, sizes.max()) + 1e-9
        x = 2 * sizes * max(0, 1 - sums.dof.sum() / energy) * sizes.max() / (2 * energy - a - b + 1e-9)
        likelihood = logsumexp(np.log(i0e(x)) + x, axis=0)
        likely = np.flatnonzero(likelihood > likelihood.max() - 8)
        low, high = delays[max(likely[0] - 1, 0)], delays[min(likely[-1] + 1, count - 1)]
        if len(likely) > _TRIED / 4:
            break
    weights = np.exp(likelihood - likelihood.max())
    mean = np.average(delays, weights=weights)
    delay = mean if np.interp(mean, delays, weights) > _ON_A_PEAK else delays[weights.argmax()]
    return float(delay), float(np.sqrt(np.average((delays - delay) ** 2, weights=weights)))


def along_pieces(track: Structs, data: Data, masked: Bools) -> Along:
    """Follow a grown track by its own matched filters."""
    return Along(track["time"], track["frequency"], functools.partial(sums_along, track, data, masked))


class _Pixels(NamedTuple):
    """Both detectors' pixels as [column, bin], which are zero unless they lie `inside` a row."""

    grid: Grid
    times: Floats
    a: Complexes
    b: Complexes
    inside: Bools
    kept: Floats  # by column; under 1 in a glitch
    excess: Floats  # the power over the noise's, in the nine pixels round each

    @property
    def typical(self) -> float:
        """The excess where the signal is."""
        return float(np.average(self.excess, weights=self.excess))

    def weights(self) -> Floats:
        """Return the share of each pixel that is signal. Noise beside a loud one counts for nothing."""
        excess = (self.excess - min(_BY_CHANCE, _FAINTER * self.typical)).clip(0)
        shares = self.kept[:, None] * excess / (excess + 1 + _FAINT * self.typical)
        return np.asarray(shares * self.inside / alike(int(self.inside.sum(axis=1).max())))


def _pixels(
    row: Structs, boxes: Structs, skirt: float, segment: float, recordings: Sequence[Recording], offset: float
) -> _Pixels:
    from scipy.ndimage import uniform_filter

    grid = Grid(segment, (0, recordings[0].white.rate / 2))
    index = np.arange(round(row["start"] / grid.hop) - 1, round(row["end"] / grid.hop))
    times = grid.centres(index)
    line = [np.interp(times + side * grid.hop, row["times"], row["frequencies"]) for side in (-1, 0, 1)]
    during = (boxes["start"] < times[:, None] + grid.hop) & (boxes["end"] > times[:, None] - grid.hop)
    low = np.min([*line, np.where(during, boxes["low"], np.inf).min(axis=1)], axis=0) - skirt
    high = np.max([*line, np.where(during, boxes["high"], -np.inf).max(axis=1)], axis=0) + skirt
    grid = replace(grid, band=(max(0, low.min()), min(grid.band[1], high.max())))
    inside = (grid.frequencies > low[:, None]) & (grid.frequencies < high[:, None])
    a, b = (
        white_spectra(side.white, grid, index + shift).values * inside
        for side, shift in zip(recordings, (0, round(offset / grid.hop)), strict=True)
    )
    power = np.abs(a) ** 2 + np.abs(b) ** 2
    columns = power.sum(axis=1, dtype=float)
    kept = np.minimum(1, _GLITCH * np.median(columns) / (columns + 1e-9))
    return _Pixels(grid, times, a, b, inside, kept, (uniform_filter(power * kept[:, None], 3) - 2).clip(1e-9))


def along_row(
    row: Structs, boxes: Structs, segment: float, recordings: Sequence[Recording], offset: float
) -> Along:
    """Follow a row in the strain itself, whose pixels are neither levelled nor compressed.

    Both its line and its best track's `boxes` count, as a band may run on the skirt of a very loud signal.
    """
    # The window must be narrower in frequency than the signal, or it would itself favour short delays.
    longest = 2 ** np.floor(np.log2(min(_LONGEST, (row["end"] - row["start"]) / 4) + 1e-9))
    narrow = min(longest, 2 ** np.floor(np.log2(_BINS / (row["f_high"] - row["f_low"]))))
    pixels, *longer = (
        _pixels(row, boxes, _SKIRT / segment, length, recordings, offset)
        for length in sorted({max(segment, _SHORTEST, some) for some in (narrow, longest)})
    )
    # A loud tone can be narrower than its row.
    if longer and longer[0].typical > _SHARPER * pixels.typical:
        pixels = longer[0]
    (grid, times, a, b, inside, *_), weights = pixels, pixels.weights()
    in_i, in_j, cross = (weights * some for some in (np.abs(a) ** 2, np.abs(b) ** 2, a.conj() * b))

    def summed(delays: Floats) -> Sums:
        # The two windows overlap by less, the longer the delay.
        turn = 2 * np.pi * np.abs(delays) / grid.segment
        overlap = (1 - turn / (2 * np.pi)) * (2 + np.cos(turn)) / 3 + np.sin(turn) / (2 * np.pi)
        steered = cross @ np.exp(2j * np.pi * np.outer(grid.frequencies, delays)) / overlap
        return Sums(
            in_i.sum(axis=1), in_j.sum(axis=1)[:, None], steered, weights.sum(axis=1), inside.sum(axis=1)
        )

    return Along(times, weights @ grid.frequencies / (weights.sum(axis=1) + 1e-9), summed)
