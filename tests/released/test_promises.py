"""What version 0.1.0 offered and stored keeps working.

It made both files here: `names.txt` with `support/surface.py`, and `run.tar.xz` from the simulated search in
that archive, whose page and figures were then left out.
"""

import tarfile
from pathlib import Path

import h5py
import pandas as pd
from support.running import run_counting
from support.surface import public_names

import xiveto
from xiveto.cli import main
from xiveto.io import store

HERE = Path(__file__).parent


def unpack(folder):
    with tarfile.open(HERE / "run.tar.xz") as archive:
        archive.extractall(folder, filter="data")
    return Path(folder, "results")


def test_every_released_name_is_still_there():
    assert set((HERE / "names.txt").read_text(encoding="utf-8").splitlines()) - public_names() == set()


def test_every_stored_result_opens_whole():
    paths = list(unpack("run").glob("work/*/*/*.h5"))
    assert len({path.parts[-3] for path in paths}) == 8
    for path in paths:
        with store.opening(path) as file:
            names = []
            file.visit(names.append)
            assert store.get_json(file, "settings")
            for item in (file[name] for name in names):
                if isinstance(item, h5py.Dataset) and item.shape:
                    assert item[()].shape == item.shape


def test_the_released_run_loads_and_is_shown_as_it_is():
    results = unpack("run")
    run = xiveto.load(results)
    for path in results.glob("tables/*.csv"):
        assert run[path.stem].shape == pd.read_csv(path).shape
    assert run.limits.empty
    best = run.candidates.query("flag == 'xi'").iloc[0]
    maps = run.maps(best.start, best.end, pair=best.pair)
    assert maps.times[(maps.snr.value > 2.5).any(axis=1)][[0, -1]].tolist() == [best.start, best.end - 1]
    assert main(["show", "1", "-d", "run"]) == main(["show", "--shift", "1", "-d", "run"]) == 0


def test_stored_work_is_reused_and_gives_the_released_tables():
    released, results = unpack("released"), unpack("run")
    ran = run_counting(Path("run/search.yaml").read_text(), "run", "--cores", 1)
    assert ran == {"tables": 1, "report": 1}
    for path in released.glob("tables/*.csv"):
        before, now = pd.read_csv(path), pd.read_csv(results / "tables" / path.name)
        assert len(before), path.name
        # Another CPU may round the last digit differently.
        pd.testing.assert_frame_equal(now[before.columns], before, rtol=2e-6, obj=path.name)
        pd.testing.assert_frame_equal(
            *(t[before.columns].filter(regex="^(start|end|time)") for t in (now, before)), check_exact=True
        )
    for path in released.glob("segments/*.txt"):
        assert (results / "segments" / path.name).read_bytes() == path.read_bytes()
