"""One lag of a search, with all that is to be left out of it."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from xiveto.conditioning.flagging import Flagged
from xiveto.conditioning.overlaps import Alignment, Overlap
from xiveto.science.support.arrays import Floats


class Lag(NamedTuple):
    """Its `overlaps`, what so many `flags` have `flagged`, and the spans of I that each category `vetoed`.

    A search has a variant for no flag and then each, under no category and then each. All of them lack
    the spans that are `left_out`, in which either detector has a short veto.
    """

    overlaps: Sequence[Overlap]
    flagged: Flagged
    flags: int
    vetoed: Sequence[Floats]
    outlined: bool = True  # if not, a track needs only its SNRs and its time
    left_out: Floats = np.empty((0, 2))


class NetworkLag(NamedTuple):
    """Its `alignments`, and the lag that they give each of the `pairs`, by the numbers of I and J.

    A pair is there in both orders. Only that in which I comes first has anything flagged.
    """

    alignments: Sequence[Alignment]
    pairs: Mapping[tuple[int, int], Lag]
