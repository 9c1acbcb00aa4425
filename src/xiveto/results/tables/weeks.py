"""The table of weeks: how a search's livetime, threshold and reach go through a run."""

import math
from collections.abc import Iterator, Sequence

import numpy as np

from xiveto.config import Config
from xiveto.events.weeks import span_of_week, week_of
from xiveto.io.segments import within
from xiveto.results.schema import Row, row
from xiveto.results.tables.backgrounds import Gathered
from xiveto.results.tables.searched import ScopeTime
from xiveto.results.tables.sensitivity import efficiency_of
from xiveto.results.tables.signals import Injections

_FALSE_ALARMS = 10  # that a typical week's time shifts have above the threshold, at least


def week_rows(
    gathered: Gathered, time: ScopeTime, studies: Sequence[Injections], config: Config
) -> Iterator[Row]:
    """Yield a row for each flag, week and study. All are at one rate, which a typical week resolves."""
    searched = time.spans_of(gathered.plan.map, gathered.plan.search.detectors)
    weeks = range(week_of(searched[0][0]), week_of(searched[-1][1]) + 1) if searched else range(0)
    livetimes = {week: own for week in weeks if (own := within(searched, span_of_week(week)))}
    for flag in gathered.flags if livetimes else ():
        most = max(livetimes, key=lambda week: abs(livetimes[week]))
        backgrounds = gathered.weeks(flag) or {most: gathered.background("timeshift", flag)}
        shifted = {week: gathered.seconds(some)[0] for week, some in backgrounds.items() if some.maps}
        far = (
            10.0 ** math.ceil(math.log10(_FALSE_ALARMS / np.median(list(shifted.values()))))
            if shifted
            else None
        )
        for week, own in livetimes.items():
            threshold, (start, end) = None, span_of_week(week)
            if far and week in shifted:
                threshold = backgrounds[week].threshold(
                    -math.expm1(-far * shifted[week] / backgrounds[week].maps)
                )
            shared = gathered.names | {"flag": flag, "week": week, "start": start, "end": end}
            shared |= {"far": far, "threshold": threshold, "seconds_shifted": shifted.get(week, 0)}
            shared |= {"seconds": abs(own), "seconds_open": time.is_open * abs(within(own, time.span))}
            if not studies:
                yield row("weeks", shared, study="", injections=None, distance_50=None)
            for study in (study.within((start, end)) for study in studies):
                efficiency = efficiency_of(study, config, gathered.clustering, flag, threshold)
                half = efficiency.reach(0.5) if efficiency else None
                yield row("weeks", shared, study=study.plan.name, injections=study.count, distance_50=half)
