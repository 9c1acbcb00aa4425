"""Segment lists as GWOSC, gwpy and the segment database write them."""

import gzip
import json
from pathlib import Path

import h5py
import numpy as np
import pytest
from gwpy.segments import DataQualityDict, DataQualityFlag, Segment, SegmentList
from gwpy.time import LIGOTimeGPS
from pydantic import TypeAdapter, ValidationError
from support.making import START
from support.running import plan_of, simulated

from xiveto.errors import InputError
from xiveto.io.segments import read_segments
from xiveto.sources.timeline import Timeline, resolve

A, B = (1167559900, 1167559930), (1167559940, 1167559970.0625)
SPANS, KNOWN = [A, B], [(1167559000, 1167560000)]
PLAIN = "1167559900 1167559930\n1167559940 1167559970.0625\n"
FLAG = DataQualityFlag("H1:READY:1", known=KNOWN, active=SPANS, description="ready (mostly)")
GWOSC_V1 = {"dataset": "O2", "id": "H1_BURST_CAT2", "start": 1167559869, "end": 1167559988}
DATABASE = {"ifo": "H1", "name": "READY", "version": 1, "known": KNOWN}
LINK = "https://gwosc.org/api/v2/timelines/H1_DATA/segments?page="


def write(flags, name):
    if name.endswith(".txt"):
        Path(name).write_text(str(flags))
    else:
        flags.write(name, format="ligolw" if ".xml" in name else None)


def page(number, of):
    spans = SPANS if of == 1 else [SPANS[number - 1]]
    return json.dumps(
        {
            "next": f"{LINK}{number + 1}" if number < of else None,
            "previous": f"{LINK}{number - 1}" if number > 1 else None,
            "results_count": 2,
            "num_pages": of,
            "page_number": number,
            "results": [{"start": start, "stop": stop} for start, stop in spans],
        }
    )


def xml(flags, *, old=False, nanoseconds=True, program="writer"):
    """Return a document with (detector, name, version, segments) flags."""

    def table(name, columns, rows):
        prefix = f"{name}:" if old else ""
        head = "".join(f'<Column Name="{prefix}{column}" Type="{kind}"/>' for column, kind in columns)
        body = ",\n".join(",".join(map(json.dumps, row)) for row in rows)
        stream = f'<Stream Name="{name}:table" Delimiter="," Type="Local">\n{body}\n</Stream>'
        return f'<Table Name="{name}:table">{head}{stream}</Table>\n'

    def key(n):
        return f"segment_definer:segment_def_id:{n}" if old else n

    id_type = "ilwd:char" if old else "int_8s"
    times = ["start_time", "end_time", *["start_time_ns", "end_time_ns"] * nanoseconds]
    columns = [("segment_def_id" if old else "segment_definer:segment_def_id", id_type)]
    columns += [(time, "int_4s") for time in times]
    rows = [[key(n), *span, *[0, 0] * nanoseconds] for n, (*_, spans) in enumerate(flags) for span in spans]
    return (
        "<?xml version='1.0' encoding='utf-8'?>\n<LIGO_LW>\n"
        + table("process", [("program", "lstring")], [[program]])
        + table(
            "segment_definer",
            [("segment_def_id", id_type), ("ifos", "lstring"), ("name", "lstring"), ("version", "int_4s")],
            [[key(n), *flag[:3]] for n, flag in enumerate(flags)],
        )
        + table("segment_summary", columns, [])
        + table("segment", columns, rows)
        + "</LIGO_LW>\n"
    )


