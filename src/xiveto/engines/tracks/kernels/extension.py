"""Extend a track piece by piece, in one direction of time.

The filter of `phase` predicts the next piece. The frequencies that it allows are tried, at three
lengths, and the likeliest track so far is always the one that is extended. A piece adds to the score
its log-likelihood ratio, averaged over the phases that the filter allows, less the cost of the choice.
"""

import math
from typing import NamedTuple

import numpy as np

from xiveto.conditioning.overlaps import Overlap
from xiveto.engines.tracks.kernels import phase
from xiveto.engines.tracks.kernels.banks import MIDDLE, Bank, amplitudes, product, size, turn, turns
from xiveto.engines.tracks.kernels.lanes import FLOATS, Lanes, cast, lesser, load, pick, store
from xiveto.engines.tracks.kernels.phase import (
    CURVATURE,
    DELAY,
    FREQUENCY,
    LEAD,
    MEAN,
    PHASE,
    SIZE,
    SLOPE,
    Prior,
)
from xiveto.engines.tracks.kernels.pieces import (
    ONE,
    PIECE_FIELDS,
    UNMASKED,
    amplitude,
    fetch,
    layer_for,
    phasor,
    power,
)
from xiveto.engines.tracks.kernels.seeds import Expectation, at_frequency
from xiveto.engines.tracks.kernels.stack import Stack
from xiveto.science.support.arrays import Floats, Structs
from xiveto.science.support.jit import inline, lean_kernel

# The weights say how firmly a piece fixes each phase. `gain` is its own log-likelihood ratio, and
# `loudness` a fading memory of the greatest so far. `step` is what it adds to the `score`. Most nodes
# are never extended, so an `open` one has yet to `settle` its filter outputs `a` and `b`.
NODE = np.dtype(
    PIECE_FIELDS
    + [
        (name, np.float64)
        for name in ("phase", "lead", "delay", "weight_i", "weight_j", "gain", "loudness", "score", "step")
    ]
    + [("parent", np.int64), ("open", np.int64), ("a", np.complex128), ("b", np.complex128)]
)
KEEP = 12.0  # the score from which a track is worth ranking
LOUD = 40.0  # a score far beyond noise
_LONGEST_LOUD = 2.0  # seconds; a loud signal can afford short pieces, which outline it better
_IN_PHASE = 1.3  # twice the length gives √2 times the gain
_ENERGY = 5.0  # expected of a piece in both detectors, over the noise in one; its length adapts to that
_FACTORS = 0.5, 1.0, 2.0  # the lengths that are tried, over that of the last piece
_RESCALE = 0.8  # the cost of halving or doubling the length
_MOST_NODES = 2**16
_RECENT = 48  # nodes among which the best is sought
_MOST_STEPS = 10  # in frequency, on each side of the prediction
_STEP = 0.34  # between the frequencies tried, over the piece's length
_REACH = 2.2  # standard deviations of the prediction
_DROP = 8.0  # how far the score of a weak track may fall below its best,
_PATIENCE = 7  # and how many of its pieces are extended in vain
_COASTING = 16.0, 4  # the most seconds, or else pieces, that a loud track goes on beyond its best
_LOWEST = 1.0  # the score below which no track is extended
_TRIED = FLOATS * math.ceil((2 * _MOST_STEPS + 1) / FLOATS)
# ln I₀(x) − x is a cubic in each of eight even steps of x/(x + `_KNEE`), up to x = 64.
_KNEE, _KNOTS = 6.0, FLOATS * 70 / 64
_WITHIN = np.linspace(0, 1, 16)
_X = _KNEE / (_KNOTS / (np.arange(FLOATS) + _WITHIN[:, None] + 1e-9) - 1)
_BESSEL = np.polyfit(_WITHIN, np.log(np.i0(_X)) - _X, 3).astype(np.float32, order="C")


class Tree(NamedTuple):
    """Room for the search: its nodes with their states, and what is known of the pieces being tried."""

    nodes: Structs
    states: Floats
    guess: Floats
    along: Floats
    covariances: Floats
    outputs: Floats  # the real and imaginary parts in I, and then in J
    gains: Floats
    totals: Floats

    @classmethod
    def empty(cls) -> "Tree":
        """Reserve the memory."""
        state = SIZE + 1, SIZE
        nodes = np.empty(_MOST_NODES, NODE), np.empty((_MOST_NODES, *state))
        vectors = np.empty(state), np.empty(SIZE), np.empty(SIZE)
        return cls(
            *nodes,
            *vectors,
            np.empty((4, _TRIED), np.float32),
            np.empty(_TRIED, np.float32),
            np.empty(_TRIED),
        )


class Data(NamedTuple):
    """What one lag's search looks at, and for."""

    i: Stack
    j: Stack
    overlap: Overlap
    expected: Expectation
    prior: Prior


