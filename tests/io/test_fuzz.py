"""Any input is read, or refused in one line; and data never come back as an empty list."""

import json
from pathlib import Path

import pytest
from hypothesis import HealthCheck, example, given, settings
from hypothesis import strategies as st

from xiveto.errors import InputError
from xiveto.io.curves import read_asd
from xiveto.io.notches import read_notches
from xiveto.io.segments import read_segments
from xiveto.io.strain.cache import read_cache
from xiveto.io.waveform import Tabulated
from xiveto.io.yaml import read_yaml

READERS = {
    "segments": lambda path: read_segments(path, "H1"),
    "notches": read_notches,
    "asd": read_asd,
    "waveform": lambda path: Tabulated(path=path, sample_rate=512).generate(),
    "cache": lambda path: read_cache(path, "H1"),
    "yaml": lambda path: read_yaml(Path(path)),
}
MARKS = [*"[](){}<>,;:|=\"'-+.*&", " ", " ", "\t", "\n", "\n", "\r", " ... ", "–", "\xa0", "\x0c", "\u2028"]
WORDS = ["start", "end", "low", "high", "Hz", "H1", "H", "Segment", "active", "nan", "inf", "file:", "e", "²"]
NUMBERS = [
    "0",
    "1",
    "2",
    "60",
    "119.5",
    "1,5",
    "1e-22",
    "3e-23",
    "1e999",
    "1167559900",
    "1167559930",
    "1.16756e+09",
]
SAMPLES = [
    "0 1167559900 1167559930 30\n1 1167559940 1167559970 30\n",
    "[[1167559900 ... 1167559930)\n [1167559940 ... 1167559970)]",
    '{"ifo": "H1", "name": "A", "version": 1, "active": [[1167559900, 1167559930]]}',
    "<DataQualityFlag('H1:A:1',\n known=[]\n active=[[1167559900 ... 1167559930)]\n description='')>",
    "119.5, 120.5, mains\n60 1 0 2 3 0.1 0.1\n",
    "10 1e-22\n100 4e-24\n1000 5e-24\n",
    "0 1e-21 0\n0.001953125 0 1e-21\n",
    "H H1_R 1167559900 64 file://localhost/H-H1_R-1167559900-64.gwf\n",
    "a: &x [1, {b: 2}]\nc: {<<: {d: *x}}\n",
]
KEYS = ["active", "segments", "results", "start", "stop", "next", "num_pages", "ifo", "name", "H1", "notches"]

pieces = st.sampled_from(MARKS + WORDS + NUMBERS)
soup = st.lists(pieces, max_size=12).map("".join)
damaged = st.builds(
    lambda text, at, cut, piece: text[: at % len(text)] + piece + text[at % len(text) + cut :],
    st.sampled_from(SAMPLES),
    st.integers(0, 200),
    st.integers(0, 12),
    pieces | st.sampled_from(["", "#", "%"]),
)
documents = st.recursive(
    st.sampled_from([None, True, "H1", 0, 60, 1167559900, 1167559930, float("inf")]),
    lambda inner: st.lists(inner, max_size=3) | st.dictionaries(st.sampled_from(KEYS), inner, max_size=3),
    max_leaves=6,
).map(json.dumps)
quick = settings(max_examples=150, suppress_health_check=list(HealthCheck))


def outcome(kind, content):
    """Return what was read, or None if it was refused as it should be."""
    Path("input").write_bytes(content)
    try:
        return READERS[kind]("input")
    except InputError as error:
        message = str(error)
    assert message.startswith("input")
    assert len(message.splitlines()) == 1
    return None


@quick
@given((soup | damaged | documents | st.text(max_size=20)).map(str.encode) | st.binary(max_size=20))
@example('{60\n\u2028"'.encode())
@example(b"H R 1167559900 64 file://[host/a.gwf")
def test_any_input_is_read_or_refused_in_one_line(content):
    for kind in READERS:
        outcome(kind, content)


@pytest.mark.parametrize(
    ("kind", "data"),
    [
        ("segments", ["1167559900", "1.16756e+09", "1167559900 1167559930"]),
        ("notches", [" 119.5 ", " 119 121 "]),
    ],
)
@quick
@given(before=soup, after=soup, choice=st.data())
def test_no_list_that_holds_data_is_empty(kind, data, before, after, choice):
    assert outcome(kind, (before + choice.draw(st.sampled_from(data)) + after).encode()) != []
