"""The one search of whitened strain, for zero lag, time shifts, injections and follow-up."""

from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING, Any, NamedTuple

from xiveto.conditioning.flagging import Flagged, flag_columns
from xiveto.conditioning.lag import Lag
from xiveto.conditioning.overlaps import Overlap, in_time_of_i
from xiveto.conditioning.recording import Recording
from xiveto.conditioning.sky import Sky, sky_of
from xiveto.events.tracks import outside
from xiveto.io.segments import as_array, segments
from xiveto.science.detectors.sky import Region
from xiveto.science.flags.base import Flag
from xiveto.science.support.arrays import Structs

if TYPE_CHECKING:
    from xiveto.pipeline.whitened.engine import WhitenedEngine


class Side(NamedTuple):
    """One detector's `recording`, and what an engine has `prepared` of it."""

    recording: Recording
    prepared: Any

    @classmethod
    def of(cls, engine: "WhitenedEngine", recording: Recording) -> "Side":
        """Do all that no lag or direction changes."""
        return cls(recording, engine.prepare(recording))


class Found(NamedTuple):
    """At one lag: what was `flagged`, and a table of `tracks` for each variant."""

    flagged: Flagged
    tracks: list[Structs]


def search(
    engine: "WhitenedEngine",
    sides: Sequence[Side],
    sky: Sky,
    flags: Sequence[Flag],
    lags: Sequence[Sequence[Overlap]],
    vetoes: Sequence[tuple[Sequence[Sequence[float]], Sequence[Sequence[float]]]] = (),
    *,
    outlined: bool = True,
) -> Iterator[Found]:
    """Flag and search each lag. `vetoes` has each category's spans in I and in J."""
    i, j = sides
    tracks_at = engine.searcher([side.prepared for side in sides], sky)
    for overlaps, flagged in zip(
        lags, flag_columns(i.recording, j.recording, engine.grid.layers, sky, flags, lags), strict=True
    ):
        # Where nothing is flagged, every flag finds what the search without one does.
        searched, repeats = (len(flags), 1) if len(flagged) else (0, len(flags) + 1)
        left_out = as_array(segments(in_time_of_i(i.recording.vetoed, j.recording.vetoed, overlaps)))
        vetoed = [in_time_of_i(*some, overlaps) for some in vetoes]
        tables = tracks_at(Lag(overlaps, flagged, searched, vetoed, outlined, left_out))
        yield Found(flagged, [some for table in tables for some in [outside(left_out, table)] * repeats])


def signals_in(
    engine: "WhitenedEngine",
    i: Recording,
    j: Recording,
    detectors: tuple[str, str],
    region: Region,
    flag: Flag | None,
    offset: float = 0,
) -> Structs:
    """Return two short recordings' tracks under a flag, with J's time `offset` seconds later than I's."""
    shared = ((max(a, c - offset), min(b, d - offset)) for a, b in i.sound for c, d in j.sound)
    overlaps = [Overlap(start, end, float(offset)) for start, end in shared if start < end]
    sky = sky_of(detectors, region, i.white.start, i.white.end)
    (found,) = search(
        engine, [Side.of(engine, side) for side in (i, j)], sky, [flag] if flag else [], [overlaps]
    )
    return found.tracks[-1]
