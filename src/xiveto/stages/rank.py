"""Add up the jobs of one search under a trained ranking. No strain is read."""

from xiveto.events.background import Background
from xiveto.events.ranking.gains import Gain, gains_of
from xiveto.events.tally import Variant
from xiveto.io import store
from xiveto.jobs.ranking import RankJob
from xiveto.stages.gather import put_gathered
from xiveto.stored.ranking import put_gains, read_examples, read_ranking
from xiveto.stored.tallies import summed_tallies


def run(job: RankJob) -> None:
    """Store what the gather stage does, and what the ranking gains."""
    ranking, examples = read_ranking(job.ranking), read_examples(job.examples)
    with store.creating(job.path, job.identity) as file:
        plain, tallies = summed_tallies(job.background, job.flags), put_gathered(file, job, ranking)
        gains = list[Gain]()
        for flag in range(job.flags + 1):
            before, after = (Background(some[Variant("timeshift", flag)], 1) for some in (plain, tallies))
            gains += gains_of(ranking, examples, flag, before, after, before.tally.analysed * job.hop)
        put_gains(file, gains)
