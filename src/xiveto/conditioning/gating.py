"""Find one detector's glitches with a flag, in short columns, and cut them out before the long transform.

The flag compares the detector with Gaussian noise, and not with the other detector. So a gate is the same
at every lag, and the background is made of the very pixels that zero lag is.
"""

import math
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from xiveto.conditioning.flagging import flag_columns
from xiveto.conditioning.layout import TrackGrid
from xiveto.conditioning.overlaps import Overlap
from xiveto.conditioning.recording import Recording
from xiveto.conditioning.sky import sky_of
from xiveto.science.detectors.sky import Region
from xiveto.science.detectors.strain import Strain
from xiveto.science.flags import IN_I, Flag
from xiveto.science.support.arrays import Floats, Ints
from xiveto.science.support.records import Records

_LEAST_BINS, _SHORTEST = 8, 1 / 8  # of the short columns; seconds


@dataclass(frozen=True)
class Gates(Records):
    """Flagged columns: the `segment` of each one's grid, its number there, and its R."""

    segment: Floats
    index: Ints
    ratio: Floats

    @property
    def centres(self) -> Floats:
        """Their GPS times."""
        return np.asarray((self.index + 1) * self.segment / 2)

    def kept(self, like: Strain) -> Floats:
        """Return the share of each sample that stays: none in a column's middle half, and all beyond it."""
        removed = np.zeros(len(like.samples), np.float32)
        for segment, centre in zip(self.segment, self.centres, strict=True):
            part = replace(like, samples=removed).crop(centre - segment / 2, centre + segment / 2)
            offsets = part.start - centre + np.arange(len(part.samples)) / part.rate
            part.samples[:] += 2 * np.cos(np.pi * offsets / segment) ** 2
        return np.asarray(1 - removed.clip(max=1))


class Gated(NamedTuple):
    """Whitened strain, and the share of each of its samples that was `kept`."""

    white: Strain
    kept: Floats


def find_gates(clear: Recording, quiet: Recording, flag: Flag, grid: TrackGrid, detector: str) -> Gates:
    """Flag a recording that is `clear` of lines against `quiet` noise like it.

    A second pass, with columns four times as long, takes slow glitches and what rings on after loud ones.
    """
    short = max(_SHORTEST, 2.0 ** math.ceil(math.log2(_LEAST_BINS / (grid.band[1] - grid.band[0]))))
    span, found = (clear.white.start, clear.white.end), list[Gates]()
    sky = sky_of((detector, detector), Region(), *span)
    for layer in replace(grid, resolutions=(short, 4 * short)).layers:
        if found:
            # Noise fills the first gates: silence would lower P′, and make their neighbours look loud.
            kept = found[0].kept(clear.white)
            filling = np.sqrt(1 - kept**2) * quiet.white.samples
            clear = replace(clear, white=replace(clear.white, samples=clear.white.samples * kept + filling))
        (flagged,) = flag_columns(clear, quiet, [layer], sky, [flag], [[Overlap(*span, 0.0)]])
        own = flagged[flagged.verdict & IN_I > 0]
        found.append(Gates(np.full(len(own), layer.segment), own.index, own.ratio_i.astype(float)))
    return Gates.join(found)


def gated(whole: Recording, clear: Recording, gates: Gates) -> Gated:
    """Apply gates to all but the lines, whose power a gate would spread over the bins beside them."""
    kept = gates.kept(whole.white)
    white = replace(whole.white, samples=whole.white.samples - (1 - kept) * clear.white.samples)
    sound = replace(white, samples=np.zeros_like(kept))
    for start, end in whole.sound:
        sound.crop(start + 1, end - 1).samples[:] = 1
    for span in clear.vetoed:
        sound.crop(*span).samples[:] = 0
    return Gated(white, kept * sound.samples)
