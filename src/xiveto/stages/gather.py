"""Add up the jobs of one search for tracks, a file at a time, so that memory stays small."""

from collections.abc import Callable

from xiveto.events.stitching import SignalCollector
from xiveto.events.tally import Variant
from xiveto.io import store
from xiveto.jobs.search import GatherJob
from xiveto.science.support.arrays import Structs
from xiveto.stored.tallies import Tallies, add_tallies, put_tallies, summed_tallies
from xiveto.stored.tracks import put_signals, read_signals


def run(job: GatherJob) -> None:
    """Store the summed tallies, and the loudest zero-lag tracks under each flag."""
    with store.creating(job.path, job.identity) as result:
        put_gathered(result, job, summed_tallies(job.background, job.flags), lambda signals: signals)


def put_gathered(
    result: store.Group, job: GatherJob, tallies: Tallies, ranked: Callable[[Structs], Structs]
) -> None:
    """Add zero lag, as it is `ranked`, to the tallies of the background."""
    collectors = [SignalCollector(job.candidates, job.hop) for _ in range(job.flags + 1)]
    for path in job.zerolag:
        with store.opening(path) as file:
            add_tallies(file, tallies, job.flags)
            for collector, signals in zip(collectors, read_signals(file), strict=True):
                collector.add(ranked(signals), tuple(file["window"][()]), int(file["chunk"][()]))
    for flag, collector in enumerate(collectors if job.zerolag else ()):
        collector.finish(tallies[Variant("zerolag", flag)], job.map_columns)
    put_signals(result, [collector.best for collector in collectors])
    put_tallies(result, tallies, job.flags)
