"""Make one list and one background of the searches for short and for long signals.

Both are on one scale by then (see `events.ranking.lift`), and their false alarms add up.
"""

from dataclasses import replace

import numpy as np

from xiveto.conditioning.layout import OUTLASTS
from xiveto.events.tally import BY_CHUNK, BY_I, GROUPS, Tally
from xiveto.events.tracks import SURE, corners, sag_at, snr_of
from xiveto.science.support.arrays import Structs

_MOSTLY = 0.6  # of the time that two tracks share, in which they must agree
_SHARED = 0.25  # of the short track
_NEAR = 2.0, 4.0  # bins of the short track and of the long one


def joined_signals(short: Structs, long: Structs) -> Structs:
    """Return a row a signal, best first: a long track takes in the short ones that lie on it."""
    long, free = long.copy(), np.ones(len(short), bool)
    for n, track in enumerate(long):
        near = (short["start"] < track["end"]) & (short["end"] > track["start"])
        near &= (short["f_low"] < track["f_high"]) & (short["f_high"] > track["f_low"])
        for k in np.flatnonzero(free & near):
            if _lies_on(short[k], long[n]):
                long[n], free[k] = _as_one(short[k], long[n]), False
    signals = np.concatenate([short[free], long])
    return signals[np.lexsort((signals["start"], -signals["snr"]))]


def _lies_on(short: Structs, long: Structs) -> bool:
    start, end = max(short["times"][0], long["times"][0]), min(short["times"][-1], long["times"][-1])
    if end - start < _SHARED * np.ptp(short["times"]):
        return False
    times, apart, margin = np.linspace(start, end, 33), 0, 0
    for track, sign, bins in zip((short, long), (1, -1), _NEAR, strict=True):
        apart = apart + sign * np.interp(times, track["times"], track["frequencies"])
        margin = margin + bins / track["segment"] + sag_at(times, track["times"], track["frequencies"])
    return bool(np.mean(np.abs(apart) < margin) > _MOSTLY)


def _as_one(short: Structs, long: Structs) -> Structs:
    """Keep the better SNR. What is sure, or else the better, describes the signal."""
    better = max(short, long, key=lambda track: track["snr"])
    is_longer = np.ptp(long["times"]) > np.ptp(short["times"]) + OUTLASTS
    signal, other = (long, short) if better is long or (_is_sure(long) and is_longer) else (short, long)
    signal = signal.copy()
    if _is_sure(other) and (is_longer or other is short):
        _extend(signal, other)
    for name in ("snr", "unchecked", "plain", "lowered_by"):
        signal[name] = better[name]
    return signal


def _is_sure(track: Structs) -> bool:
    return bool((track["plain"] if track["plain"] > 0 else track["snr"]) >= snr_of(np.array(SURE)))


def _extend(signal: Structs, other: Structs) -> None:
    before, after = other["times"] < signal["times"][0], other["times"] > signal["times"][-1]
    if before.any() or after.any():
        times, frequencies = (
            np.concatenate([other[name][before], signal[name], other[name][after]])
            for name in ("times", "frequencies")
        )
        signal["start"], signal["end"] = min(signal["start"], times[0]), max(signal["end"], times[-1])
        signal["f_low"] = min(signal["f_low"], frequencies.min())
        signal["f_high"] = max(signal["f_high"], frequencies.max())
        signal["times"], signal["frequencies"] = corners(times, frequencies)


def joined_tally(short: Tally, long: Tally) -> Tally:
    """Return the clusters of both, in the maps of the one that has less time: no rate is then too low.

    A map with a cluster of each counts twice, as far as there are maps.
    """
    share = min(1, long.analysed / max(short.analysed, 1))
    # Rounded so that all groupings have as many maps.
    trials = np.diff(np.floor(np.cumsum(short.trials, axis=1) * share).astype(np.int64), prepend=0)
    counts = long.counts.copy()
    counts[BY_CHUNK] = 0
    np.add.at(counts[BY_CHUNK], short.chunks_for(np.arange(GROUPS)), long.counts[BY_I])
    counts += short.counts
    # The quietest go, where there are more clusters than maps.
    counts *= np.cumsum(counts[BY_I].sum(axis=0)[::-1])[::-1] <= trials[BY_I].sum()
    joined = Tally(
        counts, trials, short.loudest, round(share * short.analysed), round(share * short.left_out)
    )
    joined.keep_loudest(long.loudest)
    return replace(joined, loudest=joined.loudest[: trials[BY_I].sum()])
