"""The probability of each place on the sky, for a signal of any waveform.

A source at some place and orientation gives the detectors the complex responses R, against their noise. With
C the matrix of a track's weighted auto-powers and cross-powers at that place's delays, its log-likelihood is

    E = R†CR / R†R

added over the parts of the track. Sources are even in volume, so one that gives this SNR has the prior |R|³.
The map is the mean of |R|³ exp E over inclination and polarisation angle. Its likeliest pixels are cut in
four, round after round.

Some sources, such as bands of noise, have two polarisations that are independent. With their covariance Q,
the antenna patterns F, G = FᵀF, and N amplitudes in which the signal has tr(QG) = λ times the noise's power,

    E = (1 + λ)/λ · tr[(Q⁻¹ + G)⁻¹ FᵀCF] − N ln[det(1 + QG) / (1 + λ)]

That is the first E where Q has only one polarisation.
"""

import itertools
import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from xiveto.events.location.steps import BIN, Step
from xiveto.science.detectors.geometry import antenna, baseline, light_time, sidereal_time, unit_vectors
from xiveto.science.detectors.skymap import SkyMap
from xiveto.science.support.arrays import Complexes, Floats, Ints

# The track and its weights are fitted to the same noise, so the map is surer than it should be. This share of
# E is trusted, and less of a weak track's. Both were set so that simulated sources lie in their regions.
_TRUSTED, _CHOSEN = 0.85, 8.0
# A pair's map is far out more often, so this share of it is one whose logarithm is so many times as steep.
_DOUBTED, _FLATTER = 0.1, 0.4
_SUREST = 2000.0  # the most energy that counts, an SNR of 63: no calibration is better
_FINE = 64  # delays in a turn of a spectrum's outermost bin
_SAME_ANTENNA = 900.0  # seconds
_LIKE_GAINS = 0.1
_NEGLIGIBLE = 20.0  # below the greatest log-likelihood
_UNPOLARISED, _FEW = 0.2, 48  # the chance of independent polarisations, and the orientations tried for it
_GOLDEN = (math.sqrt(5) - 1) / 2
_ROUNDS, _CUT, _RESOLVED = 7, 1024, 1e-3  # pixels in a round; the probability that one may keep
_COARSEST, _FINEST, _IN_A_FRINGE = 4, 7, 4.5  # the levels of the first pixels
_MERGED = 2e-4  # the probability under which four pixels are kept as one
_AT_ONCE = 2**16  # pixels times orientations


class _Scan(NamedTuple):
    """A step's cross-power as [pair, delay], without its carrier, at `delays`; `lines` are the baselines."""

    frequency: float
    delays: Floats
    cross: Complexes
    lines: Floats

    @classmethod
    def of(cls, step: Step, detectors: Sequence[str]) -> "_Scan":
        side = step.cross.shape[1] // 2
        size = 2 ** math.ceil(math.log2(_FINE * max(side, 32)))
        padded = np.zeros((len(step.cross), size), complex)
        padded[:, np.arange(-side, side + 1)] = step.cross
        reach = math.ceil(light_time(detectors) * size * BIN) + 1
        places, angle = np.arange(-reach, reach + 1), sidereal_time(np.array([step.time]))
        lines = np.vstack([baseline(pair, angle) for pair in itertools.combinations(detectors, 2)])
        return cls(
            step.frequency, places / (size * BIN), np.fft.ifft(padded, norm="forward")[:, places], lines
        )

    def towards(self, vectors: Floats) -> Complexes:
        """Return [pair, direction]."""
        delays = self.lines @ vectors
        slow = [np.interp(own, self.delays, cross) for own, cross in zip(delays, self.cross, strict=True)]
        turns = (2 * np.pi * self.frequency * delays).astype(np.float32)
        return np.asarray(slow * (np.cos(turns) + 1j * np.sin(turns)))


class _Part(NamedTuple):
    """Some steps with like `gains` and antenna patterns, and their `excess` power over the `noise`."""

    time: float
    gains: Floats
    powers: Floats
    excess: float
    noise: float
    scans: list[_Scan]


