"""What the flags, the lines and the data-quality categories say of a subject, in each detector."""

from collections.abc import Iterator

import numpy as np

from xiveto.io.dates import utc_of
from xiveto.io.segments import segments, within
from xiveto.results.archive import Archive
from xiveto.results.follow_up.subjects import Subject
from xiveto.results.networks import pairs_in
from xiveto.results.reading import Results
from xiveto.results.text import Table, span_of_time
from xiveto.science.flags import IN_I, IN_J

_NEAR = 1.0  # Hz, within which a line is named
_NAMED = 4  # lines or notches, at most


def facts_of(subject: Subject, results: Results, archive: Archive) -> Table:
    """Return a row for each flag, for lines and notches, and for each category."""
    each = [(subject, 0), (subject, 1), *((subject.seen_in(name), 1) for name in subject.others)]
    sides = [dict(_of_detector(own, results, archive, side)) for own, side in each]
    return Table(
        ["What is known there", *subject.detectors, *subject.others],
        [[name, *(side[name] for side in sides)] for name in sides[0]],
    )


def _of_detector(
    subject: Subject, results: Results, archive: Archive, side: int
) -> Iterator[tuple[str, str]]:
    detector, later, config = subject.detectors[side], side * subject.shift, results.config
    start, end, peak = (time + later for time in (*subject.span, subject.time))
    yield "GPS time", f"{start:.12g} to {end:.12g}"
    yield "UTC of its start", utc_of(start)
    window = archive.places[subject.search.direction].window
    for flag in config.flags:
        yield f"Flag {flag}", _flagged(subject, results, flag, side, (start, end), window)
    low, high = subject.band[0] - _NEAR, subject.band[1] + _NEAR
    lines = results["lines"]
    lines = lines[(lines["map"] == subject.search["map"]) & (lines.detector == detector)]
    lines = lines[(lines.start < end) & (lines.end > start) & (lines.f_low < high) & (lines.f_high > low)]
    looked = config.has_tracks
    yield "Lines in its band", _listed(sorted(set(lines.frequency.round(1)))) if looked else "not looked for"
    if notches := subject.pixels.grid.notches:
        yield "Notches in its band", _listed([(a + b) / 2 for a, b in notches if a < high and b > low])
    before = segments()
    for category, spans in zip(config.categories, archive.vetoes[detector], strict=True):
        own, before = within(segments(spans) - before, (start, end)), segments(spans)
        at_peak = ", with its peak" if peak in own else ""
        yield f"Category {category}", f"vetoes {span_of_time(float(abs(own)))}{at_peak}" if own else "passes"


def _listed(frequencies: list[float]) -> str:
    more = f", and {len(frequencies) - _NAMED} more" * (len(frequencies) > _NAMED)
    return f"{', '.join(f'{f:g}' for f in frequencies[:_NAMED])} Hz{more}" if frequencies else "none"


def _flagged(
    subject: Subject,
    results: Results,
    flag: str,
    side: int,
    span: tuple[float, float],
    window: tuple[float, float] | None,
) -> str:
    """Say how much a flag blames on one detector. A shifted cluster is flagged anew."""
    where = " at zero lag" * bool(subject.shift)
    if subject.shift and subject.cluster:
        pair, where = subject.cluster.pair, ""
        blamed = results.config.flags[flag].verdicts(pair, pair.unshifted()[None])[0] & (IN_I, IN_J)[side] > 0
        starts = pair.i.index[blamed] * pair.grid.hop + side * subject.shift
        spans = segments(np.column_stack([starts, starts + pair.grid.segment]))
    elif not results.is_open(window, span[0]):
        return "not known: the box is closed"
    else:
        rows = results["flagged"]
        for name in ("map", "direction"):
            rows = rows[rows[name] == subject.search[name]]
        rows = rows[rows.pair.isin(pairs_in(subject.search.pair))]
        rows = rows[(rows.flag == flag) & rows.detector.astype(str).str.contains(subject.detectors[side])]
        spans = segments(rows[["start", "end"]].to_numpy())
    own = within(spans, span)
    return (
        f"flags {span_of_time(float(abs(own)))}, in {len(own)} place(s){where}"
        if own
        else f"flags nothing{where}"
    )
