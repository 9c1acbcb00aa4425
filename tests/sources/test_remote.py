"""The real client libraries against a stand-in server."""

import pytest
from gwosc.api import v2
from gwpy.timeseries import TimeSeries
from support.making import DETECTORS, START, noise_strain, write_gwosc
from support.running import on_files, plan_of, run_counting, run_here, simulated, table, table_bytes
from support.server import Server

from xiveto.errors import InputError
from xiveto.io import download
from xiveto.io.strain import hdf5

OBSERVING = [(START, START + 70), (START + 72, START + 130), (START + 135, START + 180)]


@pytest.fixture
def server(tmp_path, monkeypatch):
    folder = tmp_path / "served"
    for name in DETECTORS:
        for first in (0, 60, 120):
            write_gwosc(folder, name, noise_strain(name, 60, start=START + first, rate=4096))
    monkeypatch.setattr(download, "PAUSE", 0.001)
    monkeypatch.setenv("NO_PROXY", "127.0.0.1")
    v2.JSON_CACHE.clear()
    timelines = {f"{name}_DATA": OBSERVING for name in DETECTORS}
    server = Server(folder, timelines | {f"{name}_BURST_CAT2": [(START, START + 170)] for name in DETECTORS})
    yield server
    server.stop()


def remote(server, source, **data):
    return simulated() | {
        "data": {"source": source, "start": START, "end": START + 180, "host": server.url, **data}
    }


def test_gwosc_gives_the_result_of_local_files_and_then_needs_no_network(server, tmp_path):
    quality = {"quality": {"cat2": {"mask": "BURST_CAT2"}}}
    config = remote(server, "gwosc", cache=str(tmp_path / "the cache")) | quality
    server.faults.update(segments=[503], file=["cut"])
    assert run_counting(config, tmp_path / "first")["fetch"] == 6
    assert sum(kind == "file" for kind, _, _ in server.requests) == 7
    server.stop()
    v2.JSON_CACHE.clear()
    fetched = table_bytes(tmp_path / "first/results")
    assert table_bytes(run_here(config, tmp_path / "second")) == fetched
    files = {name: server.folder / f"{name[0]}-*" for name in DETECTORS}
    local = on_files(
        files,
        data={"segments": [list(s) for s in OBSERVING]},
        quality={"cat2": {"keep": [START, START + 170]}},
    )
    expected = table_bytes(run_here(local, tmp_path / "local"))
    assert {name for name in expected if expected[name] != fetched[name]} == {"lost.csv"}
    assert table(tmp_path / "first/results", "lost", cause="not observing").seconds.sum() == 14


@pytest.mark.parametrize(
    ("faults", "words"),
    [
        ({"segments": ["empty"]}, "GWOSC has no H1 data in this time"),
        ({"strain-files": ["empty"]}, "H1 has no usable time"),
        ({"segments": [404]}, "data.host: .* about H1_DATA .*404"),
        ({"strain-files": [None, 403]}, "data.host: .* about H1 files"),
        ({"segments": ["cut"]}, "data.host: .* about H1_DATA"),
    ],
)
def test_a_bad_answer_is_one_line_and_is_not_kept(server, tmp_path, faults, words):
    config = remote(server, "gwosc", cache=str(tmp_path / "cache"))
    server.faults.update(faults)
    with pytest.raises(InputError, match=words):
        plan_of(config)
    v2.JSON_CACHE.clear()
    assert abs(plan_of(config).coverage.coincident(DETECTORS)) == 173


def fetch(server, folder):
    source = next(server.folder.glob("H-*"))
    download.download(
        f"{server.url}/{source.name}", folder / source.name, lambda path: hdf5.describe(path, "H1", None)
    )
    return (folder / source.name).read_bytes() == source.read_bytes()


@pytest.mark.parametrize("faults", [["cut", "cut"], [503, 500], ["cut", "whole"], ["cut", 416], ["page"]])
def test_a_download_recovers(server, tmp_path, faults):
    server.faults["file"] = list(faults)
    assert fetch(server, tmp_path)
    assert (server.requests[1][2] is not None) == (faults[0] == "cut")
    count = len(server.requests)
    assert fetch(server, tmp_path)
    assert len(server.requests) == count


@pytest.mark.parametrize(("faults", "words"), [([404], "HTTP 404"), (["cut"] + [503] * 5, "HTTP 503")])
def test_a_failed_download_leaves_no_file_and_resumes_later(server, tmp_path, faults, words):
    server.faults["file"] = list(faults)
    with pytest.raises(InputError, match=words):
        fetch(server, tmp_path)
    assert len(server.requests) == len(faults)
    assert not list(tmp_path.glob("*.hdf5"))
    assert fetch(server, tmp_path)
    assert (server.requests[-1][2] is not None) == ("cut" in faults)


def test_datafind_gives_the_result_of_local_files(server, tmp_path):
    for path in server.folder.glob("*.hdf5"):
        series = TimeSeries.read(path, format="hdf5.gwosc")
        series.name = series.channel = f"{path.name[2:4]}:CALIB"
        series.write(path.with_suffix(".gwf"))
    config = remote(
        server, "datafind", frametypes={"H1": "H1_TEST", "L1": "L1_TEST"}, channels={"H1": "H1:CALIB"}
    )
    local = on_files({name: server.folder / f"{name[0]}-*.hdf5" for name in DETECTORS})
    assert table_bytes(run_here(config, tmp_path / "found")) == table_bytes(
        run_here(local, tmp_path / "local")
    )


@pytest.mark.parametrize(
    ("fault", "words"),
    [("empty", "has no TYPE frames"), (500, "query for TYPE failed .*500"), ("cut", "query for TYPE failed")],
)
def test_a_bad_datafind_answer_is_one_line(server, fault, words):
    server.faults["datafind"] = [fault]
    with pytest.raises(InputError, match=words):
        plan_of(remote(server, "datafind", frametypes="TYPE"))
