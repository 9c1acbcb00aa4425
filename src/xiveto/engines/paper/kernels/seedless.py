"""Seedless clustering (after Thrane and Coughlin 2013): the best sums along smooth tracks.

Where they try random Bézier curves, dynamic programming here tries every track that is straight
between knots and bends by at most a bin a piece at each.
"""

from collections.abc import Iterator
from typing import Annotated, Literal

import numpy as np
from pydantic import Field

from xiveto.engines.paper.kernels.joining import join_tracks
from xiveto.engines.paper.kernels.track_pixels import TrackPixels
from xiveto.science.paper.clusters import Clustering, Pixels, summarise
from xiveto.science.paper.pair import Pair
from xiveto.science.support.arrays import Bools, Floats, Ints
from xiveto.science.support.jit import kernel
from xiveto.science.support.settings import NotNegative, Positive, Whole

_PATIENCE = 32  # columns without gain after which a loud track is over; longer than a glitch's shadow
_LOUD = 60.0  # a score that Gaussian noise hardly ever reaches
_DISTINCT = 8.0  # SNR; joining tracks below this would chain noise, and raise the background


class Seedless(Clustering):
    """Tracks of one pixel a column, with knots every `piece` columns.

    A track climbs or falls by at most `slope` bins a column. Its score is the sum of its
    pixels, less `toll` for each pixel and `bend` for each change of slope. The best track
    that ends at each knot is a candidate, and of those that overlap in time the best stays.

    A track's SNR is the sum of its N pixels over √N. See `track_pixels` for `smoothing`,
    `auto_power` and `clip`.
    """

    method: Literal["seedless"] = "seedless"
    piece: Annotated[Whole, Field(ge=2, le=64)] = 4
    slope: Annotated[NotNegative, Field(le=64)] = 3
    toll: Positive = 0.65
    bend: NotNegative = 1.5
    clip: Positive = 6
    auto_power: NotNegative = 0.5
    smoothing: Annotated[Whole, Field(ge=0, le=32)] = 30

    @property
    def seconds_per_pixel(self) -> float:
        """The CPU time for one mask, which grows with the slopes that are tried."""
        return 6e-9 + 3e-9 * self.slope

    def find(self, pair: Pair, partners: Ints, masks: Bools) -> Iterator[list[Pixels]]:
        """Yield for each lag the tracks under each mask."""
        pixels = TrackPixels(pair, self.smoothing, self.auto_power, self.clip)
        values = np.empty_like(pair.steered[:, 0])
        for lag, lag_masks in zip(partners, masks, strict=True):
            pixels.fill(lag, values)
            found: list[Pixels] = []
            for n, mask in enumerate(lag_masks):
                same = [k for k in range(n) if np.array_equal(mask, lag_masks[k])]
                found.append(found[same[0]] if same else self._tracks(pair, values, (lag >= 0) & ~mask))
            yield found

    def _tracks(self, pair: Pair, values: Floats, live: Bools) -> Pixels:
        index = pair.i.index
        steepest = min(round(self.slope * self.piece), len(pair.grid.bins) - 1)
        edges = np.flatnonzero(np.diff(index, prepend=-1, append=-1) != 1)
        owner, bins = np.full(len(index), -1), np.zeros(len(index), np.int64)
        for first, stop in zip(edges[:-1].tolist(), edges[1:].tolist(), strict=True):
            # Knots are fixed in GPS time, so neighbouring chunks try the same tracks.
            origin = first - int(index[first] % self.piece)
            scores, ends, back = _forward(
                values,
                live,
                len(pair.grid.bins),
                origin,
                first,
                stop,
                self.piece,
                steepest,
                self.toll,
                self.bend,
            )
            _trace(scores, ends, back, origin, first, stop, self.piece, owner, bins)
        column = np.flatnonzero((owner >= 0) & live & pair.grid.usable[bins])
        row = bins[column]
        label = np.unique(owner[column], return_inverse=True)[1]
        return self._joined(
            Pixels(label, column, row, values[column, row].astype(float), np.ones(len(row))), index
        )

    def _joined(self, pixels: Pixels, index: Ints) -> Pixels:
        """Join the abutting pieces of a loud signal that bends more sharply than a track can."""
        loud = summarise(pixels).snr[pixels.label] > _DISTINCT
        if not loud.any():
            return pixels
        _, column, row, *_ = pieces = pixels.take(loud)
        label = pixels.label.copy()
        numbers = np.unique(pieces.label, return_inverse=True)[1]
        label[loud] = -1 - join_tracks(numbers, column, row, index, index[:0].copy(), 2, self.slope)
        return pixels._replace(label=np.unique(label, return_inverse=True)[1])


