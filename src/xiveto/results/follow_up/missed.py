"""One injection that was not found: why, and the noise that it met."""

import contextlib
from collections.abc import Iterator
from dataclasses import replace

from xiveto.errors import InputError
from xiveto.events.missing import MISSED_BY
from xiveto.results.archive import Archive
from xiveto.results.figures.figure import Exhibit, Heading
from xiveto.results.figures.sensitivity import injections
from xiveto.results.follow_up import panels
from xiveto.results.follow_up.facts import facts_of
from xiveto.results.follow_up.scenes import scene_of, scenes_beside
from xiveto.results.follow_up.subjects import Subject
from xiveto.results.reading import SEARCH, Results
from xiveto.results.text import number

_BESIDE, _MOST = 4, 512  # segments that are drawn beside an injection, and at most beside its middle


def missed_exhibits(subject: Subject, results: Results, archive: Archive) -> Iterator[Exhibit]:
    """Yield its place among its study's injections, and each detector's data then, if the box is open."""
    row, (i, j) = subject.search, subject.detectors
    each = [one.split(":") for one in row.snrs.split()] if "snrs" in row else [(i, row.snr_i), (j, row.snr_j)]
    snrs = " and ".join(f"{float(snr):.1f} in {name}" for name, snr in each)
    recovered = f"an SNR of {row.snr:.1f}" if row.snr else "nothing"
    text = (
        f"It was missed because {MISSED_BY[row.missed_by]}. It is a source of {row.study} at "
        f"{number(row.distance)} Mpc, at ra {row.ra:.1f}°, dec {row.dec:.1f}° and an inclination of "
        f"{row.inclination:.0f}°. Its SNR is {snrs}. "
        f"In {results.label(row)}, with the flag {row.flag}, the search gave it {recovered}, where "
        f"{row.threshold:.1f} is needed."
    )
    own = results.among("injections", {name: row[name] for name in ("study", *SEARCH, "flag")})
    yield replace(
        injections(own, row), heading=Heading(subject.title, text, facts_of(subject, results, archive))
    )
    if not results.is_open(archive.places[row.direction].window, row.start):
        return
    reach = min((row.end - row.start) / 2 + _BESIDE * subject.segment, _MOST * subject.segment)
    around = replace(subject, span=(subject.time - reach, subject.time + reach))
    # In a gap there is nothing to draw.
    with contextlib.suppress(InputError):
        others = list(filter(None, scenes_beside(around)))
        for panel in panels.draw(scene_of(around), (*subject.detectors, *subject.others), others):
            caption = f"{panel.caption} These are the data at that time, without the injection."
            yield Exhibit("Candidates", (*subject.name, *panel.name), caption, panel.figure, is_panel=True)
