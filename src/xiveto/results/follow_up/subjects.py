"""What is looked at: a row of candidates.csv, a row of loudest.csv, or any time."""

from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from xiveto.conditioning.layout import TrackGrid, Tracks, is_long
from xiveto.results.archive import Archive
from xiveto.results.figures.excerpts import PairFtmaps
from xiveto.results.follow_up.refinding import Reclustered, Ring, cluster_at, shifted_sweep, shifted_tracks
from xiveto.results.pixels import StoredPixels
from xiveto.results.reading import SEARCH, Frame, Results, track_of
from xiveto.results.text import number, span_of_time
from xiveto.science.support.arrays import Floats, Structs
from xiveto.sections.directions import Direction

_MARGIN, _SHIFT_REACH = 24, 256  # columns on each side of a candidate, and of a time shift's peak
_MOST_PIXELS = 4_000_000  # of a cluster that are found again
_USUAL = 0.5  # the p, for the whole search, of the loudest that noise usually makes
_ROUND_A_TIME = 32  # segments on each side


class Course(NamedTuple):
    """GPS times and frequencies: along a track, or of a cluster's pixels."""

    times: Floats
    frequencies: Floats
    is_line: bool


@dataclass(frozen=True)
class Subject:
    """A box in time and frequency, with its peak at `time`. J's time is `shift` seconds later than I's.

    It has a `course` if the search found anything there. `name` makes up its file names.
    """

    name: tuple[str, ...]
    title: str
    summary: str
    search: Any  # a row with the names of the search
    pixels: StoredPixels
    direction: Direction
    span: tuple[float, float]
    band: tuple[float, float]
    time: float
    segment: float
    delay: float | None = None
    shift: float = 0
    course: Course | None = None
    ring: Ring | None = None
    cluster: Reclustered | None = None

    @property
    def detectors(self) -> tuple[str, str]:
        """I and J."""
        return self.search.pair[:2], self.search.pair[2:]


def _plain(results: Results, archive: Archive, search: Any, time: float) -> Subject:
    """Return all the band round a time."""
    place, method = archive.places[search.direction], results.config.clustering[search.clustering]
    flag, name = results.flag_number(search.flag), ("time", f"{time:.15g}")
    pixels = StoredPixels.of(place.maps[search["map"]], flag, for_tracks=isinstance(method, Tracks))
    span = time - _ROUND_A_TIME * pixels.usual_segment, time + _ROUND_A_TIME * pixels.usual_segment
    summary = f"In {results.label(search)}, with the flag {search.flag}, nothing stands out at this time."
    where = search, pixels, place.direction, span, pixels.grid.band, time, pixels.usual_segment
    return Subject(name, f"GPS {time:.15g}", summary, *where)


def of_time(results: Results, archive: Archive, searches: Frame, time: float) -> Subject:
    """Return the best candidate of some searches at a time, if it is unusual; or else that time."""
    rows = results.ranked_candidates({"flag": searches.flag.iloc[0]}).merge(searches[SEARCH])
    rows = rows[(rows.start <= time) & (rows.end >= time) & (rows.is_bound | ~(rows.p_search > _USUAL))]
    plain = _plain(results, archive, rows.iloc[0] if len(rows) else archive.nearest(searches, time), time)
    if rows.empty:
        return plain
    found = of_candidate(results, archive, rows.iloc[0], 0)
    return replace(found, name=plain.name, title=f"The candidate at {plain.title}")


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
    subject = replace(
        _plain(results, archive, row, row.time),
        name=("candidate", str(rank)),
        title=f"Candidate {rank}",
        summary=summary,
        span=(row.start, row.end),
        band=(row.f_low, row.f_high),
        delay=row.delay,
    )
    if isinstance(grid := subject.pixels.grid, TrackGrid):
        return replace(
            subject, segment=_exact(row.segment, grid), course=Course(*track_of(row), is_line=True)
        )
    columns, peak = grid.columns_within(row.start, row.end), round(row.time / grid.hop) - 1
    reach = _MOST_PIXELS // len(grid.bins) // 2
    columns = range(max(columns.start, peak - reach) - _MARGIN, min(columns.stop, peak + reach) + _MARGIN)
    return _with_cluster(subject, results, columns, [row.pointing])


