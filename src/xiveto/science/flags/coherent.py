"""A flag that asks whether one detector's excess power has its echo in the other."""

from typing import Literal

import numpy as np

from xiveto.science.flags.base import Flag, blame, suspects
from xiveto.science.paper.pair import Pair
from xiveto.science.paper.whitening import Whitened
from xiveto.science.support.arrays import Bools, Complexes, Floats, Ints
from xiveto.science.support.jit import kernel
from xiveto.science.support.settings import Fraction, NotNegative, Positive

_SKIRT = 100  # a column with this many times less R than the next one only sees its edge


class Coherent(Flag):
    """Blame a detector with R > `ratio` when the other hears much less than a signal would give.

    The spectrum of the detector D with the excess is a template t = s_D/√P′_O for the other, O.
    A signal gives the matched filter z = |Σ t* w_O exp(±2πifτ)| / ‖t‖ a value near

        μ = |ε_IJ|/ε_DD · Σ (P_D − P′_D)/P′_O / ‖t‖.

    D is blamed when z < `share`·μ and z < μ − `margin`. The modulus frees the test from the
    signal's phase, `share` from its polarisation, and `margin` from the noise.

    Where ε_IJ passes through zero, only a linearly polarised signal can hide from one detector.
    So |ε_IJ| is taken as at least `circular` times √(ε_II ε_JJ), its value for a circular one.
    """

    method: Literal["coherent"] = "coherent"
    ratio: Positive = 1.9
    share: Fraction = 0.45
    margin: NotNegative = 2
    circular: Fraction = 0.75

    def suspect(self, ratio: Floats) -> Bools:
        """Tell where R exceeds its threshold."""
        return ratio > self.ratio

    def verdicts(self, pair: Pair, partners: Ints) -> Ints:
        """Test each detector that has an excess, so that coincident glitches fail too."""
        out = np.zeros(partners.shape, np.int8)
        high_i, high_j = self.suspect(pair.i.ratio), self.suspect(pair.j.ratio)
        for lags, columns, others in suspects(pair, partners, high_i, high_j):
            in_i = high_i[columns] & self._unanswered(pair, columns, others, of_j=False)
            in_j = high_j[others] & self._unanswered(pair, columns, others, of_j=True)
            out[lags, columns] = blame(in_i, in_j)
        return out

    def at_every_delay(self, pair: Pair, columns: Ints, others: Ints, shifts: Floats) -> Bools:
        """Tell which pairs of columns are flagged whichever of some evenly spaced `shifts` is added to τ."""
        blamed, bins = np.zeros((len(columns), len(shifts)), bool), len(pair.grid.bins)
        for of_j, ratio in enumerate((pair.i.ratio[columns], pair.j.ratio[others])):
            high = self.suspect(ratio)
            in_i, in_j = _holding_excess(pair, columns[high], others[high], of_j=bool(of_j))
            w_i = (pair.steered[in_i, 0, :bins] + 1j * pair.steered[in_i, 1, :bins]) * 0.5**0.5
            w_j, levels = pair.j.values(in_j), (pair.i.asd[in_i], pair.j.asd[in_j])
            above, below = levels[::-1] if of_j else levels
            gain = np.divide(above, below, np.zeros_like(above), where=(below > 0) & pair.grid.usable)
            template = gain * np.abs(w_j if of_j else w_i)
            norm = np.sqrt(np.einsum("ck,ck->c", template, template, dtype=float).clip(1e-300))[:, None]
            strength = norm - np.einsum("ck,ck->c", gain, gain, dtype=float)[:, None] / norm
            heard = _moduli(gain * w_i.conj() * w_j, shifts / pair.grid.segment) / norm
            blamed[high] |= heard < self._least(pair, in_i, strength[:, 0], of_j=bool(of_j))[:, None]
        return np.asarray(blamed.all(axis=1))

    def _unanswered(self, pair: Pair, columns: Ints, others: Ints, *, of_j: bool) -> Bools:
        columns, others = _holding_excess(pair, columns, others, of_j=of_j)
        heard, strength = _match(
            pair.steered, pair.j.parts, pair.i.asd, pair.j.asd, pair.grid.usable, columns, others, of_j
        )
        return np.asarray(heard < self._least(pair, columns, strength, of_j=of_j))

    def _least(self, pair: Pair, columns: Ints, strength: Floats, *, of_j: bool) -> Floats:
        """Return the z that clears a detector."""
        response = pair.response.take(columns)
        shared = np.maximum(np.abs(response.ij), self.circular * np.sqrt(response.ii * response.jj))
        expected = strength * shared / np.maximum(response.jj if of_j else response.ii, 1e-30)
        return np.asarray(np.minimum(self.share * expected, expected - self.margin))


