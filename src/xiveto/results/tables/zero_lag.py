"""The tables of the unshifted data: candidates, flagged columns, and the flag as segment lists."""

import itertools
import math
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
    """Yield one search's candidates, judged by the time shifts with the same flag; `event` is left open."""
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
        # In a network, a veto counts in the pair that found it.
        for detector in search.detectors:
            counts = np.array([not one.delays or detector in one.delays[0].pair for one in found])
            vetoed[grid.overlapping(peaks, np.array(vetoes[detector][n])) & counts] = category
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


def numbered(found: list[tuple[Candidate, Row]]) -> list[tuple[Candidate, Row]]:
    """Return the candidates of all pairs in one search, loudest first, with the numbers of their events."""
    found = sorted(found, key=lambda item: -item[0].found.snr)
    numbers = events([candidate for candidate, _ in found])
    return [
        (one, row("candidates", cells, event=n)) for (one, (_, cells)), n in zip(found, numbers, strict=True)
    ]


def by_event(found: list[tuple[Candidate, Row]]) -> list[list[tuple[Candidate, Row]]]:
    """Return those of each event."""
    members = defaultdict(list)
    for item in found:
        members[item[1].cells["event"]].append(item)
    return list(members.values())


def candidate_rows(found: list[tuple[Candidate, Row]], detectors: Sequence[str]) -> Iterator[Row]:
    """Yield a row for each candidate, or for each of a network's pairs, and the events that pairs share."""
    for candidate, described in found:
        yield from () if candidate.found.delays else [described]
        for pair, delay, error in candidate.found.delays:
            own = {"pair": "".join(pair), "delay": delay, "delay_error": error, "network": candidate.pair}
            yield row("candidates", {**described.cells, **own})
    for members in by_event(found):
        agreeing = [candidate for candidate, _ in members]
        delays = {"".join(one.pair): one.delay for one in agreeing[0].found.delays}
        if len(delays := delays or {one.pair: one.found.delay for one in agreeing}) > 1:
            closures = [
                round(delays[a + b] + delays[b + c] - delays[a + c], 15) + 0.0
                for a, b, c in itertools.combinations(detectors, 3)
                if {a + b, b + c, a + c} <= delays.keys()
            ]
            # Pairs share detectors, so their p-values do not multiply; this is the Bonferroni bound.
            trials = math.comb(len(detectors), 2) if len(agreeing) > 1 else 1
            yield row(
                "coincidences",
                members[0][1].cells,  # any candidate has the names of the search, and the event
                pairs=" ".join(sorted(delays)),
                start=min(one.found.start for one in agreeing),
                end=max(one.found.end for one in agreeing),
                f_low=min(one.found.f_low for one in agreeing),
                f_high=max(one.found.f_high for one in agreeing),
                snr=float(np.sqrt(sum(one.found.snr**2 for one in agreeing))),
                p_value=np.minimum(1, trials * np.min([one.p_value for one in agreeing])),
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
    for pair in itertools.combinations(plan.search.detectors, 2):
        yield from _flagged_in(pair, plan, folder, config)


def _flagged_in(pair: tuple[str, str], plan: PlannedSearch, folder: Path, config: Config) -> Iterator[Row]:
    grid, sides = plan.search.grid, dict(zip((IN_I, IN_J), pair, strict=True))
    for flag, place in plan.flags.items() if plan.zero_lag_flags else ():
        names = {"map": plan.map, "direction": plan.direction, "flag": flag, "pair": "".join(pair)}
        known, active = segments(), {detector: segments() for detector in sides.values()}
        for chunk in (FlaggedColumns.read(path, names["pair"]) for path in plan.zero_lag_flags):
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
