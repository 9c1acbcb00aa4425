"""The one search of whitened strain, for zero lag, time shifts, injections and follow-up."""

import itertools
from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from xiveto.conditioning.flagging import Flagged, flag_columns
from xiveto.conditioning.lag import Lag, NetworkLag
from xiveto.conditioning.overlaps import Alignment, in_time_of_i, paired
from xiveto.conditioning.recording import Recording
from xiveto.conditioning.sky import Skies
from xiveto.events.tracks import outside
from xiveto.io.segments import as_array, segments, within
from xiveto.jobs.base import Detectors, Spans
from xiveto.science.detectors.sky import Region
from xiveto.science.flags.base import Flag
from xiveto.science.support.arrays import Floats, Structs

if TYPE_CHECKING:
    from xiveto.pipeline.whitened.engine import WhitenedEngine


class Side(NamedTuple):
    """One detector's `recording`, and what an engine has `prepared` of it."""

    recording: Recording
    prepared: Any

    @classmethod
    def of(cls, engine: "WhitenedEngine", recording: Recording | None) -> "Side | None":
        """Do all that no lag or direction changes, if the detector has data."""
        return cls(recording, engine.prepare(recording)) if recording else None


class Found(NamedTuple):
    """At one lag: what was `flagged` in each pair, by its detectors' numbers, and each variant's `tracks`."""

    flagged: dict[tuple[int, int], Flagged]
    tracks: list[Structs]


def search(
    engine: "WhitenedEngine",
    sides: Sequence[Side | None],
    skies: Skies,
    flags: Sequence[Flag],
    lags: Sequence[Sequence[Alignment]],
    vetoes: Sequence[Sequence[Spans]] = (),
    *,
    outlined: bool = True,
) -> Iterator[Found]:
    """Flag and search each lag. `vetoes` has spans as [category][detector]."""
    recordings, prepared = (
        {n: s.recording for n, s in enumerate(sides) if s},
        [s and s.prepared for s in sides],
    )
    by_pair = {}
    for i, j in itertools.combinations(recordings, 2):
        overlaps = [[some.overlap for some in paired(lag, i, j)] for lag in lags]
        by_pair[i, j] = flag_columns(
            recordings[i], recordings[j], engine.grid.layers, skies.of(i, j), flags, overlaps
        )
    is_pair = len(sides) == 2
    tracks_at: Any = (
        engine.searcher(prepared, skies.of(0, 1)) if is_pair else engine.network_searcher(prepared, skies)
    )
    for n, alignments in enumerate(lags):
        flagged, pairs = {pair: some[n] for pair, some in by_pair.items()}, {}
        # Where nothing is flagged, every flag finds what the search without one does.
        searched, repeats = (len(flags), 1) if any(map(len, flagged.values())) else (0, len(flags) + 1)
        for i, j in by_pair if is_pair else itertools.permutations(recordings, 2):
            own = [some.overlap for some in paired(alignments, i, j)]
            left_out = as_array(segments(in_time_of_i(recordings[i].vetoed, recordings[j].vetoed, own)))
            vetoed = [in_time_of_i(some[i], some[j], own) for some in vetoes]
            pairs[i, j] = Lag(own, flagged.get((i, j), Flagged.empty()), searched, vetoed, outlined, left_out)
        lag = NetworkLag(alignments, pairs)
        tables, left_out = (
            (tracks_at(pairs[0, 1]), pairs[0, 1].left_out) if is_pair else (tracks_at(lag), _unheard(lag))
        )
        yield Found(flagged, [some for table in tables for some in [outside(left_out, table)] * repeats])


def _unheard(lag: NetworkLag) -> Floats:
    """Return the network's time in which short vetoes leave no pair."""
    if not any(len(own.left_out) for own in lag.pairs.values()):
        return np.empty((0, 2))
    heard = segments()
    for pair, own in lag.pairs.items():
        for overlap, later, _ in paired(lag.alignments, *pair):
            heard |= (segments([overlap[:2]]) - within(segments(own.left_out), overlap[:2])).shift(-later)
    return as_array(segments(part[:2] for part in lag.alignments) - heard)


def signals_in(
    engine: "WhitenedEngine",
    i: Recording,
    j: Recording,
    detectors: Detectors,
    region: Region,
    flag: Flag | None,
    offset: float = 0,
) -> Structs:
    """Return two short recordings' tracks under a flag, with J's time `offset` seconds later than I's."""
    shared = ((max(a, c - offset), min(b, d - offset)) for a, b in i.sound for c, d in j.sound)
    lag = [Alignment(start, end, (0.0, float(offset))) for start, end in shared if start < end]
    skies = Skies(detectors, region, i.white.start, i.white.end)
    (found,) = search(
        engine, [Side.of(engine, side) for side in (i, j)], skies, [flag] if flag else [], [lag]
    )
    return found.tracks[-1]
