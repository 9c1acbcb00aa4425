"""The stored outcomes of injections."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Literal, NamedTuple

import numpy as np

from xiveto.events.limits import UNHEARD
from xiveto.events.outcomes import SOURCE, CutPoints, Outcomes, TrackOutcomes
from xiveto.io import store
from xiveto.science.support.arrays import Floats, Structs

_OF_TRACKS = "snr", "in_lines", "unchecked", "tracks", "searched"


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


def put_fault(file: store.Group, fault: str, counted: Literal["missed", "left out"] | None) -> None:
    """Store why nothing could be injected. That ends the study, unless the job's sources are `counted`."""
    store.put_json(file, "fault", fault)
    if counted:
        store.put_json(file, "counted", counted)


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


class _Part(NamedTuple):
    """What one job has made: injections by the place of their distance."""

    at: dict[int, AtDistance]
    sources: Structs
    snrs: Floats | None

    def as_missed(self) -> "_Part":
        """Return as many, of which none was found, nor has a known source."""
        at = {n: AtDistance(some.outcomes.missed(), CutPoints.empty()) for n, some in self.at.items()}
        return _Part(at, np.full_like(self.sources, np.nan), self.snrs)


def _part(file: store.Group, place: int) -> _Part:
    if "distances" in file:
        at = {n: _read(file[str(n)]) for n in range(len(file["distances"]))}
    else:
        at = {place: _read(file)}
    count = len(at[min(at)].outcomes)
    sources = file["sources"][()] if "sources" in file else np.full(count, np.nan, SOURCE)
    return _Part(at, sources, file["snrs_at_1"][()] if "snrs_at_1" in file else None)


def read_study(distances: Sequence[float] | None, results: Sequence[Sequence[str]]) -> StoredStudy:
    """Join a study's results, which go by distance; those of its own range are all in one list."""
    parts, note, listed = list[_Part](), "", [*(distances or ()), UNHEARD]
    for n, paths in enumerate(results):
        own, fault, missed = [], "", 0
        for path in paths:
            with store.opening(path) as file:
                if "fault" in file:
                    fault = store.get_json(file, "fault")
                    if "counted" not in file:
                        return StoredStudy({}, np.empty(0, SOURCE), fault)
                    missed += store.get_json(file, "counted") == "missed"
                    continue
                note = store.get_json(file, "note") if "note" in file else note
                listed = file["distances"][()].tolist() if "distances" in file else listed
                own.append(_part(file, n))
        if not own:
            return StoredStudy({}, np.empty(0, SOURCE), fault)
        parts += own + [own[0].as_missed()] * missed
        note = (
            f"{missed} of its {len(paths)} draws count as missed, as a filter has taken their band"
            if missed
            else note
        )
    places = sorted({place for part in parts for place in part.at})
    at = {listed[n]: _joined([part.at[n] for part in parts if n in part.at]) for n in places}
    unheard = at.pop(UNHEARD, None) if distances else at.get(listed[-1])
    sources = np.concatenate([part.sources for part in parts if 0 in part.at] or [np.empty(0, SOURCE)])
    snrs = [part.snrs for part in parts if part.snrs is not None]
    return StoredStudy(
        at, sources, note, unheard.outcomes if unheard else None, np.concatenate(snrs) if snrs else None
    )


def _read(file: store.Group) -> AtDistance:
    direction, columns, brightest, met, recovered = (
        file[name][()] for name in ("direction", "columns", "brightest", "met", "recovered")
    )
    ratio, xi, flagged = np.moveaxis(met, 2, 0)
    more = [file[name][()] for name in _OF_TRACKS if name in file]
    if more and "searched" not in file:
        more.append(np.ones(len(direction), bool))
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
