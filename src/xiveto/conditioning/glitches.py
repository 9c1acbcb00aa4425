"""A pair's glitches: the bursts that a flag blames, and that no signal from anywhere would explain."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from xiveto.conditioning.excess import Tiles, bursts_in
from xiveto.conditioning.flagging import flag_columns
from xiveto.conditioning.layout import TrackGrid
from xiveto.conditioning.overlaps import Overlap
from xiveto.conditioning.recording import Recording
from xiveto.conditioning.sky import Sky, sky_of
from xiveto.conditioning.witness import Testimony, testimony_on
from xiveto.science.detectors.geometry import light_time
from xiveto.science.detectors.sky import Region
from xiveto.science.flags import IN_I, IN_J, Flag
from xiveto.science.paper.grid import Grid
from xiveto.science.support.arrays import Bools, Floats, in_ranges

_LONGEST = 2.0  # seconds; what only a longer segment sees is a line, or a signal
_LEAST_BINS = 16  # that a flag is asked about
_SOURCES = 256


class Burst(NamedTuple):
    """Excess power in the detector on one `side`, which peaks at a `time` and `frequency`.

    It fills some `spans`. Each flag has `blamed` it or not, and the other detector gives its `testimony`.
    """

    side: int
    time: float
    frequency: float
    f_low: float
    f_high: float
    segment: float
    snr: float
    testimony: Testimony
    blamed: Bools
    spans: Floats


def sought_in(grid: TrackGrid) -> TrackGrid:
    """Return a grid with only the resolutions at which glitches are sought."""
    return replace(
        grid, resolutions=tuple(s for n, s in enumerate(grid.resolutions) if s <= _LONGEST or not n)
    )


def _blamed(
    tiles: Tiles, side: int, recordings: Sequence[Recording], grid: TrackGrid, sky: Sky, flags: Sequence[Flag]
) -> Bools:
    """Ask the flags about the best tile of each resolution, in a band that the burst fills."""
    blamed = np.zeros(len(flags), bool)
    for some in sorted(tiles.by_resolution(), key=lambda some: -some.surprise.max()):
        best = some[np.argsort(some.surprise)[-1:]]
        segment, start = float(best.segment[0]), float(best.start[0])
        width = min(max(best.high[0] - best.low[0], _LEAST_BINS / segment), grid.band[1] - grid.band[0])
        low = np.clip((best.low[0] + best.high[0] - width) / 2, grid.band[0], grid.band[1] - width)
        layer = Grid(segment, (max(1 / segment, low - 0.5 / segment), low + width), grid.flag_neighbours)
        near = (grid.flag_neighbours + 2) * segment + 1
        parts = [
            replace(
                one,
                sound=tuple(
                    (max(a, start - near), min(b, start + near)) for a, b in one.sound if a < start < b
                ),
            )
            for one in recordings
        ]
        (flagged,) = flag_columns(
            parts[0], parts[1], [layer], sky, flags, [[Overlap(start, start + 1.25 * segment, 0.0)]]
        )
        blamed[flagged.flag[flagged.verdict & (IN_I, IN_J)[side] > 0]] = True
        if blamed.all():
            break
    return blamed


def judged_bursts(
    recordings: Sequence[Recording],
    detectors: tuple[str, ...],
    grid: TrackGrid,
    flags: Sequence[Flag],
    span: tuple[float, float],
) -> Iterator[Burst]:
    """Yield each detector's bursts that peak in a span of GPS time, while the other has data."""
    sky = sky_of(detectors, Region(), *span)
    gains = np.quantile(sky.sources["gain"], (np.arange(_SOURCES) + 0.5) / _SOURCES)
    for side, (own, other) in enumerate((recordings, recordings[::-1])):
        filled = other.filled(1)
        for tiles in bursts_in(own, sought_in(grid).layers):
            shortest = tiles.shortest()
            peak = int(shortest.surprise.argmax())
            segment = float(shortest.segment[peak])
            time = float(shortest.start[peak]) + segment / 2
            if not (span[0] <= time < span[1] and in_ranges(np.array(time), filled)):
                continue
            testimony = testimony_on(tiles, own, other, 1 / gains if side else gains, light_time(detectors))
            blamed = np.zeros(len(flags), bool)
            if testimony == Testimony.DENIES:
                blamed = _blamed(tiles, side, recordings, grid, sky, flags)
            lows, highs = shortest.low.clip(*grid.band), shortest.high.clip(*grid.band)
            band = float(np.sqrt(lows[peak] * highs[peak])), lows.min(), highs.max()
            spans = np.column_stack([shortest.start, shortest.end])
            yield Burst(side, time, *band, segment, tiles.snr, testimony, blamed, spans)
