"""Rank a track by the pixels along it, for sources of any orientation.

With X the sum of x for one source and V its variance, z = X/√V. N columns of equal weight with power E have
z = E√N, and the log-likelihood ratio L(z) = N (E − ln(1 + E)). Then

    odds = min[ ln⟨exp L(z)⟩ − cost,   c + L(z_J|I) − cost′,   c + L(z_I|J) − cost′,   2c + z_×²/2 − cost″ ]

The last three are the test for artefacts. z_J|I has the terms with J in them, against their scatter given
what I holds, and z_× has the cross term alone.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from xiveto.engines.sweeps.kernels.layers import BLOCK, Layer
from xiveto.engines.sweeps.kernels.pairing import OVERLAP, Pairing
from xiveto.engines.sweeps.kernels.response import MOMENTS, AntennaResponse
from xiveto.engines.sweeps.kernels.viterbi import Path
from xiveto.science.support.arrays import Bools, Complexes, Floats, Ints
from xiveto.science.support.records import Records

_ARTEFACT = 9.0  # c
_ONE_DETECTOR, _CROSS_ALONE = 0.6, 0.4  # cost′ and cost″, as shares of the cost
_COHERENT = 0.1  # the cross term's share of V from which it can be asked for
_FADING = 5.0  # the L with which a fainter end counts as part of a track
_ON_THE_LINE = 0.64  # of a tone's power is in the pixel between its two bins, with a Hann window
_POINTS = 96  # along a track


class Track(NamedTuple):
    """A line through `times` and `frequencies`. Its `log_odds` are for no veto, and then for each.

    It is `unchecked` without the test for artefacts, and half of its weight lies before its `middle`.
    The searched region gives the `delay` then, and its error. `power` is its mean x. One that
    `is_followed` was added up in phase. `energy` estimates its matched-filter SNR².
    """

    log_odds: Floats
    unchecked: float
    times: Floats
    frequencies: Floats
    middle: float
    delay: float
    delay_error: float
    segment: float
    columns: int
    power: float
    is_followed: bool = False
    energy: float = 0


@dataclass(frozen=True)
class _Along(Records):
    """A track's columns: their rows in I and J, its place among the bins, the pixels and their weights."""

    rows: Ints
    partners: Ints
    places: Floats
    moments: Ints
    a: Complexes
    b: Complexes
    in_i: Floats
    in_j: Floats
    cross: Complexes
    x: Floats
    variance: Floats


def ranked(path: Path, pairing: Pairing, shift: float, vetoes: Sequence[tuple[Bools, Bools]]) -> Track | None:
    """Find where the signal on a path starts and ends, and rank it; `vetoes` are by row of I and of J."""
    # It may reach into the piece before the path's first, and into the one after its last.
    columns, bins = (
        np.concatenate([2 * ends[0, :1] - ends[0, 1], ends.ravel(), 2 * ends[-1, 1:] - ends[-1, 0]])
        for ends in (path.columns, path.bins)
    )
    index = pairing.i.index
    rows = np.arange(*np.searchsorted(index, columns[[0, -1]]))
    along = _along(pairing, shift, rows, np.interp(index[rows], columns, bins), pairing.open)
    first, stop = np.searchsorted(index[rows], columns[[1, -2]])
    for _ in range(2):
        if (total := along.x[first:stop].sum()) <= 0:
            return None
        first, stop = _best_run(along.x - 0.5 * total / along.variance[first:stop].sum() * along.variance)
    if stop - first < 2:
        return None
    starts = path.columns[:, 0]
    cost = float(path.costs[(starts > index[rows[first]]) & (starts <= index[rows[stop - 1]])].sum())
    whole = slice(first - _fading(along[:first][::-1]), stop + _fading(along[stop:]))
    return _track(along[first:stop], along[whole], cost, pairing, vetoes)


def ranked_line(place: int, pairing: Pairing, shift: float, vetoes: Sequence[tuple[Bools, Bools]]) -> Track:
    """Rank a line as a steady signal. It must follow the sky better than it does a fixed level and phase."""
    rows = np.arange(len(pairing.i.index))
    along = _along(pairing, shift, rows, np.full(len(rows), float(place)), pairing.usable)
    track = _track(along, along, 0, pairing, vetoes)
    sums = np.sum(abs(along.a) ** 2 - 1), np.sum(abs(along.b) ** 2 - 1), np.vdot(along.a, along.b)
    fixed = (sums[0] ** 2 + sums[1] ** 2 + 2 * abs(sums[2]) ** 2) / (OVERLAP * len(rows))
    imprint = (_Sums(along, pairing.response).z.max() ** 2 - fixed) / 2
    return track._replace(log_odds=np.minimum(track.log_odds, _ARTEFACT + imprint))


