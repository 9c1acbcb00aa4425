"""The tables of a finished run, read back for the figures, the page and the terminal."""

import json
from collections.abc import Mapping
from functools import cached_property
from pathlib import Path
from typing import Any, TypeAlias

from xiveto._version import FORMAT_VERSION
from xiveto.errors import InputError
from xiveto.events.candidates import course_of
from xiveto.io.tables import read_table
from xiveto.io.values import RESOLVED
from xiveto.results.networks import as_networks
from xiveto.results.provenance import Provenance
from xiveto.results.schema import LATER, NAMES, columns_of
from xiveto.science.support.arrays import Floats

Frame: TypeAlias = Any  # a pandas DataFrame
SEARCH = ["map", "direction", "clustering", "pair"]  # the columns that name a search
_EVENT = ["map", "direction", "clustering", "flag", "event"]
_OF_EVENTS = ["detectors", "network_snr", "area_90", "skymap", "credible_level"]
_TOP, _CHOICES = 3, 12
_SEEN = 0.1  # the p, for a whole search, at which it has found a candidate too


def track_of(row: Any) -> tuple[Floats, Floats]:
    """Return the GPS times and the frequencies along the track in a row of candidates.csv."""
    return course_of(row.start, row.track)


def kind_of(row: Any) -> str:
    """Return the word for a row of `ranked_candidates`."""
    return "event" if row.get("detectors") else "candidate"


def cause_of(row: Any) -> str:
    """Return why a row cannot be a discovery, if that is known. Earlier releases have no such label."""
    return str(row.get("label", ""))


class Results:
    """A results folder. Examples and top candidates use its `main_flag`.

    A network is one search, unless the tables are read `by_pair`, as they are written.
    """

    def __init__(self, folder: Path, *, by_pair: bool = False) -> None:
        try:
            record = json.loads((folder / "provenance.json").read_bytes())
        except (FileNotFoundError, NotADirectoryError):
            raise InputError(
                f"{folder} holds no finished run; give the folder that has report.html, or run a config"
            ) from None
        except ValueError:
            raise InputError(f"{folder / 'provenance.json'} is damaged; run the config again") from None
        if (version := record.get("format_version")) != FORMAT_VERSION:
            raise InputError(
                f"{folder}: format version {version}, but this xiveto reads {FORMAT_VERSION}; upgrade xiveto"
            )
        self.folder, self.provenance = folder, Provenance.model_validate(record, context=RESOLVED)
        self.config, self.main_flag = self.provenance.config, self.provenance.config.main_flag
        self._tables: dict[str, Frame] = {}
        self._by_pair = by_pair

    def __getitem__(self, name: str) -> Frame:
        """Return a table; one that the run's release did not have is empty."""
        import pandas as pd

        if name not in self._tables:
            path, empty = self.folder / "tables" / f"{name}.csv", pd.DataFrame(columns=columns_of(name))
            table = empty if name in LATER and not path.exists() else read_table(path, NAMES)
            self._tables[name] = table if self._by_pair else as_networks(name, table)
        return self._tables[name]

    def is_open(self, window: tuple[float, float] | None, time: float) -> bool:
        """Tell whether zero lag may be looked at up to a GPS time, in a search with any window."""
        return self.config.lags.opens(window) and time <= self.config.lags.until

    @cached_property
    def ranked_triggers(self) -> Frame:
        """The searched rows of triggers.csv under the main flag, with the most significant first."""
        table = self["triggers"]
        searched = table[(table.flag == self.main_flag) & (table.seconds_searchable > 0)]
        return searched.sort_values(["p_value", "snr"], ascending=[True, False], kind="stable")

    @property
    def found_things(self) -> str:
        """The word for what zero lag holds."""
        return "events" if len(self["events"]) else "candidates"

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
        return {name for name in SEARCH if len(set(self["comparison"][name])) > 1}

    def label(self, row: Any) -> str:
        """Name a row's search, by only those of its parts that the run has several of."""
        return " / ".join(
            row[name] for name in SEARCH if name == "map" or (name in self._several and name in row)
        )

    def ranked_candidates(self, wanted: Mapping[str, str] | None = None) -> Frame:
        """Return the candidates, most significant first, under the main flag unless another is `wanted`.

        Tracks have the columns of their events too.
        """
        rarity, rows = "p_search" if self.config.triggers else "p_value", self.among("candidates", wanted)
        if len(events := self["events"]):
            rows = rows.merge(events[_EVENT + _OF_EVENTS], "left", _EVENT).fillna(
                {"detectors": "", "skymap": ""}
            )
        return rows.sort_values([rarity, "snr"], ascending=[True, False], kind="stable")

    def among(self, name: str, wanted: Mapping[str, str] | None = None) -> Frame:
        """Return a table's rows that have the `wanted` names, and by default the main flag."""
        table = self[name]
        for column, value in {"flag": self.main_flag, **(wanted or {})}.items():
            table = table[table[column] == value]
        return table

    def searches(self, wanted: Mapping[str, str]) -> Frame:
        """Return a row for each search that has the `wanted` names, which must exist."""
        if self.config.is_flag_alone:
            raise InputError("this run has the flag alone, and no search to look at; see tables/glitches.csv")
        table = self["comparison"]
        for column, value in wanted.items():
            if value not in (choices := list(table[column].unique())):
                listing = ", ".join(choices[:_CHOICES]) + ", …" * (len(choices) > _CHOICES)
                raise InputError(f"{column}: {value} is not among the choices; use one of: {listing}")
            table = table[table[column] == value]
        return self.among("comparison", wanted)

    def finders(self, row: Any) -> list[str]:
        """Name a candidate's search, and the others that found it too."""
        rows = self.ranked_candidates({"flag": row.flag})
        rows = rows[(rows.start < row.end) & (rows.end > row.start) & (rows.p_search < _SEEN)]
        others = (self.label(other) for _, other in rows.iterrows() if _is_same(row, other))
        return list(dict.fromkeys([self.label(row), *others]))

    def top_candidates(self, count: int = _TOP, wanted: Mapping[str, str] | None = None) -> Frame:
        """Return the first of those. A signal that several searches found counts once."""
        ranked, chosen = self.ranked_candidates(wanted), list[Any]()
        for row in ranked.itertuples():
            if len(chosen) == count:
                break
            if not any(_is_same(row, other) for other in chosen):
                chosen.append(row)
        return ranked.loc[[row.Index for row in chosen]]


def _is_same(one: Any, other: Any) -> bool:
    if all(getattr(one, name) == getattr(other, name) for name in SEARCH):
        return False
    return bool(
        one.start < other.end
        and one.end > other.start
        and one.f_low < other.f_high
        and one.f_high > other.f_low
    )
