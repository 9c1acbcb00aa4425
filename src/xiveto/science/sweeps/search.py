"""Sweep through all of a pair's long columns at one resolution, at any lag."""

from collections.abc import Sequence

import numpy as np

from xiveto.science.support.arrays import Bools
from xiveto.science.sweeps.beam import Beam
from xiveto.science.sweeps.merging import LISTED
from xiveto.science.sweeps.pairing import Pairing
from xiveto.science.sweeps.ranking import Track, ranked, ranked_line
from xiveto.science.sweeps.sums import LENGTHS, Summer

_LEAST_COLUMNS = 8


class Sweeper:
    """Holds the memory that every lag of one pairing needs."""

    def __init__(self, pairing: Pairing) -> None:
        self._pairing, self._summer = pairing, Summer(pairing)
        self._beams = {length: Beam(length, pairing.i.bins) for length in LENGTHS}

    def tracks(self, shift: float = 0, vetoes: Sequence[tuple[Bools, Bools]] = ()) -> list[Track]:
        """Return the tracks with J moved by a share of its ring; `vetoes` are by row of I and of J."""
        pairing = self._pairing
        if len(pairing.i.index) < _LEAST_COLUMNS:
            return []
        for pieces in self._summer.pieces(shift):
            self._beams[pieces.length].extend(pieces)
        paths = [path for beam in self._beams.values() for path in beam.paths()]
        i, j = pairing.surveys
        lines = np.flatnonzero((i.signals | j.signals) & ~i.known & ~j.known)
        found = [
            *(ranked(path, pairing, shift, vetoes) for path in paths),
            *(ranked_line(place, pairing, shift, vetoes) for place in lines.tolist()),
        ]
        return [track for track in found if track and max(track.unchecked, *track.odds) >= LISTED]