def _holding_excess(pair: Pair, columns: Ints, others: Ints, *, of_j: bool) -> tuple[Ints, Ints]:
    # At the very edge of a window, the delay alone changes a signal's amplitude severalfold.
    # Such a column takes the verdict of the overlapping one that holds the excess.
    step = _towards_excess(pair.j, others) if of_j else _towards_excess(pair.i, columns)
    return np.clip(columns + step, 0, len(pair.i.index) - 1), np.clip(others + step, 0, len(pair.j.index) - 1)


def _moduli(terms: Complexes, turns: Floats) -> Floats:
    """Return |Σ terms[row, k]·exp(2πik·t)| for each t of two or more evenly spaced `turns`.

    This is Bluestein's convolution; `scipy.signal`, which has it too, is slow to import.
    """
    from scipy import fft

    bins, step = terms.shape[1], turns[1] - turns[0]
    size, k = fft.next_fast_len(bins + len(turns) - 1), np.arange(bins)
    chirp = np.exp(-1j * np.pi * step * np.arange(1 - bins, len(turns)) ** 2).astype(np.complex64)
    spectra = fft.fft(terms * np.exp(1j * np.pi * k * (2 * turns[0] + step * k)).astype(np.complex64), size)
    return np.asarray(np.abs(fft.ifft(spectra * fft.fft(chirp, size))[:, bins - 1 :][:, : len(turns)]))


def _towards_excess(side: Whitened, columns: Ints) -> Ints:
    """Return −1 or +1 for columns in the skirt of the one before or after, and otherwise 0."""
    near = np.clip(columns + np.array([[0], [-1], [1]]), 0, len(side.index) - 1)
    overlaps = np.abs(side.index[near] - side.index[columns]) <= 1
    loudness = side.ratio[near] * overlaps * np.array([[_SKIRT], [1], [1]])
    return np.asarray(np.array([0, -1, 1])[loudness.argmax(axis=0)])


@kernel
def _match(
    steered: Floats,
    other: Floats,
    asd_i: Floats,
    asd_j: Floats,
    usable: Bools,
    columns: Ints,
    partners: Ints,
    of_j: bool,  # noqa: FBT001 - kernels take no keywords
) -> tuple[Floats, Floats]:
    """Return z, and μ without its factor of efficiencies."""
    heard, strength = np.zeros(len(columns)), np.zeros(len(columns))
    for n in range(len(columns)):
        c, p = columns[n], partners[n]
        overlap, norm, noise = 0j, 0.0, 0.0
        for k in range(len(usable)):
            w_i = complex(np.float64(steered[c, 0, k]), np.float64(steered[c, 1, k])) * 0.5**0.5
            w_j = complex(np.float64(other[p, 0, k]), np.float64(other[p, 1, k]))
            own, far = (w_j, w_i) if of_j else (w_i, w_j)
            above, below = (asd_j[p, k], asd_i[c, k]) if of_j else (asd_i[c, k], asd_j[p, k])
            if usable[k] and below > 0:
                gain = np.float64(above) / below
                overlap += gain * own.conjugate() * far
                norm += gain**2 * (own.real**2 + own.imag**2)
                noise += gain**2
        if norm > 0:
            heard[n], strength[n] = abs(overlap) / np.sqrt(norm), (norm - noise) / np.sqrt(norm)
    return heard, strength