def _along(pairing: Pairing, shift: float, rows: Ints, places: Floats, usable: Bools) -> _Along:
    last, partners = pairing.i.bins - 2, pairing.partners(rows, shift)
    bins, moments = np.floor(places).astype(np.int64), pairing.geometry.moment[rows]
    weights = pairing.weights(rows, partners, bins.clip(0, last) // BLOCK)
    in_i, in_j = bins.clip(0, last), (bins + weights.above).clip(0, last)
    kept = (in_i == bins) & (in_j == bins + weights.above)
    kept &= usable[in_i] & usable[in_i + 1] & usable[in_j] & usable[in_j + 1]
    a = _between(pairing.i, rows, in_i, places - bins)
    b = _between(pairing.j, partners, in_j, places - bins)
    weights = weights._replace(in_i=weights.in_i * kept, in_j=weights.in_j * kept, cross=weights.cross * kept)
    mean = weights.for_sources(pairing.response, moments)
    x = mean.in_i * (abs(a) ** 2 - 1) + mean.in_j * (abs(b) ** 2 - 1) + 2 * (mean.cross * a.conj() * b).real
    return _Along(rows, partners, places, moments, a, b, *weights[:3], x, mean.variances().sum(axis=0))


def _between(layer: Layer, rows: Ints, bins: Ints, beyond: Floats) -> Complexes:
    """Interpolate between two bins. With a Hann window, their noise has a correlation of −2/3."""
    mixed = (1 - beyond) * layer.at(rows, bins) - beyond * layer.at(rows, bins + 1)
    return np.asarray(mixed / np.sqrt(1 - 2 / 3 * beyond * (1 - beyond)))


def _best_run(gains: Floats) -> tuple[int, int]:
    """Return the first and stop places of the shortest run with the greatest sum."""
    running = np.concatenate([[0], np.cumsum(gains)])
    stop = int(np.argmax(running - np.minimum.accumulate(running)))
    return stop - int(np.argmin(running[stop::-1])), stop


def _fading(beyond: _Along) -> int:
    """Count the columns beyond one end in which the signal goes on more faintly."""
    kept = 0
    while len(rest := beyond[kept:]):
        count = np.cumsum(rest.variance > 0).clip(1)
        likelihoods = _likelihood(np.cumsum(rest.x), np.cumsum(rest.variance), count)
        if not likelihoods.max() > _FADING:
            break
        kept += int(likelihoods.argmax()) + 1
    return kept


def _likelihood(total: Floats, variance: Floats, count: Floats) -> Floats:
    power = np.maximum(total, 0) / np.sqrt(variance * count + 1e-30)
    return np.asarray(count * (power - np.log1p(power)) / OVERLAP)


class _Sums:
    """The three terms of X for each source, and their variances; all days share their moments."""

    def __init__(self, along: _Along, response: AntennaResponse) -> None:
        def folded(values: Floats) -> Floats:
            return np.bincount(along.moments, values, MOMENTS)

        power_i = abs(along.a) ** 2
        power_j = abs(along.b) ** 2
        turned = along.cross * along.a.conj() * along.b
        crossed, squares = 2 * abs(along.cross) ** 2, abs(response.cross) ** 2
        self.in_i = folded(along.in_i * (power_i - 1)) @ response.in_i
        self.in_j = folded(along.in_j * (power_j - 1)) @ response.in_j
        self.cross = 2 * (
            folded(turned.real) @ response.cross.real + folded(turned.imag) @ response.cross.imag
        )
        self.of_i = folded(along.in_i**2) @ response.in_i**2
        self.of_j = folded(along.in_j**2) @ response.in_j**2
        # The cross term's variance in noise, and given the pixels of I, of J, and of both.
        self.of_cross, self.given_i, self.given_j, self.given_both = (
            folded(crossed * power) @ squares for power in (1, power_i, power_j, power_i * power_j)
        )
        self.total, self.variance = self.in_i + self.in_j + self.cross, self.of_i + self.of_j + self.of_cross
        self.z = self.total / np.sqrt(OVERLAP * self.variance + 1e-30)
        mean = folded(along.in_i) @ response.in_i + folded(along.in_j) @ response.in_j
        self.count = np.maximum(mean**2 / (self.variance + 1e-30), 1)

    def log_odds(self, cost: float) -> tuple[float, float]:
        """Return the odds, with the test for artefacts and without."""
        each = _likelihood(self.total, self.variance, self.count)
        n, unchecked = each.argmax(), each.max() + math.log(np.exp(each - each.max()).mean()) - cost
        totals = np.array([self.in_j[n], self.in_i[n], 0]) + self.cross[n]
        variances = [self.of_j[n] + self.given_i[n], self.of_i[n] + self.given_j[n], self.given_both[n]]
        tests = _likelihood(totals, np.array(variances), self.count[n])
        # Given both powers, only the phases are random, and their sum has no long tail.
        tests[2] = max(totals[2], 0) ** 2 / (2 * OVERLAP * variances[2] + 1e-30)
        tests += _ARTEFACT * np.array([1, 1, 2]) - cost * np.array(
            [_ONE_DETECTOR, _ONE_DETECTOR, _CROSS_ALONE]
        )
        coherent = self.of_cross.mean() > _COHERENT * self.variance.mean()
        return float(min(unchecked, *tests[: 2 + coherent])), float(unchecked)


def _track(
    core: _Along, whole: _Along, cost: float, pairing: Pairing, vetoes: Sequence[tuple[Bools, Bools]]
) -> Track:
    (log_odds, unchecked), layer = _Sums(core, pairing.response).log_odds(cost), pairing.i
    masks = (in_i[core.rows] | in_j[core.partners] for in_i, in_j in vetoes)
    vetoed = [
        _Sums(core[~mask], pairing.response).log_odds(cost)[0] if mask.any() else log_odds for mask in masks
    ]
    weight = np.cumsum(core.variance)
    middle = core.rows[np.searchsorted(weight, weight[-1] / 2)]
    points = whole[np.unique(np.linspace(0, len(whole) - 1, _POINTS).round().astype(np.int64))]
    times = (layer.index[np.append(points.rows, middle)] + 1) * layer.segment / 2
    return Track(
        log_odds=np.array([log_odds, *vetoed]),
        unchecked=unchecked,
        times=times[:-1],
        frequencies=layer.frequencies(points.places.clip(0, layer.bins)),
        middle=float(times[-1]),
        delay=float(pairing.geometry.delay[middle]),
        delay_error=float(pairing.geometry.spread[middle]),
        segment=layer.segment,
        columns=len(whole),
        power=float(core.x.mean()),
        energy=float(np.sum((abs(whole.a) ** 2 + abs(whole.b) ** 2 - 2)[whole.variance > 0]) / _ON_THE_LINE),
    )