def _exact(segment: float, grid: TrackGrid) -> float:
    """Undo a table's rounding."""
    return min(grid.resolutions, key=lambda some: abs(some - segment))


def of_shift(results: Results, archive: Archive, row: Any, rank: int) -> Subject:
    """Return a row of loudest.csv, whose cluster or track is found again."""
    detectors, times = (row.pair[:2], row.pair[2:]), (row.time_i, row.time_j)
    summary = (
        f"In {results.label(row)}, with the flag {row.flag}: SNR {row.snr:.1f}, with {detectors[0]} at GPS "
        f"{times[0]:.15g} and {detectors[1]} at {times[1]:.15g}. No real signal can make it."
    )
    subject = replace(
        _plain(results, archive, row, row.time_i),
        name=("shift", str(rank)),
        title=f"Time shift {rank}",
        summary=summary,
        shift=times[1] - times[0],
    )
    pixels, whitened = subject.pixels, archive.places[row.direction].maps[row["map"]].for_tracks
    if not (whitened and isinstance(pixels.grid, TrackGrid)):
        peak, pointings = (
            round(row.time_i / pixels.grid.hop) - 1,
            subject.direction.pointings(detectors, pixels.grid.band[1]),
        )
        points, wide = list(range(len(pointings))), range(peak - _SHIFT_REACH, peak + _SHIFT_REACH)
        near = pixels.grid.columns_within(*_with_cluster(subject, results, wide, points).span)
        return _with_cluster(subject, results, range(near.start - _MARGIN, near.stop + _MARGIN), points)
    if not is_long(pixels.grid):
        flag = results.config.flags.get(row.flag)
        return _with_track(
            subject, shifted_tracks(pixels, pixels.grid, detectors, subject.direction, times, flag)
        )
    signals, ring = shifted_sweep(pixels, whitened, detectors, subject.direction, times)
    return _with_track(replace(subject, ring=ring), signals)


def _with_track(subject: Subject, signals: Structs) -> Subject:
    slack = 2 * subject.segment
    here = signals[(signals["start"] - slack <= subject.time) & (signals["end"] + slack >= subject.time)]
    if not len(here):
        return replace(
            subject,
            ring=None,
            summary=f"{subject.summary} Its track was not found again in this piece alone.",
        )
    signal = here[np.abs(here["snr"] - subject.search.snr).argmin()]
    return replace(
        subject,
        summary=f"{subject.summary} Searched again, the track that is drawn has SNR {signal['snr']:.1f}.",
        span=(signal["start"], signal["end"]),
        band=(signal["f_low"], signal["f_high"]),
        segment=float(signal["segment"]),
        delay=float(signal["delay"]),
        course=Course(signal["times"], signal["frequencies"], is_line=True),
    )


def _with_cluster(subject: Subject, results: Results, columns: range, points: list[int]) -> Subject:
    """Find a row's cluster again, at whichever of some pointings gives its SNR."""
    row, grid, method = (
        subject.search,
        subject.pixels.grid,
        results.config.clustering[subject.search.clustering],
    )
    if isinstance(method, Tracks):
        raise TypeError("tracks makes no clusters")
    ftmaps = PairFtmaps(grid, subject.detectors, subject.pixels.chunks)
    subject.pixels.paths(subject.detectors[0], subject.span)  # refuses work that is gone
    pointings, flag = (
        subject.direction.pointings(subject.detectors, grid.band[1]),
        results.config.flags.get(row.flag),
    )
    given = columns, round(subject.time / grid.hop) - 1, round(subject.shift / grid.hop), row.snr, flag
    found = min(
        (cluster_at(ftmaps, pointings[n], *given, method.tuned_for(grid)) for n in points),
        key=lambda one: abs(one.snr - row.snr),
    )
    if not len(found.own.column):
        return replace(subject, cluster=found)
    times, frequencies = grid.centres(found.pair.i.index[found.own.column]), grid.frequencies[found.own.bin]
    return replace(
        subject,
        span=(times.min() - grid.hop, times.max() + grid.hop),
        band=(frequencies.min(), frequencies.max() + 1 / grid.segment),
        delay=float(np.interp(subject.time, grid.centres(found.pair.i.index), found.pair.response.delay)),
        course=Course(times, frequencies, is_line=False),
        cluster=found,
    )
