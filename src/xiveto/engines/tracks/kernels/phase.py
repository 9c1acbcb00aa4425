"""A Kalman filter that follows a signal's phase in both detectors.

It estimates the phase in detector I, the frequency and its two derivatives, the phase of J less
that of I, and the delay. A `state` is a matrix: their covariance, and in one more row their mean.
"""

import math
from typing import NamedTuple

import numpy as np

from xiveto.engines.tracks.kernels.pieces import phasor, power
from xiveto.science.support.arrays import Floats
from xiveto.science.support.jit import inline, lean_kernel

PHASE, FREQUENCY, SLOPE, CURVATURE, LEAD, DELAY = range(6)
SIZE = MEAN = 6
_TURNING = 1.2e-6  # seconds of delay a second that the Earth's rotation can add
_POLARISATION = 0.03  # radians a piece by which the lead may change for other causes


class Prior(NamedTuple):
    """What a signal is expected to do. Times are in units of a piece's length."""

    braking: float  # the curvature of a first piece, in slope²/frequency; an inspiral has 11/3
    curvature: float  # its spread, beside that of `braking`,
    curvature_by_slope: float  # and more for a steep piece
    power_law: float  # the change in curvature, in curvature²/slope; an inspiral has 19/11
    jerk: float  # the spread of that change,
    jerk_by_curvature: float  # and more for a curved piece
    jerk_by_slope: float  # or a steep one
    wander: float  # a random walk in frequency,
    slip: float  # and one in phase


# Inspirals, spin-downs and plain sweeps; and signals that turn, wobble or wander.
SMOOTH = Prior(2.0, 0.5, 0.03, 1.75, 0.25, 0.2, 0.003, 0.1, 0.2)
ROUGH = Prior(0.0, 3.0, 0.2, 0.0, 2.0, 0.4, 0.05, 0.2, 0.4)
_BRAKING_SPREAD = 2.5


@inline
def copy(state: Floats, out: Floats) -> None:
    """Copy a state; numba's slice assignment takes ten times as long."""
    for a in range(SIZE + 1):
        for b in range(SIZE):
            out[a, b] = state[a, b]


@inline
def forget(state: Floats, length: float, spread: float, prior: Prior) -> None:
    """Make a state as vague as for a piece that has only been found, with a delay known to ± `spread`."""
    for a in range(SIZE):
        for b in range(SIZE):
            state[a, b] = 0
    frequency, slope = state[MEAN, FREQUENCY], state[MEAN, SLOPE]
    state[PHASE, PHASE] = state[LEAD, LEAD] = 10
    state[FREQUENCY, FREQUENCY], state[SLOPE, SLOPE] = (0.2 / length) ** 2, (1.4 / length**2) ** 2
    state[CURVATURE, CURVATURE] = (
        (prior.curvature / length**3) ** 2
        + (prior.curvature_by_slope * slope / length) ** 2
        + (_BRAKING_SPREAD * slope**2 / frequency) ** 2
    )
    state[DELAY, DELAY] = spread**2 / 3 + 1e-12


@inline
def _advance(x: Floats, step: float, growth: float, turn: float) -> None:
    """Carry a state over `step` seconds."""
    frequency, slope, curvature = x[FREQUENCY], x[SLOPE], x[CURVATURE]
    jerk, half, third = growth * curvature, step * 0.5, step * (1 / 3)
    x[PHASE] += 2 * np.pi * step * (frequency + half * (slope + third * (curvature + step * 0.25 * jerk)))
    x[FREQUENCY] += step * (slope + half * (curvature + third * jerk))
    x[SLOPE] += step * (curvature + half * jerk)
    x[CURVATURE] += step * jerk
    x[LEAD] += turn * x[DELAY]


@lean_kernel
def predict(state: Floats, step: float, length: float, prior: Prior) -> None:
    """Carry a state over `step` seconds, forwards or backwards, to a piece of this length."""
    frequency, slope, curvature = state[MEAN, FREQUENCY], state[MEAN, SLOPE], state[MEAN, CURVATURE]
    growth = prior.power_law * curvature * slope / (slope**2 + (curvature * step) ** 2 + 1e-30)
    _advance(state[MEAN], step, growth * (1 + growth * step / 2), 0.0)
    turn = -2 * np.pi * (state[MEAN, FREQUENCY] - frequency)
    state[MEAN, LEAD] += turn * state[MEAN, DELAY]
    for n in range(SIZE):
        _advance(state[n], step, growth, turn)
    for n in range(SIZE):
        _advance(state[:, n], step, growth, turn)
    # No update damps an asymmetry from rounding, and each prediction enlarges it, until it overflows.
    for a in range(SIZE):
        for b in range(a):
            state[a, b] = state[b, a]
    jerk = (prior.jerk / length**3) ** 2 + (prior.jerk_by_curvature * curvature) ** 2
    jerk += (prior.jerk_by_slope * slope / length) ** 2
    lever = (np.pi * step**3 / 3, step**2 / 2, step, 1.0)
    for a in range(4):
        for b in range(4):
            state[a, b] += jerk * lever[a] * lever[b] / (7 - a - b)
    wander = (prior.wander / length) ** 2
    state[FREQUENCY, FREQUENCY] += wander
    state[PHASE, FREQUENCY] += wander * np.pi * step
    state[FREQUENCY, PHASE] += wander * np.pi * step
    state[PHASE, PHASE] += wander * (2 * np.pi * step) ** 2 / 3 + prior.slip**2
    state[LEAD, LEAD] += _POLARISATION**2 + (2 * np.pi * frequency * _TURNING * step) ** 2


@inline
def frequency_variance(state: Floats, covariances: Floats) -> float:
    """Return the variance of the frequency, and write its covariance with each entry of the state."""
    for n in range(SIZE):
        covariances[n] = state[FREQUENCY, n]
    return float(covariances[FREQUENCY])


@inline
def phase_variance(state: Floats, length: float, of_j: int, covariances: Floats) -> float:
    """Do the same for a detector's mean phase over a piece, which a wrong slope moves too."""
    lever = np.pi * length**2 / 12
    for n in range(SIZE):
        covariances[n] = state[PHASE, n] + lever * state[SLOPE, n] + of_j * state[LEAD, n]
    return float(covariances[PHASE] + lever * covariances[SLOPE] + of_j * covariances[LEAD])


@lean_kernel
def update(state: Floats, covariances: Floats, before: float, shift: float, after: float) -> None:
    """Take in that such a quantity is `shift` higher, and that its variance has fallen to `after`."""
    share, move = (before - after) / before**2, shift / before
    for a in range(SIZE):
        state[MEAN, a] += covariances[a] * move
        for b in range(SIZE):
            state[a, b] -= covariances[a] * covariances[b] * share


@lean_kernel
def update_phases(state: Floats, length: float, a: complex, b: complex, covariances: Floats) -> None:
    """Take in a piece's phases; their likelihoods are exp Re(a exp(−iφ)) in I, and the same with b in J."""
    lever, slope = np.pi * length**2 / 12, state[MEAN, SLOPE]
    for of_j in range(2):
        before = phase_variance(state, length, of_j, covariances)
        expected = state[MEAN, PHASE] + lever * (state[MEAN, SLOPE] - slope) + of_j * state[MEAN, LEAD]
        pull = 1 / before + (b if of_j else a) * phasor(expected / (2 * np.pi))
        after = min(1.3 * before, 1 / math.sqrt(power(pull)))
        update(state, covariances, before, math.atan2(pull.imag, pull.real), after)
