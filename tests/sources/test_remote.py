"""The real client libraries against a stand-in server."""

import time
from email.utils import formatdate

import numpy as np
import pytest
import yaml
from gwosc.api import v2
from gwpy.timeseries import TimeSeries
from support.making import DETECTORS, START, noise_strain, write_gwosc
from support.running import (
    ROOT,
    on_files,
    plan_of,
    run_counting,
    run_here,
    simulated,
    table,
    table_bytes,
    triggered,
    write_config,
)
from support.server import O1, S5, Server, Throttled

from xiveto.config import load_config
from xiveto.errors import InputError
from xiveto.io import download
from xiveto.io.segments import segments
from xiveto.io.strain import hdf5
from xiveto.plan.coverage import survey
from xiveto.sources import datafind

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
    timelines |= {f"{name}_BURST_CAT2": [(START, START + 170)] for name in DETECTORS}
    server = Server(
        folder,
        timelines,
        [S5._replace(start=START - 10**5, end=START + 10**5), O1._replace(start=2 * 10**9, end=2**31)],
    )
    server.largest_page = 2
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


def gwosc(server, **data):
    return remote(server, "gwosc", cache="cache", **data)


@pytest.mark.parametrize("mask", ["NO_BURST_HW_INJ", "not NO_BURST_HW_INJ", "BURST_CAT9", "!hw_cbc", "a/b?c"])
@pytest.mark.parametrize("key", ["data", "quality"])
def test_a_mask_that_the_run_lacks_is_refused_with_those_that_it_has(server, mask, key):
    config = (
        gwosc(server, masks=mask) if key == "data" else gwosc(server) | {"quality": {"cat2": {"mask": mask}}}
    )
    with pytest.raises(InputError, match=r"S5 has no mask \S+; it has BURST_CAT1, .*HW_BURST, HW_CBC"):
        plan_of(config)


def test_a_mask_must_be_in_every_run_of_the_span(server):
    server.runs = [S5._replace(start=0, end=START + 100), O1._replace(start=START + 100, end=2**31)]
    server.segments["H1_HW_CBC"] = [(START + 10, START + 20)]
    with pytest.raises(InputError, match="O1 has no mask HW_CBC"):
        plan_of(gwosc(server, masks="not HW_CBC"))


def test_a_known_mask_may_have_no_time_here_and_is_remembered(server):
    server.segments |= {"H1_HW_CBC": [(START + 10, START + 20)], "L1_HW_CBC": [(START + 900, START + 910)]}
    config = gwosc(server, masks=["not HW_CBC", "not HW_BURST"])
    assert abs(plan_of(config).coverage.coincident(DETECTORS)) == 173 - 10
    server.stop()
    v2.JSON_CACHE.clear()
    assert abs(plan_of(config).coverage.coincident(DETECTORS)) == 173 - 10


def test_a_mask_that_is_empty_by_mistake_is_asked_for_again(server):
    server.faults["segments"] = [None, None, None, None, "empty"]
    coverage = plan_of(gwosc(server) | {"quality": {"cat2": {"mask": "BURST_CAT2"}}}).coverage
    assert not server.faults["segments"]
    assert coverage.vetoes["H1"][0].tolist() == [[START + 170, START + 180]]


def test_a_rate_that_is_not_published_is_named(server):
    with pytest.raises(InputError, match=r"data.sample_rate: .*S5.* 16384 Hz"):
        plan_of(gwosc(server, sample_rate=16384))


def test_planning_waits_as_long_as_it_is_asked_to(server, monkeypatch):
    monkeypatch.setattr(time, "sleep", (slept := []).append)
    server.faults["segments"] = [Throttled("60")] * 10
    with pytest.raises(InputError, match=r"about H1_DATA \(HTTP 429"):
        plan_of(gwosc(server))
    assert slept == [60] * 9
    server.faults["segments"] = [Throttled("60")]
    assert abs(plan_of(gwosc(server)).coverage.coincident(DETECTORS)) == 173


def test_the_cache_is_in_the_working_folder_if_home_cannot_be_written(server, tmp_path, monkeypatch):
    (tmp_path / "file").touch()
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path / "file/cache"))
    files = plan_of(remote(server, "gwosc")).coverage.inventories["H1"].files
    assert all(file.path.startswith(f"{tmp_path}/.snakemake/") for file in files)


