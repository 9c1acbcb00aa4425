"""Try each frequency that the next piece may have, for a beam of Kalman filters with one covariance."""

import functools
import math

import numpy as np

from xiveto.engines.sweeps.kernels.columns import PARTS, Columns
from xiveto.science.support.arrays import Complexes, Floats, Ints, Structs
from xiveto.science.support.jit import kernel, lean_kernel

MOST_EXPECTED, LOUDEST = 10.0, 16.0  # the most energy of a piece that counts
_CELLS, _FINE, _SLOPES, _SLOPE_STEP = 12, 4, 2, 1.5  # tried on each side, in 1/length and 1/length²
_SCATTER = 0.17  # of the frequency that a piece gives, in 1/length
BEAM, _PRUNED, _ALIKE = 24, 7.0, 2.5  # filters; below the best, in the logarithm; variances apart


@functools.cache
def turns() -> tuple[Floats, Complexes]:
    """Return what turns a piece's parts, as [part, real or imaginary, frequency] and as [slope, part]."""
    along = (np.arange(PARTS) + 0.5) / PARTS - 0.5
    angles = -2 * np.pi * along[:, None] * np.arange(-_CELLS * _FINE, _CELLS * _FINE) / _FINE
    slopes = _SLOPE_STEP * np.arange(-_SLOPES, _SLOPES + 1)[:, None]
    return np.stack([np.cos(angles), np.sin(angles)], 1).astype(np.float32), np.exp(
        -1j * np.pi * slopes * along**2
    )


@lean_kernel
def model_of(columns: Columns, piece: Structs) -> tuple[float, float, complex, float, float]:
    """Return the factors of |a|², |b|² and 2 a* b in a piece's log-likelihood ratio, its rest and energy.

    The mean source gives (a, b) a covariance C, so the ratio is v†(1 − (1 + C)⁻¹)v − ln det(1 + C).
    """
    row = (piece.first + piece.stop) // 2
    moment, blur = columns.moments[row], 2 * np.pi * piece.state[0] * columns.spread[row]
    in_i, in_j = piece.in_i * columns.in_i[moment], piece.in_j * columns.in_j[moment]
    level = min(piece.level, MOST_EXPECTED / (in_i + in_j + 1e-30))
    cross = level * math.sqrt(piece.in_i * piece.in_j) * columns.cross[moment] * math.exp(-0.5 * blur**2)
    size = (1 + level * in_i) * (1 + level * in_j) - abs(cross) ** 2
    of_i, of_j = 1 - (1 + level * in_j) / size, 1 - (1 + level * in_i) / size
    return of_i, of_j, cross.conjugate() / size, math.log(size), piece.level * (in_i + in_j)


@kernel
def branch(
    piece: Structs,
    beam: Floats,
    logs: Floats,
    parts: Complexes,
    turned: tuple[Floats, Complexes],
    model: tuple[float, float, complex, float, float],
    parents: Ints,
    heard: Complexes,
) -> tuple[Floats, Floats, float, float, float]:
    """Try every frequency for every filter, and update the piece's covariance.

    Return the new beam, best first, and the logarithms of its weights; the gain in evidence; the energy
    that the piece seems to hold; and the error of the prediction, in standard deviations. `heard` gets each
    filter's two amplitudes and its log-likelihood ratio.
    """
    (of_i, of_j, cross, rest, _), (frequencies, slopes), length = model, turned, piece.length
    variance = piece.covariance[0, 0] + (_SCATTER / length) ** 2
    spread, middle = math.sqrt(variance) * length * _FINE, _CELLS * _FINE
    powers = np.full((len(slopes), 2 * middle), -1.0)
    sums, is_summed = np.zeros((len(slopes), 2, 2, 2 * middle), np.float32), np.zeros(len(slopes), np.bool_)
    most = len(beam) * min(int(6 * spread) + 3, 2 * middle)
    tried, errors, count, top = np.empty((most, 3), np.int64), np.empty(most), 0, LOUDEST
    for n in range(len(beam)):
        aim = middle + (beam[n, 0] - beam[0, 0]) * length * _FINE
        slope = (
            round(min(max((beam[n, 1] - beam[0, 1]) * length**2 / _SLOPE_STEP, -_SLOPES), _SLOPES)) + _SLOPES
        )
        if not is_summed[slope]:
            _add_parts(parts, frequencies, slopes[slope], sums[slope])
            is_summed[slope] = True
        for k in range(max(0, math.ceil(aim - 3 * spread)), min(2 * middle, int(aim + 3 * spread) + 1)):
            if powers[slope, k] < 0:
                a, b = _amplitudes(sums, slope, k)
                power_i, power_j = a.real**2 + a.imag**2, b.real**2 + b.imag**2
                powers[slope, k] = max(
                    of_i * power_i + of_j * power_j + 2 * (cross * a.conjugate() * b).real, 0
                )
                top = max(top, power_i + power_j)
            tried[count, 0], tried[count, 1], tried[count, 2] = n, slope, k
            errors[count], count = (k - aim) / spread, count + 1
    # A loud piece counts as if the noise were louder too, so no one artefact makes a track.
    weights, total, excess, error = np.empty(count), 0.0, 0.0, 0.0
    for m in range(count):
        power = powers[tried[m, 1], tried[m, 2]]
        prior = logs[tried[m, 0]] - errors[m] ** 2 / 2
        weights[m] = math.exp(prior + power * LOUDEST / top - rest) / (spread * math.sqrt(2 * np.pi))
        total, excess, error = total + weights[m], excess + weights[m] * power, error + weights[m] * errors[m]
    trace = of_i + of_j + 1e-30
    excess = (excess / total / trace - 1) * trace**2 / (of_i**2 + of_j**2 + 2 * abs(cross) ** 2 + 1e-60)
    gains = piece.covariance[0] / variance
    for n in range(3):
        for m in range(3):
            piece.covariance[n, m] -= gains[n] * gains[m] * variance
    likely = np.flatnonzero(weights >= weights.max() * math.exp(-_PRUNED))
    likely = likely[np.argsort(-weights[likely])]
    fresh, masses, firsts = _children(piece, beam, gains, tried[likely], weights[likely])
    for kept, m in enumerate(likely[firsts]):
        parents[kept], slope, k = tried[m, 0], tried[m, 1], tried[m, 2]
        heard[kept, 0], heard[kept, 1] = _amplitudes(sums, slope, k)
        heard[kept, 2] = powers[slope, k] * LOUDEST / top - rest
    return fresh, np.log(masses / masses.sum()), math.log(masses.sum()), excess, error / total


