"""Describe each row by its best track, in the same way at zero lag, in a time shift and for an injection."""

import math
from collections.abc import Mapping, Sequence

import numpy as np

from xiveto.engines.tracks.activity import Activity
from xiveto.engines.tracks.grouping.merging import Groups
from xiveto.events.ranking.features import FEATURES, from_mains
from xiveto.science.support.arrays import Floats, Structs
from xiveto.science.support.jit import kernel, lean_kernel

_SHAPE = np.dtype([(name, np.float64) for name in ("start", "end", "low", "high", "frequency")])
_ROUND = 5.0, 0.1  # Hz, or the share of its frequency, that count as close round a track
_BESIDE = 1.6  # a ratio of frequencies beyond that
_TUNED = 0.5  # Hz from a harmonic of the mains
_BY_CHANCE = 2.0  # standard deviations of the power there
_IN_ITS_BIN, _FAINT = 2 / 3, 100.0  # of a tone's power, with a Hann window; the least power that counts
_CLEAR, _ENDS = 2.0, 0.5  # Hz and seconds that a track smears into


@kernel
def _shapes(pieces: Structs, boxes: Structs, paths: Structs) -> Structs:
    shapes = np.zeros(len(paths), _SHAPE)
    for k in range(len(paths)):
        first, stop, shape, total = paths[k].first, paths[k].stop, shapes[k], 0.0
        shape.start, shape.end, shape.low = boxes[first].start, boxes[stop - 1].end, np.inf
        for n in range(first, stop):
            weight = max(boxes[n].energy, 1e-9)
            shape.low, shape.high = min(shape.low, boxes[n].low), max(shape.high, boxes[n].high)
            shape.frequency, total = shape.frequency + weight * pieces[n].frequency, total + weight
        shape.frequency /= total
    return shapes


@lean_kernel
def _columns(times: Floats, span: tuple[float, float]) -> tuple[int, int]:
    first = min(max(round((span[0] - times[0]) / (times[1] - times[0])), 0), len(times) - 1)
    return first, min(max(round((span[1] - times[0]) / (times[1] - times[0])), first), len(times) - 1)


@lean_kernel
def _hum(activity: Activity, span: tuple[float, float], low: float, high: float) -> complex:
    """Return a box's excess power at the mains, and as the imaginary part its number of such pixels."""
    (first, stop), total = _columns(activity.times, span), 0j
    for n in range(
        np.searchsorted(activity.mains, low - _TUNED), np.searchsorted(activity.mains, high + _TUNED)
    ):
        total += complex(activity.hum[stop, n] - activity.hum[first, n], stop - first)
    return total


@lean_kernel
def _summed(
    activity: Activity, excess: Floats, span: tuple[float, float], low: float, high: float
) -> complex:
    """Return a box's excess, and as the imaginary part its number of pixels."""
    (first, stop), last = _columns(activity.times, span), len(activity.frequencies) - 1
    bottom = min(int(np.searchsorted(activity.frequencies, low)), last)
    top = min(max(int(np.searchsorted(activity.frequencies, high)), bottom), last)
    total = excess[stop, top] - excess[first, top] - excess[stop, bottom] + excess[first, bottom]
    count = (activity.columns[stop] - activity.columns[first]) * (activity.bins[top] - activity.bins[bottom])
    return complex(total, count)


@kernel
def _surroundings(
    boxes: Structs, paths: Structs, offsets: Floats, activity: Activity
) -> tuple[Floats, Floats, Floats]:
    """Return the excess close round each track, that above and below it, and a hum's share of it."""
    within, beside, hums = np.zeros(len(paths)), np.zeros(len(paths)), np.zeros(len(paths))
    for k in range(len(paths)):
        near = far = hum = power = 0j
        for n in range(paths[k].first, paths[k].stop):
            box, later = boxes[n], offsets[k]
            span = (
                box.start + later - _ENDS * (n == paths[k].first),
                box.end + later + _ENDS * (n == paths[k].stop - 1),
            )
            middle = (box.low + box.high) / 2
            reach = max(_ROUND[0], _ROUND[1] * middle)
            low, high = min(box.low, middle - reach), max(box.high, middle + reach)
            hum += _hum(activity, span, box.low, box.high)
            power += _summed(activity, activity.power, span, low, high)
            near += _summed(activity, activity.excess, span, low, high)
            far += _summed(activity, activity.excess, span, low / _BESIDE, box.low - _CLEAR - 0.02 * middle)
            far += _summed(activity, activity.excess, span, box.high + _CLEAR, high * _BESIDE)
        within[k], beside[k] = near.real / math.sqrt(near.imag + 1), far.real / math.sqrt(far.imag + 1)
        humming = max(hum.real - _BY_CHANCE * math.sqrt(hum.imag), 0) / _IN_ITS_BIN
        hums[k] = humming / max(power.real, humming, _FAINT)
    return within, beside, hums


def describe(rows: Structs, groups: Groups, activities: Mapping[int, Sequence[Activity]]) -> None:
    """Fill in the rows' features and their best tracks' extent, given I's and J's activity by `finder`."""
    heads, features = groups.heads, np.zeros(len(rows), FEATURES)
    paths, ranks = groups.paths[heads], groups.ranks[heads]
    shapes = _shapes(groups.pieces, groups.boxes, paths)
    for source in (ranks, shapes):
        for name in set(FEATURES.names or ()) & set(source.dtype.names):
            features[name] = source[name]
    features["duration"] = shapes["end"] - shapes["start"]
    features["bandwidth"] = shapes["high"] - shapes["low"]
    features["from_mains"] = from_mains(features["frequency"], features["bandwidth"])
    features["taken"] = ranks["unchecked"] - ranks["log_odds"]
    features["tracks"] = np.bincount(groups.leader)[heads]
    within, beside, hums = around = np.zeros((3, 2, len(rows)))
    for finder, pair in activities.items():
        own = ranks["finder"] == finder
        for side, activity in enumerate(pair):
            later = ranks["later"][own] + ranks["offset"][own] * side
            around[:, side, own] = _surroundings(groups.boxes, paths[own], later, activity)
    for name, values in (("within", within), ("beside", beside)):
        features[f"{name}_most"], features[f"{name}_least"] = values.max(axis=0), values.min(axis=0)
    features["within_range"] = np.ptp(within, axis=0)
    features["hum"] = hums.max(axis=0)
    rows["features"] = features
    rows["start"], rows["end"], rows["f_low"], rows["f_high"] = (
        shapes[n] for n in ("start", "end", "low", "high")
    )
