"""Follow a signal piece by piece, adding each piece's columns in phase.

A piece is as long as it takes to gather an energy of about 6, so pieces lengthen as the signal fades.
The sum over all the beam's paths of prior times likelihood ratio is the evidence.
"""

import math

import numpy as np

from xiveto.engines.sweeps.kernels.branching import BEAM, branch, model_of
from xiveto.engines.sweeps.kernels.columns import PARTS, Columns, demodulate, sensitivity
from xiveto.engines.sweeps.kernels.power_law import advanced, predict
from xiveto.engines.sweeps.kernels.taps import STEEPEST
from xiveto.science.support.arrays import Complexes, Floats, Ints, Structs
from xiveto.science.support.jit import kernel, lean_kernel

ENERGY = 6.0
_VAGUEST_FREQUENCY, _VAGUEST_SLOPE = 5.0, 2.5  # standard deviations, in 1/length and 1/length²
_LEAST_COLUMNS, _MOST_PIECES, _GROWTH = 8, 4096, 1 / 256
_LAGGING, _DOUBT = 3.0, 2.5  # pieces over which its errors are averaged; times the covariance
_NEAR, _EXTRAPOLATED = 4.0, 8.0  # errors, and lengths of a piece, within which a point is on a path
_HOPELESS = 3.5  # the fall in evidence that ends a track which has never gained as much
_DROP, _MEMORY = 8.0, 5.0  # the fall in evidence that ends a track; pieces over which its level is judged

# The rows from `first` to `stop` give the amplitudes `a` in I and `b` in J, of unit variance in noise.
# A signal of this `level` and of unit antenna response would put `level` times `in_i` or `in_j` in them.
# `state` is the frequency and its two derivatives at the `time` in the middle. `evidence` is that so far,
# and `ratio` the piece's own log-likelihood ratio.
PIECE = np.dtype(
    [(name, np.int64) for name in ("first", "stop")]
    + [(name, np.float64) for name in ("time", "length", "level", "in_i", "in_j", "evidence", "ratio")]
    + [("a", np.complex128), ("b", np.complex128), ("state", np.float64, (3,))]
    + [("covariance", np.float64, (3, 3))]
)


@kernel
def start_of(columns: Columns, times: Floats, frequencies: Floats, error: float, energy: float) -> Structs:
    """Return the one piece from which to `follow` a seed; its level is 0 if it has no data."""
    start, reach = np.zeros(1, PIECE), times[1] - times[0]
    differences = np.array(
        [[0.0, 1.0, 0.0], [-0.5 / reach, 0.0, 0.5 / reach], [reach**-2, -2 * reach**-2, reach**-2]]
    )
    piece, first, stop = (
        start[0],
        np.searchsorted(columns.times, times[0]),
        np.searchsorted(columns.times, times[2]),
    )
    piece.first, piece.time, misses = first, times[1], frequencies.copy()
    # A power law is no parabola, so the one through the three points takes a few rounds to find.
    for _ in range(5):
        for n in range(3):
            for k in range(3):
                piece.state[n] += differences[n, k] * misses[k]
        for k in range(3):
            misses[k] = (
                frequencies[k] - advanced(piece.state[0], piece.state[1], piece.state[2], (k - 1) * reach)[0]
            )
    for n in range(3):
        for m in range(3):
            piece.covariance[n, m] = error**2 * np.sum(differences[n] * differences[m])
    heard, stride = 0.0, 1 + (stop - first) // 16
    for row in range(first, stop, stride):
        heard += stride * sensitivity(columns, row, frequencies[1])
    piece.level = energy / heard if heard else 0.0
    return start


@kernel
def follow(
    columns: Columns, turned: tuple[Floats, Complexes], start: Structs, way: int, until: float
) -> Structs:
    """Return the pieces of the likeliest path, in the order in which they were met, over its best stretch.

    It goes one `way` through time from the row `first` of the one piece at its `start`, which gives the
    state, covariance and level at some time. It goes on at least `until` a time.
    """
    pieces, states, parents = np.zeros(64, PIECE), np.empty((64, BEAM, 3)), np.empty((64, BEAM), np.int64)
    heard = np.empty((64, BEAM, 3), np.complex128)
    beam, logs, covariance = start[0].state.copy().reshape(1, 3), np.zeros(1), start[0].covariance.copy()
    row, time, level = start[0].first, start[0].time, start[0].level
    jacobian, parts = np.empty((3, 3)), np.empty((2, PARTS), np.complex128)
    evidence = least = best = lag = 0.0
    count = 0
    while 0 <= row < len(columns.times) and count < _MOST_PIECES:
        if count == len(pieces):
            pieces, states = np.concatenate((pieces, pieces)), np.concatenate((states, states))
            parents, heard = np.concatenate((parents, parents)), np.concatenate((heard, heard))
        piece = pieces[count]
        shortest = max(_LEAST_COLUMNS * columns.segment / 2, _GROWTH * abs(time - start[0].time))
        if not _lay(columns, piece, row, way, time, beam[0], covariance, level, shortest, jacobian):
            break
        level *= min((piece.state[0] / beam[0, 0]) ** 4, 4.0)
        piece.level = level
        for n in range(len(beam)):
            beam[n] = advanced(beam[n, 0], beam[n, 1], beam[n, 2], piece.time - time)
        piece.in_i, piece.in_j = demodulate(
            columns, piece.first, piece.stop, (beam[0, 0], beam[0, 1], beam[0, 2]), parts
        )
        model = model_of(columns, piece)
        beam, logs, gain, excess, surprise = branch(
            piece, beam, logs, parts, turned, model, parents[count], heard[count]
        )
        states[count, : len(beam)] = beam
        level *= 1 + min(model[4] / ENERGY, 1) / _MEMORY * (min(max(excess / (model[4] + 1e-9), 0), 4) - 1)
        evidence, covariance, time = evidence + gain, piece.covariance.copy(), piece.time
        # A filter that keeps erring to one side is too sure of itself.
        lag += (surprise - lag) / _LAGGING
        if abs(lag) > 1:
            covariance *= _DOUBT
        row, count = piece.stop if way > 0 else piece.first - 1, count + 1
        piece.evidence, least = evidence, min(least, evidence)
        best = max(best, evidence)
        if best < _HOPELESS and evidence < -_HOPELESS:
            break
        if way * (time - until) >= 0 and evidence < best - _DROP * (0.5 if best - least < _DROP else 1):
            break
    return _likeliest(pieces[:count], states, parents, heard)