@inline
def log_bessel(x: Lanes) -> Lanes:
    """Return ln I₀(x) to 0.01 for x up to 64, and ever more loosely beyond."""
    along = lesser(_KNOTS * x / (x + _KNEE), FLOATS - 1e-3)
    n = cast(along, np.int32)
    along -= cast(n, np.float32)
    total = cast(0, np.float32)
    for order in range(len(_BESSEL)):
        total = total * along + pick(load(_BESSEL, order * FLOATS, np.float32), n)
    return x + total


@inline
def fetch_both(data: Data, layer: int, time: float, length: float, frequency: float, slope: float) -> None:
    """Start to fetch a piece's pixels in I and J."""
    fetch(data.i.pixels, data.i.layers[layer], time, length, frequency, slope)
    fetch(data.j.pixels, data.j.layers[layer], time + data.overlap.offset, length, frequency, slope)


@inline
def filter_outputs(
    data: Data, layer: int, time: float, length: float, shape: tuple[float, float, float], delay: float
) -> tuple[complex, complex]:
    """Return a piece's amplitudes in I and J, each times twice what a signal would give."""
    share = at_frequency(data.expected.share, shape[0])
    a = amplitude(data.i.pixels, data.i.layers[layer], time, length, shape, 0.0, UNMASKED, 0)
    there = time + data.overlap.offset
    b = amplitude(data.j.pixels, data.j.layers[layer], there, length, shape, delay, UNMASKED, 0)
    energy = 4 * _ENERGY
    return a * math.sqrt(energy * share), b * phasor(shape[0] * delay) * math.sqrt(energy * (1 - share))


@inline
def settle(node: Structs, state: Floats, covariances: Floats) -> None:
    """Take a node's `filter_outputs` into a state, and the state into the node."""
    phase.update_phases(state, node.length, node.a, node.b, covariances)
    node.weight_i, node.weight_j = math.sqrt(power(node.a)), math.sqrt(power(node.b))
    node.phase, node.frequency, node.slope = state[MEAN, PHASE], state[MEAN, FREQUENCY], state[MEAN, SLOPE]
    node.curvature, node.lead, node.delay = state[MEAN, CURVATURE], state[MEAN, LEAD], state[MEAN, DELAY]


@inline
def _try_frequencies(tree: Tree, data: Data, layer: int, time: float, length: float, steps: int) -> None:
    """Write the gain of each frequency round the guess; the other entries move `along` with it."""
    guess, along, spacing = tree.guess, tree.along, _STEP / length
    firmness = 1 / phase.phase_variance(guess, length, 0, tree.covariances)
    penalty = _ENERGY + log_bessel(cast(firmness, np.float32))
    share, delay = at_frequency(data.expected.share, guess[MEAN, FREQUENCY]), guess[MEAN, DELAY]
    step, per_radian = (spacing, along[SLOPE] * spacing, along[CURVATURE] * spacing), ONE / (2 * np.pi)
    for first in range(0, 2 * steps + 1, FLOATS):
        n = first + MIDDLE - steps
        shape = (
            guess[MEAN, FREQUENCY] + n * step[0],
            guess[MEAN, SLOPE] + n * step[1],
            guess[MEAN, CURVATURE] + n * step[2],
        )
        a = amplitudes(data.i.pixels, data.i.layers[layer], time, length, shape, step, 0.0)
        b = amplitudes(
            data.j.pixels, data.j.layers[layer], time + data.overlap.offset, length, shape, step, delay
        )
        a = product(a, complex(math.sqrt(4 * _ENERGY * share)))
        b = product(b, complex(math.sqrt(4 * _ENERGY * (1 - share))))
        b = product(b, turns(int(shape[0] * delay * ONE), int(spacing * delay * ONE)))
        for row, lanes in enumerate((a.real, a.imag, b.real, b.imag)):
            store(tree.outputs, row * _TRIED + first, lanes)
        # Phases have von Mises priors, which add to the likelihoods as vectors: first I's, then J's.
        moved = along[PHASE] * spacing * per_radian
        expected = turns(int(guess[MEAN, PHASE] * per_radian + n * moved), int(moved))
        a, b = product(a, expected), product(product(b, expected), turn(int(guess[MEAN, LEAD] * per_radian)))
        pull = Bank(a.real + firmness, a.imag)
        known = 1 / (1 + guess[LEAD, LEAD] * size(pull))
        second = size(Bank(pull.real * known + b.real, pull.imag * known + b.imag))
        store(
            tree.gains,
            first,
            log_bessel(size(pull)) + log_bessel(second) - log_bessel(known * size(pull)) - penalty,
        )


