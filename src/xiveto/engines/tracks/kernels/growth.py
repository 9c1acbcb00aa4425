"""Grow each seed into a track, by extending it forwards and backwards in turn."""

import math

import numpy as np

from xiveto.engines.tracks.kernels import phase
from xiveto.engines.tracks.kernels.extension import (
    KEEP,
    LOUD,
    NODE,
    Data,
    Tree,
    extend,
    filter_outputs,
    settle,
)
from xiveto.engines.tracks.kernels.harmonics import harmonic_gain
from xiveto.engines.tracks.kernels.phase import CURVATURE, DELAY, FREQUENCY, LEAD, MEAN, PHASE, SLOPE, Prior
from xiveto.engines.tracks.kernels.pieces import PATH, PIECE
from xiveto.engines.tracks.kernels.seeds import at_frequency
from xiveto.science.support.arrays import Floats, Structs
from xiveto.science.support.jit import inline, kernel, lean_kernel

_TURNS = 4  # a track that has grown at one end predicts the other better
_PROMISING, _ROUGH_COST = 10.5, 0.7  # the score from which the less likely prior is tried, and its cost
# The score from which harmonics are sought. A `LOUD` track has no need of them, and is mostly an artefact.
_HOPEFUL = 11.0
_REMEMBERED = 12  # pieces; earlier ones say nothing more of the last
_NEAR, _NEAR_HZ, _NEAR_SHARE = 16.0, 15.0, 0.1  # seconds; and Hz, with a share of the frequency


@inline
def _start_filter(node: Structs, state: Floats, spread: float, prior: Prior) -> None:
    state[MEAN, PHASE], state[MEAN, FREQUENCY], state[MEAN, SLOPE] = node.phase, node.frequency, node.slope
    state[MEAN, CURVATURE], state[MEAN, LEAD], state[MEAN, DELAY] = node.curvature, node.lead, node.delay
    phase.forget(state, node.length, spread, prior)


@lean_kernel
def _turn_round(track: Structs, state: Floats, covariances: Floats, spread: float, prior: Prior) -> None:
    """Write what a whole track says of its last piece, by filtering its phases again in this order."""
    first = max(0, len(track) - _REMEMBERED)
    _start_filter(track[first], state, spread, prior)
    for n in range(first, len(track)):
        node = track[n]
        if n > first:
            phase.predict(state, node.time - track[n - 1].time, node.length, prior)
            before = phase.frequency_variance(state, covariances)
            pull = before / (before + (0.25 / node.length) ** 2)
            phase.update(
                state,
                covariances,
                before,
                pull * (node.frequency - state[MEAN, FREQUENCY]),
                (1 - pull) * before,
            )
        for of_j in range(2):
            before = phase.phase_variance(state, 0.0, of_j, covariances)
            pull = before / (before + 1.3 / (0.1 + (node.weight_j if of_j else node.weight_i)))
            miss = node.phase - state[MEAN, PHASE] + of_j * (node.lead - state[MEAN, LEAD])
            phase.update(state, covariances, before, pull * miss, (1 - pull) * before)


