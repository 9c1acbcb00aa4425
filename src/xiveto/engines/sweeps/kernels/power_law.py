"""Predict a frequency, its slope and its curvature, as for a power law whose braking index may drift."""

import math

from xiveto.science.support.arrays import Floats
from xiveto.science.support.jit import lean_kernel

_DRIFT = 0.03  # of the curvature, while the slope changes by a factor of e
_DOPPLER = 1.5e-6**2 * 7.3e-5**5  # f⃛² times a radian of the Earth's turn, over f²


@lean_kernel
def higher(f: float, slope: float, curvature: float, step: float) -> tuple[float, float, float]:
    """Return the next three derivatives of a power law. Near a turning point there is none."""
    if curvature <= 0 or curvature * abs(step) >= 0.5 * abs(slope):
        return 0.0, 0.0, 0.0
    ageing, falling = curvature / slope, slope / f
    third = curvature * (2 * ageing - falling)
    fourth = third * (3 * ageing - 2 * falling)
    return third, fourth, fourth * (4 * ageing - 3 * falling)


@lean_kernel
def advanced(f: float, slope: float, curvature: float, seconds: float) -> tuple[float, float, float]:
    """Return a frequency and its two derivatives so many seconds later."""
    count = 1 + int(min(12 * abs(seconds * curvature) / (abs(slope) + 1e-30), 15))
    t = seconds / count
    for _ in range(count):
        third, fourth, fifth = higher(f, slope, curvature, 4 * t)
        f += t * (slope + t / 2 * (curvature + t / 3 * (third + t / 4 * (fourth + t / 5 * fifth))))
        slope += t * (curvature + t / 2 * (third + t / 3 * (fourth + t / 4 * fifth)))
        curvature += t * (third + t / 2 * (fourth + t / 3 * fifth))
    return f, slope, curvature


@lean_kernel
def predict(state: Floats, covariance: Floats, t: float, jacobian: Floats, out: Floats) -> None:
    """Write the covariance `t` seconds later."""
    f, slope, curvature = state[0], state[1], state[2]
    there = advanced(f, slope, curvature, t)
    for k in range(3):
        step = 1e-3 * math.sqrt(covariance[k, k])
        moved = advanced(f + step * (k == 0), slope + step * (k == 1), curvature + step * (k == 2), t)
        for n in range(3):
            jacobian[n, k] = (moved[n] - there[n]) / step
    middle = math.sqrt(abs(curvature * there[2]))
    rate = min(middle / (math.sqrt(abs(slope * there[1])) + 1e-30), 1 / abs(t)) if t else 0.0
    noise = ((_DRIFT * middle) ** 2 * rate + _DOPPLER * f * f) * abs(t)
    levers = t * t / 2, t, 1.0
    for n in range(3):
        for m in range(3):
            out[n, m] = noise * levers[n] * levers[m] / (5 - n - m)
            for k in range(3):
                for j in range(3):
                    out[n, m] += jacobian[n, k] * covariance[k, j] * jacobian[m, j]
