"""What a grown track gains from power at simple multiples of its frequency.

A rotating or orbiting source may radiate at several harmonics. The track that was grown fixes the course of
the others, so they cost almost no choice, and count even if they are far too weak to be found alone. The gain
is a likelihood ratio with a mean of one in noise, so noise reaches a score no more often for it.
"""

import math

import numpy as np

from xiveto.engines.tracks.kernels.banks import STEPS, amplitudes
from xiveto.engines.tracks.kernels.extension import Data
from xiveto.engines.tracks.kernels.lanes import FLOATS, store
from xiveto.engines.tracks.kernels.pieces import layer_for, power
from xiveto.engines.tracks.kernels.seeds import at_frequency
from xiveto.science.support.arrays import Floats, Structs
from xiveto.science.support.jit import inline, kernel, lean_kernel

# Two other harmonics, over the track's own: if it is the first, the second, the third (twice) or the fourth.
_RATIOS = np.array([[2, 3], [1 / 2, 3 / 2], [1 / 3, 2 / 3], [2 / 3, 4 / 3], [3 / 4, 5 / 4]])
_CHANCE, _PRESENT = 0.2, 0.7  # that a signal has harmonics, and that it then has each of the two
_TRUSTED = 2 / 3  # of a piece's energy, for one that is expected to have 2; the track's own have about 5
_BRIGHTEST = 7.0  # the most energy that a piece counts for, or crossing one loud signal would do
_BORNE_OUT = 3.0  # the most power that one detector counts for beyond the other's
_IN_NOISE = 2.66  # the mean that these give a piece's weight, by simulation; it is less for unequal detectors
_PHASES = np.array([1, 1j, -1, -1j])
_STEP, _ERROR = 0.25, 0.2  # over a piece's length: between the frequencies tried, and the track's own error
_REACH = 2.5  # standard deviations of that error


@inline
def _add_weights(a: complex, b: complex, share: float, chance: float, weights: Floats) -> None:
    """Add the weight of a piece's amplitudes in I and J, at each difference in phase."""
    in_i, in_j = power(a) + 1e-9, power(b) + 1e-9
    a *= math.sqrt(share * min(1, (in_j + _BORNE_OUT) / in_i))
    b *= math.sqrt((1 - share) * min(1, (in_i + _BORNE_OUT) / in_j))
    for n in range(len(_PHASES)):
        weights[n] += chance * math.exp(_TRUSTED * min(power(a + b * _PHASES[n]), _BRIGHTEST))


@lean_kernel
def _log_ratios(track: Structs, data: Data, ratio: float, bank: Floats, weights: Floats, out: Floats) -> None:
    """Write the log-likelihood ratio of one harmonic, at each steady difference in phase."""
    delay, out[:] = track[len(track) // 2].delay, 0
    for n in range(len(track)):
        node = track[n]
        shape = ratio * node.frequency, ratio * node.slope, ratio * node.curvature
        layer, step = layer_for(data.i.layers, node.length, shape[1]), (_STEP / node.length, 0.0, 0.0)
        i, j = data.i.layers[layer], data.j.layers[layer]
        if not i.low_bin < shape[0] * i.segment < i.low_bin + i.bins - 1:
            continue
        a = amplitudes(data.i.pixels, i, node.time, node.length, shape, step, 0.0)
        b = amplitudes(data.j.pixels, j, node.time + data.overlap.offset, node.length, shape, step, delay)
        for row, lanes in enumerate((a.real, a.imag, b.real, b.imag)):
            store(bank, row * FLOATS, lanes)
        share, chances, weights[:] = at_frequency(data.expected.share, shape[0]), 0.0, 0
        for lane in range(FLOATS):
            error = STEPS[lane] * _STEP / (_ERROR * ratio)
            if abs(error) <= _REACH:
                chance = math.exp(-(error**2) / 2)
                in_i, in_j = complex(bank[0, lane], bank[1, lane]), complex(bank[2, lane], bank[3, lane])
                _add_weights(in_i, in_j, share, chance, weights)
                chances += chance
        for phase in range(len(_PHASES)):
            out[phase] += math.log(weights[phase] / (chances * _IN_NOISE))


@kernel
def harmonic_gain(track: Structs, data: Data) -> float:
    """Return what the chance of harmonics adds to the score of a track's nodes; without any, about −0.2."""
    bank, weights, logs = np.empty((4, FLOATS), np.float32), np.empty(len(_PHASES)), np.empty(len(_PHASES))
    gain = math.log(1 - _CHANCE)
    for n in range(len(_RATIOS)):
        both = math.log(_CHANCE / len(_RATIOS))
        for ratio in _RATIOS[n]:
            _log_ratios(track, data, ratio, bank, weights, logs)
            one = math.log(1 - _PRESENT)
            for log in logs:
                one = np.logaddexp(one, log + math.log(_PRESENT / len(_PHASES)))
            both += one
        gain = np.logaddexp(gain, both)
    return gain
