"""The tables of the unshifted data: candidates, flagged columns, and the flag as segment lists."""

import itertools
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path

import numpy as np

from xiveto.config import Config
from xiveto.events.candidates import Candidate, Description, events
from xiveto.io.segments import Segments, segments
from xiveto.jobs.base import Spans
from xiveto.pipeline.planner import PlannedSearch
from xiveto.results.schema import Row, row
from xiveto.results.tables.backgrounds import Gathered
from xiveto.results.tables.lists import Listed, description, list_rows
from xiveto.science.flags import IN_I, IN_J
from xiveto.science.paper.grid import Grid
from xiveto.science.support.arrays import Ints
from xiveto.stored.flags import FlaggedColumns

_COMMON = 0.01  # the p of one map


def candidates(
    gathered: Gathered, flag: str, vetoes: dict[str, list[Spans]], labels: Mapping[Description, str]
) -> Iterator[tuple[Candidate, Row]]:
    """Yield one pair's candidates, judged by the time shifts with the same flag; `event` is left open."""
    grid, search, found = gathered.grid, gathered.plan.search, gathered.found[gathered.flags[flag]]
    if not found:
        return
    background, snr = gathered.background("timeshift", flag), np.array([one.snr for one in found])
    p_value = far = p_low = p_high = p_search = np.full(len(found), np.nan)
    reaching = background.reaching(snr)
    if background.maps:
        p_value, far = gathered.p_values(flag, snr), gathered.rates(flag, snr)
        (p_low, p_high), p_search = background.interval(snr), gathered.p_search(flag, snr)
    peaks, vetoed = np.rint([one.time / grid.hop - 1 for one in found]), np.full(len(found), "", dtype=object)
    for n, category in reversed(list(enumerate(gathered.plan.categories))):
        for detector in search.detectors:
            vetoed[grid.overlapping(peaks, np.array(vetoes[detector][n]))] = category
    for n, one in enumerate(found):
        described = row(
            "candidates",
            gathered.names | one._asdict(),
            flag=flag,
            p_value=p_value[n],
            far=far[n],
            is_bound=bool(background.maps and not reaching[n]),
            p_low=p_low[n],
            p_high=p_high[n],
            p_search=p_search[n],
            vetoed_by=vetoed[n],
            event=None,
            label=labels[one],
        )
        is_common = bool(reaching[n] and p_value[n] > _COMMON)
        yield Candidate(search.detectors, one, p_value[n], labels[one], is_common), described


def candidate_rows(found: list[tuple[Candidate, Row]], detectors: Sequence[str]) -> Iterator[Row]:
    """Yield all pairs' candidates of one search, loudest first, and the events that pairs share."""
    found, members = sorted(found, key=lambda item: -item[0].found.snr), defaultdict(list)
    for (candidate, described), event in zip(found, events([item[0] for item in found]), strict=True):
        members[event].append(candidate)
        yield row("candidates", described.cells, event=event)
    for event, agreeing in members.items():
        if len(agreeing) > 1:
            delays = {one.pair: one.found.delay for one in agreeing}
            closures = [
                delays[a + b] + delays[b + c] - delays[a + c]
                for a, b, c in itertools.combinations(detectors, 3)
                if {a + b, b + c, a + c} <= delays.keys()
            ]
            least = np.min([one.p_value for one in agreeing])
            yield row(
                "coincidences",
                described.cells,  # any candidate has the names of the search
                event=event,
                pairs=" ".join(sorted(delays)),
                start=min(one.found.start for one in agreeing),
                end=max(one.found.end for one in agreeing),
                f_low=min(one.found.f_low for one in agreeing),
                f_high=max(one.found.f_high for one in agreeing),
                snr=float(np.sqrt(sum(one.found.snr**2 for one in agreeing))),
                # Pairs share detectors, so their p-values do not multiply; this is the Bonferroni bound.
                p_value=np.minimum(1, least * len(detectors) * (len(detectors) - 1) / 2),
                delay_closure=max(closures, key=abs, default=None),
                label="; ".join(dict.fromkeys(one.label for one in agreeing if one.label)),
            )


def _spans(grid: Grid, index: Ints) -> Segments:
    breaks = np.flatnonzero(np.diff(index, prepend=-np.inf, append=np.inf) > 1)
    return segments(
        zip(index[breaks[:-1]] * grid.hop, index[breaks[1:] - 1] * grid.hop + grid.segment, strict=True)
    )


def flagged_rows(plan: PlannedSearch, folder: Path, config: Config) -> Iterator[Row]:
    """Yield a row for each flagged column, and write each flag's segment lists."""
    grid, sides = plan.search.grid, dict(zip((IN_I, IN_J), plan.search.detectors, strict=True))
    for flag, place in plan.flags.items() if plan.zero_lag_flags else ():
        names = {"map": plan.map, "direction": plan.direction, "flag": flag, "pair": plan.pair}
        known, active = segments(), {detector: segments() for detector in sides.values()}
        for chunk in map(FlaggedColumns.read, plan.zero_lag_flags):
            known |= _spans(grid, chunk.analysed)
            verdicts = chunk.verdicts[place]
            lengths = np.full(len(chunk.listed), grid.segment) if chunk.segments is None else chunk.segments
            starts = chunk.listed * (lengths / 2)
            ends = starts + lengths
            for bit, detector in sides.items():
                active[detector] |= segments(np.column_stack([starts, ends])[verdicts & bit > 0])
            for n in np.flatnonzero(verdicts):
                yield row(
                    "flagged",
                    names,
                    detector=" ".join(name for bit, name in sides.items() if verdicts[n] & bit),
                    start=starts[n],
                    end=ends[n],
                    ratio_i=chunk.ratio_i[n],
                    ratio_j=chunk.ratio_j[n],
                )
        comment = f"{description(config.flags[flag], grid)}; for one search; from {config.provenance} data"
        yield from list_rows(
            folder, names, {name: Listed(known, spans) for name, spans in active.items()}, comment
        )
