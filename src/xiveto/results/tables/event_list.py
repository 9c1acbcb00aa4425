"""The table of events: one row a signal, whatever the number of detectors, and the sky maps of the best."""

import math
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from xiveto.conditioning.layout import OUTLASTS
from xiveto.config import Config
from xiveto.events.background import in_any_of
from xiveto.events.candidates import Candidate, Description
from xiveto.events.listing import MAPPED, RARE
from xiveto.io.names import slug
from xiveto.io.skymaps import write_skymap
from xiveto.plan.record import PlannedScope
from xiveto.results.schema import Row, row
from xiveto.sections.directions import Direction

SKYMAPS, _ENDING = "skymaps", ".multiorder.fits"


@dataclass
class _Located:
    """The columns that a sky map fills."""

    skymap: str = ""
    area_90: float | None = None
    ra: float | None = None
    dec: float | None = None
    credible_level: float | None = None


class _Event(NamedTuple):
    """A row's `cells`, and its `best` candidate in some `scope` and `direction`."""

    cells: dict[str, Any]
    best: Candidate
    scope: PlannedScope
    direction: Direction


class EventList:
    """Collects the events of all triggers, as the loudest of a whole run get the maps."""

    def __init__(self, config: Config, folder: Path) -> None:
        self._config, self._folder = config, folder
        self._events: dict[tuple[str, ...], list[_Event]] = defaultdict(list)
        self._located: dict[tuple[object, ...], _Located] = {}

    def add(
        self,
        scope: PlannedScope,
        direction: Direction,
        members: Sequence[tuple[Candidate, Row]],
        searches: int,
    ) -> None:
        """Add one event's candidates, best first, which come from some of so many `searches`."""
        (best, first), found = members[0], [member.found for member, _ in members]
        cells: dict[str, Any] = dict(first.cells)
        having = {name for member, _ in members for name in member.heard_by}
        cells["detectors"] = "".join(name for name in self._config.detectors if name in having)
        cells |= {name: min(getattr(one, name) for one in found) for name in ("start", "f_low")}
        cells |= {name: max(getattr(one, name) for one in found) for name in ("end", "f_high")}
        cells["label"] = "; ".join(dict.fromkeys(member.label for member, _ in members if member.label))
        # Pairs that are searched apart are so many trials.
        cells["far"], cells["p_search"] = (
            cells["far"] * searches,
            float(in_any_of(cells["p_search"], searches)),
        )
        if len(found) == math.comb(len(having), 2) and all(one.network_snr for one in found):
            cells["network_snr"] = math.sqrt(
                sum((one.network_snr or 0) ** 2 for one in found) / (len(having) - 1)
            )
        where = "" if scope.trigger else cells["direction"]
        self._events[cells["map"], where, cells["clustering"], cells["flag"]].append(
            _Event(cells, best, scope, direction)
        )

    def rows(self) -> Iterator[Row]:
        """Write the maps, and yield the rows of each search, loudest first. Maps of another config go."""
        for events in self._events.values():
            for n, event in enumerate(sorted(events, key=lambda event: -event.cells["snr"])):
                is_mapped = n < MAPPED or event.cells["far"] < RARE
                yield row("events", event.cells | asdict(self._locate(event) if is_mapped else _Located()))
        for path in set(self._folder.glob(f"{SKYMAPS}/*{_ENDING}")) - set(self.files):
            path.unlink()

    @property
    def files(self) -> list[Path]:
        """The maps that have been written."""
        return [self._folder / located.skymap for located in self._located.values() if located.skymap]

    def _locate(self, event: _Event) -> _Located:
        cells, one = event.cells, event.best.found
        # Flags mostly leave a track as it is, and then share its map.
        key = (
            cells["map"],
            cells["direction"],
            event.best.detectors,
            one.start,
            one.track,
            one.delay,
            one.delays,
        )
        if key not in self._located:
            self._located[key] = self._write(event, one, cells)
        return self._located[key]

    def _write(self, event: _Event, one: Description, cells: Mapping[str, Any]) -> _Located:
        config, names = self._config, [cells[name] for name in ("map", "direction", "clustering", "flag")]
        method, is_long = config.clustering[cells["clustering"]], one.end - one.start > OUTLASTS
        pixels = event.scope.maps[cells["map"]].pixels(
            method, config.flag_number(cells["flag"]), config.lags.until, long=is_long
        )
        sky = pixels.engine.sky_map(pixels, event.best.heard_by, event.direction, one)
        path = f"{SKYMAPS}/{slug(*names, str(cells['event']))}{_ENDING}"
        write_skymap(
            self._folder / path, sky, Path(path).name.removesuffix(_ENDING), event.best.heard_by, one.time
        )
        # Few digits, so that another CPU gives the same table.
        located = _Located(path, float(f"{sky.area(0.9):.3g}"), *(round(angle, 2) for angle in sky.peak))
        if not event.direction.sky:
            place = event.direction.region
            located.credible_level = round(
                float(sky.levels_at(np.array([place.ra]), np.array([place.dec]))[0]), 3
            )
        return located
