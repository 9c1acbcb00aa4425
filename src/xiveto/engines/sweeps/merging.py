"""One row a signal, from the tracks that every resolution and length of piece found for it."""

from collections.abc import Iterable

import numpy as np

from xiveto.engines.sweeps.ranking import Track
from xiveto.events.tracks import SAG, SURE, TRACK, corners, knots, sag_at, snr_of
from xiveto.science.support.arrays import Bools, Structs

LISTED, _LIKELY = 12.0, 17.0  # the least odds; and those that few tracks of noise reach
_MOSTLY = 0.6  # of a track
_BORROWED = 0.15  # of a loud track's odds, which a path that crosses it may owe to it
_NEAR = 4  # bins, of the shorter segment
_STUB = 0.2  # of a track; so little beyond a glaring signal is noise, or the smear of a longer segment
_GLARING, _NEAR_GLARING = 4.0, 1.0  # the mean x from which a track has sidelobes, and their reach in Hz


def merged(tracks: Iterable[Track], veto: int = 0) -> list[Track]:
    """Return the best of each set of tracks that touch, best first.

    A sure track takes in the ends of other sure ones on it, and any likely one that it leads to over a gap.
    """
    listed = sorted(
        (t for t in tracks if t.log_odds[veto] >= LISTED), key=lambda track: -track.log_odds[veto]
    )
    heads, count = _joined(listed, veto), len(listed)
    # A head that has grown may reach another.
    while len(heads) < count and len(heads) > 1 and heads[0].log_odds[veto] >= SURE:
        count, heads = len(heads), _joined(heads, veto)
    return heads


def with_followed(linked: list[Track], followed: list[Track]) -> list[Track]:
    """Return all of them, but for linked tracks that lie on followed ones, which take their odds."""
    followed, others = list(followed), []
    for track in linked:
        on = np.reshape([_on(one, track) for one in followed], (-1, len(track.times)))
        if on.any(axis=0).mean() < _MOSTLY:
            others.append(track)
        else:
            one = followed[n := int(on.sum(axis=1).argmax())]
            odds = np.maximum(one.log_odds, track.log_odds)
            followed[n] = one._replace(log_odds=odds, unchecked=max(one.unchecked, track.unchecked))
    return followed + others


def _on(one: Track, other: Track) -> Bools:
    """Tell which points of the other track lie on one."""
    slack = np.ptp(one.times) * SAG
    during = (other.times > one.times[0] - slack) & (other.times < one.times[-1] + slack)
    apart = np.abs(np.interp(other.times, one.times, one.frequencies) - other.frequencies)
    return np.asarray(
        during
        & (apart < _NEAR / min(one.segment, other.segment) + sag_at(other.times, one.times, one.frequencies))
    )


def _merely_cross(better: Track, other: Track, veto: int) -> bool:
    """Tell whether two followed tracks are signals of their own, though they touch."""
    least = max(_LIKELY, _BORROWED * better.log_odds[veto])
    if not (better.is_followed and other.is_followed and other.log_odds[veto] >= least):
        return False
    during = np.sum((other.times > better.times[0]) & (other.times < better.times[-1]))
    return bool(_on(better, other).sum() < _MOSTLY * during)


def _joined(tracks: list[Track], veto: int) -> list[Track]:
    heads, boxes, sure = list[Track](), np.empty((len(tracks), 4)), 0
    for track in tracks:
        start, end, low, high = box = *track.times[[0, -1]], track.frequencies.min(), track.frequencies.max()
        starts, ends, lows, highs = boxes[: len(heads)].T
        near = (
            (starts <= end) & (ends >= start) & (lows < high + _NEAR_GLARING) & (highs > low - _NEAR_GLARING)
        )
        near[:sure] = True
        for n in np.flatnonzero(near):
            leads = n < sure and track.log_odds[veto] >= _LIKELY and _leads_to(heads[n], track)
            if leads or (_touch(heads[n], track) and not _merely_cross(heads[n], track, veto)):
                heads[n] = _with_ends(heads[n], track) if leads or track.log_odds[veto] >= SURE else heads[n]
                break
        else:
            boxes[len(heads)], sure = box, sure + (track.log_odds[veto] >= SURE)
            heads.append(track)
    return heads


