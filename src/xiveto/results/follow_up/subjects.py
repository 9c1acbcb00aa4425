"""What is looked at: a row of candidates.csv, a row of loudest.csv, or any time."""

from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from xiveto.conditioning.layout import IN_CHUNKS, OUTLASTS
from xiveto.errors import InputError
from xiveto.events.ranking.features import CAUSES
from xiveto.pipeline.follow_up import Box, Course, known_delay
from xiveto.results.archive import Archive
from xiveto.results.networks import detectors_in
from xiveto.results.reading import SEARCH, Frame, Results, cause_of, kind_of, track_of
from xiveto.results.text import number, span_of_time

_USUAL = 0.5  # the p, for the whole search, of the loudest that noise usually makes
_ROUND_A_TIME = 32  # segments on each side


@dataclass(frozen=True, kw_only=True)
class Subject(Box):
    """A box with its words. `name` makes up its file names.

    In a network, its pair is the one that found it, and the `others` had data too. An event has a `skymap`.
    """

    name: tuple[str, ...]
    title: str
    summary: str
    search: Any  # a row with the names of the search
    others: tuple[str, ...] = ()
    skymap: Path | None = None

    def seen_in(self, detector: str) -> "Subject":
        """Return it with one of the `others` in the place of J."""
        return replace(self, detectors=(self.detectors[0], detector), delay=None)


def _plain(
    results: Results, archive: Archive, search: Any, time: float, *, shifted: bool = False, long: bool = False
) -> Subject:
    """Return all the band round a time; unless it is `shifted`, only as far as the box is open."""
    until = np.inf if shifted else results.config.lags.until
    place, method = archive.places[search.direction], results.config.clustering[search.clustering]
    pixels = place.maps[search["map"]].pixels(
        method, results.config.flag_number(search.flag), until, long=long
    )
    span = time - _ROUND_A_TIME * pixels.usual_segment, time + _ROUND_A_TIME * pixels.usual_segment
    summary = f"In {results.label(search)}, with the flag {search.flag}, nothing stands out at this time."
    pair = detectors_in(search.get("finder", search.pair))[:2]
    others = (name for name in detectors_in(search.get("detectors") or search.pair) if name not in pair)
    having = () if shifted else tuple(name for name in others if pixels.chunks.get(name))
    where = (
        pixels,
        pair,
        place.direction,
        span,
        pixels.grid.band,
        time,
        pixels.usual_segment,
    )
    return Subject(
        *where,
        name=("time", f"{time:.15g}"),
        title=f"GPS {time:.15g}",
        summary=summary,
        search=search,
        others=having,
    )


def of_time(results: Results, archive: Archive, searches: Frame, time: float) -> Subject:
    """Return the best candidate of some searches at a time, if it is unusual; or else that time."""
    rows = results.ranked_candidates({"flag": searches.flag.iloc[0]}).merge(searches[SEARCH])
    rows = rows[(rows.start <= time) & (rows.end >= time) & (rows.is_bound | ~(rows.p_search > _USUAL))]
    search = rows.iloc[0] if len(rows) else archive.nearest(searches, time)
    if not results.is_open(archive.places[search.direction].window, time):
        raise InputError(f"the box is closed at GPS {time:.15g}; look at a time shift with --shift N")
    plain = _plain(results, archive, search, time)
    if rows.empty:
        return plain
    found = of_candidate(results, archive, rows.iloc[0], 0)
    return replace(found, name=plain.name, title=f"The {kind_of(rows.iloc[0])} at {plain.title}")


def of_candidate(results: Results, archive: Archive, row: Any, rank: int) -> Subject:
    """Return a row of candidates.csv."""
    rare = "There is no background to judge it by"
    if not np.isnan(row.p_search):
        far, p = (f"{'at most ' * bool(row.is_bound)}{number(x, '.2g')}" for x in (row.far, row.p_search))
        rare = f"Its false-alarm rate is {far} Hz, and its p for the whole search {p}"
    summary = (
        f"In {results.label(row)}, with the flag {row.flag}: SNR {row.snr:.1f}, from GPS {row.start:.15g} "
        f"for {span_of_time(row.end - row.start)}, in {row.f_low:.5g}–{row.f_high:.5g} Hz. {rare}."
    ) + f" The category {row.vetoed_by} vetoes it." * bool(row.vetoed_by)
    if kind_of(row) == "event" and not np.isnan(row.network_snr):
        summary += f" Its matched-filter SNR is about {row.network_snr:.0f}, in {row.detectors} together."
    if (plain := row.get("snr_plain", row.snr)) > 0 and round(plain, 1) != round(row.snr, 1):
        why = f", because {CAUSES[row.lowered_by]}" if row.lowered_by else ""
        summary += (
            f" The trained ranking {'raised' if row.snr > plain else 'lowered'} it from {plain:.1f}{why}."
        )
    if cause := cause_of(row):
        summary += f" It is labelled “{cause}”, so it does not count as a discovery."
    subject = replace(
        _plain(results, archive, row, row.time, long=row.end - row.start > OUTLASTS),
        name=("candidate", str(rank)),
        title=f"{kind_of(row).capitalize()} {rank}",
        skymap=results.folder / row.skymap if row.get("skymap") else None,
        summary=summary,
        span=(row.start, row.end),
        band=(row.f_low, row.f_high),
        delay=known_delay(row.delay, row.get("delay_error", 0), row.f_high - row.f_low),
    )
    if not isinstance(row.get("track"), str):
        return subject.pixels.engine.find_again(
            subject, results.config.flags.get(row.flag), row.snr, row.pointing
        )
    # The table has rounded it.
    segment = min(subject.pixels.grid.segments, key=lambda some: abs(some - row.segment))
    return replace(subject, segment=segment, course=Course(*track_of(row), is_line=True))


def of_shift(results: Results, archive: Archive, row: Any, rank: int) -> Subject:
    """Return a row of loudest.csv, whose cluster or track is found again."""
    detectors, times = detectors_in(row.get("finder", row.pair)), (row.time_i, row.time_j)
    summary = (
        f"In {results.label(row)}, with the flag {row.flag}: SNR {row.snr:.1f}, with {detectors[0]} at GPS "
        f"{times[0]:.15g} and {detectors[1]} at {times[1]:.15g}. No real signal can make it."
    )
    if len(results.among("ranking", {name: row[name] for name in (*SEARCH, "flag")})):
        summary += " Its SNR is that of the trained ranking; the search that draws it gives the plain one."
    if row.get("network"):
        summary += " What is drawn is searched again in those two detectors, without the rest of the network."
    listed = results.among("shifts", {name: row[name] for name in (*SEARCH, "flag", "time_i", "time_j")})
    subject = replace(
        _plain(
            results, archive, row, row.time_i, shifted=True, long=any(listed.end - listed.start > OUTLASTS)
        ),
        name=("shift", str(rank)),
        title=f"Time shift {rank}",
        summary=summary,
        shift=times[1] - times[0],
    )
    return subject.pixels.engine.find_again(subject, results.config.flags.get(row.flag), row.snr)


def of_missed(results: Results, archive: Archive, row: Any, rank: int) -> Subject:
    """Return the time of a row of injections.csv."""
    plain = _plain(results, archive, row, (row.start + row.end) / 2, long=row.end - row.start > IN_CHUNKS)
    return replace(
        plain, name=("missed", str(rank)), title=f"Missed injection {rank}", span=(row.start, row.end)
    )
