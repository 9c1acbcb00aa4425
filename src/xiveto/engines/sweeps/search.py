"""The one search of long columns, for zero lag, time shifts, injections and follow-up."""

from collections.abc import Callable, Iterable, Sequence

import numpy as np

from xiveto.engines.sweeps.kernels.pairing import Pairing
from xiveto.engines.sweeps.kernels.stack_slide import LENGTHS, StackSlide
from xiveto.engines.sweeps.kernels.viterbi import Viterbi
from xiveto.engines.sweeps.merging import LISTED, merged, table_of
from xiveto.engines.sweeps.ranking import Track, ranked, ranked_line
from xiveto.science.support.arrays import Bools, Floats, Structs, share_within

_LEAST_COLUMNS = 8


def search(
    pairings: Iterable[Pairing],
    shifts: Floats,
    vetoes: Sequence[tuple[Sequence[Sequence[float]], Sequence[Sequence[float]]]] = (),
    among: Callable[[Track], bool] | None = None,
) -> list[list[Structs]]:
    """Return a table of tracks for each shift, under no veto and then each (in I, in J).

    There is a pairing for each resolution, and one is in memory at a time. A shift is a share of J's ring.
    If only some tracks are `among` those that count, each of them has a row of its own.
    """
    found: list[list[Track]] = [[] for _ in shifts]
    for pairing in pairings:
        sweeper, position = Sweeper(pairing), pairing.response.position
        vetoed = [(_inside(pairing, in_i), _inside(pairing, in_j)) for in_i, in_j in vetoes]
        for tracks, shift in zip(found, shifts, strict=True):
            tracks.extend(sweeper.tracks(shift, vetoed))
        del pairing, sweeper
    return [
        [
            table_of(list(filter(among, tracks)) if among else merged(tracks, veto), position, veto)
            for veto in range(len(vetoes) + 1)
        ]
        for tracks in found
    ]


def _inside(pairing: Pairing, spans: Sequence[Sequence[float]]) -> Bools:
    """Tell which columns lie mostly in some spans, so that a short veto does not cost a whole one."""
    centres, reach = pairing.i.centres, pairing.i.segment / 4
    return share_within(np.reshape(spans, (-1, 2)), centres - reach, centres + reach) > 0.5


class Sweeper:
    """Holds the memory that every lag of one pairing needs."""

    def __init__(self, pairing: Pairing) -> None:
        self._pairing, self._stack_slide = pairing, StackSlide(pairing)
        self._linkers = {length: Viterbi(length, pairing.i.bins) for length in LENGTHS}

    def tracks(self, shift: float = 0, vetoes: Sequence[tuple[Bools, Bools]] = ()) -> list[Track]:
        """Return the tracks with J moved by a share of its ring; `vetoes` are by row of I and of J."""
        pairing = self._pairing
        if len(pairing.i.index) < _LEAST_COLUMNS:
            return []
        for pieces in self._stack_slide.pieces(shift):
            self._linkers[pieces.length].extend(pieces)
        paths = [path for linker in self._linkers.values() for path in linker.paths()]
        i, j = pairing.surveys
        lines = np.flatnonzero((i.signals | j.signals) & ~i.known & ~j.known)
        found = [
            *(ranked(path, pairing, shift, vetoes) for path in paths),
            *(ranked_line(place, pairing, shift, vetoes) for place in lines.tolist()),
        ]
        return [track for track in found if track and max(track.unchecked, *track.log_odds) >= LISTED]
