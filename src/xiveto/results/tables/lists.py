"""Write a flag's segment lists for other pipelines, and say how much time they remove."""

import re
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import NamedTuple

from xiveto._version import __version__
from xiveto.io.names import slug
from xiveto.io.segments import Segments, segments
from xiveto.io.segments.ligolw import write_xml
from xiveto.io.segments.plain import write_segwizard
from xiveto.results.schema import Row, row
from xiveto.science.paper.grid import Grid
from xiveto.sections.methods import FlagMethod


class Listed(NamedTuple):
    """The time of one detector that is `known`, and that of it in which the flag is `active`."""

    known: Segments
    active: Segments


def flag_name(flag: str) -> str:
    """Return a flag's name as segment databases take it."""
    return "XIVETO_" + re.sub(r"[^A-Z0-9]", "_", flag.upper())


def description(flag: FlagMethod, grid: Grid) -> str:
    """Say what made a list."""
    settings = ", ".join(f"{key} {value}" for key, value in flag.model_dump(mode="json").items())
    lengths = ", ".join(f"{segment:g}" for segment in grid.segments)
    return (
        f"xiveto {__version__} glitch flag; band {grid.band[0]:g} to {grid.band[1]:g} Hz; {settings}; "
        f"segments of {lengths} s, {grid.at(1).neighbours} neighbours, {len(grid.notches)} notches"
    )


def list_rows(
    folder: Path, names: Mapping[str, str], lists: Mapping[str, Listed], comment: str
) -> Iterator[Row]:
    """Write the lists of some detectors, under their `names`, and yield a row for each."""
    stem = slug(*filter(None, names.values()))
    write_xml(folder / f"{stem}.xml", flag_name(names["flag"]), lists, comment)
    either = segments(span for listed in lists.values() for span in listed.active)
    for detector, (known, active) in lists.items():
        write_segwizard(path := folder / f"{stem}_{detector}.txt", active, comment)
        yield row(
            "lists",
            names,
            detector=detector,
            file=f"{folder.name}/{path.name}",
            seconds=round(float(abs(known)), 5),
            seconds_flagged=round(float(abs(active)), 5),
            seconds_in_any=round(float(abs(either)), 5),
        )
