"""Sweep through all of a pair's long columns at one resolution, at any lag."""

from collections.abc import Sequence

import numpy as np

from xiveto.engines.sweeps.kernels.pairing import Pairing
from xiveto.engines.sweeps.kernels.stack_slide import LENGTHS, StackSlide
from xiveto.engines.sweeps.kernels.viterbi import Viterbi
from xiveto.engines.sweeps.merging import LISTED
from xiveto.engines.sweeps.ranking import Track, ranked, ranked_line
from xiveto.science.support.arrays import Bools

_LEAST_COLUMNS = 8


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
