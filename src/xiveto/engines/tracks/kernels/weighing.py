"""Weigh a track against the sources that it could be; `ranking` has the equations."""

import math
from typing import NamedTuple

import numpy as np

from xiveto.engines.tracks.kernels.lanes import (
    WIDE,
    Lanes,
    cast,
    greater,
    greatest_of,
    lesser,
    load_wide,
    store,
)
from xiveto.engines.tracks.kernels.pieces import PHASORS, phasor, power
from xiveto.engines.tracks.kernels.setting import Scan, Setting, middle_of
from xiveto.engines.tracks.kernels.sums import Sums
from xiveto.science.support.arrays import Complexes, Floats, Structs
from xiveto.science.support.jit import inline, kernel, lean_kernel

_GRAIN, _GRAINS = 0.25, 80  # the most that L changes across a bin of energies, and the bins
_WHOLE_TURNS = 256  # added to a phase, so that it is rounded down


@inline
def likelihood(energy: float, dof: float) -> float:
    """Return L."""
    return energy - dof - dof * math.log(energy / dof) if energy > dof else 0.0


@inline
def log_add(x: float, y: float) -> float:
    """Return ln(exp x + exp y)."""
    return max(x, y) + math.log1p(math.exp(-abs(x - y)))


class Totals(NamedTuple):
    """A, N, B by delay, and Z as [drift, delay]."""

    a: float
    dof: float
    b: Floats
    z: Complexes


@kernel
def totals_of(track: Structs, sums: Sums, setting: Setting) -> Totals:
    """Add up a track's pieces."""
    b = np.zeros(setting.delays.steps)
    z = np.zeros((setting.drifts.steps, setting.delays.steps), np.complex128)
    for n in range(len(track)):
        for d in range(len(b)):
            b[d] += sums.in_j[n, d]
        for r in range(len(z)):
            turn = phasor(
                -track[n].frequency * middle_of(setting.drifts, r) * (track[n].time - setting.middle)
            )
            for d in range(len(b)):
                z[r, d] += sums.cross[n, d] * turn
    return Totals(sums.in_i.sum(), sums.dof.sum(), b, z)


@lean_kernel
def bounds_of(totals: Totals, ratio: float) -> tuple[float, float]:
    """Return the greatest energy of any source, and S as growth sees it: at one ratio and any phase."""
    most = top = total = 0.0
    for r in range(len(totals.z)):
        for d in range(len(totals.b)):
            size, a, b = math.sqrt(power(totals.z[r, d])), totals.a, totals.b[d]
            most = max(most, (a + b) / 2 + math.sqrt((a - b) ** 2 / 4 + size**2))
            shared = 2 * ratio * size / (1 + ratio**2)
            energy = (a + ratio**2 * b) / (1 + ratio**2) + shared + 1e-9
            sharpness = 2 * np.pi * shared * max(0.0, 1 - totals.dof / energy)
            own = likelihood(energy, totals.dof)
            if own > top:
                top, total = own, total * math.exp(top - own)
            total += math.exp(own - top) / math.sqrt(1 + sharpness)
    return most, top + math.log(total / totals.z.size)


class Sample(NamedTuple):
    """The fields of some sources side by side, in single precision, so that loops take `WIDE` at once."""

    delays: Floats
    drifts: Floats
    gains: Floats
    turns: Floats


@kernel
def sample_of(sources: Structs) -> Sample:
    """Lay out some rows of `SOURCE`."""
    delays, drifts = sources.delay.astype(np.float32), sources.drift.astype(np.float32)
    return Sample(
        delays, drifts, sources.gain.astype(np.float32), (sources.phase / (2 * np.pi)).astype(np.float32)
    )


@inline
def _steps(values: Lanes, scan: Scan) -> Lanes:
    """Return `nearest` in each lane."""
    return cast(lesser(greater((values - scan.low) * scan.density, 0), scan.steps - 1), np.int32)


@kernel
def weigh(totals: Totals, setting: Setting, sample: Sample) -> tuple[float, int]:
    """Return S, and the number of the likeliest source."""
    count, delays = len(sample.delays), setting.delays
    places = np.empty((3, count), np.int32)
    shared, energies = np.empty(count, np.float32), np.empty(count, np.float32)
    for s in range(0, count, WIDE):
        drift = load_wide(sample.drifts, s, np.float32)
        delay = load_wide(sample.delays, s, np.float32) + drift * (setting.middle - setting.since)
        d = _steps(delay, delays)
        miss = delay - (cast(d, np.float32) + 0.5) * delays.size - delays.low
        turns = load_wide(sample.turns, s, np.float32) - miss * setting.frequency
        store(places, s, d)
        store(places, count + s, _steps(drift, setting.drifts) * delays.steps + d)
        store(
            places, 2 * count + s, cast((turns + _WHOLE_TURNS) * len(PHASORS), np.int32) & (len(PHASORS) - 1)
        )
    cross = totals.z.ravel()
    for s in range(count):
        z, n = cross[np.uint64(places[1, s])], np.uint64(places[2, s])
        shared[s], energies[s] = (
            z.real * PHASORS[n, 0] - z.imag * PHASORS[n, 1],
            totals.b[np.uint64(places[0, s])],
        )
    top = load_wide(sample.gains, 0, np.float32) * 0
    for s in range(0, count, WIDE):
        ratio = load_wide(sample.gains, s, np.float32) * setting.balance
        in_j = ratio * (ratio * load_wide(energies, s, np.float32) + 2 * load_wide(shared, s, np.float32))
        energy = (totals.a + in_j) / (1 + ratio * ratio)
        store(energies, s, energy)
        top = greater(energy, top)
    most, best = greatest_of(top), 0
    while best < count - 1 and energies[best] < most:
        best += 1
    return log_mean_likelihood(energies, most, totals.dof), best


@kernel
def log_mean_likelihood(energies: Floats, most: float, dof: float) -> float:
    """Return ln ⟨exp L(E)⟩ to 0.01, from a histogram that starts at the `most` of the energies."""
    if most <= dof:
        return 0.0
    density, counts, sums = (1 - dof / most) / _GRAIN, np.zeros(_GRAINS + 1), np.zeros(_GRAINS + 1)
    for energy in energies:
        k = np.uint64(min(_GRAINS, int(max(0.0, (most - energy) * density))))
        counts[k], sums[k] = counts[k] + 1, sums[k] + max(energy, dof)
    top, total = likelihood(most, dof), 0.0
    for n in range(_GRAINS + 1):
        if counts[n]:
            total += counts[n] * math.exp(likelihood(sums[n] / counts[n], dof) - top)
    return top + math.log(total / len(energies))
