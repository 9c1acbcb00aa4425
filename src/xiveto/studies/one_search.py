"""Search two short recordings for tracks, outside the workflow."""

from xiveto.conditioning.flagging import flag_columns
from xiveto.conditioning.layout import TrackGrid
from xiveto.conditioning.overlaps import Overlap
from xiveto.conditioning.recording import Recording
from xiveto.conditioning.sky import sky_of
from xiveto.engines.tracks.masks import masks_of
from xiveto.engines.tracks.outlines import signals_of
from xiveto.engines.tracks.search import PairSearch, Prepared
from xiveto.science.detectors.sky import Region
from xiveto.science.flags import Flag
from xiveto.science.support.arrays import Structs


def signals_in(
    i: Recording,
    j: Recording,
    grid: TrackGrid,
    detectors: tuple[str, str],
    region: Region,
    flag: Flag | None,
    offset: float = 0,
) -> Structs:
    """Return the signals under a flag, best first, with J's time `offset` seconds later than I's."""
    shared = ((max(a, c - offset), min(b, d - offset)) for a, b in i.sound for c, d in j.sound)
    overlaps, flags = (
        [Overlap(start, end, float(offset)) for start, end in shared if start < end],
        [flag] if flag else [],
    )
    sky = sky_of(detectors, region, i.white.start, i.white.end)
    search = PairSearch(Prepared.of(i, grid), Prepared.of(j, grid), sky)
    (flagged,) = flag_columns(i, j, grid.layers, sky, flags, [overlaps])
    masks = masks_of(search.i, flagged, len(flags), overlaps, [])
    return signals_of(search.groups(overlaps, masks)[-1], search.i.stack, search.j.stack, grid.band)
