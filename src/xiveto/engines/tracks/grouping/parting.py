"""Cut the tracks that owe their log-odds to several things, so that each part is ranked alone.

A track of long pieces gains from every loud signal that it crosses. One that has grown across a silence may
have gone on along a neighbour or an artefact.
"""

import numpy as np

from xiveto.engines.tracks.grouping.boxes import NEAR_SURE, best_run, boxes_of, cores_of, notched
from xiveto.events.tracks import SURE
from xiveto.science.support.arrays import Bools, Floats, Ints, Structs
from xiveto.science.support.jit import kernel

_LOUD = 25.0  # the energy, or the gain in score, that noise does not give


@kernel
def _borrowed(track: Structs, boxes: Structs, lenders: Structs) -> Bools:
    """Tell in which pieces a track only meets another, whose shorter pieces hold far more energy then."""
    borrowed = np.zeros(len(track), np.bool_)
    for k in range(len(lenders)):
        others, first = boxes[lenders[k].first : lenders[k].stop], 0
        for n in range(
            len(track) if others[0].start < track[-1].end and track[0].start < others[-1].end else 0
        ):
            box, energy, met = track[n], 0.0, False
            length = box.end - box.start
            # A column reaches a segment beyond its piece.
            while first < len(others) and others[first].end < box.start - length / 8:
                first += 1
            for m in range(first, len(others)):
                if others[m].start > box.end + length / 8:
                    break
                if others[m].end - others[m].start < 0.6 * length:
                    energy += others[m].energy
                    met |= others[m].low - NEAR_SURE[1] < box.high and box.low < others[m].high + NEAR_SURE[1]
            borrowed[n] |= met and energy > max(2 * box.energy, 2 * _LOUD)
    return borrowed


@kernel
def _most(gains: Floats) -> float:
    """Return the greatest sum of the first so many."""
    return float(np.cumsum(gains).max()) if len(gains) else 0.0


@kernel
def _silent(track: Structs, gains: Floats, notches: Floats) -> Bools:
    """Tell which pieces lie in a long run that loses score, where what is beside it would have been seen."""
    silent, todo = np.zeros(len(track), np.bool_), [(0, len(track))]
    starts = np.array([box.start for box in track])
    while todo:
        low, high = todo.pop()
        if low == high:
            continue
        first, stop = best_run(-gains[low:high])
        first, stop = low + first, low + stop
        if gains[first:stop].sum() >= 0:
            continue
        # A faint band can coast so far that a signal lies within its worst run.
        lit = best_run(gains[first:stop])
        if gains[first + lit[0] : first + lit[1]].sum() > _LOUD:
            todo += [(low, first + lit[0]), (first + lit[1], high)]
            continue
        seconds = 0.0
        for n in range(first, stop):
            seconds += (track[n].end - track[n].start) * (not notched(track[n].low, track[n].high, notches))
        if seconds > NEAR_SURE[0]:
            earliest = np.searchsorted(starts, track[first].start - seconds)
            latest = np.searchsorted(starts, track[stop - 1].end + seconds)
            before, after = _most(gains[earliest:first][::-1]), _most(gains[stop:latest])
            silent[first:stop] = max(before, after) > _LOUD
        todo += [(low, first), (stop, high)]
    return silent


@kernel
def _parted(boxes: Structs, paths: Structs, lenders: Structs, notches: Floats) -> tuple[Structs, Ints]:
    size = len(boxes) + len(paths) + 1
    parts, whole, count = np.empty(size, paths.dtype), np.empty(size, np.int64), 0
    for k in range(len(paths)):
        track = boxes[paths[k].first : paths[k].stop]
        gains = np.array([box.gain for box in track])
        cut, first = _borrowed(track, boxes, lenders) | _silent(track, gains, notches), 0
        for n in range(len(track) + 1 if cut.any() else 0):
            if n == len(track) or cut[n]:
                # A part may be empty, to say that the whole is gone.
                parts[count], whole[count] = paths[k], k
                parts[count].first, parts[count].stop = paths[k].first + first, paths[k].first + n
                parts[count].score = gains[first:n].sum()
                count, first = count + (n > first or not count or whole[count - 1] != k), n + 1
    return parts[:count], whole[:count]


def are_walks(pieces: Structs, paths: Structs, layers: Structs) -> Bools:
    """Tell which tracks are made of single pixels."""
    firsts = pieces[paths["first"]]
    return np.asarray(firsts["length"] < layers["segment"][firsts["layer"]])


def parts_of(
    pieces: Structs, paths: Structs, ranks: Structs, layers: Structs, notches: Floats
) -> tuple[Structs, Ints]:
    """Return the parts of the loud tracks that must be cut, and the numbers of those tracks."""
    loud, boxes = np.flatnonzero(ranks["unchecked"] >= SURE), boxes_of(pieces, layers)
    # A walk follows any loud tone, and its single pixels would seem to lend that tone's own track its energy.
    is_walk = are_walks(pieces, paths, layers)
    lenders = cores_of(paths[(ranks["log_odds"] >= SURE) & ~is_walk], boxes)
    parts, whole = _parted(boxes, paths[loud], lenders, notches)
    return parts[parts["stop"] > parts["first"]], loud[whole]
