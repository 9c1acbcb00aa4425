"""The tables of the unshifted data: candidates, flagged columns, and the flag as segment lists."""

import itertools
import re
from collections import defaultdict
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from xiveto.config.search import Direction
from xiveto.io import store
from xiveto.io.names import slug
from xiveto.io.segments import Segments, segments, write_segwizard, write_xml
from xiveto.plan.jobs import Spec
from xiveto.science.flags import IN_I, IN_J
from xiveto.science.paper.grid import Grid
from xiveto.science.support.arrays import Ints
from xiveto.stages.tables.searches import Row, Rows, Summary
from xiveto.studies.candidates import FIRST, LAST, PEAK, POINT, SNR, events


def candidates(summary: Summary, flag: str, direction: Direction, vetoes: Spec) -> list[Row]:
    """Return one pair's candidates, judged against the time shifts with the same flag."""
    grid, detectors = summary.grid, tuple(summary.search["pair"])
    clusters = summary.candidates[summary.flags[flag]]
    if not len(clusters):
        return []
    background = summary.background("timeshift", flag)
    significance = {
        name: np.full(len(clusters), np.nan) for name in ("p_value", "far", "p_low", "p_high", "p_search")
    }
    reaching = background.reaching(clusters[:, SNR])
    if background.maps:
        # Beyond the loudest time shift, what one more would have given is the bound.
        significance["p_value"] = np.maximum(reaching, 1) / background.maps
        significance["far"] = np.maximum(reaching, 1) / summary.seconds(background)[0]
        significance["p_low"], significance["p_high"] = background.interval(clusters[:, SNR])
        significance["p_search"] = (
            1 - (1 - significance["p_value"]) ** summary.background("zerolag", flag).maps
        )
    pointings, times = direction.pointings(detectors, grid.band[1]), grid.centres(clusters[:, PEAK])
    delays = np.empty(len(clusters))
    for point in np.unique(clusters[:, POINT]):
        here = clusters[:, POINT] == point
        delays[here] = pointings[int(point)].response(detectors, times[here]).delay
    starts, ends = clusters[:, FIRST] * grid.hop, clusters[:, LAST] * grid.hop + grid.segment
    vetoed = np.full(len(clusters), "", dtype=object)
    for n, category in reversed(list(enumerate(summary.search["categories"]))):
        for detector in detectors:
            vetoed[grid.overlapping(clusters[:, PEAK], vetoes[detector][n])] = category
    rows = []
    for n, (snr, _, _, _, low, high, size, point) in enumerate(clusters):
        pointing = pointings[int(point)]
        rows.append(
            summary.key
            | {name: values[n] for name, values in significance.items()}
            | {
                "flag": flag,
                "snr": snr,
                "is_bound": bool(background.maps and not reaching[n]),
                "pixels": int(size),
                "pointing": int(point),
            }
            | {
                "start": starts[n],
                "end": ends[n],
                "time": times[n],
                "delay": delays[n],
                "vetoed_by": vetoed[n],
            }
            | {"f_low": grid.frequencies[int(low)], "f_high": grid.frequencies[int(high)] + 1 / grid.segment}
            | (
                {"ra": None, "dec": None}
                if pointing.earth_fixed
                else {"ra": pointing.ra, "dec": pointing.dec}
            )
        )
    return rows


def candidate_rows(found: list[Row], detectors: Sequence[str]) -> Rows:
    """Yield all pairs' candidates of one search, loudest first, and the events that pairs share."""
    found = sorted(found, key=lambda row: -row["snr"])
    members = defaultdict(list)
    for row, event in zip(found, events(found), strict=True):
        members[event].append(row)
        yield "candidates", row | {"event": event}
    for event, rows in members.items():
        if len(rows) > 1:
            delays = {row["pair"]: row["delay"] for row in rows}
            closures = [
                delays[a + b] + delays[b + c] - delays[a + c]
                for a, b, c in itertools.combinations(detectors, 3)
                if {a + b, b + c, a + c} <= delays.keys()
            ]
            yield (
                "coincidences",
                rows[0]
                | {
                    "event": event,
                    "pairs": " ".join(sorted(delays)),
                    **{name: min(row[name] for row in rows) for name in ("start", "f_low")},
                    **{name: max(row[name] for row in rows) for name in ("end", "f_high")},
                    "snr": float(np.sqrt(sum(row["snr"] ** 2 for row in rows))),
                    # Pairs share detectors, so their p-values do not multiply; this is the Bonferroni bound.
                    "p_value": np.minimum(
                        1,
                        np.min([row["p_value"] for row in rows]) * len(detectors) * (len(detectors) - 1) / 2,
                    ),
                    "delay_closure": max(closures, key=abs, default=None),
                },
            )


def _spans(grid: Grid, index: Ints) -> Segments:
    breaks = np.flatnonzero(np.diff(index, prepend=-np.inf, append=np.inf) > 1)
    return segments(
        zip(index[breaks[:-1]] * grid.hop, index[breaks[1:] - 1] * grid.hop + grid.segment, strict=True)
    )


def flagged_rows(search: Spec, folder: Path, data: str) -> Rows:
    """Yield a row for each flagged column, and write each flag's segment lists."""
    grid, pair = Grid.from_json(search["grid"]), "".join(search["pair"])
    sides = dict(zip((IN_I, IN_J), search["pair"], strict=True))
    for flag, place in search["flags"].items() if search["zero_lag_flags"] else ():
        key = {"map": search["map"], "direction": search["direction"], "flag": flag, "pair": pair}
        known, active = segments(), {detector: segments() for detector in sides.values()}
        for path in search["zero_lag_flags"]:
            with store.opening(path) as file:
                analysed, listed, verdicts, ratios = (
                    file[name][()] for name in ("analysed", "listed", "verdicts", "ratios")
                )
            known |= _spans(grid, analysed)
            for bit, detector in sides.items():
                active[detector] |= _spans(grid, listed[verdicts[place] & bit > 0])
            for n in np.flatnonzero(verdicts[place]):
                start = listed[n] * grid.hop
                yield (
                    "flagged",
                    key
                    | {
                        "detector": " ".join(name for bit, name in sides.items() if verdicts[place, n] & bit),
                        "start": start,
                        "end": start + grid.segment,
                        "ratio_i": ratios[0, n],
                        "ratio_j": ratios[1, n],
                    },
                )
        name, comment = (
            slug(search["map"], search["direction"], flag, pair),
            f"xiveto glitch flag, from {data} data",
        )
        for detector, spans in active.items():
            write_segwizard(folder / f"{name}_{detector}.txt", spans, comment)
        lists = {detector: (known, spans) for detector, spans in active.items()}
        write_xml(folder / f"{name}.xml", "XIVETO_" + re.sub(r"[^A-Z0-9]", "_", flag.upper()), lists, comment)
