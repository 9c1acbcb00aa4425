"""One row a signal: its best track stands for those that repeat it, and is joined by its other parts.

Only a row's own tracks draw others into it, so no chain grows through the tracks that merely touch it.
"""

from typing import NamedTuple

import numpy as np

from xiveto.engines.tracks.grouping.boxes import NEAR, NEAR_SURE, boxes_of, cores_of, notched, touch, unlike
from xiveto.events.tracks import SURE, TRACK, snr_of
from xiveto.science.support.arrays import Bools, Floats, Ints, Structs
from xiveto.science.support.jit import kernel, lean_kernel

OWN = 6.0  # the score that a sure track must gain beyond the rows to add anything to them
_MOSTLY = 0.5


@lean_kernel
def _goes_on(track: Structs, other: Structs, notches: Floats, marks: Bools) -> bool:
    """Tell whether a track comes near an end of another, or takes it up beyond a notch."""
    if touch(other[:1], track, NEAR_SURE, marks) or touch(other[-1:], track, NEAR_SURE, marks):
        return True
    last, first = other[-1], track[0]
    hidden = first.start - last.end < min(last.end - other[0].start, track[-1].end - first.start)
    band = min(last.high, first.high), max(last.low, first.low)
    return bool(last.end < first.start and hidden and notched(band[0], band[1], notches))


@kernel
def _leaders(
    boxes: Structs, paths: Structs, balances: Floats, sure: int, notches: Floats
) -> tuple[Ints, Bools]:
    """Return the best track of each one's row, and whether it is one of that row's own.

    The tracks come best first, and so many of them are `sure`.
    """
    leader, own, count = np.arange(len(paths)), np.empty(len(paths), np.int64), 0
    is_own, room = np.zeros(len(paths), np.bool_), np.zeros(len(boxes), np.bool_)
    for k in range(len(paths)):
        track, met = boxes[paths[k].first : paths[k].stop], -1
        near = np.zeros(len(track), np.bool_)
        for better in own[:count]:
            # An artefact must not swallow the signal beside it.
            apart = abs(balances[better]) > abs(balances[k]) and unlike(balances[k], balances[better])
            margins = NEAR_SURE if better < sure and not apart else NEAR
            if touch(track, boxes[paths[better].first : paths[better].stop], margins, near) and met < 0:
                met = better
                if k >= sure:
                    break
        beyond = total = 0.0
        for n in range(len(track) * (k < sure)):
            beyond, total = beyond + track[n].gain * (not near[n]), total + track[n].gain
        if met >= 0 and beyond < OWN:
            leader[k] = leader[met]
            continue
        for better in own[: count * (k < sure)]:
            other, rows = boxes[paths[better].first : paths[better].stop], (leader[k], leader[better])
            joins = _goes_on(track, other, notches, room) or _goes_on(other, track, notches, room)
            if joins and not unlike(balances[k], balances[better]):
                leader[leader == max(rows)] = min(rows)
        if leader[k] == k and met >= 0 and beyond < total / 2:
            leader[k] = leader[met]
        else:
            own[count], is_own[k], count = k, True, count + 1
    return leader, is_own


@kernel
def _bridge(boxes: Structs, paths: Structs, balances: Floats, sure: int, leader: Ints, own: Bools) -> None:
    """Join two sure tracks, one soon after the other, if a third runs from the end of one into the other."""
    room, ends = np.zeros(len(boxes), np.bool_), np.flatnonzero(own[:sure])
    for early in ends:
        for late in ends:
            last, first = boxes[paths[early].stop - 1 :][:1], boxes[paths[late].first :][:1]
            follows = abs(first[0].start - last[0].end) < NEAR_SURE[0] and early != late
            if not follows or leader[early] == leader[late] or unlike(balances[early], balances[late]):
                continue
            start, end = boxes[paths[early].first].start, boxes[paths[late].stop - 1].end
            if 2 * (last[0].end - first[0].start) > min(last[0].end - start, end - first[0].start):
                continue  # they mostly run side by side
            for k in range(sure):
                track = boxes[paths[k].first : paths[k].stop]
                if touch(last, track, NEAR, room) and touch(first, track, NEAR, room):
                    rows = leader[early], leader[late]
                    leader[leader == max(rows)] = min(rows)
                    break


@kernel
def _absorb(boxes: Structs, paths: Structs, balances: Floats, sure: int, leader: Ints, own: Bools) -> None:
    """Give a sure row the lesser rows that lie on any one of its sure tracks; a weak one, wholly."""
    for k in np.flatnonzero(own):
        track = boxes[paths[k].first : paths[k].stop]
        for better in range(min(int(k), sure)):
            on = np.zeros(len(track), np.bool_)
            met = touch(track, boxes[paths[better].first : paths[better].stop], NEAR, on)
            if (
                met
                and on.mean() >= (_MOSTLY if k < sure else 1)
                and not unlike(balances[k], balances[better])
            ):
                rows = leader[k], leader[better]
                leader[leader == max(rows)], own[k] = min(rows), k < sure
                break


class Groups(NamedTuple):
    """Tracks, best first. Each has the `leader` of its row, and may be one of the row's `own`.

    The paths of the sure ones have lost their faint ends.
    """

    pieces: Structs
    boxes: Structs
    paths: Structs
    ranks: Structs
    leader: Ints
    own: Bools

    @classmethod
    def of(
        cls, pieces: Structs, paths: Structs, ranks: Structs, layers: Structs, least: float, notches: Floats
    ) -> "Groups":
        """Keep the tracks whose log-odds reach `least`, and put them into rows."""
        order = np.argsort(-ranks["log_odds"], kind="stable")[: np.count_nonzero(ranks["log_odds"] >= least)]
        paths, ranks, boxes = paths[order], ranks[order], boxes_of(pieces, layers)
        if sure := int(np.count_nonzero(ranks["log_odds"] >= SURE)):
            paths[:sure] = cores_of(paths[:sure], boxes)
        tracks = boxes, paths, ranks["balance"].copy(), sure
        leader, own = _leaders(*tracks, notches)
        if sure:
            _bridge(*tracks, leader, own)
            _absorb(*tracks, leader, own)
        return cls(pieces, boxes, paths, ranks, leader, own)

    @property
    def heads(self) -> Ints:
        """The best track of each row."""
        return np.flatnonzero(self.leader == np.arange(len(self.leader)))

    def table(self) -> Structs:
        """Return the rows, with their SNRs and the time of their peak."""
        ranks = self.ranks[self.heads]
        rows = np.zeros(len(ranks), TRACK)
        rows["snr"], rows["unchecked"] = snr_of(ranks["log_odds"]), snr_of(ranks["unchecked"])
        rows["time"], rows["plain"] = ranks["peak"], rows["snr"]
        return rows
