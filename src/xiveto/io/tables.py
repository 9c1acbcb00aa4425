"""CSV tables in which users' names stay text, also in a spreadsheet."""

import contextlib
import csv
import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from xiveto.io.atomic import replacing

_FORMULA = tuple("=+-@\t\r'")
_EXACT = ("start", "end", "seconds", "time")  # columns that keep every digit of a time


def _cell(column: str, value: Any) -> str:
    if isinstance(value, str):
        return "'" + value if value.startswith(_FORMULA) else value
    if value is None or (isinstance(value, float) and math.isnan(value)):
        return ""
    if isinstance(value, bool | np.bool_ | int | np.integer):
        return str(value)
    return f"{value:.15g}" if column.startswith(_EXACT) else f"{value:.7g}"


@contextlib.contextmanager
def writing(
    path: Path, columns: Sequence[str], constant: Mapping[str, Any]
) -> Iterator[Callable[[Mapping[str, Any]], None]]:
    """Yield a function that adds a row; `constant` columns are appended to each."""
    with replacing(path) as temporary, temporary.open("w", newline="", encoding="utf-8") as file:
        writer = csv.writer(file, lineterminator="\n")
        writer.writerow([*columns, *constant])
        tail = [_cell(*item) for item in constant.items()]
        yield lambda row: writer.writerow([_cell(column, row[column]) for column in columns] + tail)


def read_table(path: Path, text: Sequence[str]) -> Any:
    """Return a table as a DataFrame, with the names in the `text` columns as the user wrote them."""
    import pandas as pd

    header = pd.read_csv(path, nrows=0).columns
    converters = {name: lambda cell: cell.removeprefix("'") for name in text if name in header}
    # Only an empty cell is missing: "NA" may be a name.
    missing = {name: [""] for name in header if name not in text}
    return pd.read_csv(path, converters=converters, keep_default_na=False, na_values=missing)
