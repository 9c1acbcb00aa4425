"""One list for the events of zero lag and of time shifts, whatever the number of detectors."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np

from xiveto.events.candidates import Description
from xiveto.events.ranking.features import FEATURES
from xiveto.events.tally import Peaks
from xiveto.science.paper.grid import Grid
from xiveto.science.support.arrays import Bools, Floats, Structs
from xiveto.science.support.records import Records

LISTED = 1000  # time shifts of each search and flag
MAPPED, RARE = 10, 1e-3  # so many of the loudest events have a sky map, and all under this rate in Hz


@dataclass(frozen=True)
class Events(Records):
    """Events, loudest first. What a search does not know of them is NaN.

    They peak at `times`, which are [event, I or J] for the pair that found each. They last so many seconds
    `before` and `after` that.
    """

    snr: Floats
    snr_plain: Floats
    times: Floats
    before: Floats
    after: Floats
    f_low: Floats
    f_high: Floats
    features: Structs

    @classmethod
    def at_zero_lag(cls, found: Sequence[Description]) -> Self:
        """Return some candidates."""
        rows = [
            (one.snr, one.snr_plain or one.snr, one.time, one.start, one.end, one.f_low, one.f_high)
            for one in found
        ]
        snr, plain, time, start, end, *band = np.reshape(rows, (-1, 7)).T
        times = np.tile(time[:, None], 2)
        events = cls(
            snr, plain, times, time - start, end - time, band[0], band[1], np.full(len(snr), np.nan, FEATURES)
        )
        return events[np.argsort(-snr, kind="stable")]

    @classmethod
    def of_peaks(cls, peaks: Peaks, grid: Grid) -> Self:
        """Return the time shifts of a tally, which knows only where they peak."""
        unknown, times = np.full(len(peaks), np.nan), grid.centres(np.column_stack([peaks.in_i, peaks.in_j]))
        return cls(
            peaks.snr,
            peaks.snr,
            times,
            unknown,
            unknown,
            unknown,
            unknown,
            np.full(len(peaks), np.nan, FEATURES),
        )

    @classmethod
    def of_shifts(cls, snr: Floats, shifts: Structs, grid: Grid) -> Self:
        """Return rows of `SHIFT`, which are ranked at these SNRs."""
        times = grid.centres(np.column_stack([shifts["in_i"], shifts["in_j"]]))
        extent = shifts["before"], shifts["after"], shifts["f_low"], shifts["f_high"]
        return cls(snr, shifts["track"]["snr"], times, *extent, shifts["track"]["features"])

    @property
    def spans(self) -> Floats:
        """[event, detector, start or end]; an event of unknown length is its peak."""
        extent = np.nan_to_num(np.column_stack([-self.before, self.after]))
        return np.asarray(self.times[..., None] + extent[:, None])

    def share_data_with(self, others: "Events", margin: float) -> Bools:
        """Tell which come within some seconds of any of the others, in any one detector."""
        own, theirs = self.spans[:, None], others.spans[None]
        near = (own[..., 0] < theirs[..., 1] + margin) & (own[..., 1] > theirs[..., 0] - margin)
        return np.asarray(near.any(axis=(1, 2)))
