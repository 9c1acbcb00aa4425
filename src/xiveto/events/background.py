"""p-values: the fraction of maps whose loudest cluster reaches an SNR."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from xiveto.events.intervals import clopper_pearson, design_effect
from xiveto.events.tally import BY_CHUNK, BY_I, EDGES, LOUDEST, Tally
from xiveto.science.support.arrays import Floats, Ints

STANDS_OUT = 0.01  # the p, after allowing for all that was searched
_LEAST_CHUNKS = 8  # to judge the scatter between chunks


def in_any_of(p_value: Floats | float, trials: float) -> Floats:
    """Return the chance that any of so many independent trials does what one does with this p."""
    return np.asarray(1 - (1 - p_value) ** trials)


@dataclass(frozen=True)
class Background:
    """A tally as a curve of p against SNR; `lags` is how often each column was used."""

    tally: Tally
    lags: float

    @property
    def maps(self) -> int:
        """The number of trials."""
        return int(self.tally.trials[BY_I].sum())

    @cached_property
    def _reaching(self) -> Ints:
        return np.cumsum(self.tally.counts[..., ::-1], axis=-1)[..., ::-1]

    @cached_property
    def _effect(self) -> Floats:
        """Return how many times fewer the independent trials are than the maps, at each edge.

        A glitch of either detector returns in every lag, so the variances by I's block and by
        J's add; slow changes in the noise show between chunks. The effect never falls with SNR,
        as the few loudest maps cannot show how they are related.
        """
        in_i, in_j, by_chunk = map(design_effect, self._reaching, self.tally.trials)
        if np.count_nonzero(self.tally.trials[BY_CHUNK]) < _LEAST_CHUNKS:
            by_chunk = np.ones_like(by_chunk)
        effect = np.maximum(in_i + in_j - 1 if self.lags > 1 else in_i, by_chunk)
        effect = np.where(np.isfinite(effect), effect, self.lags)
        # Where nearly every map reaches the SNR, the few that do not say nothing of the tail.
        common = self._reaching[BY_I].sum(axis=0) > self.maps / 2
        return np.where(common, effect, np.maximum.accumulate(effect * ~common)).clip(1, max(self.maps, 1))

    @cached_property
    def steps(self) -> tuple[Floats, Ints]:
        """SNRs in rising order, and exactly how many maps reach each."""
        totals = self.tally.counts[BY_I].sum(axis=0)
        listed = self.tally.loudest.snr[::-1]
        # A full list may stop within a tie, so only what is above its last entry is exact.
        exact = np.unique(listed[listed > listed[0]] if len(listed) == LOUDEST else listed)
        coarse = (totals > 0) & (listed[0] >= EDGES) if len(listed) == LOUDEST else np.zeros(len(EDGES), bool)
        counts = self._reaching[BY_I].sum(axis=0)[coarse], len(listed) - np.searchsorted(listed, exact)
        return np.concatenate([EDGES[coarse], exact]), np.concatenate(counts)

    def reaching(self, snr: Floats) -> Floats:
        """Return how many maps reach each SNR: exact among the loudest, interpolated below."""
        listed = self.tally.loudest.snr[::-1]
        exact = len(listed) - np.searchsorted(listed, snr)
        if len(listed) < LOUDEST:
            return exact.astype(float)
        return np.where(
            snr > listed[0],
            exact,
            np.maximum(LOUDEST, np.interp(snr, EDGES, self._reaching[BY_I].sum(axis=0))),
        )

    def p_with_observation(self, snr: Floats, fewer: Ints | int = 0) -> Floats:
        """Return (k + 1)/(n + 1), where k of the n maps reach each SNR: the observation is a trial too."""
        return np.asarray((self.reaching(snr) - fewer + 1) / (self.maps + 1))

    def independent(self, snr: Floats) -> Floats:
        """Return the effective number of independent maps at each SNR."""
        return np.asarray(
            self.maps / self._effect[np.maximum(np.searchsorted(EDGES, snr, side="right") - 1, 0)]
        )

    def interval(self, snr: Floats) -> tuple[Floats, Floats]:
        """Return the 90% interval on p at each SNR."""
        return clopper_pearson(self.reaching(snr) / self.maps, self.independent(snr))

    def threshold(self, p_value: float) -> float | None:
        """Return the least SNR that no more than this fraction of maps reaches.

        That is 0 if no map has a cluster, and None if the maps are too few to tell.
        """
        allowed = np.floor(p_value * self.maps * (1 + 1e-12))
        if allowed < 1:
            return None
        snr, counts = self.steps
        if not len(snr):
            return 0.0
        return float(snr[min(int(np.count_nonzero(counts > allowed)), len(snr) - 1)])

    def threshold_interval(self, p_value: float) -> tuple[float, float]:
        """Return the range of SNR whose interval holds this p; it may be open at the top."""
        snr = self.steps[0]
        low, high = self.interval(snr)
        return snr[low > p_value].max(initial=0), snr[high <= p_value].min(initial=np.inf)
