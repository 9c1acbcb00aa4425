"""The tables that list or count events: the loudest time shifts, and zero lag against the background."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from xiveto.events.background import STANDS_OUT
from xiveto.events.limits import YEAR
from xiveto.events.listing import Events
from xiveto.results.schema import SHIFT_FEATURES, Row, row
from xiveto.results.tables.backgrounds import Gathered
from xiveto.science.support.arrays import Floats

_MARGIN = 1.0  # seconds round a signal that count as its data


def shift_rows(gathered: Gathered, most: int) -> Iterator[Row]:
    """Yield so many of the loudest time shifts under each flag."""
    for flag in gathered.flags:
        events = gathered.shifts(flag)[:most]
        for n, ((time_i, time_j), names) in enumerate(
            zip(events.times, gathered.finders(events), strict=True)
        ):
            features = {
                name: events.features[name][n] if gathered.engine.learns else None for name in SHIFT_FEATURES
            }
            yield row(
                "shifts",
                names | features,
                flag=flag,
                snr=events.snr[n],
                snr_plain=events.snr_plain[n],
                time_i=time_i,
                time_j=time_j,
                lag=time_j - time_i,
                start=round(time_i - float(events.before[n]), 3),
                end=round(time_i + float(events.after[n]), 3),
                f_low=events.f_low[n],
                f_high=events.f_high[n],
            )


class _Counted(NamedTuple):
    """Zero lag's inverse false-alarm rates, and its livetime; both are in years."""

    ifar: Floats
    years: float

    def reaching(self, ifar: float) -> tuple[int, float]:
        """Return how many are found at it or above, and how many noise would give."""
        return int(np.count_nonzero(self.ifar >= ifar)), self.years / ifar


def _without_signals(gathered: Gathered, flag: str, found: Events, seconds: float) -> _Counted:
    """Take out the loudest event while it stands out, and with it each time shift that has its data."""
    shifts, count = gathered.shifts(flag), 0
    while True:
        signals, rest = found[:count], found[count:]
        spoilt = shifts.snr[shifts.share_data_with(signals, _MARGIN + gathered.grid.segment)]
        fewer = (spoilt >= rest.snr[:, None]).sum(axis=1)
        if not len(rest) or gathered.p_search(flag, rest.snr[:1], fewer[:1])[0] > STANDS_OUT:
            break
        count += 1
    kept = max(1 - float(np.sum(signals.before + signals.after)) / seconds, 0)
    # A shift needs the time of both its detectors.
    ifar = kept**2 / gathered.rates(flag, rest.snr, fewer) / YEAR
    return _Counted(ifar[ifar > 0], kept * seconds / YEAR)


def ifar_rows(gathered: Gathered) -> Iterator[Row]:
    """Yield a step at each candidate, with all the signals and without the confident ones."""
    for flag, number in gathered.flags.items():
        found = Events.at_zero_lag(gathered.found[number])
        if not (len(found) and gathered.background("timeshift", flag).maps):
            continue
        seconds = gathered.seconds(gathered.background("zerolag", flag))[0]
        every = _Counted(1 / gathered.rates(flag, found.snr) / YEAR, seconds / YEAR)
        rest = _without_signals(gathered, flag, found, seconds)
        for ifar in np.unique(np.concatenate([every.ifar, rest.ifar])):
            (count, expected), without = every.reaching(ifar), rest.reaching(ifar)
            yield row(
                "ifar",
                gathered.names,
                flag=flag,
                ifar=ifar,
                found=count,
                expected=expected,
                found_without=without[0],
                expected_without=without[1],
                signals=len(every.ifar) - len(rest.ifar),
            )
