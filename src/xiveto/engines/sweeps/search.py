"""The one search of long columns, for zero lag, time shifts, injections and follow-up."""

from collections.abc import Callable, Iterable, Sequence

import numpy as np

from xiveto.conditioning.layout import OUTLASTS
from xiveto.engines.sweeps.following import Follower, seed_of
from xiveto.engines.sweeps.kernels.curves import Curves, Seed
from xiveto.engines.sweeps.kernels.pairing import Pairing
from xiveto.engines.sweeps.kernels.stack_slide import LENGTHS, StackSlide
from xiveto.engines.sweeps.kernels.viterbi import Viterbi
from xiveto.engines.sweeps.merging import LISTED, merged, table_of, with_followed
from xiveto.engines.sweeps.ranking import Track, ranked, ranked_line
from xiveto.science.support.arrays import Bools, Floats, Structs, share_within

_LEAST_COLUMNS = 8
HEAD_START = 3.0  # log-odds; in Gaussian noise, long tracks then give about a quarter of the false alarms
_LEAST_LINKED = 4.0  # seconds; in shorter segments, the search in chunks finds what no power law fits


def search(
    pairings: Iterable[Pairing],
    shifts: Floats,
    vetoes: Sequence[tuple[Sequence[Sequence[float]], Sequence[Sequence[float]]]] = (),
    among: Callable[[Track], bool] | None = None,
    *,
    least_z: float | None = None,
) -> list[list[Structs]]:
    """Return a table of tracks for each shift, under no veto and then each (in I, in J).

    There is a pairing for each resolution, longest first, and one is in memory at a time. A shift is a share
    of J's ring. If only some tracks are `among` those that count, each of them has a row of its own. A search
    with a `least_z` takes such curves, and all tracks, as seeds, and grows them in the last pairing.
    """
    found: list[list[Track]] = [[] for _ in shifts]
    seeds, segments = [list[Seed]() for _ in shifts], list[float]()
    for pairing in pairings:
        position, segment = pairing.response.position, pairing.i.segment
        vetoed = [(_inside(pairing, in_i), _inside(pairing, in_j)) for in_i, in_j in vetoes]
        if not least_z or segment >= _LEAST_LINKED:
            sweeper = Sweeper(pairing)
            for tracks, shift in zip(found, shifts, strict=True):
                tracks.extend(sweeper.tracks(shift, vetoed))
            del sweeper
        if least_z:
            curves = Curves(pairing)
            for some, shift in zip(seeds, shifts, strict=True):
                some.extend(curves.seeds(shift, least_z))
            if not segments:
                finest = pairing.open, float(pairing.i.frequencies(np.zeros(1))[0])
            segments.insert(0, segment)
            del curves
    if segments and len(pairing.i.index):
        follower = Follower(pairing, *finest, segments)
        for n, shift in enumerate(shifts):
            followed = follower.tracks([*seeds[n], *map(seed_of, found[n])], shift, vetoed)
            found[n] = with_followed([some for some in found[n] if np.ptp(some.times) >= OUTLASTS], followed)
    head_start = HEAD_START * bool(least_z)
    return [
        [
            table_of(
                list(filter(among, tracks)) if among else merged(tracks, veto), position, veto, head_start
            )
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
