"""What a ranking gains, on generic signals that its models have not seen."""

from collections.abc import Iterator
from typing import NamedTuple

from xiveto.events.background import Background
from xiveto.events.limits import half_found
from xiveto.events.ranking.statistic import Ranking
from xiveto.science.support.arrays import Structs

_FIRST_DECADE = 3  # of a false-alarm rate in Hz; at greater rates, tracks are too weak to be ranked


class Gain(NamedTuple):
    """Under a `flag` and at a false-alarm rate: the thresholds, and the network SNRs that find half."""

    flag: int
    far: float
    threshold_plain: float
    threshold: float
    signals: int
    snr_50_plain: float | None
    snr_50: float | None


def gains_of(
    ranking: Ranking, examples: Structs, flag: int, plain: Background, trained: Background, seconds: float
) -> Iterator[Gain]:
    """Yield one for each decade of rate that so many seconds of time shifts resolve."""
    tracks, truth = examples["track"][:, flag], examples["network_snr"][:, flag].astype(float)
    ranked = ranking.snr(tracks)
    for decade in range(_FIRST_DECADE, len(str(int(seconds)))):
        far = 10.0**-decade
        before, after = (some.threshold(far * seconds / some.maps) for some in (plain, trained))
        if before and after:
            halves = half_found(truth, tracks["snr"] >= before), half_found(truth, ranked >= after)
            yield Gain(flag, far, before, after, len(truth), *halves)
