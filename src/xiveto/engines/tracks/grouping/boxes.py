"""The time and the frequencies that the pieces of tracks cover."""

import numpy as np

from xiveto.science.support.arrays import Bools, Floats, Structs
from xiveto.science.support.jit import inline, kernel, lean_kernel

# `gain` is what a piece adds to its track's score, which in noise is about nothing.
BOX = np.dtype(
    [(name, np.float64) for name in ("start", "end", "low", "high", "steepness", "energy", "gain")]
)
NEAR = 1.0, 3.0  # seconds and Hz within which tracks are one,
NEAR_SURE = 16.0, 12.0  # and within which a sure track's sidelobes, ringing and other parts lie
CLEAR = 12.0  # more energy than this makes a piece no surer
_ONWARD = 2.0  # seconds in which a sure track may sweep on unseen
_STEEPER = 16.0  # times the slope of what it then meets
_LOPSIDED, _UNLIKE = 1.6, 1.5  # logarithms of a ratio of energies, and of how far two such ratios differ
_BAND_GAIN, _BAND_COST = 0.29, 0.4  # a band's log-likelihood ratio, by its energy and by its width
_FAINT = 0.5  # of a track's typical energy a piece


def boxes_of(pieces: Structs, layers: Structs) -> Structs:
    """Return a box for each piece."""
    boxes, length = np.empty(len(pieces), BOX), pieces["length"]
    height = np.abs(pieces["slope"]) * length + np.maximum(
        pieces["width"] / layers["segment"][pieces["layer"]], 1 / length
    )
    boxes["start"], boxes["end"] = pieces["time"] - length / 2, pieces["time"] + length / 2
    boxes["low"], boxes["high"] = pieces["frequency"] - height / 2, pieces["frequency"] + height / 2
    # A band's own slope is not known, but is less than a bin a piece.
    boxes["steepness"] = (
        np.abs(pieces["slope"]) + (pieces["width"] > 0) / layers["segment"][pieces["layer"]] / length
    )
    boxes["energy"], in_band = pieces["energy"], _BAND_GAIN * pieces["energy"] - _BAND_COST * pieces["width"]
    boxes["gain"] = np.where(pieces["width"] > 0, in_band, pieces["step"])
    return boxes


@inline
def meet(box: Structs, other: Structs, margins: tuple[float, float]) -> bool:
    """Tell whether a box comes within so many seconds and Hz of another, or of where that sweeps on to."""
    apart, hertz = max(other.start - box.end, box.start - other.end), margins[1]
    if apart < 2 * _ONWARD < margins[0]:
        hertz += min(other.steepness, _STEEPER * box.steepness) * _ONWARD
    return bool(apart <= margins[0] and other.low - hertz < box.high and box.low < other.high + hertz)


@lean_kernel
def touch(some: Structs, others: Structs, margins: tuple[float, float], marks: Bools) -> bool:
    """Tell whether two tracks' boxes, which are in time order, meet; and mark those of the first that do."""
    first, found = 0, False
    if some[0].start > others[-1].end + margins[0] or others[0].start > some[-1].end + margins[0]:
        return False
    for n in range(len(some)):
        while first < len(others) and others[first].end + margins[0] < some[n].start:
            first += 1
        for k in range(first, len(others)):
            if others[k].start - margins[0] > some[n].end:
                break
            if meet(some[n], others[k], margins):
                marks[n] = found = True
                break
    return found


@lean_kernel
def best_run(values: Floats) -> tuple[int, int]:
    """Return the first and stop places of the run with the greatest sum, which is never empty."""
    best, total, first, run = -np.inf, 0.0, 0, (0, 1)
    for n in range(len(values)):
        if total <= 0:
            total, first = 0.0, n
        total += values[n]
        if total > best:
            best, run = total, (first, n + 1)
    return run


@kernel
def cores_of(paths: Structs, boxes: Structs) -> Structs:
    """Return paths without their faint ends, which are noise that they have strayed into."""
    cores = paths.copy()
    for k in range(len(paths)):
        energy = np.array([boxes[n].energy for n in range(paths[k].first, paths[k].stop)])
        typical = min(max(np.sort(energy)[int(0.6 * len(energy))], 0.0), CLEAR)
        first, stop = best_run(np.minimum(energy, typical) - _FAINT * typical)
        cores[k].first, cores[k].stop = paths[k].first + first, paths[k].first + stop
    return cores


def balance_of(excess: Floats) -> Floats:
    """Return the logarithm of the ratio of the two greatest of [detector, …], with the earlier on top."""
    two = np.sort(np.argsort(-excess, axis=0, kind="stable")[:2], axis=0)
    return np.asarray(np.log(np.divide(*np.take_along_axis(excess, two, axis=0))))


@lean_kernel
def unlike(balance: float, other: float) -> bool:
    """Tell whether only one of two tracks lies almost wholly in one detector, as an artefact does."""
    return (abs(balance) > _LOPSIDED) != (abs(other) > _LOPSIDED) and abs(balance - other) > _UNLIKE


@lean_kernel
def notched(low: float, high: float, notches: Floats) -> bool:
    """Tell whether some frequencies lie within one of the (low, high) rows that whitened strain lacks."""
    for n in range(len(notches)):  # noqa: SIM110 (numba has no generators)
        if notches[n, 0] - 0.75 < low and high < notches[n, 1] + 0.75:
            return True
    return False
