"""The table and the lists of the flag alone."""

from collections import defaultdict
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from xiveto.conditioning.glitches import Burst, sought_in
from xiveto.conditioning.layout import TrackGrid
from xiveto.events.glitches import glitches_of
from xiveto.io.segments import segments
from xiveto.plan.record import PlannedGlitches, TablesJob
from xiveto.results.schema import Row, row
from xiveto.results.tables.lists import Listed, description, list_rows
from xiveto.results.tables.searched import ScopeTime
from xiveto.science.support.arrays import in_ranges
from xiveto.stored.glitches import read_bursts


def _by_detector(pairs: list[PlannedGlitches]) -> dict[str, list[Burst]]:
    bursts = defaultdict(list)
    for pair in pairs:
        for one in (one for path in pair.results for one in read_bursts(path)):
            bursts[pair.detectors[one.side]].append(one)
    return bursts


def glitch_rows(job: TablesJob, name: str, time: ScopeTime, folder: Path) -> Iterator[Row]:
    """Yield each flag's glitches in one map, and write a list for each detector."""
    config, planned, bursts = job.config, job.maps[name], _by_detector(job.maps[name].glitches)
    grid = sought_in(planned.grid) if isinstance(planned.grid, TrackGrid) else planned.grid
    for flag, place in planned.flags.items():
        lists = {}
        for detector in config.detectors:
            glitches = list(glitches_of(bursts[detector], place))
            known = segments(
                s for item in time.found if item.map == name and detector in item.pair for s in item.spans
            )
            lists[detector] = Listed(known, known & segments(span for one in glitches for span in one.spans))
            peaks, vetoed = (
                np.array([one.loudest.time for one in glitches]),
                np.full(len(glitches), "", object),
            )
            for category, spans in reversed(list(zip(config.categories, job.vetoes[detector], strict=True))):
                vetoed[in_ranges(peaks, np.array(spans))] = category
            for (loudest, low, high, spans), category in zip(glitches, vetoed, strict=True):
                shared = loudest._asdict() | {"map": name, "flag": flag, "detector": detector}
                extent = {"start": spans[0][0], "end": spans[-1][1], "f_low": low, "f_high": high}
                yield row("glitches", shared | extent, seconds=float(abs(spans)), vetoed_by=category)
        comment = f"{description(config.flags[flag], grid)}; any direction; from {config.provenance} data"
        yield from list_rows(folder, {"map": name, "direction": "", "flag": flag, "pair": ""}, lists, comment)