_FRESH = 3  # a back pointer that says the track starts here; 0, 1, 2 are changes of slope plus one


@kernel
def _forward(  # noqa: C901 - one loop nest, so that it vectorises
    values: Floats,
    live: Bools,
    bins: int,
    origin: int,
    first: int,
    stop: int,
    piece: int,
    steepest: int,
    toll: float,
    bend: float,
) -> tuple[Floats, Ints, Ints]:
    """Return each knot's best score, its (slope, starting bin), and the back pointers."""
    pieces, slopes, width = -(-(stop - origin) // piece), 2 * steepest + 1, values.shape[1]
    padded = width + 2 * steepest
    snr = np.zeros((piece, padded), np.float32)
    # Scores by slope and by the bin at which a piece ends; the borders stay zero.
    old, new = np.zeros((slopes + 2, padded), np.float32), np.zeros((slopes + 2, padded), np.float32)
    back = np.empty((pieces, slopes, width), np.uint8)
    scores, ends = np.zeros(pieces), np.zeros((pieces, 2), np.int64)
    total, best = np.empty(width, np.float32), np.empty(width, np.float32)
    best_slope = np.empty(width, np.int32)
    charge, zero = np.float32(bend), np.float32(0)
    record, stalled = 0.0, 0
    for knot in range(pieces):
        due = 0.0
        for step in range(piece):
            column = origin + knot * piece + step
            row = snr[step, steepest : steepest + width]
            if column < first or column >= stop or not live[column]:
                row[:] = 0
                continue
            due += toll
            source = values[column]
            for k in range(width):
                row[k] = source[k]
        best[:] = 0
        for s in range(slopes):
            rise = s - steepest
            lower, same, upper = old[s, steepest:], old[s + 1, steepest:], old[s + 2, steepest:]
            pointer, fee = back[knot, s], np.float32(due)
            for k in range(width):
                score, came = (same[k], 1) if same[k] > zero else (zero, _FRESH)
                score, came = (lower[k] - charge, 0) if lower[k] - charge > score else (score, came)
                score, came = (upper[k] - charge, 2) if upper[k] - charge > score else (score, came)
                total[k], pointer[k] = score - fee, came
            for step in range(piece):
                line = snr[step, steepest + _climb(rise, step, piece) :]
                for k in range(width):
                    total[k] += line[k]
            total[: max(0, -rise)] = 0
            total[bins - max(0, rise) :] = 0
            target = new[s + 1, steepest + rise :]
            for k in range(width):
                target[k] = total[k]
            for k in range(width):
                best_slope[k] = s if total[k] > best[k] else best_slope[k]
                best[k] = max(best[k], total[k])
        start = np.argmax(best)
        scores[knot], ends[knot, 0], ends[knot, 1] = best[start], best_slope[start], start
        # A loud track would otherwise coast on its score, and hide whatever comes after it.
        record, stalled = (
            (scores[knot], 0) if scores[knot] > max(record, _LOUD) else (record, stalled + piece)
        )
        if record and stalled >= _PATIENCE:
            new[:] = 0
            record = 0.0
        old, new = new, old
    return scores, ends, back


@kernel
def _climb(rise: int, step: int, piece: int) -> int:
    return (2 * rise * step + piece) // (2 * piece)


@kernel
def _trace(
    scores: Floats,
    ends: Ints,
    back: Ints,
    origin: int,
    first: int,
    stop: int,
    piece: int,
    owner: Ints,
    bins: Ints,
) -> None:
    """Follow tracks back from the best end down, and give each column a track and a bin."""
    steepest = back.shape[1] // 2
    taken = np.zeros(len(scores), np.bool_)
    path = np.empty((len(scores), 2), np.int64)
    for end in np.argsort(-scores, kind="mergesort"):
        if scores[end] <= 0:
            break
        knot, s, k = end, ends[end, 0], ends[end, 1]
        while not taken[knot]:
            path[knot, 0], path[knot, 1] = s - steepest, k
            if back[knot, s, k] == _FRESH:
                break
            s += np.int64(back[knot, s, k]) - 1
            k -= s - steepest
            knot -= 1
        if taken[knot]:
            continue
        taken[knot : end + 1] = True
        begin = max(first, origin + knot * piece)
        for column in range(begin, min(stop, origin + (end + 1) * piece)):
            at, step = divmod(column - origin, piece)
            owner[column] = begin
            bins[column] = path[at, 1] + _climb(path[at, 0], step, piece)
