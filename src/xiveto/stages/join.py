"""Make one gathered search of those for short and for long signals."""

from collections import defaultdict

import numpy as np

from xiveto.events.joining import joined_signals, joined_tally
from xiveto.events.ranking.lift import Lift
from xiveto.events.tally import EDGES, Peaks, Tally, Variant, block_columns
from xiveto.events.weeks import week_of
from xiveto.io import store
from xiveto.jobs.search import JoinJob
from xiveto.science.support.arrays import Structs
from xiveto.stored.background import Loudest, put_background, read_loudest, read_weeks
from xiveto.stored.ranking import put_lifts
from xiveto.stored.tallies import Tallies, summed_tallies
from xiveto.stored.tracks import put_signals, read_signals


def join(job: JoinJob) -> None:
    """Store what the gather stage does, with the gains of any trained ranking of the short signals."""
    of_short, of_long = (summed_tallies([path], job.flags) for path in job.inputs())
    lifts = [Lift.none()] * (job.flags + 1)
    if job.lifts:
        backgrounds = (Variant("timeshift", flag) for flag in range(job.flags + 1))
        lifts = [Lift.between(of_short.get(of, Tally()), of_long.get(of, Tally())) for of in backgrounds]
    tallies: Tallies = defaultdict(Tally)
    for variant, tally in of_short.items():
        tallies[variant] = joined_tally(tally, lifts[variant.flag].tally(of_long[variant]))
    with store.opening(job.short) as short, store.opening(job.long) as long:
        weeks, signals, loudest = read_weeks(short, job.flags), [], {}
        for flag, (lift, *lists) in enumerate(
            zip(lifts, read_signals(short), read_signals(long), strict=True)
        ):
            lists[1]["plain"], lists[1]["snr"] = lists[1]["snr"], lift.snr(lists[1]["snr"])
            signals.append(joined_signals(*lists))
            if (zero_lag := Variant("zerolag", flag)) in tallies:
                floor = max(some["snr"][-1] if len(some) == job.kept else 0 for some in lists)
                _count_again(job, tallies[zero_lag], signals[-1], floor)
            shifts = [read_loudest(file, flag) or Loudest.empty() for file in (short, long)]
            shifts[1] = shifts[1]._replace(snr=lift.snr(shifts[1].snr))
            if len((both := shifts[0].with_those_of(shifts[1])).snr):
                loudest[flag] = both
            _add_to_weeks(job, weeks, Variant("timeshift", flag), shifts[1])
        with store.creating(job.path, job.identity) as result:
            put_signals(result, [some[: job.candidates] for some in signals])
            put_background(result, job.flags, tallies, weeks, loudest)
            put_lifts(result, lifts)
            if "gains" in short:
                short.copy("gains", result)


def _count_again(job: JoinJob, tally: Tally, signals: Structs, floor: float) -> None:
    """Count each map's best signal, as far down as both lists are whole."""
    edge = EDGES[np.searchsorted(EDGES, floor, "right")] if floor else 0
    columns = np.rint(signals["time"] / job.hop).astype(np.int64) - 1
    peaks = Peaks(signals["snr"], columns, columns)[signals["snr"] >= edge]
    peaks = peaks[np.unique(peaks.in_i // job.map_columns, return_index=True)[1]]
    tally.forget_from(edge)
    tally.add_anywhere(peaks, block_columns(job.map_columns, job.hop))


def _add_to_weeks(job: JoinJob, weeks: dict[int, Tallies], variant: Variant, long: Loudest) -> None:
    """Give each week the loudest long tracks that peak in it. A sweep spans weeks, and so do its tallies."""
    peaks = Peaks(long.snr, long.shifts["in_i"], long.shifts["in_j"])
    own = np.array([week_of(column * job.hop) for column in peaks.in_i])
    for week, tallies in weeks.items():
        tallies[variant].add_anywhere(peaks[own == week], block_columns(job.map_columns, job.hop))