@pytest.mark.parametrize(
    "content",
    [
        str(FLAG.active),
        repr(FLAG.active),
        str(list(FLAG.active)),
        str(FLAG),
        str(DataQualityDict({FLAG.name: FLAG})),
        str(FLAG.active.to_table()),
        repr(SegmentList(Segment(*map(LIGOTimeGPS, span)) for span in SPANS)),
        str(SPANS),
        str([tuple(span) for span in np.array(SPANS)]),
        "[1167559900, 1167559930]\n[1167559940, 1167559970.0625]\n",
        "- [1167559900, 1167559930]\n- [1167559940, 1167559970.0625]\n",
        "| start | end |\n|---|---|\n| 1167559900 | 1167559930 |\n| 1167559940 | 1167559970.0625 |\n",
        PLAIN.replace(" ", "-"),
        f"```\n{PLAIN}```\n",
        "GPS end,GPS start\n1167559930,1167559900\n1167559970.0625,1167559940\n",
        "1.1675599e+09 1.16755993e+09\n1167559940 1167559970.0625\n",
        json.dumps(SPANS),
        json.dumps(SPANS, indent=2).encode("utf-16"),
        json.dumps(GWOSC_V1 | {"segments": SPANS}),
        json.dumps(DATABASE | {"active": SPANS, "query_information": {"start": 1, "end": 2}, "metadata": {}}),
        json.dumps({"results": [DATABASE | {"active": SPANS}], "query_information": {}}),
        json.dumps({"H1": SPANS, "L1": KNOWN}),
        json.dumps([{"end": end, "start": start} for start, end in SPANS]),
        json.dumps({"O2": SPANS}),
        json.dumps({"cat2": {"H1": SPANS, "L1": KNOWN}}),
        json.dumps({"H1": {"name": "A", "active": SPANS}, "L1": {"name": "A", "active": KNOWN}}),
        page(1, of=1),
        page(1, of=2) + page(2, of=2),
        f"[{page(2, of=2)},\n{page(1, of=2)}]",
    ],
)
def test_printed_and_downloaded_lists(saved, content):
    assert read_segments(saved(content), "H1") == SPANS


@pytest.mark.parametrize("name", ["f.json", "f.h5", "f.xml", "f.xml.gz"])
def test_a_flag_as_gwpy_writes_it(name):
    write(FLAG, name)
    for flag in (None, "READY", "H1:READY", "READY:1", "H1:READY:1"):
        assert read_segments(name, "H1", flag) == SPANS
    with pytest.raises(InputError, match="no list for L1; it holds H1:READY"):
        read_segments(name, "L1")
    for flag in ("OTHER", "H1:READY:2", "L1:READY", ""):
        with pytest.raises(InputError, match=f"no list named {flag}; it holds H1:READY"):
            read_segments(name, "H1", flag)


@pytest.mark.parametrize("name", ["f.json", "f.h5", "f.xml"])
def test_a_flag_that_was_never_active_is_no_time(name):
    write(DataQualityFlag("H1:READY:1", known=KNOWN), name)
    assert read_segments(name, "H1") == []


def test_a_bare_list_as_gwpy_writes_it():
    FLAG.active.write("s.h5", path="vetoes")
    FLAG.active.write("s.txt", format="segwizard")
    assert read_segments("s.h5", "L1") == read_segments("s.txt", "L1") == SPANS


@pytest.mark.parametrize("name", ["d.h5", "d.xml", "d.txt"])
def test_two_versions_of_a_flag_are_not_merged(name):
    flags = DataQualityDict()
    for full_name, span in {"H1:X:1": A, "H1:X:2": B, "L1:X:1": KNOWN[0]}.items():
        flags[full_name] = DataQualityFlag(full_name, known=KNOWN, active=[span])
    write(flags, name)
    for flag in (None, "X"):
        with pytest.raises(InputError, match="several versions of H1:X; it holds H1:X:1, H1:X:2, L1:X:1"):
            read_segments(name, "H1", flag)
    assert read_segments(name, "H1", "X:2") == [B]
    assert read_segments(name, "L1") == KNOWN


@pytest.mark.parametrize("form", [{"old": True}, {"nanoseconds": False}, {"old": True, "nanoseconds": False}])
def test_old_ids_and_no_nanoseconds(saved, form):
    text = xml([("H1", "READY", 1, [(1200000020, 1200000080)])], **form)
    path = saved(gzip.compress(text.encode()), "ready.xml.gz")
    assert read_segments(path, "H1") == DataQualityFlag.read(path).active == [(1200000020, 1200000080)]


