"""A dry run says what has changed, and counts the jobs that a run then does."""

import re
from pathlib import Path

import pytest
from support.making import DETECTORS, START, noise_strain, write_gwosc
from support.running import on_files, plan_of, run_counting, run_here, simulated, write_config, xiveto

from xiveto.runner.changes import explain


def test_keys_and_files_are_named_as_the_config_has_them(tmp_path):
    files = {name: write_gwosc(tmp_path, name, noise_strain(name, 100)) for name in DETECTORS}
    Path("cat2.txt").write_text(f"{START + 20} {START + 30}")
    config = on_files(files, flags={"xi": {}, "coherent": {}}, quality={"cat2": {"veto": "cat2.txt"}})
    assert next(explain(plan_of(config))) == "No run has finished in this folder."
    run_here(config, report=True)
    assert list(explain(plan_of(config | {"cluster": {"account": "a"}}))) == [
        "Nothing has changed since the last run.",
        "No job is due.",
    ]
    Path("cat2.txt").write_text(f"{START + 20} {START + 40}")
    write_gwosc(tmp_path, "L1", noise_strain("L1", 100, seed=1))
    config["flags"], config["maps"]["m"]["band"] = {"xi": {"ratio": 3}}, [100, 200.5]
    config["directions"]["e"] = {"ra": 1, "dec": 2}
    assert {line.strip() for line in explain(plan_of(config)) if line[0] == " "} == {
        "maps.m.band: [100, 250] → [100, 200.5]",
        "directions.e: added",
        "flags.xi.ratio: 2 → 3",
        "flags.coherent: removed",
        f"data: {files['L1']}: replaced",
        f"{tmp_path / 'cat2.txt'}: its content has changed",
    }


@pytest.mark.slow
def test_the_jobs_that_it_counts_are_those_that_run():
    """One ft-map is gone too, so the work after it is redone."""
    config = simulated(300, batch={"chunk": 120})
    run_here(config, report=True)
    next(Path("results/work/ftmap").glob("*/*.h5")).unlink()
    said = xiveto(
        "run", write_config(config := config | {"clustering": {"density": {"min_size": 7}}}), "-n"
    ).stderr
    counted = {stage: int(count) for stage, count in re.findall(r"[:,] (\w+) (\d+) of", said)}
    assert "clustering.density.min_size: " in said
    assert counted == run_counting(config, ".", "--cores", 1)
    assert counted["ftmap"] == counted["flag"] == 1
