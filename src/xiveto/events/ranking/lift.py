"""Put the tracks of long signals on the scale of the short ones, by their rates in the run's time shifts.

Artefacts raise the two backgrounds unequally. A long track gets the SNR at which short ones are three times
as common, so long signals take a quarter of the false alarms at every rate. Zero lag has no part in it.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from xiveto.events.tally import EDGES, Tally
from xiveto.events.tracks import snr_of
from xiveto.science.support.arrays import Floats

_RANKS, _TIMES = np.array([80, 30, 10, 3]), 3  # of long tracks, loudest first; a lower rank is too unsteady
_LEAST = 0.5  # log-odds, so that no track is lost


class Lift(NamedTuple):
    """Tracks with these rising `plain` log-odds get those `lifted`. The gain is constant beyond them."""

    plain: Floats
    lifted: Floats

    @classmethod
    def none(cls) -> "Lift":
        """Return one that changes nothing."""
        return cls(np.zeros(1), np.zeros(1))

    @classmethod
    def between(cls, short: Tally, long: Tally) -> "Lift":
        """Match two backgrounds of the same time shifts, as far as they have tracks."""
        ranks = _RANKS[(len(long.loudest) >= _RANKS) & (len(short.loudest) >= _TIMES * _RANKS)]
        plain, first = np.unique(long.loudest.snr[ranks - 1] ** 2 / 2, return_index=True)
        return cls(plain, short.loudest.snr[_TIMES * ranks[first] - 1] ** 2 / 2) if len(ranks) else cls.none()

    def snr(self, snr: Floats) -> Floats:
        """Return some SNRs after it. An SNR of 0 is no track, and stays."""
        gain = np.interp(snr**2 / 2, self.plain, self.lifted - self.plain)
        return np.where((snr > 0) & (gain != 0), snr_of(np.maximum(snr**2 / 2 + gain, _LEAST)), snr)

    def tally(self, tally: Tally) -> Tally:
        """Return a tally after it."""
        middles, counts = EDGES * np.sqrt(EDGES[1] / EDGES[0]), np.zeros_like(tally.counts)
        bins = (np.searchsorted(EDGES, self.snr(middles), "right") - 1).clip(0)
        np.add.at(counts.T, bins, tally.counts.T)
        loudest = replace(tally.loudest, snr=self.snr(tally.loudest.snr))
        return replace(tally, counts=counts, loudest=loudest)