@lean_kernel
def _lay(
    columns: Columns,
    piece: Structs,
    row: int,
    way: int,
    time: float,
    state: Floats,
    covariance: Floats,
    level: float,
    shortest: float,
    jacobian: Floats,
) -> bool:
    """Give a piece its rows and its prediction, and tell whether the signal can still be followed."""
    f, slope, curvature = state[0], state[1], state[2]
    # The delays of a wide region drift apart, and a power law is known only for part of its age.
    most = 0.4 / (f * 7.3e-5 * columns.spread[row] + 1e-9)
    most = min(most, max(0.25 * abs(slope), math.sqrt(covariance[1, 1])) / (abs(curvature) + 1e-30))
    fewest = _LEAST_COLUMNS * columns.segment / 2
    while True:
        last = _next_rows(columns, row, way, f, level, shortest, max(most, fewest))
        piece.first, piece.stop = min(row, last), max(row, last) + 1
        piece.time = (columns.times[row] + columns.times[last]) / 2
        piece.length = abs(columns.times[last] - columns.times[row]) + columns.segment / 2
        predict(state, covariance, piece.time - time, jacobian, piece.covariance)
        vague = max(
            math.sqrt(piece.covariance[0, 0]) * piece.length / _VAGUEST_FREQUENCY,
            math.sqrt(math.sqrt(piece.covariance[1, 1]) / _VAGUEST_SLOPE) * piece.length,
        )
        if not vague > 1 or piece.length <= fewest:
            break
        most = piece.length * max(0.5, 0.95 / vague) - columns.segment / 2
    piece.state[0], piece.state[1], piece.state[2] = advanced(f, slope, curvature, piece.time - time)
    place, rise = piece.state[0] * columns.segment - columns.low_bin, piece.state[1] * columns.segment**2
    return bool(vague < 2 and 0 < place < columns.pixels_i.shape[2] and abs(rise) < STEEPEST)


@lean_kernel
def _next_rows(
    columns: Columns, row: int, way: int, f: float, level: float, least: float, most: float
) -> int:
    """Return the last row of a piece that starts at a row, and lasts from `least` to `most` seconds."""
    last, energy = row, level * sensitivity(columns, row, f)
    while 0 <= last + way < len(columns.times):
        length = abs(columns.times[last + way] - columns.times[row])
        if length >= most or (energy >= ENERGY and length >= least):
            break
        last += way
        energy += level * sensitivity(columns, last, f)
    return last


@kernel
def _likeliest(pieces: Structs, states: Floats, parents: Ints, heard: Complexes) -> Structs:
    """Return the run of pieces that gains the most evidence, on the path to its last piece's best filter."""
    first = stop = lowest = own = 0
    least = best = before = 0.0
    for n in range(len(pieces)):
        if pieces[n].evidence - least > best:
            first, stop, best, before = lowest, n + 1, pieces[n].evidence - least, least
        if pieces[n].evidence < least:
            lowest, least = n + 1, pieces[n].evidence
    for n in range(stop - 1, first - 1, -1):
        piece = pieces[n]
        piece.state[:] = states[n, own]
        piece.a, piece.b, piece.ratio = heard[n, own, 0], heard[n, own, 1], heard[n, own, 2].real
        own, piece.evidence = parents[n, own], piece.evidence - before
    return pieces[first:stop]


@lean_kernel
def share_on(pieces: Structs, times: Floats, frequencies: Floats, error: float) -> float:
    """Return the share of some points, with rising times and an error in Hz, that lie on a path."""
    count = n = 0
    for k in range(len(times)):
        while n + 1 < len(pieces) and pieces[n].time + pieces[n + 1].time < 2 * times[k]:
            n += 1
        piece = pieces[n]
        if abs(times[k] - piece.time) < _EXTRAPOLATED * piece.length:
            f = advanced(piece.state[0], piece.state[1], piece.state[2], times[k] - piece.time)[0]
            count += abs(f - frequencies[k]) < _NEAR * max(error, 0.5 / piece.length)
    return count / len(times)
