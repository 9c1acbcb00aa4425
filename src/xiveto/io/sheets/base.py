"""A table whose header names the columns, with every cell as text."""

import re
from collections.abc import Callable
from typing import NamedTuple

from xiveto.errors import InputError

MAX_ROWS = 100_000
MAX_HEAD = 5000  # lines of titles, comments and metadata
NEEDED = 3  # the meanings that a header must have
STARTS_WITH_NUMBER = re.compile(r"[+\-−]?\.?\d")


class Cells(NamedTuple):
    """Where a row is, such as "line 5", and its cell under each heading."""

    where: str
    cells: list[str]


class Sheet(NamedTuple):
    """`units` has an entry for each heading. `remarks` are the titles, comments and metadata."""

    header: Cells
    units: list[str]
    rows: list[Cells]
    remarks: list[str]


class Vocabulary(NamedTuple):
    """How to know a header: how many of the `NEEDED` meanings some `headings` have, and what `is_unit`."""

    headings: Callable[[list[str]], int]
    is_unit: Callable[[str], bool]


def too_long(path: str) -> InputError:
    """Return the refusal of a table that has too many rows."""
    return InputError(f"{path}: has more rows than the limit of {MAX_ROWS:,}; split it, or select some")
