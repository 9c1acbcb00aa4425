"""The stored outcomes of injections."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from xiveto.events.limits import UNHEARD
from xiveto.events.outcomes import SOURCE, CutPoints, Outcomes, TrackOutcomes
from xiveto.io import store
from xiveto.science.support.arrays import Floats, Structs

_OF_TRACKS = "snr", "in_lines", "unchecked", "tracks"


class AtDistance(NamedTuple):
    """Every injection's outcome at one distance, and a sample of their columns."""

    outcomes: Outcomes
    samples: CutPoints


class StoredStudy(NamedTuple):
    """A study by rising distance; or nothing. The `note` says what kept all or part of it from being made.

    A study that sets a limit has outcomes that are `unheard`, and each injection's `snrs` at 1 Mpc.
    The `sources` are rows of `SOURCE`; they are NaN where an earlier release made the injections.
    """

    at: dict[float, AtDistance]
    sources: Structs
    note: str = ""
    unheard: Outcomes | None = None
    snrs: Floats | None = None


def put_injections(file: store.Group, outcomes: Outcomes, samples: CutPoints) -> None:
    """Store the injections of one distance."""
    store.put(
        file,
        samples=np.column_stack(samples.arrays()).astype(float),
        direction=outcomes.direction,
        columns=outcomes.columns,
        brightest=outcomes.brightest,
        met=np.stack([outcomes.met_ratio, outcomes.met_xi, outcomes.flagged], axis=2),
        recovered=outcomes.recovered,
    )
    if isinstance(outcomes, TrackOutcomes):
        store.put(file, **{name: getattr(outcomes, name) for name in _OF_TRACKS})


def put_range(file: store.Group, found: Mapping[float, AtDistance]) -> None:
    """Store the injections of a study's own range of distances."""
    store.put(file, distances=list(found))
    for n, some in enumerate(found.values()):
        put_injections(file.create_group(str(n)), *some)


def put_fault(file: store.Group, fault: str) -> None:
    """Store why nothing could be injected."""
    store.put_json(file, "fault", fault)


def put_snrs(file: store.Group, snrs: Floats) -> None:
    """Store each injection's matched-filter SNR at 1 Mpc; of a study's distances, only one job may."""
    store.put(file, snrs_at_1=snrs)


def put_sources(file: store.Group, sources: Structs) -> None:
    """Store a row of `SOURCE` for each injection."""
    store.put(file, sources=sources)


def put_note(file: store.Group, note: str) -> None:
    """Store why a part of the signal, if any, could not be injected."""
    if note:
        store.put_json(file, "note", note)


def read_study(distances: Sequence[float] | None, results: Sequence[Sequence[str]]) -> StoredStudy:
    """Join a study's results, which go by distance; those of its own range are all in one list."""
    parts: dict[int, list[AtDistance]] = defaultdict(list)
    note, snrs, sources, listed = "", [], [np.empty(0, SOURCE)], [*(distances or ()), UNHEARD]
    for n, paths in enumerate(results):
        for path in paths:
            with store.opening(path) as file:
                if "fault" in file:
                    return StoredStudy({}, np.empty(0, SOURCE), store.get_json(file, "fault"))
                note = store.get_json(file, "note") if "note" in file else note
                snrs += [file["snrs_at_1"][()]] if "snrs_at_1" in file else []
                if not n:
                    count = len(file.get("0", file)["direction"])
                    sources.append(
                        file["sources"][()] if "sources" in file else np.full(count, np.nan, SOURCE)
                    )
                if "distances" not in file:
                    parts[n].append(_read(file))
                    continue
                listed = file["distances"][()].tolist()
                for place in range(len(file["distances"])):
                    parts[place].append(_read(file[str(place)]))
    at = {distance: _joined(parts[n]) for n, distance in enumerate(listed) if n in parts}
    unheard = at.pop(UNHEARD, None) if distances else at.get(listed[-1])
    return StoredStudy(
        at,
        np.concatenate(sources),
        note,
        unheard.outcomes if unheard else None,
        np.concatenate(snrs) if snrs else None,
    )


def _read(file: store.Group) -> AtDistance:
    direction, columns, brightest, met, recovered = (
        file[name][()] for name in ("direction", "columns", "brightest", "met", "recovered")
    )
    ratio, xi, flagged = np.moveaxis(met, 2, 0)
    more = [file[name][()] for name in _OF_TRACKS if name in file]
    outcomes = (TrackOutcomes if more else Outcomes)(
        direction, columns, brightest, ratio, xi, flagged, recovered, *more
    )
    return AtDistance(outcomes, CutPoints(*file["samples"][()].T))


def _joined(parts: Sequence[AtDistance]) -> AtDistance:
    outcomes, samples = zip(*parts, strict=True)
    joined = outcomes[0].join(outcomes)
    if len(np.unique(joined.direction)) < sum(len(np.unique(some.direction)) for some in outcomes):
        # Each draw numbers its sources from 0.
        firsts = np.cumsum([0, *(some.direction.max() + 1 for some in outcomes[:-1])])
        joined = replace(joined, direction=joined.direction + np.repeat(firsts, list(map(len, outcomes))))
    return AtDistance(joined, CutPoints.join(samples))
