"""Make one of the signals that neighbouring chunks each found at zero lag."""

import numpy as np

from xiveto.conditioning.layout import HALO
from xiveto.events.tally import Peaks, Tally, block_columns
from xiveto.events.tracks import TRACK, knots
from xiveto.science.support.arrays import Structs

_NEAR = 3.0  # Hz


def _same(one: Structs, other: Structs) -> bool:
    start, end = max(one["start"], other["start"]), min(one["end"], other["end"])
    times = np.linspace(start, end, 17)
    apart = np.abs(
        np.subtract(*(np.interp(times, some["times"], some["frequencies"]) for some in (one, other)))
    )
    widest = max(some["f_high"] - some["f_low"] - np.ptp(some["frequencies"]) for some in (one, other))
    return bool(start < end and apart.min() < _NEAR + widest)


class SignalCollector:
    """Takes chunks in time order, and keeps the `best` so many signals that peak in their windows."""

    def __init__(self, count: int, hop: float) -> None:
        self._count, self._hop = count, hop
        self.best = self._open = np.empty(0, TRACK)
        self._windows: list[tuple[int, int, int]] = []
        self._peaks = [Peaks.empty()]

    def add(self, signals: Structs, window: tuple[int, int], chunk: int) -> None:
        """Take the signals that reach into a chunk's window of columns."""
        self._windows.append((*window, chunk))
        signals = _stitched(self._open, signals)
        # The next chunk may follow the same signal a little further.
        still_open = signals["end"] > window[1] * self._hop - HALO
        self._open = signals[still_open]
        self._close(signals[~still_open])

    def _close(self, signals: Structs) -> None:
        firsts, stops, _ = np.array(self._windows).T
        peaks = np.rint(signals["time"] / self._hop).astype(np.int64) - 1
        # Only a window cut to the on-source time can leave a peak outside.
        inside = (peaks >= firsts[0]) & (peaks < stops[-1])
        self._peaks.append(Peaks(signals["snr"], peaks, peaks)[inside])
        signals = np.concatenate([self.best, signals[inside]])
        self.best = signals[np.lexsort((signals["start"], -signals["snr"]))[: self._count]]

    def finish(self, tally: Tally, map_columns: int) -> None:
        """Close what is open, and count each map's best signal."""
        self._close(self._open)
        peaks, (_, stops, chunks) = Peaks.join(self._peaks), np.array(self._windows).T
        peaks = peaks[np.argsort(-peaks.snr, kind="stable")]
        peaks = peaks[np.unique(peaks.in_i // map_columns, return_index=True)[1]]
        chunks = chunks[np.searchsorted(stops, peaks.in_i, side="right")]
        tally.add_clusters(peaks, block_columns(map_columns, self._hop), chunks)


def _stitched(earlier: Structs, later: Structs) -> Structs:
    """Return the signals of two chunks, of which the better stands for those that both have.

    A signal that outlasts a chunk's halo has been seen in parts, and takes the extent of all of them.
    """
    signals = np.concatenate([earlier, later], dtype=TRACK)
    kept = np.ones(len(signals), bool)
    last = earlier["end"].max(initial=0)
    for n in len(earlier) + np.flatnonzero(later["start"] < last):
        for k in np.flatnonzero(kept[: len(earlier)] & (earlier["end"] > signals[n]["start"])):
            if kept[n] and _same(signals[n], signals[k]):
                better, worse = (n, k) if signals[n]["snr"] > signals[k]["snr"] else (k, n)
                kept[worse] = False
                if signals[worse]["end"] - signals[worse]["start"] > HALO / 2:
                    _take_in(signals[better], signals[worse])
    return signals[kept]


def _take_in(signal: Structs, other: Structs) -> None:
    before, after = other["times"] < signal["times"][0], other["times"] > signal["times"][-1]
    line = (
        np.concatenate([other[name][before], signal[name], other[name][after]])
        for name in ("times", "frequencies")
    )
    signal["times"], signal["frequencies"] = knots(*line)
    for name, outer in (("start", min), ("end", max), ("f_low", min), ("f_high", max)):
        signal[name] = outer(signal[name], other[name])