def _touch(better: Track, other: Track) -> bool:
    slack = max(better.segment, other.segment)
    start, end = max(better.times[0], other.times[0]), min(better.times[-1], other.times[-1])
    if start > end + slack:
        return False
    times = np.linspace(start, end, 33)
    apart = np.subtract(*(np.interp(times, some.times, some.frequencies) for some in (better, other)))
    margin = max(_NEAR / min(better.segment, other.segment), _NEAR_GLARING * (better.power > _GLARING))
    margins = sum((sag_at(times, some.times, some.frequencies) for some in (better, other)), np.array(margin))
    return bool((apart - margins).min() < 0 < (apart + margins).max())


def _leads_to(one: Track, other: Track) -> bool:
    """Tell whether a curve that bends gently can join two tracks, over a gap no longer than they are."""
    early, late = sorted((one, other), key=lambda track: track.times[0])
    gap = late.times[0] - early.times[-1]
    if not 0 < gap < np.ptp(early.times) + np.ptp(late.times):
        return False
    rises = []
    for track, edge, inwards in ((early, early.times[-1], -1), (late, late.times[0], 1)):
        base = inwards * min(max(gap, 8 * track.segment), np.ptp(track.times))
        rises.append(np.diff(np.interp([edge, edge + base], track.times, track.frequencies))[0] * gap / base)
    margin = _NEAR / min(one.segment, other.segment)
    if np.ptp(rises) > np.abs(rises).max() / 2 + 2 * margin:
        return False
    return bool(min(rises) - margin < late.frequencies[0] - early.frequencies[-1] < max(rises) + margin)


def _with_ends(better: Track, worse: Track) -> Track:
    """Keep the better odds. The test for artefacts sets those, but the best fit describes the signal."""
    track, other = sorted((better, worse), key=lambda some: -some.unchecked)
    outside = max(0, track.times[0] - other.times[0]) + max(0, other.times[-1] - track.times[-1])
    if track.power > _GLARING and outside < _STUB * np.ptp(other.times):
        return track._replace(log_odds=better.log_odds)
    # An end of the other that has strayed from it by then is noise.
    there = np.interp(track.times[[0, -1]], other.times, other.frequencies, np.nan, np.nan)
    strayed = np.abs(there - track.frequencies[[0, -1]]) > _NEAR / min(track.segment, other.segment)
    before = (other.times < track.times[0]) & ~strayed[0]
    after = (other.times > track.times[-1]) & ~strayed[1]
    times = np.concatenate([other.times[before], track.times, other.times[after]])
    frequencies = np.concatenate([other.frequencies[before], track.frequencies, other.frequencies[after]])
    return track._replace(log_odds=better.log_odds, times=times, frequencies=frequencies)


def table_of(tracks: list[Track], position: tuple[float, float], veto: int, head_start: float = 0) -> Structs:
    """Return a row for each track, from a source at this `position`; all log-odds get a `head_start`."""
    signals = np.zeros(len(tracks), TRACK)
    (signals["ra"], signals["dec"]), signals["features"] = position, np.nan
    for signal, track in zip(signals, tracks, strict=True):
        signal["snr"], signal["unchecked"] = snr_of(
            np.array([track.log_odds[veto], track.unchecked]) + head_start
        )
        signal["start"], signal["end"] = track.times[[0, -1]] + np.array([-1, 1]) * track.segment / 4
        signal["f_low"] = track.frequencies.min() - 0.5 / track.segment
        signal["f_high"] = track.frequencies.max() + 0.5 / track.segment
        signal["time"], signal["delay"], signal["delay_error"] = track.middle, track.delay, track.delay_error
        signal["network_snr"] = np.sqrt(max(track.energy, 0))
        signal["segment"], signal["pixels"] = track.segment, track.columns
        signal["times"], signal["frequencies"] = (corners if track.is_followed else knots)(
            track.times, track.frequencies
        )
    return signals
