import gzip
from pathlib import Path

import h5py
import numpy as np
import pytest
from gwpy.segments import DataQualityDict, DataQualityFlag, SegmentList
from scipy.io import savemat

from xiveto.errors import InputError
from xiveto.io.curves import read_asd
from xiveto.io.names import slug
from xiveto.io.notches import read_notches
from xiveto.io.segments import read_segments, segments
from xiveto.io.segments.ligolw import write_xml
from xiveto.io.segments.plain import write_segwizard
from xiveto.io.strain.cache import read_cache
from xiveto.io.tables import read_table, writing
from xiveto.io.waveform import Tabulated
from xiveto.io.yaml import read_yaml
from xiveto.science.simulation.noise import design_curve

CLEAN = "815402926 815402953\n815403073 815403127.5\n"
SPANS = [(815402926, 815402953), (815403073, 815403127.5)]


@pytest.mark.parametrize(
    "content",
    [
        CLEAN,
        CLEAN.encode("utf-8-sig"),
        CLEAN.encode("utf-16"),
        CLEAN.encode("utf-16-be"),
        ("# Zürich\n" + CLEAN).encode("cp1252"),
        gzip.compress(CLEAN.encode(), mtime=0),
        CLEAN.replace("\n", "\r\n"),
        CLEAN.replace("\n", "\r"),
        CLEAN.replace(" ", "\t"),
        "Science time of run 5\n\nstart,end\n" + CLEAN.replace(" ", ",") + ",\n",
        CLEAN.replace(" ", " , "),
        CLEAN.replace(" ", ";").replace(".", ","),
        CLEAN.replace(".", ","),
        '"815,402,926","815,402,953"\n"815,403,073","815,403,127.5"',
        "8.15403073e8 815403127.5\n815402926 815402940 # a note\n815402930 815402953\n",
        "# seg start stop duration\n 0 815402926 815402953 27\n 1 815403073 815403127.5 54.5\n",
        "815402926 815402953 27\n815403073 815403127.5 54.5\n",
        "1 815402926 815402953\n2 815403073 815403127.5\n",
    ],
)
def test_segments_as_people_save_them(saved, content):
    assert read_segments(saved(content), "H1") == SPANS


@pytest.mark.parametrize(
    ("content", "words"),
    [
        ("815402953 815402926", "line 1: the segment ends at 815402926, before"),
        ("815402926 27", "line 1: expected GPS times"),
        ("0 815402926 815402953 28", "the duration is 28"),
        (CLEAN + "815403200\n", "line 3: 1 numbers"),
        (CLEAN + "oops\n", "line 3: expected numbers"),
        ("81540292x 815402953\n" + CLEAN, "line 1: expected numbers"),
        ("815402926 81540295x\n", "'81540295x' is not a number"),
        ("n/a,815402953\n" + CLEAN, "line 1: expected numbers"),
        ("#REF!,815402953\n" + CLEAN, "line 1: a spreadsheet error"),
        ("H1 815402926 815402953\n", "line 1: expected numbers"),
        (b"\x89HDF\x00\x00", "not a text file"),
        ("<html><body>", "not a readable LIGO_LW"),
    ],
)
def test_bad_segments_name_the_line(saved, content, words):
    with pytest.raises(InputError, match=words):
        read_segments(saved(content), "H1")


def test_every_real_segment_list(data):
    paths = sorted((data / "segments").glob("*.txt"))
    assert len(paths) == 8
    for path in paths:
        rows = np.loadtxt(path, usecols=(1, 2), ndmin=2)
        assert read_segments(str(path), "H1") == SegmentList(map(tuple, rows)).coalesce()
    (xml,) = (data / "segments").glob("*.xml")
    assert read_segments(str(xml), "V1") == [(1240368873, 1240380873)]
    with pytest.raises(InputError, match="no list for K1; it holds H1:science, L1:science, V1:science"):
        read_segments(str(xml), "K1")


def test_gwpy_reads_what_is_written(tmp_path):
    known, active = segments([(815402000, 815404000)]), segments(SPANS)
    write_xml(
        tmp_path / "a.xml", "XIVETO_XI", {"H1": (known, active), "L1": (known, segments())}, "a comment"
    )
    write_segwizard(tmp_path / "a.txt", active, "a comment")
    flag = DataQualityFlag.read(tmp_path / "a.xml", "H1:XIVETO_XI:1")
    assert (flag.known, flag.active) == (known, active)
    assert not DataQualityFlag.read(tmp_path / "a.xml", "L1:XIVETO_XI:1").active
    assert SegmentList.read(tmp_path / "a.txt", format="segwizard") == active


def test_xml_with_several_lists_needs_a_name(tmp_path):
    flags = {
        name: DataQualityFlag(name, known=SPANS, active=[span])
        for name, span in zip(("H1:A:1", "H1:B:1"), SPANS, strict=True)
    }
    DataQualityDict(flags).write(tmp_path / "a.xml", format="ligolw")
    assert read_segments("a.xml", "H1", "B") == SPANS[1:]
    with pytest.raises(InputError, match="several lists for H1"):
        read_segments("a.xml", "H1")


