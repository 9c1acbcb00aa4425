"""An opened box leaves its trace."""

import json
import shutil
import tarfile
from pathlib import Path

import pytest
from support.running import ROOT, run_here, simulated, table, write_config, xiveto

from xiveto import InputError


def run(*, zero_lag=True, **sections):
    config = simulated(200, lags={"count": 3, "gaussian": False, "zero_lag": zero_lag}, **sections)
    return json.loads((run_here(config) / "provenance.json").read_bytes())


def notes(record):
    return [note for note in record["notes"] if "was opened" in note]


def test_each_run_is_kept_and_a_change_after_the_opening_is_named():
    assert not notes(run(zero_lag=False, seed=3))
    assert not notes(run())
    opened = table(Path("results"), "candidates", flag="xi").snr.tolist()
    assert "it is closed again. " in notes(run(zero_lag=False))[0]
    record = run(flags={"xi": {"fraction": 0.05}})
    assert "has changed since, in flags.xi.fraction. " in notes(record)[0]
    assert [entry["opened"] for entry in record["history"]] == [False, True, False, True]
    assert record["history"][0]["config"]["seed"] == 3
    assert opened
    assert sorted(one["snr"] for one in record["history"][1]["candidates"] if one["flag"] == "xi") == sorted(
        opened
    )


@pytest.mark.parametrize(
    "remove", [lambda: Path("results/provenance.json").unlink(), lambda: shutil.rmtree("results/history")]
)
def test_deleting_one_record_loses_nothing(remove):
    run()
    remove()
    assert notes(run(zero_lag=False))


def test_a_damaged_record_that_has_no_copy_is_named():
    run()
    Path("results/provenance.json").unlink()
    Path("results/history/0001.json").write_text("{")
    with pytest.raises(InputError, match=r"0001\.json: this record of an earlier run is damaged"):
        run(zero_lag=False)


def test_an_opening_by_the_first_release_counts():
    with tarfile.open(ROOT / "tests/released/5281734/run.tar.xz") as archive:
        archive.extractall(filter="data")
    shutil.rmtree("results/work/tables")
    config = Path("search.yaml").read_text("utf-8")
    record = json.loads((run_here(config) / "provenance.json").read_bytes())
    assert [bool(entry["candidates"]) for entry in record["history"]] == [True, True]
    assert not notes(record)
    assert notes(run(zero_lag=False))


@pytest.mark.slow
def test_the_command_is_on_record_and_in_the_report():
    for zero_lag in (True, False):
        write_config(simulated(200, lags={"count": 3, "zero_lag": zero_lag}))
        done = xiveto("run", "search.yaml", "--cores", 1)
    assert "it is closed again" in done.stdout
    assert Path("results/report.html").read_text("utf-8").count("xiveto run search.yaml --cores 1") == 2