@lean_kernel
def _grow(seed: Structs, tree: Tree, data: Data, track: Structs) -> tuple[int, float]:
    """Write a seed's track, in either order of time, and return its number of pieces and its score."""
    node, nodes, size, score = track[0], tree.nodes, 1, seed.score
    node.time, node.length, node.layer, node.loudness = seed.time, seed.length, seed.layer, seed.score
    node.frequency, node.slope, node.delay, node.step = seed.frequency, seed.slope, seed.delay, seed.score
    node.curvature = data.prior.braking * seed.slope**2 / seed.frequency
    a, b = filter_outputs(
        data, seed.layer, seed.time, seed.length, (seed.frequency, seed.slope, 0.0), seed.delay
    )
    node.a, node.b = a, b
    node.phase = math.atan2(a.imag, a.real)
    node.lead = math.atan2(b.imag, b.real) - node.phase
    _start_filter(node, tree.states[0], seed.spread, data.prior)
    settle(node, tree.states[0], tree.covariances)
    for turn in range(_TURNS):
        if size > 1:
            _turn_round(track[:size], tree.states[0], tree.covariances, seed.spread, data.prior)
        nodes[0] = track[size - 1]
        nodes[0].score = score
        best = at = extend(tree, data, 1 - 2 * (turn % 2))
        if turn and not best:
            break
        score, known = nodes[best].score, size
        while at:
            size, at = size + 1, nodes[at].parent
        for n in range(size - 1, known - 1, -1):
            track[n] = nodes[best]
            best = nodes[best].parent
        for n in range(size // 2):
            nodes[0] = track[n]
            track[n] = track[size - 1 - n]
            track[size - 1 - n] = nodes[0]
    return size, score


@lean_kernel
def _covered(seed: Structs, pieces: Structs, paths: Structs, spans: Floats, layers: Structs) -> bool:
    """Tell whether a seed would only give a track that has been grown already; each has a span of time."""
    for k in range(len(paths)):
        if not (spans[k, 0] < seed.time + seed.length) & (seed.time - seed.length < spans[k, 1]):
            continue
        path = paths[k]
        for n in range(path.first, path.stop):
            piece = pieces[n]
            apart = seed.time - piece.time
            if abs(apart) >= (piece.length + seed.length) / 2:
                continue
            off = abs(seed.frequency - piece.frequency - piece.slope * apart)
            if path.score > LOUD:
                # A loud track lights up every chirplet that crosses its pixels.
                if off < 3 / layers[min(seed.layer, piece.layer)].segment + abs(seed.slope) * seed.length / 2:
                    return True
            elif abs(apart) < piece.length / 2 and seed.length == piece.length and off < 0.6 / seed.length:
                return True
    return False


@lean_kernel
def _is_crowded(seed: Structs, times: Floats, frequencies: Floats, penalty: float) -> bool:
    """Tell whether a seed's margin fails to pay for each seed nearby, but one, that has been grown.

    An artefact raises the noise round it, and so gives hundreds of weak seeds at every lag. A signal needs
    only its best few.
    """
    near, reach = 0, _NEAR_HZ + _NEAR_SHARE * seed.frequency
    for n in range(len(times)):
        near += (abs(times[n] - seed.time) < _NEAR) & (abs(frequencies[n] - seed.frequency) < reach)
    return bool(seed.margin < penalty * (near - 1))


@kernel
def grow(seeds: Structs, tree: Tree, data: Data, rough: Data) -> tuple[Structs, Structs]:
    """Grow seeds in their order. Return the pieces and paths of the tracks that are worth ranking.

    A seed that grows well is grown again with the prior in `rough`, and the better track stays.
    """
    track, other = np.empty(_TURNS * len(tree.nodes), NODE), np.empty(_TURNS * len(tree.nodes), NODE)
    pieces, paths, count, used = np.zeros(1024, PIECE), np.zeros(len(seeds), PATH), 0, 0
    times, frequencies, spans, grown = (
        np.empty(len(seeds)),
        np.empty(len(seeds)),
        np.empty((len(seeds), 2)),
        0,
    )
    for k in range(len(seeds)):
        if _is_crowded(seeds[k], times[:grown], frequencies[:grown], data.expected.thresholds.crowded):
            continue
        if _covered(seeds[k], pieces, paths[:count], spans, data.i.layers):
            continue
        times[grown], frequencies[grown], grown = seeds[k].time, seeds[k].frequency, grown + 1
        size, score = _grow(seeds[k], tree, data, track)
        if score >= _PROMISING + at_frequency(data.expected.threshold_rise, seeds[k].frequency):
            other_size, other_score = _grow(seeds[k], tree, rough, other)
            if other_score - _ROUGH_COST > score:
                track, other, size, score = other, track, other_size, other_score - _ROUGH_COST
        if _HOPEFUL <= score < LOUD:
            score += harmonic_gain(track[:size], data)
        if score < KEEP:
            continue
        if used + size > len(pieces):
            pieces = np.concatenate((pieces, np.zeros(used + size, PIECE)))
        for n in range(size):
            node, piece = track[n if track[0].time < track[size - 1].time else size - 1 - n], pieces[used + n]
            piece.time, piece.length, piece.layer, piece.step = node.time, node.length, node.layer, node.step
            piece.frequency, piece.slope, piece.curvature = node.frequency, node.slope, node.curvature
        paths[count].first, paths[count].stop, paths[count].score = used, used + size, score
        first, last = pieces[used], pieces[used + size - 1]
        spans[count, 0], spans[count, 1] = first.time - first.length, last.time + last.length
        count, used = count + 1, used + size
    return pieces[:used], paths[:count]
