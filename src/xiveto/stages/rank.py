"""Add up the jobs of one search under a trained ranking. No strain is read."""

from collections import defaultdict

import numpy as np

from xiveto.events.background import Background
from xiveto.events.ranking.gains import Gain, gains_of
from xiveto.events.ranking.statistic import Ranking
from xiveto.events.tally import Peaks, Tally, Variant
from xiveto.io import store
from xiveto.jobs.ranking import RankJob
from xiveto.stages.gather import put_gathered
from xiveto.stored.ranking import put_gains, read_examples, read_ranking, read_shifts, tallied_by
from xiveto.stored.tallies import Tallies, add_tallies, summed_tallies


def run(job: RankJob) -> None:
    """Store what the gather stage does, and what the ranking gains."""
    ranking, examples = read_ranking(job.ranking), read_examples(job.examples)
    plain, tallies = summed_tallies(job.background, job.flags), defaultdict[Variant, Tally](Tally)
    for path in job.background:
        for variant, tally in _ranked(path, job.flags, ranking).items():
            tallies[variant].add(tally)
    with store.creating(job.path, job.identity) as file:
        gains = list[Gain]()
        for flag in range(job.flags + 1):
            before, after = (Background(some[Variant("timeshift", flag)], 1) for some in (plain, tallies))
            gains += gains_of(ranking, examples, flag, before, after, before.tally.analysed * job.hop)
        put_gains(file, gains)
        put_gathered(file, job, tallies, ranking.applied)


def _ranked(path: str, flags: int, ranking: Ranking) -> Tallies:
    """Return a job's tallies, in which each map that has a stored track counts its best one anew."""
    tallies: Tallies = defaultdict(Tally)
    with store.opening(path) as file:
        add_tallies(file, tallies, flags)
        for variant, shifts in read_shifts(file):
            snr = ranking.snr(shifts["track"])
            order = np.argsort(-snr, kind="stable")
            best = order[np.unique(shifts["trial"][order], return_index=True)[1]]
            tallies[variant].forget_from(ranking.least)
            peaks = Peaks(snr[best], shifts["in_i"][best], shifts["in_j"][best])
            tallies[variant].add_clusters(peaks, *tallied_by(file))
    return tallies
