"""Tracks whose frequency wobbles or wanders too fast for their phase to be followed.

A walk moves by a bin or two a column, and keeps only its difference in phase between the detectors. When it
can just be found, no one path stands out. So its score is the likelihood ratio summed over all paths, by the
forward algorithm of a hidden Markov model. That sum pays for the choice of path.

Among so many paths, some agree in phase through any artefact. So a walk counts only as far as it beats the
same sum with a new difference in phase at every pixel, which an artefact raises as much.
"""

import math
from typing import NamedTuple

import numpy as np

from xiveto.engines.tracks.kernels.banks import Bank
from xiveto.engines.tracks.kernels.extension import Data
from xiveto.engines.tracks.kernels.lanes import (
    WIDE,
    Lanes,
    bits_of,
    cast,
    greater,
    greatest_of,
    lesser,
    load_wide,
    store,
    sum_of,
)
from xiveto.engines.tracks.kernels.pieces import PATH, PIECE
from xiveto.engines.tracks.kernels.ranking import ARTEFACT, MOST_FOR_AREA
from xiveto.engines.tracks.kernels.stack import STEP
from xiveto.science.support.arrays import Floats, Ints, Structs
from xiveto.science.support.jit import inline, kernel, lean_kernel

# By segment length: a pixel's excess power in both detectors together, and the scatter of a step in bins.
# Longer segments hold a phase that growth can follow, and shorter ones found nothing more.
MODELS = {0.5: (1.1, 0.7), 1.0: (1.5, 1.2)}
# There are far fewer walks than grown tracks, so each is likelier. With this, they give a fifth of the tail.
_FEWER = 2.5
_PHASES = 4  # differences in phase; six found no more
_SCRAMBLED = _PHASES  # the row of the sum whose phase is new at every pixel
_LONGEST_STEP = 2  # bins
_BRIGHTEST = 5.0  # the most that a pixel counts for, in the exponent
_SQUARINGS = 4  # exp(x) is taken as (1 + x/16)¹⁶
_CEILING = math.exp(24)  # a loud walk would otherwise coast on its sum, and hide what follows
_TINY = 1e-25  # keeps sums clear of subnormal numbers, which are slow
_CELL, _CELL_BINS = 16, 8  # columns and bins that give one end at most
_WINDOW, _MOST_COLUMNS = 96, 2048  # the bins and columns in which a walk is traced from its end
_COASTING = 16.0  # seconds that it is traced beyond its best start, as a grown track is
# Overlapping columns share their phase a little, so by chance a walk beats a share of the scrambled sum too.
_DOUBT = 1.25
_FAINT = 0.5  # of a walk's mean gain a column; ends that gain less are noise that it has strayed into
_ZEROS = np.zeros(WIDE, np.float32)
_END = np.dtype([("column", "i4"), ("bin", "i4"), ("total", "f4")])


class Walk(NamedTuple):
    """A model for map number `layer`, with the chances of `steps` by 0, 1 and 2 bins.

    `weights` is [I's, J's or both's, bin]: the factors of the amplitudes, and that of the likelihood ratio.
    """

    layer: int
    weights: Floats
    steps: tuple[float, float, float]


