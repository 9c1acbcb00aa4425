"""Notch lists: bands as pygwb writes them, and GWOSC's lists of lines and combs."""

import re
from typing import Any

from xiveto.errors import InputError
from xiveto.io.rows import NUMBER, Layout, Row, parse_rows
from xiveto.io.text import json_documents, read_text

HIGHEST_HZ = 1e6  # far above any detector's band, and far below any GPS time
_MOST_TEETH = 10**6
_ALONE = r"(?<![\w.])\d+(?:[.,]\d+)?(?![\d.]|:[a-z ])"  # not the 1 of H1, nor of "1:comb"
_LAYOUT = Layout(
    "lowest and highest frequency",
    re.compile(
        rf"^(?!\D*(\w\d\D+)*\d{{4}}-\d\d-\d\d[\sT\d:]*\D*$).*?{_ALONE}.*{_ALONE}|(?<![\w.])\d+\.\d|\d{{9}}"
    ),
    ranges=True,
    columns=(
        "f?(low|min)(imum|est)?(freq(uency)?)?",
        "f?(high|max)(imum|est)?(freq(uency)?)?",
        "description|comments?|cause",
    ),
)
_LOWS = ("minimum_frequency", "fmin", "f_min", "flow", "f_low", "low", "min")
_HIGHS = ("maximum_frequency", "fmax", "f_max", "fhigh", "f_high", "high", "max")


def read_notches(path: str) -> list[tuple[float, float]]:
    """Return the lowest and highest frequency of each notch, in Hz."""
    text = read_text(path, only_numbers_matter=True)
    documents = json_documents(path, text)
    if len(documents) == 1 or any(isinstance(document, dict) for document in documents):
        items = _json_items(documents[0]) if len(documents) == 1 else documents
        return [_json_band(f"{path}, notch {n}", item) for n, item in enumerate(items, 1)]
    headers, rows = parse_rows(path, text, _LAYOUT)
    columns = headers[-1] if headers else ""
    if unit := re.search(r"[\[(_]([kmM]Hz|rad/s)\b", columns):
        raise InputError(f"{path}: the frequencies are in {unit[1]}; give them in Hz")
    if rows and all(len(r.numbers) == 3 and r.numbers[0] <= r.numbers[1] < r.numbers[2] for r in rows):
        _band(f"{path}, line {rows[0].line}", *rows[0].numbers[1:])
        if all(len(row.fields) == 3 for row in rows) or re.match(r"(?i)\W*(index|id|n)\b", columns):
            raise InputError(
                f"{path}: three rising numbers in each row; keep the lowest and highest frequency"
            )
    if rows and len(rows[0].numbers) < 7 and re.match(r"(?i)[^,;\t]*[,;\t ]\s*\"?(band)?width", columns):
        raise InputError(f"{path}: the second column is a width; give the lowest and highest frequency")
    return [band for row in rows for band in _bands(f"{path}, line {row.line}", row)]


def _bands(where: str, row: Row) -> list[tuple[float, float]]:
    count = len(row.numbers)
    if count >= 7:
        return _comb(where, row.numbers)
    if count < 2:
        raise InputError(f"{where}: expected two numbers, the notch's lowest and highest frequency")
    if row.fields[2:3] in (["kHz"], ["mHz"], ["MHz"]):
        raise InputError(f"{where}: the frequencies are in {row.fields[2]}; give them in Hz")
    if count > 3:
        _band(where, 0, max(row.numbers))
        raise InputError(
            f"{where}: {count} numbers; give a notch's two frequencies, or a comb's seven columns"
        )
    return [_band(where, *row.numbers[:2])]


def _band(where: str, low: float, high: float) -> tuple[float, float]:
    for frequency in (low, high):
        if abs(frequency) > HIGHEST_HZ:
            raise InputError(f"{where}: {frequency:.15g} is no frequency in Hz; is this a list of times?")
    if high < low:
        raise InputError(f"{where}: the notch ends at {high:g}, below {low:g} Hz")
    if high < 0:
        raise InputError(f"{where}: the notch's frequencies are negative")
    return low, high


def _comb(where: str, numbers: list[float]) -> list[tuple[float, float]]:
    """Return the bands of a line (kind 0), a comb (1), or a comb whose teeth widen with their index (2)."""
    spacing, kind, offset, first, last, left, right = numbers[:7]
    if kind not in (0, 1, 2) or spacing <= 0 or min(left, right) < 0:
        raise InputError(
            f"{where}: expected a line or comb: spacing, type 0, 1 or 2, offset, first and last harmonic, "
            "left and right width"
        )
    if kind == 0:
        first = last = 1.0
    if not (first.is_integer() and last.is_integer() and 0 <= first <= last):
        raise InputError(f"{where}: the harmonics {first:g} to {last:g} are no rising whole numbers")
    if last - first > _MOST_TEETH:
        raise InputError(f"{where}: a comb of over {_MOST_TEETH} harmonics; lower the last")
    bands = []
    for index in range(int(first), int(last) + 1):
        centre, widening = offset + index * spacing, index if kind == 2 else 1
        bands.append(_band(where, centre - widening * left, centre + widening * right))
    return bands


def _json_items(document: Any) -> list[Any]:
    if isinstance(document, dict) and isinstance(document.get("notches"), list):
        document = document["notches"]
    several = isinstance(document, list) and not (document and isinstance(document[0], str))
    return list(document) if several else [document]


def _json_band(where: str, item: Any) -> tuple[float, float]:
    values = item if isinstance(item, list) else []
    if isinstance(item, dict):
        values = [value for names in (_LOWS, _HIGHS) for key, value in item.items() if key.lower() in names]
    numeric = [isinstance(value, str) and bool(NUMBER.fullmatch(value)) for value in values]
    if numeric not in ([True, True], [True, True, False]) or not all(isinstance(v, str) for v in values):
        raise InputError(f"{where}: expected [lowest, highest] frequency in Hz, found {str(item)[:60]}")
    return _band(where, *(float(value.replace("D", "e")) for value in values[:2]))