def _parts(steps: Sequence[Step], detectors: Sequence[str]) -> list[_Part]:
    kinds: dict[tuple[float, ...], list[Step]] = {}
    for step in (step for step in steps if np.count_nonzero(step.gains) > 1):
        kind = np.rint(step.gains / np.linalg.norm(step.gains) / _LIKE_GAINS * 2)
        kinds.setdefault(((step.time - steps[0].time) // _SAME_ANTENNA, *kind, *(step.gains > 0)), []).append(
            step
        )
    parts = []
    for own in kinds.values():
        noise, gains = [step.noise for step in own], [step.gains / np.linalg.norm(step.gains) for step in own]
        mean, powers = np.average(gains, axis=0, weights=noise), np.sum([step.powers for step in own], axis=0)
        time, excess = (
            np.average([step.time for step in own], weights=noise),
            (powers - sum(noise))[mean > 0].sum(),
        )
        parts.append(
            _Part(
                float(time),
                mean,
                powers,
                max(excess, 1e-3),
                sum(noise),
                [_Scan.of(step, detectors) for step in own],
            )
        )
    return parts


def _polarisations(count: int) -> Floats:
    """Return |h₊|², |h×|² and twice h₊*h×'s real and imaginary parts, for evenly spread orientations."""
    cosine, angle = 2 * (np.arange(count) + 0.5) / count - 1, np.pi * (np.arange(count) * _GOLDEN % 1)
    plus, cross = (1 + cosine**2) / 2, 1j * cosine
    plus, cross = plus * np.cos(angle) - cross * np.sin(angle), plus * np.sin(angle) + cross * np.cos(angle)
    product = 2 * plus.conj() * cross
    return np.array([np.abs(plus) ** 2, np.abs(cross) ** 2, product.real, product.imag], np.float32)


class _Posterior:
    """The logarithm of the probability density, up to a constant."""

    def __init__(self, steps: Sequence[Step], detectors: Sequence[str], rotation: Floats) -> None:
        self._detectors, self._rotation, self._parts = detectors, rotation, _parts(steps, detectors)
        energy = sum(part.excess for part in self._parts) + 1e-9
        self._trust = min(_TRUSTED * energy / (energy + _CHOSEN), _SUREST / energy)
        self.energy, self._best = self._trust * energy, -np.inf
        self._polarisations = _polarisations(int(np.clip(2 * self.energy, 96, 2048)))
        self._independent = _polarisations(_FEW)

    def _forms(self, part: _Part, vectors: Floats) -> tuple[Floats, Floats]:
        """Return [direction, 4]: what multiplies `_polarisations` to give R†CR, and R†R."""
        angle = sidereal_time(np.array([part.time]))[0]
        where = np.arctan2(vectors[1], vectors[0]) - angle, np.arcsin(vectors[2].clip(-1, 1))
        plus, cross = (
            np.array([antenna(name, *where)[:2] for name in self._detectors]).swapaxes(0, 1)
            * part.gains[:, None]
        )
        own = np.array([plus**2, cross**2, plus * cross, 0 * plus])
        matrix = np.tensordot(own, part.powers, (1, 0))
        sums = np.sum([scan.towards(vectors) for scan in part.scans], axis=0)
        for (i, j), shared in zip(itertools.combinations(range(len(plus)), 2), sums, strict=True):
            one, other = plus[i] * cross[j], cross[i] * plus[j]
            matrix[:3] += (
                np.array([2 * plus[i] * plus[j], 2 * cross[i] * cross[j], one + other]) * shared.real
            )
            matrix[3] -= (one - other) * shared.imag
        return self._trust * matrix.T, own.sum(axis=1).T + np.array([1e-7, 1e-7, 0, 0])

    def at(self, level: Ints, index: Ints) -> Floats:
        """Return it at the centres of some pixels."""
        from astropy_healpix import healpix_to_lonlat

        ra, dec = healpix_to_lonlat(index, 2**level, order="nested")
        vectors = self._rotation @ unit_vectors(ra.rad, dec.rad)
        if not (forms := [self._forms(part, vectors) for part in self._parts]):
            return np.zeros(len(index))
        # No orientation beats the greatest eigenvalue, so most pixels of a loud signal need none tried.
        logs = sum((_greatest(*form) for form in forms), np.zeros(len(index))) - _NEGLIGIBLE
        order, size = np.argsort(-logs), _AT_ONCE // self._polarisations.shape[1]
        for some in (order[first : first + size] for first in range(0, len(order), size)):
            if logs[some[0]] + 2 * _NEGLIGIBLE > self._best:
                logs[some] = self._averaged([(matrix[some], norm[some]) for matrix, norm in forms])
                self._best = max(self._best, logs[some].max())
        both = self._averaged(forms, unpolarised=True) + math.log(_UNPOLARISED / (1 - _UNPOLARISED))
        return np.asarray(np.logaddexp(logs, both))

    def _averaged(self, forms: Sequence[tuple[Floats, Floats]], *, unpolarised: bool = False) -> Floats:
        sources = self._independent if unpolarised else self._polarisations
        energy, heard = np.zeros((2, len(forms[0][0]), sources.shape[1]), np.float32)
        for part, (matrix, norm) in zip(
            self._parts, (np.array(form, np.float32) for form in forms), strict=True
        ):
            squares = norm @ sources
            heard += np.float32(self._trust * part.excess / self.energy) * squares
            if not unpolarised:
                energy += matrix @ sources / squares
                continue
            (a, b, real, _), (p, q, r, _) = matrix.T[..., None], norm.T[..., None]
            strength = float(part.excess / part.noise)
            second = strength * (sources[3] / 2 / squares) ** 2
            more = strength / (1 + strength) * second * (p * q - r**2).clip(0)
            energy += (matrix[:, :3] @ sources[:3] / squares + second * (a * q + b * p - 2 * real * r)) / (
                1 + more
            )
            energy -= float(self._trust * part.noise * (1 + 1 / strength)) * np.log1p(more)
        top = energy.max(axis=1, keepdims=True)
        chances = np.exp((energy - top).clip(-60)) * heard * np.sqrt(heard)
        return np.asarray(top[:, 0] + np.log(chances.mean(axis=1, dtype=float)))


def _greatest(matrix: Floats, norm: Floats) -> Floats:
    """Return the greatest ratio of two Hermitian forms."""
    (a, b, real, imaginary), (p, q, r, _) = matrix.T, norm.T
    half, whole = (a * q + b * p - 2 * real * r) / 2, p * q - r**2
    return np.asarray((half + np.sqrt((half**2 - whole * (a * b - real**2 - imaginary**2)).clip(0))) / whole)


def sky_map(steps: Sequence[Step], detectors: Sequence[str], rotation: Floats | None = None) -> SkyMap:
    """Return the map of a track. A `rotation` turns its axes into those to which sidereal time refers."""
    posterior = _Posterior(steps, detectors, np.eye(3) if rotation is None else rotation)
    # The cross-power's phase draws fringes on the sky, which the first pixels must not step over.
    fringes = max((step.frequency for step in steps), default=1) * max(light_time(detectors), 1e-3)
    first = int(
        np.clip(math.ceil(math.log2(_IN_A_FRINGE * fringes)), _COARSEST + (posterior.energy > 100), _FINEST)
    )
    level, index = np.full(12 * 4**first, first), np.arange(12 * 4**first)
    logs = posterior.at(level, index)
    for _ in range(_ROUNDS):
        masses = logs - level * math.log(4)
        shares = np.exp(masses - masses.max())
        if shares.max() < _RESOLVED * shares.sum():
            break
        cut = np.argsort(-masses)[:_CUT]
        finer = np.repeat(level[cut] + 1, 4), (4 * index[cut, None] + np.arange(4)).ravel()
        level, index, logs = (
            np.append(np.delete(old, cut), new)
            for old, new in zip((level, index, logs), (*finer, posterior.at(*finer)), strict=True)
        )
    sure, flat = (np.exp(power * (logs - logs.max())) / 4.0**level for power in (1, _FLATTER))
    doubted = _DOUBTED * (len(detectors) == 2)
    probability = (1 - doubted) * sure / sure.sum() + doubted * flat / flat.sum()
    return SkyMap(level, index, probability).merged(_MERGED, _COARSEST)