def walks_of(layers: Structs, share: Floats) -> list[Walk]:
    """Return the models that some maps have. `share` is I's part of a signal's energy, for each whole Hz."""
    walks, noise = [], -np.log((np.arange(4096) + 0.5) / 4096)
    for n in np.flatnonzero(np.isin(layers["segment"], list(MODELS))):
        layer = layers[n]
        excess, scatter = MODELS[layer["segment"]]
        gain, bins = excess / (1 + excess), np.arange(layer["bins"])
        own = share.take(((layer["low_bin"] + bins) / layer["segment"]).astype(int), mode="clip")
        weights = np.zeros((3, -(-len(bins) // WIDE) * WIDE), np.float32)
        weights[:2, bins] = STEP * np.sqrt(gain / 2**_SQUARINGS * np.array([own, 1 - own]))
        exponents = np.minimum(gain * noise, _BRIGHTEST) / 2**_SQUARINGS
        weights[2, bins] = 1 / np.mean((1 + exponents) ** 2**_SQUARINGS)
        chances = np.exp(-((np.arange(_LONGEST_STEP + 1) / scatter) ** 2) / 2)
        stay, one, two = (chances / (2 * chances.sum() - 1)).tolist()
        walks.append(Walk(int(n), weights, (stay, one, two)))
    return walks


class _Maps(NamedTuple):
    """The pixels, as 16-bit words, of so many `columns` that I and J share; a row has so many `bins`."""

    i: Ints
    j: Ints
    columns: int
    bins: int


@inline
def _nothing() -> Lanes:
    return load_wide(_ZEROS, 0, np.float32)


@inline
def _amplitudes(words: Ints, at: int, weight: Lanes) -> Bank:
    both = load_wide(words, at, np.int32)
    real = ((both + 128) & 255) - 128
    return Bank(cast(real, np.float32) * weight, cast(both & ~255, np.float32) * (weight * (1 / 256)))


@inline
def _ratio(exponent: Lanes, norm: Lanes) -> Lanes:
    ratio = lesser(exponent, _BRIGHTEST / 2**_SQUARINGS) + 1
    for _ in range(_SQUARINGS):
        ratio = ratio * ratio
    return ratio * norm


@inline
def _ratios(maps: _Maps, walk: Walk, column: int, k: int) -> tuple[Lanes, Lanes, Lanes, Lanes]:
    """Return the likelihood ratios of the pixels from bin k on, at each difference in phase."""
    size, at = walk.weights.shape[1], column * maps.bins + k
    a = _amplitudes(maps.i, at, load_wide(walk.weights, k, np.float32))
    b = _amplitudes(maps.j, at, load_wide(walk.weights, size + k, np.float32))
    norm = load_wide(walk.weights, 2 * size + k, np.float32)
    both = a.real * a.real + a.imag * a.imag + b.real * b.real + b.imag * b.imag
    real, imag = 2 * (a.real * b.real + a.imag * b.imag), 2 * (a.real * b.imag - a.imag * b.real)
    return (
        _ratio(both + real, norm),
        _ratio(both + imag, norm),
        _ratio(both - real, norm),
        _ratio(both - imag, norm),
    )


@inline
def _stepped(sums: Floats, at: int, steps: tuple[float, float, float]) -> Lanes:
    """Return what reaches some bins from a column beside theirs; the steps are the same both ways."""
    one = load_wide(sums, at - 1, np.float32) + load_wide(sums, at + 1, np.float32)
    two = load_wide(sums, at - 2, np.float32) + load_wide(sums, at + 2, np.float32)
    return load_wide(sums, at, np.float32) * steps[0] + one * steps[1] + two * steps[2]


@kernel
def _ends(maps: _Maps, walk: Walk, least: float) -> Structs:
    """Return, for each cell, the pixel where the sum over the paths that end there is most over `least`."""
    size = walk.weights.shape[1]
    stride = size + 2 * WIDE
    sums, totals = np.zeros((2, _PHASES, stride), np.float32), np.empty(WIDE, np.float32)
    ends = np.zeros((maps.columns // _CELL + 1, size // _CELL_BINS), _END)
    for column in range(maps.columns):
        old, new = (column & 1) * _PHASES * stride + WIDE, (~column & 1) * _PHASES * stride + WIDE
        for k in range(0, size, WIDE):
            ratios, total = _ratios(maps, walk, column, k), _nothing()
            for phase in range(_PHASES):
                came = _stepped(sums, old + phase * stride + k, walk.steps) + 1 / _PHASES
                here = lesser(came * ratios[phase], _CEILING)
                store(sums, new + phase * stride + k, here)
                total += here
            if bits_of(total > least):
                store(totals, 0, lesser(total, _CEILING))
                for lane in range(WIDE):
                    end = ends[column // _CELL, (k + lane) // _CELL_BINS]
                    if totals[lane] > least and totals[lane] >= end.total:
                        end.column, end.bin, end.total = column, k + lane, totals[lane]
    return ends


@lean_kernel
def _sum_back(
    maps: _Maps, walk: Walk, end: Structs, low: int, patience: int, sums: Floats, kept: Floats, scales: Floats
) -> tuple[int, float, float]:
    """Sum the paths to an end, in the window from bin `low`, and write [columns back, bin] in `kept`.

    Those are in units whose logarithms are the `scales`. Return how far back the likeliest start is, the
    logarithm of the sum over all starts, and by how much the sum beats the scrambled one at that start.
    """
    stride, size = sums.shape[2], min(_WINDOW, walk.weights.shape[1] - low)
    sums[:] = 0
    sums[0, :_PHASES, WIDE + end.bin - low], sums[0, _SCRAMBLED, WIDE + end.bin - low] = 1 / _PHASES, 1
    start, best, score, lead, scale, other_scale = 0, -np.inf, -np.inf, 0.0, 0.0, 0.0
    unit = other_unit = 1.0
    for back in range(min(end.column + 1, _MOST_COLUMNS)):
        old, new = (back & 1) * sums[0].size + WIDE, (~back & 1) * sums[0].size + WIDE
        totals = others = greatest = _nothing()
        for k in range(0, size, WIDE):
            ratios, total = _ratios(maps, walk, end.column - back, low + k), _nothing()
            for phase in range(_PHASES):
                here = _stepped(sums, old + phase * stride + k, walk.steps) * ratios[phase] * unit + _TINY
                store(sums, new + phase * stride + k, here)
                total += here
            store(kept, back * stride + WIDE + k, total)
            mean = (ratios[0] + ratios[1] + ratios[2] + ratios[3]) * (other_unit / _PHASES)
            at = _SCRAMBLED * stride + k
            scrambled = _stepped(sums, old + at, walk.steps) * mean + _TINY
            store(sums, new + at, scrambled)
            totals, others, greatest = totals + total, others + scrambled, greater(greatest, total)
        whole, other, most = sum_of(totals), sum_of(others), greatest_of(greatest)
        unit, other_unit = 1 / whole, 1 / other
        scale, other_scale = scale + math.log(whole), other_scale + math.log(other)
        scales[back + 1], score = scale, np.logaddexp(score, scale)
        if scales[back] + math.log(most) > best:
            start, best, lead = back, scales[back] + math.log(most), scale - other_scale
        if back > start + patience:
            break
    return start, score, lead


@lean_kernel
def _follow(kept: Floats, scales: Floats, steps: tuple[float, float, float], out: Structs) -> None:
    """Write the bin in the window, and the gain, of each likeliest next step from the likeliest start."""
    k = np.argmax(kept[len(out) - 1])
    for n in range(len(out)):
        back, here, best = len(out) - 1 - n, k, 0.0
        out[n].frequency, out[n].step = k - WIDE, scales[back + 1] - scales[back]
        for step in range(-_LONGEST_STEP, _LONGEST_STEP + 1 if back else -_LONGEST_STEP):
            if kept[back - 1, here + step] * steps[abs(step)] > best:
                k, best = here + step, kept[back - 1, here + step] * steps[abs(step)]


@kernel
def _core(track: Structs, score: float) -> Structs:
    """Return a walk without its faint ends, and with gains that add up to its score at most."""
    mean = 0.0
    for n in range(len(track)):
        mean += track[n].step / len(track)
    best, total, first, run = -np.inf, 0.0, 0, (0, 1)
    for n in range(len(track)):
        if total <= 0:
            total, first = 0.0, n
        total += track[n].step - _FAINT * mean
        track[n].step *= score / max(mean * len(track), score)
        if total > best:
            best, run = total, (first, n + 1)
    return track[run[0] : run[1]]


@kernel
def _trace(maps: _Maps, walk: Walk, ends: Structs, patience: int, least: float) -> tuple[Structs, Structs]:
    """Return the walks to some ends, in columns and bins, but for those that lie round an earlier one."""
    size, stride = walk.weights.shape[1], _WINDOW + 2 * WIDE
    sums, scales = np.empty((2, _PHASES + 1, stride), np.float32), np.zeros(_MOST_COLUMNS + 1)
    longest = min(maps.columns + 1, _MOST_COLUMNS)
    kept, track = np.zeros((longest, stride), np.float32), np.zeros(longest, PIECE)
    taken = np.zeros((maps.columns // _CELL + 1, size // _CELL_BINS), np.bool_)
    pieces, paths, count, used = np.zeros(longest, PIECE), np.zeros(len(ends), PATH), 0, 0
    for n in range(len(ends)):
        end = ends[n]
        if taken[end.column // _CELL, end.bin // _CELL_BINS]:
            continue
        low = max(0, min(end.bin - _WINDOW // 2, size - _WINDOW))
        back, score, lead = _sum_back(maps, walk, end, low, patience, sums, kept, scales)
        own, score = track[: back + 1], score + _FEWER
        score -= _DOUBT * max(0.0, score - lead - ARTEFACT - MOST_FOR_AREA)
        _follow(kept, scales, walk.steps, own)
        for step in range(len(own)):
            column, k = end.column - back + step, low + int(own[step].frequency)
            own[step].time, own[step].frequency = column, k
            # The sum spreads to both sides of a walk, and lingers after it.
            cell, side = column // _CELL, k // _CELL_BINS
            taken[cell : cell + patience // _CELL + 1, max(0, side - 1) : side + 2] = True
        if score < least:
            continue
        own = _core(own, score)
        if used + len(own) > len(pieces):
            pieces = np.concatenate((pieces, np.zeros(len(pieces), PIECE)))
        for step in range(len(own)):
            pieces[used + step] = own[step]
        paths[count].first, paths[count].stop, paths[count].score = used, used + len(own), score
        count, used = count + 1, used + len(own)
    return pieces[:used], paths[:count]


def find_walks(data: Data, walk: Walk) -> tuple[Structs, Structs]:
    """Return the pieces, of one pixel each, and the paths of the walks that are worth ranking."""
    i, j, (start, end, offset) = data.i.layers[walk.layer], data.j.layers[walk.layer], data.overlap
    hop, least = float(i["segment"]) / 2, data.expected.thresholds.walk
    shift = round((i["centre"] + offset - j["centre"]) / hop)
    first = max(0, -shift, math.ceil((start - i["centre"]) / hop))
    # Whole lanes are read at the end of each row, so the last columns are left.
    spare = math.ceil(WIDE / min(i["bins"], WIDE // 2))
    stop = min(i["columns"] - spare, j["columns"] - spare - shift, math.ceil((end - i["centre"]) / hop))
    words = (
        stack.layer(walk.layer)[column:].view(np.int16).ravel()
        for stack, column in ((data.i, first), (data.j, first + shift))
    )
    maps = _Maps(next(words), next(words), max(0, int(stop - first)), int(i["bins"]))
    ends = _ends(maps, walk, math.exp(least - _FEWER)).ravel()
    ends = ends[ends["total"] > 0]
    # Of the ends that have reached the ceiling, the latest holds all the others.
    ends = ends[np.lexsort((-ends["column"], -ends["total"]))]
    pieces, paths = _trace(maps, walk, ends, round(_COASTING / hop), least)
    pieces["time"] = i["centre"] + (first + pieces["time"]) * hop
    pieces["frequency"] = (i["low_bin"] + pieces["frequency"]) / i["segment"]
    pieces["length"], pieces["layer"] = hop, walk.layer
    return pieces, paths
