"""Waveforms as columns of text, and what the lines above them say."""

import contextlib
import io
import re

import numpy as np

from xiveto.errors import InputError
from xiveto.io.rows import NUMBER, Layout, parse_rows
from xiveto.io.text import has_more_lines, read_text
from xiveto.io.units import SECONDS
from xiveto.io.waveform.contents import Contents, Quantity, meaning_of, seconds_in
from xiveto.science.simulation.waveforms.base import MAX_SAMPLES
from xiveto.science.simulation.waveforms.samples import Samples
from xiveto.science.support.arrays import Floats

_LAYOUT = Layout("time, h₊ and h×", re.compile(r"\d[eED]-\d\d"), ranges=False)
_ORDER = "time", "plus", "cross"
_MAX_HEAD = 1000  # lines
_NAME = re.compile(r"[\w+₊×]+(?:\s*[\[(][^\])]*[\])]|/\w+)?")
_DISTANCES = (
    re.compile(rf"(?i)(?<![\w.])(?P<value>{NUMBER.pattern}) ?(?P<unit>[kmg]?pc)\b"),
    re.compile(rf"(?im)\bdist(ance)? *[=:] *(?P<value>{NUMBER.pattern}) ?(?P<unit>[ck]?m\b|(?= *$))"),
    re.compile(rf"(?i)\bdist(ance)?[ _]?[\[(]?(?P<unit>[kmg]?pc)[\])]? *[=:] *(?P<value>{NUMBER.pattern})"),
)
# In a name or a sentence, or else as the start of a row of units.
_TIME_UNITS = (
    re.compile(r"(?i)\b(?:t|times?)(?:[_/]|(?! ?step)\b[a-z ]*?(?:[\[(] ?|\bin (?:units of )?))(\w+)"),
    re.compile(r"(?m)^\W*?(\w+)(?:[^\w\n]+(?:strain|1|none))*[^\w\n]*$"),
)


def read_columns(path: str) -> Contents:
    """Read time, h₊ and h×, or h₊ and h×."""
    if has_more_lines(path, MAX_SAMPLES + _MAX_HEAD):
        raise ValueError(f"has more lines than the limit of {MAX_SAMPLES} samples")
    text = read_text(path, only_numbers_matter=True)
    head = text[: first.start()] if (first := re.search(r'(?m)^[ \t"]*[+-]?\.?\d', text)) else text
    *times, plus, cross = _columns(path, text, len(head))
    _check_order(head)
    if not times and np.abs(plus).max() > 1e-6 and (np.diff(plus) > 0).all():
        raise ValueError("found time and one polarisation; add a column for h×")
    units = (unit for pattern in _TIME_UNITS for unit in pattern.findall(head))
    unit = seconds_in(next((u for u in units if times and (SECONDS.spelt(u) or u in ("M", "Msun"))), ""))
    stated = (found for pattern in _DISTANCES for found in pattern.finditer(head))
    distances = [Quantity(float(found["value"].lower().replace("d", "e")), found["unit"]) for found in stated]
    return Contents(Samples(plus, cross, times[0] * unit if times else None), distances, unit)


def _columns(path: str, text: str, start: int) -> Floats:
    """Return the numbers, which begin at `start`. If they are plainly written, that takes little memory."""
    if (
        not parse_rows(path, text[: text.find("\n", start) + 1 or len(text)], _LAYOUT).rows[1:]
        and text[start:]
    ):
        with contextlib.suppress(ValueError):
            if len(columns := np.loadtxt(io.BytesIO(text[start:].encode()), ndmin=2).T) in (2, 3):
                return columns
    if not (rows := parse_rows(path, text, _LAYOUT).rows):
        raise ValueError("expected hp and hc")
    for row in rows:
        if len(row.numbers) not in (2, 3) or len(row.numbers) != len(rows[0].numbers):
            raise InputError(f"{path}, line {row.line}: expected time, h₊ and h×, or h₊ and h×")
    return np.array([row.numbers for row in rows]).T


def _check_order(head: str) -> None:
    for line in head.split("\n"):
        named = [meaning_of(name)[0] for name in _NAME.findall(line)]
        if (
            set(named) <= set(_ORDER)
            and len(named) == len(set(named))
            and named != sorted(named, key=_ORDER.index)
        ):
            raise ValueError(f"the columns are {line.strip()[:40]!r}; put them in the order time, h₊, h×")
