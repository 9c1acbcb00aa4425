"""What the sky allows where a track lies: the delays and drifts at which it is summed."""

import math
from typing import NamedTuple

import numpy as np

from xiveto.conditioning.sky import Sky
from xiveto.engines.tracks.kernels.extension import Data
from xiveto.engines.tracks.kernels.seeds import at_frequency
from xiveto.science.support.arrays import Structs
from xiveto.science.support.jit import inline, lean_kernel

_PHASE_STEP = 0.5  # radians between the delays, or drifts, that are tried, at a track's ends


class Scan(NamedTuple):
    """The delays or drifts at which a track is summed: so many `steps` of one `size`, from `low` on."""

    low: float
    size: float
    density: float  # 1/size
    steps: int


@inline
def _scan(low: float, high: float, radians: float) -> Scan:
    steps = min(512, int((high - low) * radians / _PHASE_STEP) + 1)
    size = (high - low + 1e-18 + 1e-9 * abs(high)) / steps
    return Scan(low, size, 1 / size, steps)


@inline
def middle_of(scan: Scan, n: int) -> float:
    """Return the delay or drift with some number."""
    return scan.low + scan.size * (n + 0.5)


@inline
def nearest(scan: Scan, value: float) -> int:
    """Return the number of the step that holds a delay or drift."""
    return min(scan.steps - 1, max(0, int((value - scan.low) * scan.density)))


class Setting(NamedTuple):
    """A track's middle and mean frequency, and what the sky allows there.

    The sources hold for the time `since`. `balance` turns a source's gain into a ratio of SNRs, and
    `typical` is that ratio for the typical source. `area` is half the seconds × Hz that the track spans.
    """

    middle: float
    frequency: float
    since: float
    balance: float
    typical: float
    area: float
    delays: Scan
    drifts: Scan


@lean_kernel
def setting_of(track: Structs, data: Data, bounds: Structs, since: float, gain: float) -> Setting:
    """Return that of a track, given the `bounds` of the sources that hold for the time `since`."""
    middle, frequency, typical, sweep = (track[0].time + track[-1].time) / 2, 0.0, 0.0, 0.0
    for n in range(len(track)):
        frequency += track[n].frequency / len(track)
        typical += math.log(1 / at_frequency(data.expected.share, track[n].frequency) - 1) / (2 * len(track))
    for n in range(len(track)):
        piece = track[n]
        extent = abs(piece.slope) * piece.length + piece.width / data.i.layers[piece.layer].segment
        sweep = max(sweep, abs(piece.frequency - frequency) + extent / 2)
    moved = bounds.slowest * (middle - since), bounds.fastest * (middle - since)
    delays = _scan(bounds.earliest + min(moved), bounds.latest + max(moved), 2 * np.pi * sweep)
    area = sweep * (track[-1].time - track[0].time)
    drifts = _scan(bounds.slowest, bounds.fastest, 2 * np.pi * frequency * (track[-1].time - middle))
    return Setting(
        middle, frequency, since, math.exp(typical) / gain, math.exp(typical), area, delays, drifts
    )


@inline
def moment_of(track: Structs, sky: Sky, later: float) -> tuple[int, float]:
    """Return the number of the sample of sources that serves a track, and its time in I."""
    since = (track[0].time + track[-1].time) / 2
    if math.isnan(sky.start):
        return 0, since
    moment = min(len(sky.sources) - 1, max(0, int((since - later - sky.start) / sky.moment)))
    return moment, later + sky.start + (moment + 0.5) * sky.moment
