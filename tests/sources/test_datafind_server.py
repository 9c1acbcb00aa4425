"""The real datafind server, on loopback, with a list of frames such as a site's diskcache writes."""

import errno
import logging
import re
import threading
from pathlib import Path

import pytest
from gwdatafind_server import create_app
from gwpy.timeseries import TimeSeries
from support.making import DETECTORS, START, noise_strain
from support.running import on_files, plan_of, run_here, simulated, table, table_bytes
from werkzeug.serving import make_server

from xiveto.errors import InputError
from xiveto.sources import datafind

STARTS = [START + seconds for seconds in (0, 60, 180)]


@pytest.fixture(scope="module")
def site(tmp_path_factory):
    """Yield the server's address, and the folder of its frames."""
    folder, lines = tmp_path_factory.mktemp("frames"), ["# version: 0x0101"]
    for name in DETECTORS:
        for start in STARTS:
            samples = noise_strain(name, 60, start=start).samples
            series = TimeSeries(samples, t0=start, sample_rate=1024, name=f"{name}:STRAIN")
            series.write(folder / f"{name[0]}-{name}_TEST-{start}-60.gwf")
        times = f"{{{START} {START + 120} {START + 180} {START + 240}}}"
        lines.append(f"{folder},{name[0]},{name}_TEST,.gwf,1,60 1 3 {times}")
        lines.append(f"/not/mounted,{name[0]},{name}_AWAY,.gwf,1,60 1 3 {times}")
    (listing := folder / "diskcache.txt").write_text("\n".join(lines))
    settings = {
        "input": {"source": [{"type": "diskcache", "path": str(listing), "interval": 3600}]},
        "url": {"transform": [{"scheme": "osdf", "search": "file://localhost/not", "replace": "osdf://"}]},
        "auth": {"authorization": False},
    }
    logging.getLogger("werkzeug").setLevel(logging.ERROR)
    app = create_app(config=settings)
    server = make_server("127.0.0.1", 0, app)
    (thread := threading.Thread(target=server.serve_forever)).start()
    yield f"http://127.0.0.1:{server.port}", folder
    server.shutdown()
    thread.join()
    app.shutdown()


@pytest.fixture
def found(site, monkeypatch):
    monkeypatch.setenv("NO_PROXY", "127.0.0.1")
    monkeypatch.setattr(datafind, "MOUNTS", (str(Path("osdf").absolute()),))

    def config(kind="TEST"):
        data = {"source": "datafind", "host": site[0], "start": START, "end": START + 240}
        return simulated() | {"data": data | {"frametypes": {name: f"{name}_{kind}" for name in DETECTORS}}}

    return config


def test_it_gives_the_tables_of_the_same_files_with_their_gap(site, found):
    files = {name: site[1] / f"{name[0]}-*.gwf" for name in DETECTORS}
    results = run_here(found(), "found")
    assert table_bytes(results) == table_bytes(run_here(on_files(files), "local"))
    assert 100 < table(results, "livetime").seconds.max() / 6 < 180


def test_a_type_that_it_does_not_know_is_one_line(found):
    with pytest.raises(InputError, match="the server has no H1_OTHER frames"):
        plan_of(found("OTHER"))


def test_frames_that_are_not_here_are_read_from_the_federations_mount(site, found):
    with pytest.raises(InputError, match="3 H1_AWAY frames are offered only as osdf://"):
        plan_of(found("AWAY"))
    Path("osdf/mounted").mkdir(parents=True)
    for frame in site[1].glob("*.gwf"):
        Path("osdf/mounted", frame.name.replace("TEST", "AWAY")).symlink_to(frame)
    assert abs(plan_of(found("AWAY")).coverage.coincident(DETECTORS)) == 180


@pytest.mark.parametrize("source", ["datafind", "files"])
def test_a_frame_that_needs_a_token_is_not_called_absent(site, found, monkeypatch, source):
    """The tests may run as root, whom no permission stops."""
    frame, opening = site[1] / f"H-H1_TEST-{START + 60}-60.gwf", Path.open

    def guarded(path, *given, **options):
        if path == frame:
            raise PermissionError(errno.EACCES, "Permission denied")
        return opening(path, *given, **options)

    monkeypatch.setattr(Path, "open", guarded)
    config = found() if source == "datafind" else on_files({n: site[1] / f"{n[0]}-*.gwf" for n in DETECTORS})
    with pytest.raises(InputError, match=f"{frame.name}: Permission denied$"):
        plan_of(config)
    monkeypatch.setattr("xiveto.io.strain._GUARDED", re.compile(re.escape(str(site[1].resolve()))))
    with pytest.raises(InputError, match=r"Permission denied; it needs a token .* cluster\.token"):
        plan_of(config)
