"""What an engine is given, and gives back, when a piece of a finished search is looked at again."""

from dataclasses import dataclass, replace
from typing import NamedTuple, Self, TypeVar

import numpy as np

from xiveto.jobs.base import Detectors
from xiveto.pipeline.pixels import StoredPixels
from xiveto.science.paper.clusters import Pixels
from xiveto.science.paper.pair import Pair
from xiveto.science.support.arrays import Complexes, Floats, Structs
from xiveto.sections.directions import Direction

_TURNS = 0.25


class Course(NamedTuple):
    """GPS times and frequencies: along a track, or of a cluster's pixels."""

    times: Floats
    frequencies: Floats
    is_line: bool


class Reclustered(NamedTuple):
    """A piece of a map: its clusters without a flag, and the one under the flag that was looked for."""

    pair: Pair
    unflagged: Pixels
    own: Pixels
    snr: float


class Ring(NamedTuple):
    """A lag of long columns: J is moved by a `share` of those in a `span`."""

    span: tuple[float, float]
    share: float


class Straightened(NamedTuple):
    """Whitened pixels `a` and `b` beside a track, and their frequencies, as [column, bin from the track].

    The track itself has the frequencies `middle`.
    """

    times: Floats
    frequencies: Floats
    a: Complexes
    b: Complexes
    middle: Floats


def known_delay(delay: float, error: float, bandwidth: float) -> float | None:
    """Return a track's delay, unless it is too vague to keep the cross-power in phase across the band."""
    return None if error * bandwidth > _TURNS else float(delay)


@dataclass(frozen=True)
class Box:
    """A box in time and frequency, with its peak at `time`. J's time is `shift` seconds later than I's.

    It has a `course` if the search found anything there, and a `remark` on finding that again.
    """

    pixels: StoredPixels
    detectors: Detectors
    direction: Direction
    span: tuple[float, float]
    band: tuple[float, float]
    time: float
    segment: float
    delay: float | None = None
    shift: float = 0
    course: Course | None = None
    ring: Ring | None = None
    cluster: Reclustered | None = None
    remark: str = ""

    def round_track(self, tracks: Structs, snr: float) -> Self:
        """Return it round that one of some tracks which holds its peak, and is nearest to an SNR."""
        slack = 2 * self.segment
        here = tracks[(tracks["start"] - slack <= self.time) & (tracks["end"] + slack >= self.time)]
        if not len(here):
            return replace(self, ring=None, remark="Its track was not found again in this piece alone.")
        track = here[np.abs(here["snr"] - snr).argmin()]
        return replace(
            self,
            remark=f"Searched again, the track that is drawn has SNR {track['snr']:.1f}.",
            span=(track["start"], track["end"]),
            band=(track["f_low"], track["f_high"]),
            segment=float(track["segment"]),
            delay=known_delay(track["delay"], track["delay_error"], track["f_high"] - track["f_low"]),
            course=Course(track["times"], track["frequencies"], is_line=True),
        )


AnyBox = TypeVar("AnyBox", bound=Box)
