"""The tables of a finished run, read back for the page and the terminal."""

import json
import math
from collections.abc import Iterator
from pathlib import Path
from typing import Any, TypeAlias

from xiveto.io.tables import read_table
from xiveto.report.schema import NAMES

Frame: TypeAlias = Any  # a pandas DataFrame
Table: TypeAlias = tuple[list[str], list[list[str]]]  # headings and rows, ready to show
_SEARCH = ["map", "direction", "clustering", "pair"]
_TOP = 3


def number(value: float, form: str = ".3g") -> str:
    """Format a number that may be missing."""
    return (
        "–"
        if value is None or math.isnan(value)
        else format(value, form).replace("e-0", "e-").replace("e+0", "e")
    )


def percent(value: float) -> str:
    """Format a fraction that may be missing."""
    return "–" if math.isnan(value) else f"{number(100 * value)}%"


def resolved_p(row: Any) -> str:
    """Format the p at which a row gives an SNR, or a dash if the background is too small to give one."""
    return "–" if math.isnan(row.snr) else percent(row.p_value)


class Results:
    """A results folder."""

    def __init__(self, folder: Path) -> None:
        self.folder = folder
        self.provenance = json.loads((folder / "provenance.json").read_bytes())
        self.config = self.provenance["config"]
        self._tables: dict[str, Frame] = {}

    def __getitem__(self, name: str) -> Frame:
        """Return a table."""
        if name not in self._tables:
            self._tables[name] = read_table(self.folder / "tables" / f"{name}.csv", NAMES)
        return self._tables[name]

    @property
    def main_flag(self) -> str:
        """The flag that examples and top candidates use: the paper's if it is there."""
        flags = self.config["flags"]
        return min(flags, key=lambda name: flags[name]["method"] != "xi", default="none")

    def label(self, row: Any) -> str:
        """Name a row's search, by only those of its parts that the run has several of."""
        several = {name: self["comparison"][name].nunique() > 1 for name in _SEARCH}
        return " / ".join(row[name] for name in _SEARCH if name == "map" or (several[name] and name in row))

    def headline(self) -> Table:
        """Return what each flag gains and costs."""
        table = self["comparison"]
        rows = []
        for _, row in table.iterrows():
            kept = "–" if math.isnan(row.dead_time) else f"{100 * (1 - row.dead_time):.2f}%"
            rows.append(
                [
                    self.label(row),
                    row.flag,
                    resolved_p(row),
                    number(row.snr, ".1f"),
                    number(row.snr_gaussian, ".1f"),
                    number(row.gain, ".2f"),
                    number(row.loudest, ".1f"),
                    kept,
                    percent(row.signal_loss),
                ]
            )
        headings = [
            "Search",
            "Flag",
            "p",
            "SNR needed",
            "In Gaussian",
            "Gain",
            "Loudest shift",
            "Time kept",
            "Worst signal loss",
        ]
        return headings, rows

    def top_candidates(self) -> Frame:
        """Return the most significant candidates under the main flag, each event once."""
        table = self["candidates"]
        ranked = table[table.flag == self.main_flag].sort_values(
            ["p_value", "snr"], ascending=[True, False], kind="stable"
        )
        chosen: list[Any] = []
        for row in ranked.itertuples():
            if len(chosen) == _TOP:
                break
            if not any(row.start < other.end and row.end > other.start for other in chosen):
                chosen.append(row)
        return table.loc[[row.Index for row in chosen]]

    def candidate_table(self) -> Table:
        """Return the top candidates."""
        rows = []
        for _, row in self.top_candidates().iterrows():
            bound = "< " if row.is_bound else ""
            rows.append(
                [
                    self.label(row),
                    row.flag,
                    f"{row.start:.15g}",
                    f"{row.end - row.start:g} s",
                    f"{row.f_low:g}–{row.f_high:g} Hz",
                    number(row.snr, ".1f"),
                    *(bound + number(row[name], ".2g") for name in ("p_value", "far", "p_search")),
                ]
            )
        return [
            "Search",
            "Flag",
            "GPS start",
            "Length",
            "Band",
            "SNR",
            "p, a map",
            "FAR [Hz]",
            "p, whole search",
        ], rows

    def notes(self) -> Iterator[str]:
        """Yield what a reader must know before trusting the numbers."""
        if self.provenance["data"] != "real":
            yield f"The data are {self.provenance['data']}."
        yield from self.provenance.get("notes", ())
        for name, study in self.config["safety"].items():
            if name not in set(self["efficiency"].study):
                yield (
                    f"{name}: no efficiency, as the background does not resolve p = "
                    f"{study['p_value']:g}; raise lags.count."
                )
        for name, scan in self["tuning"].groupby("study", sort=False):
            best = scan[scan.recommended].setting
            yield f"{name}: " + (
                f"the recommended setting is {best.iloc[0]}."
                if len(best)
                else "no setting is resolved and within the limits."
            )


def as_text(results: Results) -> str:
    """Return the answer for a terminal."""

    def aligned(table: Table) -> str:
        lines = [table[0], *table[1]]
        widths = [max(map(len, column)) for column in zip(*lines, strict=True)]
        return "\n".join(
            "  ".join(cell.ljust(width) for cell, width in zip(line, widths, strict=True)).rstrip()
            for line in lines
        )

    blocks = [aligned(results.headline())]
    if (candidates := results.candidate_table())[1]:
        blocks.append("Top candidates\n" + aligned(candidates))
    if notes := list(results.notes()):
        blocks.append("\n".join(notes))
    return "\n\n".join(blocks) + "\n"
