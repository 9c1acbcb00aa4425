"""Add up the jobs of one search for tracks, a file at a time, so that memory stays small."""

from collections import defaultdict

import numpy as np

from xiveto.events.ranking.statistic import Ranking
from xiveto.events.stitching import SignalCollector
from xiveto.events.tally import Peaks, Tally, Variant
from xiveto.io import store
from xiveto.jobs.search import GatherJob, JoinJob
from xiveto.stages.join import join
from xiveto.stored.background import Loudest, Summed
from xiveto.stored.ranking import read_shifts, tallied_by
from xiveto.stored.tallies import Tallies, add_tallies
from xiveto.stored.tracks import put_signals, read_signals


def run(job: GatherJob | JoinJob) -> None:
    """Store the summed background, and the loudest zero-lag tracks under each flag."""
    if isinstance(job, JoinJob):
        join(job)
        return
    with store.creating(job.path, job.identity) as result:
        put_gathered(result, job, None)


def put_gathered(result: store.Group, job: GatherJob, ranking: Ranking | None) -> Tallies:
    """Store those under any trained ranking, and return the tallies."""
    summed = Summed(job)
    for path in job.background:
        with store.opening(path) as file:
            summed.add(path, _ranked(file, job.flags, ranking, summed))
    collectors = [SignalCollector(job.candidates, job.hop) for _ in range(job.flags + 1)]
    for path in job.zerolag:
        with store.opening(path) as file:
            add_tallies(file, summed.tallies, job.flags)
            for collector, signals in zip(collectors, read_signals(file), strict=True):
                ranked = ranking.applied(signals) if ranking else signals
                collector.add(ranked, tuple(file["window"][()]), int(file["chunk"][()]))
    for flag, collector in enumerate(collectors if job.zerolag else ()):
        collector.finish(summed.tallies[Variant("zerolag", flag)], job.map_columns)
    put_signals(result, [collector.best for collector in collectors])
    summed.put(result)
    return summed.tallies


def _ranked(file: store.Group, flags: int, ranking: Ranking | None, summed: Summed) -> Tallies:
    """List a job's loudest tracks, and return its tallies, in which a ranking counts their maps anew."""
    tallies: Tallies = defaultdict(Tally)
    add_tallies(file, tallies, flags)
    for variant, shifts in read_shifts(file):
        snr = ranking.snr(shifts["track"]) if ranking else shifts["track"]["snr"]
        order = np.argsort(-snr, kind="stable")
        best = order[np.unique(shifts["trial"][order], return_index=True)[1]]
        summed.add_loudest(variant, Loudest(snr[best], shifts[best]))
        if ranking:
            best = best[snr[best] >= ranking.least]
            tallies[variant].forget_from(ranking.least)
            peaks = Peaks(snr[best], shifts["in_i"][best], shifts["in_j"][best])
            tallies[variant].add_clusters(peaks, *tallied_by(file))
    return tallies
