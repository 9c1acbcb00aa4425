"""What two detectors share at zero lag that is no transient. Time shifts cannot see it.

Pixels are [column, bin], with unit variance in the usual noise.
"""

from dataclasses import dataclass, field
from functools import cached_property, lru_cache
from typing import NamedTuple, Self

import numpy as np

from xiveto.errors import InputError
from xiveto.science.support.arrays import Bools, Complexes, Floats, Ints

BLOCK, LEAST_BINS = 12, 16  # columns and bins in which the same noise is recognised
_LOCKED = 0.75  # the mean of a bin's phasors over a block; chance reaches it in one bin of a thousand
_RAISED = 2.5  # times the usual power; a signal must raise it 5 times to lock most bins
_APART = 3  # bins, at which a Hann window leaves noise uncorrelated

LEAST_COLUMNS = 16  # to tell what is steady
LINE = 4  # bins that a steady tone fills
_SHIFT, _TONE = 4, 10.0  # columns, and the squared sum at that shift over what chance gives
_PARTS = 32
_CLIP = 8.0  # times a bin's median cross-power, so that a transient cannot outweigh the rest of the run
_OVERLAP, _WINDOW = 1.06, 1.94  # what Hann windows add to the variance of a sum over columns, and over bins
_CHANCE = 1e-4  # of a steady band in a search of independent noise, before its parts are compared
_SKIRT = 0.05  # the chance of bins that count as part of the band beside them
_TEETH, _WIDEST = 48, 512  # on each side, that are added up, and the most bins between two
_MOST_A_TOOTH, _RAISED_FLOOR = 10.0, 1.5  # times what chance gives
_NOTCHED = 0.3  # of the power around
_LEAST_SHARE = 1 / 3  # of its mean strength, that a steady band has in every part


def _phasors(values: Complexes) -> Complexes:
    return np.asarray(values / np.maximum(np.abs(values), 1e-30))


def _levels(values: Complexes) -> Floats:
    """Return each column's power, which a signal in a few bins does not move."""
    return np.asarray(np.median(np.abs(values), axis=1) ** 2 / np.log(2))


