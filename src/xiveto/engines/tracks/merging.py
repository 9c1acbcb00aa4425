"""One row a signal: the best of the tracks that touch stands for them all."""

from typing import NamedTuple

import numpy as np

from xiveto.events.tracks import SURE, TRACK, snr_of
from xiveto.science.support.arrays import Floats, Ints, Structs
from xiveto.science.support.jit import kernel, lean_kernel

BOX = np.dtype([(name, np.float64) for name in ("start", "end", "low", "high")])
_NEAR = 1.0, 3.0  # seconds and Hz within which tracks are one,
_NEAR_SURE = 16.0, 12.0  # and within which a sure track's sidelobes, ringing and other parts lie


def _boxes(pieces: Structs, layers: Structs) -> Structs:
    """Return the time and the frequencies that each piece covers."""
    boxes = np.empty(len(pieces), BOX)
    length = pieces["length"]
    height = np.abs(pieces["slope"]) * length + np.maximum(
        pieces["width"] / layers["segment"][pieces["layer"]], 1 / length
    )
    boxes["start"], boxes["end"] = pieces["time"] - length / 2, pieces["time"] + length / 2
    boxes["low"], boxes["high"] = pieces["frequency"] - height / 2, pieces["frequency"] + height / 2
    return boxes


@lean_kernel
def _touch(some: Structs, others: Structs, seconds: float, hertz: float) -> bool:
    """Tell whether any of two tracks' boxes, which are in time order, come within a margin."""
    first = 0
    for n in range(len(some) if some[0].start < others[-1].end + seconds else 0):
        box = some[n]
        while first < len(others) and others[first].end + seconds < box.start:
            first += 1
        for k in range(first, len(others)):
            if others[k].start - seconds > box.end:
                break
            if others[k].low - hertz < box.high and box.low < others[k].high + hertz:
                return True
    return False


@kernel
def _leaders(boxes: Structs, paths: Structs, log_odds: Floats) -> Ints:
    """Return for each track, which come best first, the best one that it is joined to."""
    leader = np.arange(len(paths))
    for k in range(len(paths)):
        for better in range(k):
            if log_odds[better] < SURE and leader[better] != better:
                continue
            seconds, hertz = _NEAR_SURE if log_odds[better] >= SURE else _NEAR
            mine, theirs = (leader[k], leader[better])
            if mine != theirs and _touch(
                boxes[paths[k].first : paths[k].stop],
                boxes[paths[better].first : paths[better].stop],
                seconds,
                hertz,
            ):
                # Only a sure track may link two others, so that noise cannot form chains.
                for n in range(k + 1):
                    leader[n] = min(mine, theirs) if leader[n] == max(mine, theirs) else leader[n]
                if log_odds[k] < SURE:
                    break
    return leader


class Groups(NamedTuple):
    """Tracks, best first, and for each the number of the best one that it is joined to."""

    pieces: Structs
    boxes: Structs
    paths: Structs
    ranks: Structs
    leader: Ints

    @classmethod
    def of(cls, pieces: Structs, paths: Structs, ranks: Structs, layers: Structs, least: float) -> "Groups":
        """Keep the tracks whose odds reach `least`, and join those that touch."""
        order = np.argsort(-ranks["log_odds"], kind="stable")[: np.count_nonzero(ranks["log_odds"] >= least)]
        paths, ranks, boxes = paths[order], ranks[order], _boxes(pieces, layers)
        return cls(
            pieces, boxes, paths, ranks, _leaders(boxes, paths, np.ascontiguousarray(ranks["log_odds"]))
        )

    @property
    def heads(self) -> Ints:
        """The best track of each group."""
        return np.flatnonzero(self.leader == np.arange(len(self.leader)))

    def table(self) -> Structs:
        """Return a row for each group, with its SNRs and the time of its peak."""
        ranks = self.ranks[self.heads]
        rows = np.zeros(len(ranks), TRACK)
        rows["snr"], rows["unchecked"] = snr_of(ranks["log_odds"]), snr_of(ranks["unchecked"])
        rows["time"] = ranks["peak"]
        return rows