def test_real_notches_and_spectra(data):
    (path,) = (data / "notches").iterdir()
    np.testing.assert_array_equal(read_notches(str(path)), np.loadtxt(path, delimiter=",", usecols=(0, 1)))
    f = np.geomspace(40, 2000, 50)
    np.testing.assert_allclose(
        read_asd(str(data / "spectra/LIGO_SRD_strain_4k.txt"))(f), design_curve("iligo")(f), rtol=0.05
    )
    assert read_asd(str(data / "spectra/GW150914_H1_ASD.txt"))(np.array([20.125])) == pytest.approx(
        2.56276218e-22, rel=1e-8, abs=0
    )


def test_asd_in_any_order_and_without_its_wall(saved):
    curve = read_asd(saved("f;asd\n100;1,5e-23\n0;0\n1;1,0\n10;2,5e-22\n"))
    assert (curve.frequencies.tolist(), curve.values.tolist()) == ([10, 100], [2.5e-22, 1.5e-23])


@pytest.mark.parametrize(
    ("reader", "content", "words"),
    [
        (read_asd, "10 1e-44\n20 1e-46", "square root of a PSD"),
        (read_asd, "1e-22 10\n1e-23 20", "put frequency first"),
        (read_asd, "10 1e-22 2e-22\n20 1e-23 2e-23", "more than two columns"),
        (read_asd, "10 1e-22\n10 2e-22", "line 2: a second, different ASD"),
        (read_asd, "", "at least two rows"),
        (read_notches, "61, 59, mains", "line 1: the notch ends at 59"),
        (read_notches, "1,083;1,084;calibration", "is the comma in 1,083 a decimal mark"),
    ],
)
def test_bad_curves_name_the_cause(saved, reader, content, words):
    with pytest.raises(InputError, match=words):
        reader(saved(content))


@pytest.mark.parametrize("name", ["three.txt", "two.txt", "w.h5", "w.mat"])
def test_a_users_waveform(name):
    t = np.arange(3000) / 4096
    plus, cross = 1e-21 * np.cos(900 * t), 1e-21 * np.sin(900 * t)
    np.savetxt("three.txt", np.c_[t, plus, cross], ("%.6f", "%.9e", "%.9e"), header="t hp hc")
    np.savetxt("two.txt", np.c_[plus, cross])
    savemat("w.mat", {"hp": plus[:, None], "hc": cross[:, None], "fs": 4096})
    with h5py.File("w.h5", "w") as file:
        file.update(hplus=plus, hcross=cross)
        file.attrs["sample_rate"] = 4096
    waveform = Tabulated(path=name, distance=2, sample_rate=4096 if name == "two.txt" else None).generate()
    assert waveform.rate == 4096
    np.testing.assert_allclose([waveform.plus, waveform.cross], [2 * plus, 2 * cross], rtol=1e-8)


@pytest.mark.parametrize(
    ("content", "words"),
    [
        ("0 1e-21 0\n1 1e-21 0\n5 1e-21 0", "equal steps"),
        ("1e-21 0\n0 1e-21", "sample_rate"),
        ("0 1e-21\n1 1e-21", "column for h×"),
    ],
)
def test_a_bad_waveform_names_the_cause(saved, content, words):
    with pytest.raises(InputError, match=words):
        Tabulated(path=saved(content)).generate()


@pytest.mark.parametrize(("comment", "encoding"), [("“quiet” time… b: 2", "cp1252"), ("装置", "cp932")])
def test_a_configs_comments_may_be_in_any_code_page(saved, comment, encoding):
    assert read_yaml(Path(saved(f"# {comment}\na: 1\n".encode(encoding)))) == {"a": 1}


def test_a_cache_of_paths_with_spaces(saved):
    path = "/my data/H-H1_R-1167559900-64.gwf"
    assert read_cache(saved(path), "H1") == [(path, 1167559900, 1167559964)]


@pytest.mark.parametrize(
    "line", ["H R nan 64 /a.gwf", "H R 1167559900 -64 /a.gwf", "/home/a.gwf 1167559900 64 0 0"]
)
def test_a_bad_cache_names_the_line(saved, line):
    with pytest.raises(InputError, match="line 1: expected site"):
        read_cache(saved(line), "H1")


def test_names_stay_text_in_a_table(tmp_path):
    names = ["=1+1", "@x", "-2", "'quoted", "NA", "1e3", 'a,"b"']
    with writing(tmp_path / "t.csv", ["map", "snr"], {}) as write:
        for name in names:
            write({"map": name, "snr": -1.5})
    assert (tmp_path / "t.csv").read_text().splitlines()[1:4] == ["'=1+1,-1.5", "'@x,-1.5", "'-2,-1.5"]
    assert read_table(tmp_path / "t.csv", ["map"])["map"].tolist() == names


def test_file_names_are_safe_and_distinct():
    names = [slug("a_b", "c"), slug("a", "b_c"), slug("a/b", "c"), slug("a b", "c"), slug("../..", "c")]
    assert len(set(names)) == 5
    assert not any("/" in name or name.startswith(".") for name in names)
    assert slug("adi-1s", "grb") == "adi-1s_grb"
