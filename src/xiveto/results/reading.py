"""The tables of a finished run, read back for the figures, the page and the terminal."""

import json
from functools import cached_property
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np

from xiveto.config import NO_FLAG
from xiveto.io.tables import read_table
from xiveto.io.values import RESOLVED
from xiveto.plan.jobs import anonymous
from xiveto.results.provenance import Provenance
from xiveto.results.schema import NAMES
from xiveto.science.support.arrays import Floats

Frame: TypeAlias = Any  # a pandas DataFrame
SEARCH = ["map", "direction", "clustering", "pair"]  # the columns that name a search
_TOP = 3


def track_of(row: Any) -> tuple[Floats, Floats]:
    """Return the GPS times and the frequencies along the track in a row of candidates.csv."""
    offsets, frequencies = np.array([point.split(":") for point in row.track.split()], dtype=float).T
    return row.start + offsets, frequencies


class Results:
    """A results folder. Examples and top candidates use its `main_flag`: the paper's, if it is there."""

    def __init__(self, folder: Path) -> None:
        record = json.loads((folder / "provenance.json").read_bytes())
        self.folder, self.provenance = folder, Provenance.model_validate(record, context=RESOLVED)
        self.config = config = self.provenance.config
        self.main_flag = min(
            config.flags, key=lambda name: config.flags[name].method != "xi", default=NO_FLAG
        )
        self._tables: dict[str, Frame] = {}

    def __getitem__(self, name: str) -> Frame:
        """Return a table."""
        if name not in self._tables:
            self._tables[name] = read_table(self.folder / "tables" / f"{name}.csv", NAMES)
        return self._tables[name]

    def flag_number(self, name: str) -> int:
        """Return the number by which stored work knows a flag; 0 is none."""
        return 0 if name == NO_FLAG else anonymous(self.config.flags)[1][name] + 1

    @cached_property
    def ranked_triggers(self) -> Frame:
        """The searched rows of triggers.csv under the main flag, with the most significant first."""
        table = self["triggers"]
        searched = table[(table.flag == self.main_flag) & (table.seconds_searchable > 0)]
        return searched.sort_values(["p_value", "snr"], ascending=[True, False], kind="stable")

    @property
    def lead(self) -> str | None:
        """The trigger that the report shows in detail."""
        return next(iter(self.ranked_triggers.trigger), None)

    def shown(self, name: str) -> Frame:
        """Return a table; of a run with triggers, only the rows of the `lead`."""
        table = self[name]
        return (
            table
            if self.lead is None
            else table[table["trigger" if "trigger" in table else "direction"] == self.lead]
        )

    @cached_property
    def _several(self) -> set[str]:
        return {name for name in SEARCH if self["comparison"][name].nunique() > 1}

    def label(self, row: Any) -> str:
        """Name a row's search, by only those of its parts that the run has several of."""
        return " / ".join(
            row[name] for name in SEARCH if name == "map" or (name in self._several and name in row)
        )

    def top_candidates(self) -> Frame:
        """Return the most significant candidates under the main flag, each event once."""
        table = self["candidates"]
        ranked = table[table.flag == self.main_flag].sort_values(
            ["p_search" if self.config.triggers else "p_value", "snr"], ascending=[True, False], kind="stable"
        )
        chosen: list[Any] = []
        for row in ranked.itertuples():
            if len(chosen) == _TOP:
                break
            if not any(row.start < other.end and row.end > other.start for other in chosen):
                chosen.append(row)
        return table.loc[[row.Index for row in chosen]]