@kernel
def _children(
    piece: Structs, beam: Floats, gains: Floats, tried: Ints, weights: Floats
) -> tuple[Floats, Floats, Ints]:
    """Merge the alike among some tries, which come best first.

    Return the filters that are left, best first, their weights, and the first try of each.
    """
    whitening, kept, child = _whitening(piece.covariance), 0, np.empty(3)
    fresh, white = np.empty((BEAM, 3)), np.empty((BEAM + 1, 3))
    masses, firsts = np.zeros(BEAM), np.empty(BEAM, np.int64)
    for m in range(len(tried)):
        n, offset = tried[m, 0], (tried[m, 2] - _CELLS * _FINE) / (piece.length * _FINE)
        for d in range(3):
            child[d], white[kept, d] = beam[n, d] + gains[d] * (beam[0, 0] + offset - beam[n, 0]), 0
            for e in range(d + 1):
                white[kept, d] += whitening[d, e] * (child[e] - beam[0, e])
        alike = 0
        while (
            (white[alike, 0] - white[kept, 0]) ** 2
            + (white[alike, 1] - white[kept, 1]) ** 2
            + (white[alike, 2] - white[kept, 2]) ** 2
        ) > _ALIKE:
            alike += 1
        if alike < kept:
            masses[alike] += weights[m]
            for d in range(3):
                fresh[alike, d] += (child[d] - fresh[alike, d]) * weights[m] / masses[alike]
        elif kept < BEAM:
            fresh[kept], masses[kept], firsts[kept], kept = child, weights[m], m, kept + 1
    order = np.argsort(-masses[:kept])
    return fresh[order], masses[order], firsts[order]


@lean_kernel
def _add_parts(parts: Complexes, frequencies: Floats, slope: Complexes, out: Floats) -> None:
    """Add a piece's parts at one slope, as [detector, real or imaginary, frequency]."""
    for part in range(PARTS):
        cosines, sines = frequencies[part, 0], frequencies[part, 1]
        for side in range(2 if parts[0, part] else 0):
            turned, real, imaginary = parts[side, part] * slope[part], out[side, 0], out[side, 1]
            p, q = np.float32(turned.real), np.float32(turned.imag)
            for k in range(len(real)):
                real[k] += p * cosines[k] - q * sines[k]
                imaginary[k] += p * sines[k] + q * cosines[k]


@lean_kernel
def _amplitudes(sums: Floats, slope: int, k: int) -> tuple[complex, complex]:
    return complex(sums[slope, 0, 0, k], sums[slope, 0, 1, k]), complex(
        sums[slope, 1, 0, k], sums[slope, 1, 1, k]
    )


@kernel
def _whitening(covariance: Floats) -> Floats:
    """Return the inverse of a covariance's lower Cholesky factor."""
    a = math.sqrt(covariance[0, 0])
    b, d = covariance[0, 1] / a, covariance[0, 2] / a
    c = math.sqrt(max(covariance[1, 1] - b * b, 1e-9 * covariance[1, 1]))
    e = (covariance[1, 2] - b * d) / c
    f = math.sqrt(max(covariance[2, 2] - d * d - e * e, 1e-9 * covariance[2, 2]))
    return np.array(
        [[1 / a, 0.0, 0.0], [-b / (a * c), 1 / c, 0.0], [(b * e - c * d) / (a * c * f), -e / (c * f), 1 / f]]
    )
