"""Numbers and tables as the page, the terminal and LaTeX show them."""

import math
from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

from xiveto.results.reading import Frame


class Table(NamedTuple):
    """Text, ready to show."""

    headings: list[str]
    rows: list[list[str]]

    def without(self, heading: str) -> "Table":
        """Return it with one column left out."""
        n = self.headings.index(heading)
        headings, *rows = (row[:n] + row[n + 1 :] for row in (self.headings, *self.rows))
        return Table(headings, rows)


def tabulate(frame: Frame, columns: Mapping[str, Callable[[Any], str]]) -> Table:
    """Return a table in which each heading's function makes its cell from a row of the frame."""
    return Table(list(columns), [[cell(row) for cell in columns.values()] for _, row in frame.iterrows()])


def number(value: float, form: str = ".3g") -> str:
    """Format a number that may be missing."""
    missing = value is None or math.isnan(value)
    return "–" if missing else format(value, form).replace("e-0", "e-").replace("e+0", "e")


def percent(value: float) -> str:
    """Format a fraction that may be missing."""
    return "–" if math.isnan(value) else f"{number(100 * value)}%"


def span_of_time(seconds: float) -> str:
    """Format a length of time in the unit that suits it."""
    size, unit = (
        (86400, "days") if seconds >= 2 * 86400 else (3600, "hours") if seconds >= 2 * 3600 else (1, "s")
    )
    return f"{seconds / size:.{4 if size == 1 else 3}g} {unit}"