@inline
def _branch(tree: Tree, data: Data, at: int, time: float, length: float, floor: float, count: int) -> int:
    """Add a node's children of one length, and return the number of nodes."""
    parent, guess, along, totals = tree.nodes[at], tree.guess, tree.along, tree.totals
    phase.copy(tree.states[at], guess)
    phase.predict(guess, time - parent.time, length, data.prior)
    layer, spacing = layer_for(data.i.layers, length, guess[MEAN, SLOPE]), _STEP / length
    # The prediction is split into narrow ones, each as wide as half a step.
    before = phase.frequency_variance(guess, along)
    # A filter that has lost its track can overflow, and `steps` would then index outside the tree.
    if not math.isfinite(before):
        return count
    sigma = math.sqrt(max(before - spacing**2 / 4, 1e-30))
    steps = int(min(_REACH * sigma / spacing + 0.4, 99.0))
    if length > parent.length and (steps > _MOST_STEPS or length > 32 * data.i.layers[layer].segment):
        return count
    steps, cost = min(steps, _MOST_STEPS), _RESCALE * (length != parent.length)
    if steps:
        phase.update(guess, along, before, 0.0, spacing**2 / 4)
        cost += math.log(math.sqrt(2 * np.pi) * sigma / spacing)
    for k in range(SIZE):
        along[k] /= before
    _try_frequencies(tree, data, layer, time, length, steps)
    totals[0] = totals[2 * steps + 2] = -np.inf
    for n in range(2 * steps + 1):
        totals[n + 1] = parent.score + tree.gains[n] - cost - ((n - steps) * spacing / sigma) ** 2 / 2
    for n in range(2 * steps + 1):
        peak = totals[n + 1]
        if peak > totals[n] and peak >= totals[n + 2] and peak + 0.5 >= floor:
            # A peak stands for its two neighbours too.
            below, above = math.exp(totals[n] - peak), math.exp(totals[n + 2] - peak)
            child, state = tree.nodes[count], tree.states[count]
            phase.copy(guess, state)
            for k in range(SIZE):
                state[MEAN, k] += along[k] * (n - steps + (above - below) / (1 + below + above)) * spacing
            child.time, child.length, child.layer, child.parent, child.open = time, length, layer, at, 1
            child.gain, child.score = tree.gains[n], peak + math.log(1 + below + above)
            child.loudness, child.step = max(child.gain, 0.85 * parent.loudness), child.score - parent.score
            outputs = tree.outputs[:, n]
            child.a, child.b = complex(outputs[0], outputs[1]), complex(outputs[2], outputs[3])
            count += 1
    return count


@inline
def _expand(tree: Tree, data: Data, at: int, best: int, direction: int, floor: float, count: int) -> int:
    """Add a node's children of every length, and return the number of nodes."""
    parent, layers, first, last_gain = tree.nodes[at], data.i.layers, count, 0.0
    edge = parent.time + direction * parent.length / 2
    room = data.overlap.end - edge if direction > 0 else edge - data.overlap.start
    loud = parent.loudness > LOUD
    longest = min(
        4 * room,
        max(_LONGEST_LOUD, 2 * layers[0].segment, parent.length / 2) if loud else 8 * layers[-1].segment,
    )
    if tree.nodes[best].score > LOUD:
        # It could afford to coast on to the next signal or artefact.
        coasted = direction * (edge - tree.nodes[best].time)
        longest = min(longest, max(_COASTING[0], _COASTING[1] * tree.nodes[best].length) - coasted)
    for factor in _FACTORS:
        length = parent.length * factor
        step = direction * (parent.length + length) / 2
        slope = parent.slope + step * parent.curvature
        frequency = parent.frequency + step * (parent.slope + slope) / 2
        fetch_both(data, layer_for(layers, length, slope), parent.time + step, length, frequency, slope)
    for factor in _FACTORS:
        length, before = parent.length * factor, count
        if 1.99 * layers[0].segment < length < 1.01 * longest:
            count = _branch(tree, data, at, edge + direction * length / 2, length, floor, count)
            gain = 0.0
            for n in range(before, count):
                gain = max(gain, tree.nodes[n].gain)
            # A loud piece gains more by being longer even if it has lost the signal half way.
            if before > first and last_gain > LOUD / 2 and gain < _IN_PHASE * last_gain:
                return before
            last_gain = gain
    return count


@lean_kernel
def extend(tree: Tree, data: Data, direction: int) -> int:
    """Search on from the first node, forwards (1) or backwards (−1) in time, and return the best node."""
    nodes = tree.nodes
    least = _LOWEST + at_frequency(data.expected.threshold_rise, nodes[0].frequency)
    count, best, idle, nodes[0].open = 1, 0, 0, 1
    while count < len(nodes) - 8 * _MOST_STEPS:
        # The better a track is, the longer it may coast across a notch or a glitch.
        lenience = min(max(nodes[best].score - KEEP, 0.0), 60.0)
        floor, at = max(least, nodes[best].score - _DROP - 0.3 * lenience), -1
        for n in range(max(0, count - _RECENT), count):
            if nodes[n].open and nodes[n].score >= floor and (at < 0 or nodes[n].score > nodes[at].score):
                at = n
        if at < 0 or idle >= _PATIENCE + 2 * lenience:
            break
        if at:
            settle(nodes[at], tree.states[at], tree.covariances)
        first, count = count, _expand(tree, data, at, best, direction, floor, count)
        nodes[at].open, idle = 0, idle + 1
        for n in range(first, count):
            if nodes[n].score > nodes[best].score:
                best, idle = n, 0
    if best and nodes[best].open:
        settle(nodes[best], tree.states[best], tree.covariances)
    return best