def same_noise(a: Complexes, b: Complexes) -> Bools:
    """Tell in which columns one detector's noise is a copy of the other's, through any fixed filter.

    Most bins then keep their relative phase. A loud signal can do that too, but it raises the power in both
    detectors, or else leaks from a few bins, which ties the others to one another.
    """
    same = np.zeros(len(a), bool)
    if len(a) < BLOCK or a.shape[1] < LEAST_BINS:
        return same
    cross, levels = _phasors(a) * _phasors(b).conj(), np.array([_levels(a), _levels(b)])
    usual = np.quantile(levels, 0.02, axis=1).clip(max=1)
    for first in {*range(0, len(a) - BLOCK, BLOCK // 2), len(a) - BLOCK}:
        rows = slice(first, first + BLOCK)
        if np.mean(np.abs(cross[rows].mean(axis=0)) > _LOCKED) > 0.5:
            own = _phasors(a[rows])
            tied = np.median(np.abs(np.mean(own[:, _APART:] * own[:, :-_APART].conj(), axis=0)))
            raised = np.median(levels[:, rows], axis=1) > _RAISED * usual
            same[rows] |= tied < 0.5 and not raised.all()
    return same


def refuse_same_noise(detectors: tuple[str, ...], times: Floats, a: Complexes, b: Complexes) -> None:
    """Refuse columns, at some GPS times, if any have the `same_noise`."""
    if len(same := times[same_noise(a, b)]):
        raise InputError(
            f"{' and '.join(detectors)} hold the same noise between GPS {same[0]:.0f} and {same[-1]:.0f}, "
            "as from one file or one seed; give each its own strain, or leave that time out"
        )


@lru_cache(maxsize=2)
def _comb_offsets(bins: int) -> Floats:
    """Return [spacing, tooth] from a middle one. Each spacing moves the last tooth by half a bin."""
    spacings, spacing = [], float(_APART)
    while spacing < min(bins / 3, _WIDEST):
        spacings.append(spacing)
        spacing += 0.5 / min(_TEETH, bins / spacing)
    return np.outer(spacings, np.r_[-_TEETH:0, 1 : _TEETH + 1]).astype(np.float32)


class _Part(NamedTuple):
    """How a part of the run agrees with its other half: what is `found`, and `expected` if it is steady."""

    found: float
    expected: float
    error: float

    @property
    def is_present(self) -> bool:
        return self.found > max(2 * self.error, _LEAST_SHARE * self.expected)

    @property
    def is_absent(self) -> bool:
        return self.found < _LEAST_SHARE * self.expected - 3 * self.error


@dataclass(frozen=True)
class Coherence:
    """The cross-power `sums` [part, bin] of a run's successive parts, each of so many `columns`.

    Each bin is scaled so that, over the run, a column's cross-power has unit mean square. `tones` are the
    bins that are plainly coherent at a time shift too, such as those of the mains. `powers` are each
    detector's mean, as [detector, bin].
    """

    sums: Complexes
    variances: Floats
    columns: Ints
    tones: Bools
    powers: Floats
    _teeth: dict[int, bool] = field(default_factory=dict)

    @classmethod
    def of(cls, a: Complexes, b: Complexes) -> Self:
        """Measure `LEAST_COLUMNS` columns or more, which are in time order."""
        shifted = _phasors(a[_SHIFT:]) * _phasors(b[:-_SHIFT]).conj()
        tones = np.abs(shifted.sum(axis=0)) ** 2 > _TONE * len(shifted)
        a, b = (side / np.sqrt(_levels(side).clip(1))[:, None] for side in (a, b))
        powers = np.array([np.minimum(np.abs(side) ** 2, _CLIP).mean(axis=0) for side in (a, b)])
        cross = a * b.conj()
        size = np.abs(cross)
        cross *= np.minimum(1, _CLIP * np.median(size, axis=0) / np.maximum(size, 1e-30))
        parts = np.array_split(cross, min(_PARTS, len(cross)))
        columns = np.array([len(part) for part in parts])
        variances = np.array([np.sum(np.abs(part) ** 2, axis=0, dtype=float) for part in parts])
        # What is left in a notch must not count as much as noise, and a few columns may be quiet by chance.
        scale = np.maximum(variances.sum(axis=0) / len(cross), 0.5)
        variances = np.maximum(variances, columns[:, None])
        sums = np.array([part.sum(axis=0, dtype=complex) for part in parts]) / np.sqrt(scale)
        return cls(sums, _OVERLAP * variances / scale, columns, tones, powers)

    @cached_property
    def _excess(self) -> Floats:
        """Each bin's squared sum, over what independent noise gives."""
        return np.asarray(np.abs(self.sums.sum(axis=0)) ** 2 / (_OVERLAP * self.columns.sum()))

    def _chance(self, total: Floats | float, bins: Ints | int) -> Floats:
        """Return how often independent noise gives so many adjacent bins this total excess."""
        from scipy.special import gammaincc

        tied = _WINDOW - (_WINDOW - 1) / np.maximum(bins, 1)
        return np.asarray(gammaincc(np.maximum(bins, 1) / tied, total / tied))

    def _part(self, bins: Ints, first: int, stop: int) -> _Part:
        count, sums, variances = len(self.columns), self.sums[:, bins], self.variances[:, bins]
        own = slice(first, stop)
        other = slice(count // 2, None) if first + stop < count else slice(count // 2)
        reference = sums[other].sum(axis=0)
        strength = _OVERLAP * np.sum(self._excess[bins] - 1) / self.columns.sum()
        tied = 1 + (_WINDOW - 1) * np.count_nonzero(np.diff(bins) == 1) / len(bins)
        return _Part(
            float(np.vdot(reference, sums[own].sum(axis=0)).real),
            float(strength * self.columns[own].sum() * self.columns[other].sum()),
            float(np.sqrt(tied / 2 * np.sum(variances[own] * np.abs(reference) ** 2))),
        )

    def _ends(self, bins: Ints, share: float) -> list[_Part]:
        count = len(self.columns)
        size = max(1, round(share * count))
        return [self._part(bins, 0, size), self._part(bins, count - size, count)]

    def _middle(self, bins: Ints) -> list[_Part]:
        count = len(self.columns)
        return [self._part(bins, n * count // 4, (n + 1) * count // 4) for n in (1, 2)]

    def is_passing(self, bins: Ints) -> bool:
        """Tell whether what some bins share is clearly missing from a part of the run."""
        ends = (part for share in (1 / 32, 1 / 16, 1 / 8, 1 / 4) for part in self._ends(bins, share))
        return any(part.is_absent for part in (*ends, *self._middle(bins)))

    def _is_steady(self, bins: Ints, end: float) -> bool:
        """Tell whether some bins are coherent in the middle of the run, and in a share at each `end`."""
        parts = *self._ends(bins, end), *self._middle(bins)
        return all(part.is_present for part in parts) and not self.is_passing(bins)

    @cached_property
    def steady(self) -> Bools:
        """Which bins lie in a line, comb or band that is clearly there from the start to the end."""
        count = len(self._excess)
        steady, passing = np.zeros(count, bool), np.zeros(count, bool)
        beside_tones = np.convolve(self.tones, np.ones(3))[1:-1] > 0
        # Narrow windows go first, so that a wide one is judged only by what they leave.
        for width in (min(2**n, count) for n in range((count - 1).bit_length() + 1)):
            firsts = np.unique(np.r_[0 : count - width : max(1, width // 2), count - width])
            free = ~(steady | passing | beside_tones * (width > LINE))
            totals, bins = (np.cumsum(np.r_[0, some]) for some in (self._excess * free, free))
            chances = self._chance(*(some[firsts + width] - some[firsts] for some in (totals, bins)))
            for first in firsts[chances < _CHANCE / count]:
                own = first + np.flatnonzero(free[first : first + width])
                # A tone may fill most of a run, so what is no wider must be seen nearer to its ends.
                excess = np.sort(self._excess[own] - 1)
                end = 1 / 4 if excess[-LINE:].sum() < excess.sum() / 2 else 1 / 8
                if self._is_steady(own, end) and not self.is_passing(whole := self._extent(first, width)):
                    steady[whole] = True
                passing[own] |= self.is_passing(own)
        return steady

    @cached_property
    def broad(self) -> Bools:
        """The same without single lines."""
        from scipy.ndimage import binary_opening

        return np.asarray(binary_opening(self.steady & ~self.tones, np.ones(LINE + 2)))

    def _extent(self, first: int, width: int) -> Ints:
        """Move a window's edges out, an eighth at a time, while the bins there are coherent; or else in."""
        step, stop = max(1, width // 8), first + width

        def is_coherent(low: int) -> bool:
            inside = 0 <= low <= len(self._excess) - step
            return inside and bool(self._chance(self._excess[low : low + step].sum(), step) < _SKIRT)

        while is_coherent(first - step):
            first -= step
        while is_coherent(stop):
            stop += step
        while stop - first > step and not is_coherent(first):
            first += step
        while stop - first > step and not is_coherent(stop - step):
            stop -= step
        return np.arange(first, stop)

    @cached_property
    def _peaks(self) -> Floats:
        """Each bin's evidence of a line: −ln p of its coherence, plus that of its power.

        Both are judged against the bins around, and clipped so that a few lines cannot pass for a comb.
        """
        from scipy.ndimage import median_filter
        from scipy.special import log_ndtr

        floor, *usual = (median_filter(some, 2 * _TEETH + 1) for some in (self._excess, *self.powers))
        coherent = self._excess / np.maximum(floor / np.log(2) / _RAISED_FLOOR, 1)
        powers = self.powers / np.maximum(usual, 1e-30)
        raised = -log_ndtr((1 - powers.mean(axis=0)) * np.sqrt(2 * self.columns.sum() / _OVERLAP))
        # The stronger teeth may have been taken out as lines.
        if (notched := powers.min(axis=0) < _NOTCHED).any():
            raised[notched] = -np.log(notched.mean())
        return np.asarray(np.minimum(coherent, _MOST_A_TOOTH) + np.minimum(raised, _MOST_A_TOOTH))

    def is_tooth(self, bins: Ints) -> bool:
        """Tell whether one of some bins is a tooth of a steady comb, whose other teeth may each be weak."""
        tooth = int(bins[self._excess[bins].argmax()])
        if tooth not in self._teeth:
            self._teeth[tooth] = self._has_comb(tooth)
        return self._teeth[tooth]

    def _has_comb(self, tooth: int) -> bool:
        from scipy.special import gammaincc

        count, chances, combs = len(self._excess), [], []
        if not len(offsets := _comb_offsets(count)):
            return False
        for centre in tooth + np.array([-1, 0, 1], np.float32) / 3:
            teeth = np.rint(centre + offsets).astype(np.int32)
            inside = (teeth >= 0) & (teeth < count)
            totals = np.sum(self._peaks.take(teeth, mode="clip"), axis=1, where=inside)
            best = (chance := gammaincc(2 * inside.sum(axis=1).clip(1), totals)).argmin()
            chances.append(chance[best])
            combs.append(teeth[best][inside[best]])
        return bool(min(chances) * len(offsets) < _CHANCE) and self._is_steady(
            combs[np.argmin(chances)], 1 / 4
        )

    def strength(self, bins: Ints, width: int) -> float:
        """Return the root-mean-square coherence, beyond chance, in pixels of some width at these bins."""
        tied = _WINDOW - (_WINDOW - 1) / width
        noise = tied * width * _OVERLAP * self.columns.sum()
        independent = len(np.unique(bins // max(width, 2)))
        square = np.mean(np.abs(across(self.sums.sum(axis=0), bins, width).sum(axis=1)) ** 2)
        return float(
            np.sqrt(max(square - noise * (1 + 2 / np.sqrt(independent)), 0)) / (width * self.columns.sum())
        )


def across(values: Floats | Complexes, bins: Ints, width: int) -> Floats | Complexes:
    """Return, as [pixel, bin], the values in pixels of some width at these bins."""
    return values.take(bins[:, None] + np.arange(width) - width // 2, mode="clip")