@pytest.mark.parametrize("old", [True, False])
@pytest.mark.parametrize("result", ["RESULT", "SCIENCE"])
def test_a_query_files_its_answer_under_another_name(saved, old, result):
    answer = [(1248112045, 1248121395)]
    flags = [("H1", "DMT-ANALYSIS_READY", 1, []), ("H1", result, 1, answer)]
    path = saved(xml(flags, old=old, program="ligolw_segment_query_dqsegdb"))
    for flag in (None, result, "DMT-ANALYSIS_READY", "H1:DMT-ANALYSIS_READY:1"):
        assert read_segments(path, "H1", flag) == answer


def test_the_answer_for_several_flags_is_not_one_flags(saved):
    path = saved(xml([("H1", "A", 1, []), ("H1", "B", 1, []), ("H1", "RESULT", 1, [A])]))
    assert read_segments(path, "H1") == [A]
    with pytest.raises(InputError, match=r"query of several flags.*use flag: RESULT"):
        read_segments(path, "H1", "A")


def test_an_empty_flag_does_not_take_its_neighbours_time(saved):
    assert read_segments(saved(xml([("H1", "A", 1, []), ("H1", "B", 1, [A])])), "H1", "A") == []


@pytest.mark.parametrize(
    "content",
    [
        "",
        "\n# 1167559900 1167559930\n",
        "start,end\n",
        "Vetoes of run 5\nseg  gps_start  gps_stop  duration (s)\n----\n",
        "[]",
        repr(SegmentList()),
        json.dumps(GWOSC_V1 | {"segments": []}),
        json.dumps({"next": None, "previous": None, "results_count": 0, "num_pages": 1, "results": []}),
    ],
)
def test_empty_lists(saved, content):
    assert read_segments(saved(content), "H1") == []


@pytest.mark.parametrize(
    ("content", "words"),
    [
        ("1.16756e+09 1.16756e+09\n", "line 1: the times 1167560000 and 1167560000 look rounded"),
        ("# vetoes\n1.16756e+09 1.16757e+09\n", "line 2: .* look rounded"),
        ("0,1.17E+09,1.17E+09,30\n", "line 1: .* look rounded"),
        (str(np.array(SPANS)), "line 1: .* look rounded"),
        ("[[1.16756e+09, 1.16757e+09]]", "segment 1: .* look rounded"),
        (PLAIN + "1167560000 1167560000", "line 3: .* look rounded"),
        ("1167559800 n/a\n" + PLAIN, "line 1: expected GPS times"),
        ("ifo,start,end\nL1,1167559900,1167559930", "line 2: expected numbers"),
        ("1167559901 1167559901", "line 1: no segment has any length"),
        ("1167559900000 1167559930000", "line 1: expected GPS times"),
        ("start=1167559900 end=1167559930\n", "line 1: expected numbers"),
        ("veto:1167559800-1167559830\n" + PLAIN, "line 1: expected numbers"),
        ("Jan-04 10:11:22 Jan-04 10:11:52\n" + PLAIN, "line 1: expected numbers"),
        ("known=[[1167559000 ... 1167560000)]", "line 1: expected numbers"),
        ("[[1167559900 ... 1167559930)\n ...\n [1167559940 ... 1167559970)]", "line 2: rows were left out"),
        ("[[1167559900, 1167559930], [1167559940, 11675", "line 1: a bracket is not closed"),
        ("[[1167559900 ... 11675 [1167559940 ... 1167559970)]", "line 1: a bracket is not closed"),
        ("[(1167559900, 1167559930), [1167559940, 1167559970]]", "line 1: .* unlike the others"),
        (str(FLAG)[:-40], "cut short"),
        ("Internal Server Error\n", "holds text, 'Internal Server Error', but no row"),
        ('{"detail": "Not found."}', "found 'detail'"),
        ('{"errors": []}', "found 'errors'"),
        ("{}", "found no key"),
        (json.dumps(GWOSC_V1), "found 'dataset'"),
        (json.dumps(DATABASE), "found 'ifo'"),
        (json.dumps({"known": KNOWN}), "found 'known'"),
        (json.dumps(DATABASE | {"active": SPANS})[:-9], "line 1: the JSON is damaged or cut short"),
        ('{"segments": [[1167559900, 1167559930]], "segments": []}', "given twice"),
        ("[[20, 60]]", "segment 1: expected GPS times"),
        ("[[1167559900, null]]", "segment 1: expected GPS times"),
        pytest.param("[" * 5000, "nested too deeply", id="deep"),
        (page(1, of=2), "only some pages"),
        (page(2, of=2), "only some pages"),
        (page(1, of=2) * 2, "only some pages"),
        (page(1, of=2) + page(2, of=2).replace("H1_", "L1_"), "mixes pages of H1_DATA and L1_DATA"),
        ("<LIGO_LW></LIGO_LW>", "no segment tables"),
        (xml([("H1", "A", 1, [A])]).replace("\n0,1167", "\n7,1167"), "segment 1: belongs to no flag"),
        (xml([("H1", "A", 1, [A[::-1]])]), "segment 1: the segment ends at"),
    ],
)
def test_data_are_never_read_as_no_time(saved, content, words):
    with pytest.raises(InputError, match=rf"list\.txt.*{words}"):
        read_segments(saved(content), "H1")


