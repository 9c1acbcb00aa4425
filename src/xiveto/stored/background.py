"""What a gathered search keeps of its background beside the summed tallies: weeks, and the loudest shifts."""

from collections import defaultdict
from typing import NamedTuple

import numpy as np

from xiveto.events.listing import LISTED
from xiveto.events.ranking.rows import SHIFT
from xiveto.events.tally import Tally, Variant
from xiveto.io import store
from xiveto.jobs.search import GatherJob
from xiveto.science.support.arrays import Floats, Structs
from xiveto.stored.tallies import Tallies, add_tallies, put_tallies


class Loudest(NamedTuple):
    """Rows of `SHIFT`, each the best of its map, and the `snr` at which they are ranked."""

    snr: Floats
    shifts: Structs

    @classmethod
    def empty(cls) -> "Loudest":
        """Return none."""
        return cls(np.empty(0), np.empty(0, SHIFT))

    def with_those_of(self, other: "Loudest") -> "Loudest":
        """Return the loudest of both lists."""
        snr, shifts = map(np.concatenate, zip(self, other, strict=True))
        order = np.lexsort((shifts["in_j"], shifts["in_i"], -snr))[:LISTED]
        return Loudest(snr[order], shifts[order])


class Summed:
    """Adds up the jobs of a search's time shifts, one at a time."""

    def __init__(self, job: GatherJob) -> None:
        self.tallies: Tallies = defaultdict(Tally)
        self._flags, self._week_of = job.flags, dict(zip(job.background, job.weeks, strict=False))
        self._weeks: dict[int, Tallies] = defaultdict(lambda: defaultdict(Tally))
        self._loudest: dict[int, Loudest] = {}

    def add(self, path: str, tallies: Tallies) -> None:
        """Take in the tallies of the job with this path."""
        for variant, tally in tallies.items():
            self.tallies[variant].add(tally)
            if variant.is_background and self._week_of:
                self._weeks[self._week_of[path]][variant].add(tally)

    def add_loudest(self, variant: Variant, best: Loudest) -> None:
        """Merge some of a variant's tracks into its list."""
        if variant.is_background:
            self._loudest[variant.flag] = self._loudest.get(variant.flag, Loudest.empty()).with_those_of(best)

    def put(self, file: store.Group) -> None:
        """Store it all."""
        put_background(file, self._flags, self.tallies, self._weeks, self._loudest)


def put_background(
    file: store.Group, flags: int, tallies: Tallies, weeks: dict[int, Tallies], loudest: dict[int, Loudest]
) -> None:
    """Store the tallies of a search with so many flags, those of each week, and each flag's loudest."""
    put_tallies(file, tallies, flags)
    for week, some in weeks.items():
        put_tallies(file.create_group(f"weeks/{week}"), some, flags)
    for flag, shifts in loudest.items():
        store.put(file.create_group(f"loudest/{flag}"), **shifts._asdict())


def read_weeks(file: store.Group, flags: int) -> dict[int, Tallies]:
    """Return the tallies of each week. A background within one week has none."""
    weeks: dict[int, Tallies] = defaultdict(lambda: defaultdict(Tally))
    for week, group in file.get("weeks", {}).items():
        add_tallies(group, weeks[int(week)], flags)
    return dict(weeks)


def read_loudest(file: store.Group, flag: int) -> Loudest | None:
    """Return the loudest tracks under a flag, if the search kept any."""
    group = file.get(f"loudest/{flag}")
    return Loudest(*(group[name][()] for name in Loudest._fields)) if group else None