def test_the_s5_config_leaves_out_injections_in_few_requests(server, tmp_path, data):
    config = yaml.safe_load((ROOT / "config/s5.yaml").read_text())
    config["data"] |= {"host": server.url, "cache": "cache"}
    window = segments([(config["data"]["start"], config["data"]["end"])])
    server.folder, server.runs, server.largest_page = tmp_path, [S5, O1], 1000
    expected = window - segments([(817064890, 817064910), (817065000, 817065020)])
    for name in DETECTORS:
        science, vetoed = (
            segments(np.loadtxt(data / f"segments/S5-{name}{kind}.txt", int, usecols=(1, 2)).tolist())
            for kind in ("segments", "-cat2")
        )
        lists = dict.fromkeys(["DATA", "BURST_CAT1"], science)
        lists |= dict.fromkeys(["BURST_CAT2", "BURST_CAT3"], science - vetoed)
        lists |= {"HW_CBC": [(817064890, 817064910)], "HW_BURST": [(817065000, 817065020)]}
        server.segments |= {f"{name}_{mask}": [(int(a), int(b)) for a, b in s] for mask, s in lists.items()}
        for start in {t for a, b in science & window for t in range(int(a) // 4096, int(b) // 4096 + 1)}:
            (tmp_path / f"{name[0]}-{name}_LOSC_4_V1-{start * 4096}-4096.hdf5").touch()
        expected &= science
    assert survey(load_config([write_config(config)])).coincident(DETECTORS) == expected
    print(len(server.requests), "requests")
    assert len(server.requests) < 50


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


@pytest.mark.parametrize("form", ["seconds", "date"])
def test_a_download_waits_as_long_as_it_is_asked_to(server, tmp_path, monkeypatch, form):
    monkeypatch.setattr(time, "sleep", (slept := []).append)
    monkeypatch.setattr(time, "time", lambda: 1e9)
    server.faults["file"] = [Throttled("60" if form == "seconds" else formatdate(1e9 + 60, usegmt=True)), 503]
    assert fetch(server, tmp_path)
    assert slept == [0, 60, 2 * download.PAUSE]


def test_a_download_neither_waits_for_a_day_nor_trips_on_a_bad_header(server, tmp_path):
    server.faults["file"] = [Throttled("soon"), Throttled("86400")]
    with pytest.raises(InputError, match="HTTP 429, and the server asks for a pause of"):
        fetch(server, tmp_path)
    assert len(server.requests) == 2


def write_frames(server):
    for path in server.folder.glob("*.hdf5"):
        series = TimeSeries.read(path, format="hdf5.gwosc")
        series.name = series.channel = f"{path.name[2:4]}:CALIB"
        series.write(path.with_suffix(".gwf"))
    return sorted(server.folder.glob("*.gwf"))


def test_osdf_frames_are_read_from_a_mount_or_named_as_out_of_reach(server, tmp_path, monkeypatch):
    monkeypatch.setattr(datafind, "MOUNTS", (str(tmp_path / "absent"), str(tmp_path / "osdf")))
    frames, config = write_frames(server), remote(server, "datafind", frametypes="TYPE")
    server.osdf = {frames[2].name}
    lost = plan_of(config).coverage.lost["H1"]
    assert [abs(spans) for cause, spans in lost.items() if "osdf://" in cause] == [60]
    server.osdf = {frame.name for frame in frames}
    with pytest.raises(
        InputError, match=r"3 TYPE frames are offered only as osdf:// URLs.*osdf:///gwdata/H-"
    ):
        plan_of(config)
    (tmp_path / "osdf").mkdir()
    server.folder.rename(tmp_path / "osdf/gwdata")
    assert abs(plan_of(config).coverage.coincident(DETECTORS)) == 180


def test_datafind_looks_for_the_state_vector_that_is_named(server):
    write_frames(server)
    with pytest.raises(InputError, match=r"\.gwf.*H1:OWN_STATE"):
        plan_of(remote(server, "datafind", frametypes="TYPE", state={"channel": {"H1": "H1:OWN_STATE"}}))


def test_datafind_gives_the_result_of_local_files(server, tmp_path):
    write_frames(server)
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


def test_only_the_files_round_a_trigger_with_data_are_fetched(server, tmp_path):
    times = {"seen": START + 20, "unseen": START + 5000}
    config = triggered({name: {"time": time, "ra": 1, "dec": 2} for name, time in times.items()})
    config["trigger_defaults"] = {"window": [0, 10], "off_source": 25}
    config["data"] = {"source": "gwosc", "host": server.url, "cache": str(tmp_path / "cache")}
    rows = table(run_here(config), "triggers", flag="xi")
    assert {path[-17:] for kind, path, _ in server.requests if kind == "file"} == {f"{START}-60.hdf5"}
    assert list(rows.seconds_searched) == [10, 0]
    assert "H1 has no data in its window (not observing)" in rows.note[1]