def test_round_times_that_a_person_wrote(saved):
    assert read_segments(saved("1.2e9 1.3e9"), "H1") == [(1.2e9, 1.3e9)]


def test_other_hdf5_is_no_list():
    with h5py.File("strain.h5", "w") as file:
        file["strain"] = np.zeros(4)
    with pytest.raises(InputError, match="holds no SegmentList"):
        read_segments("strain.h5", "H1")


@pytest.mark.parametrize("content", [PLAIN, json.dumps(SPANS), page(1, of=1)])
def test_a_flags_name_is_never_ignored(saved, content):
    with pytest.raises(InputError, match="names no flag, so READY cannot be chosen"):
        read_segments(saved(content), "H1", "READY")


def test_gwoscs_names(saved):
    path = saved(json.dumps(GWOSC_V1 | {"segments": [[1167559900, 1167559970]]}))
    for flag in (None, "BURST_CAT2", "H1_BURST_CAT2"):
        assert read_segments(path, "H1", flag) == [(1167559900, 1167559970)]
    with pytest.raises(InputError, match="no list for L1; it holds H1:DATA"):
        read_segments(saved(page(1, of=2) + page(2, of=2)), "L1")


def timeline(given):
    return TypeAdapter(Timeline).validate_python(given)


def test_a_list_counts_only_for_the_detector_that_it_names(saved):
    path = saved(json.dumps(DATABASE | {"active": [[1200000020, 1200000060]]}))
    assert resolve(timeline(path), "H1") == [(1200000020, 1200000060)]
    assert resolve(timeline(path), "L1") is None
    assert resolve(timeline([path, list(A)]), "L1") == [A]
    with pytest.raises(InputError, match="no list for L1"):
        resolve(timeline({"L1": path}), "L1")
    with pytest.raises(InputError, match="no list named TYPO"):
        resolve(timeline({"file": path, "flag": "TYPO"}), "L1")


@pytest.mark.parametrize(
    ("given", "words"),
    [
        ({"H1": {}}, "gives no time"),
        ([{"file": None}], "gives no time"),
        ({"flag": "READY"}, "READY needs the file"),
        ({"H1": {"flag": "READY", "span": A}}, "READY needs the file"),
    ],
)
def test_an_entry_must_give_time(given, words):
    with pytest.raises(ValidationError, match=words):
        timeline(given)


def test_a_plan_vetoes_only_the_detector_that_a_list_names(saved):
    path = saved(json.dumps(GWOSC_V1 | {"segments": [[START + 20, START + 60]]}))
    vetoes = plan_of(simulated(quality={"cat2": {"veto": path}})).coverage.vetoes
    assert (vetoes["H1"][0].tolist(), vetoes["L1"][0].tolist()) == ([[START + 20, START + 60]], [])
