"""Where a finished run stored its strain, from the record that its tables left."""

import json
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple, cast

import numpy as np
from pydantic import TypeAdapter

from xiveto.config import Config
from xiveto.errors import InputError
from xiveto.io import store
from xiveto.io.moves import Places
from xiveto.io.receipts import receipt_of_tables
from xiveto.jobs.base import WORK, Job, Spans
from xiveto.plan.record import StoredMap, TablesJob
from xiveto.results.reading import Frame
from xiveto.sections.directions import Direction


class Place(NamedTuple):
    """A direction or a trigger, with its window if it has one, and its stored `maps`."""

    direction: Direction
    window: tuple[float, float] | None
    maps: Mapping[str, StoredMap]


@dataclass(frozen=True)
class Archive:
    """`places` go by the tables' `direction`, and `vetoes` by detector and then category."""

    places: dict[str, Place]
    vetoes: dict[str, list[Spans]]

    def nearest(self, searches: Frame, time: float) -> Any:
        """Return the first of some rows of searches whose window is nearest to a GPS time."""
        windows = (self.places[name].window or (time, time) for name in searches.direction)
        return searches.iloc[int(np.argmin([max(start - time, time - end, 0) for start, end in windows]))]

    @classmethod
    def of(cls, job: TablesJob) -> "Archive":
        """Return that of a plan."""
        places = {
            search.direction: Place(search.search.direction, scope.on_source, scope.maps)
            for scope in job.scopes
            for search in scope.searches
        }
        return cls(places, job.vetoes)

    @classmethod
    def read(cls, folder: Path, config: Config) -> "Archive":
        """Return that of a results folder, wherever it now is."""
        if not (receipt := receipt_of_tables(folder)):
            raise InputError(f"{folder / 'work'} lacks this run's stored work; run its config again")
        with store.opening(receipt) as file:
            here = json.dumps(str(folder.absolute() / "work")).removesuffix('"')
            record = file["settings"].asstr()[()].replace(f'"{WORK}/', f"{here}/")
        record = Places.of(folder).in_present_text(record)
        if "scopes" not in (keys := json.loads(record)):
            return cls._of_first_release(keys, config)
        for maps in (scope["maps"] for scope in keys["scopes"]):
            maps |= {name: _with_forms(some) for name, some in maps.items() if "forms" not in some}
        return cls.of(
            cast("TablesJob", Job.restore(TablesJob.__name__, json.dumps(keys), str(receipt), _no_job))
        )

    @classmethod
    def _of_first_release(cls, record: Mapping[str, Any], config: Config) -> "Archive":
        grids = {search["map"]: search["grid"] for search in record["searches"]}
        maps = {
            name: _with_forms({"grid": grid, "ftmaps": record["ftmaps"][name]})
            for name, grid in grids.items()
        }
        stored = TypeAdapter(dict[str, StoredMap]).validate_python(maps)
        places = {
            name: Place(towards, config.on_source, stored) for name, towards in config.directions.items()
        }
        return cls(places, record["vetoes"])


def _with_forms(old: dict[str, Any]) -> dict[str, Any]:
    """Turn a map as the first two releases recorded it into a `StoredMap`."""
    forms = []
    if "resolutions" not in old["grid"]:
        forms.append(
            {"method": {"method": "density"}, "grid": old["grid"], "chunks": old["ftmaps"], "lines": {}}
        )
    if several := old.get("for_tracks"):
        forms.append(
            several | {"method": {"method": "tracks"}, "lines": several["surveys"] or several["chunks"]}
        )
    return {"forms": forms, "lost": old.get("lost", {})}


def _no_job(path: str) -> Job:
    raise LookupError(f"the tables hold no other job, such as {path}")
