"""After a change, Snakemake runs only the jobs that it touches, and the tables are those of a fresh run."""

import copy
import shutil
from pathlib import Path

import pytest
import yaml
from support.making import DETECTORS, START, noise_strain, write_gwosc
from support.running import on_files, run_counting, run_here, table, table_bytes, write_config, xiveto

from xiveto.cli import main
from xiveto.engines.paper.jobs import ClusterJob

pytestmark = pytest.mark.xdist_group("reruns")
LATER = START + 40_000  # in another chunk
ENDING = {"tables": 1, "report": 1}
STUDY = {"waveform": "adi-b", "map": "m", "distances": [20], "directions": 2, "realisations": 2}


def stretch(folder, start, seed=0):
    return {
        name: write_gwosc(folder, name, noise_strain(name, 110, start=start, seed=seed)) for name in DETECTORS
    }


@pytest.fixture(scope="module")
def first_run(tmp_path_factory):
    folder, strain = tmp_path_factory.mktemp("first"), tmp_path_factory.mktemp("strain")
    stretches = stretch(strain, START), stretch(strain, LATER)
    files = {name: [some[name] for some in stretches] for name in DETECTORS}
    config = on_files(
        files, lags={"count": 6}, batch={"lags": 8}, safety={"s": STUDY}, false_glitches={"days": 0.01}
    )
    counts = run_counting(config, folder)
    assert (
        counts == {"ftmap": 4, "flag": 4, "cluster": 4, "gather": 1, "inject": 1, "false_glitch": 1} | ENDING
    )
    return folder, config


@pytest.fixture
def config(first_run, tmp_path):
    shutil.copytree(first_run[0], tmp_path / "run")
    return copy.deepcopy(first_run[1])


def rerun(config):
    counts = run_counting(config, "run")
    shutil.rmtree("scratch", ignore_errors=True)
    assert table_bytes(run_here(config, "scratch")) == table_bytes(Path("run/results"))
    return counts


def test_the_same_config_in_other_words_runs_nothing(config):
    assert run_counting(config, "run") == {}
    config["flags"] = {"xi": {"ratio": 2.0, "method": "xi"}}
    config["data"]["files"]["H1"].reverse()
    config["cluster"] = {"account": "another"}
    assert run_counting("# A comment\n" + yaml.safe_dump(config, sort_keys=True), "run", "--cores", 1) == {}


@pytest.mark.usefixtures("config")
@pytest.mark.slow
def test_a_trimmed_table_is_made_again(first_run):
    path = Path("run/results/tables/candidates.csv")
    whole = path.read_bytes()
    path.write_bytes(b"".join(whole.splitlines(keepends=True)[:2]))
    assert path.read_bytes() != whole
    assert run_counting(first_run[1], "run", "--cores", 1) == ENDING
    assert path.read_bytes() == whole


@pytest.mark.slow
def test_a_flag_threshold_redoes_no_ftmap_and_going_back_only_the_tables(config):
    changed = config | {"flags": {"xi": {"ratio": 1.3}}}
    assert rerun(changed) == {"flag": 4, "cluster": 4, "gather": 1, "inject": 1, "false_glitch": 1} | ENDING
    assert rerun(config) == ENDING


def test_a_clustering_setting_redoes_no_ftmap_and_no_flag(config):
    assert (
        rerun(config | {"clustering": {"density": {"min_size": 6}}})
        == {"cluster": 4, "gather": 1, "inject": 1} | ENDING
    )


@pytest.mark.slow
def test_more_lags_redo_one_partial_batch_a_chunk(config):
    assert rerun(config | {"lags": {"count": 10}}) == {"flag": 4, "cluster": 4, "gather": 1} | ENDING
    assert rerun(config | {"lags": {"count": 13}}) == {"flag": 2, "cluster": 2, "gather": 1} | ENDING


@pytest.mark.slow
def test_a_direction_added_and_another_removed(config, tmp_path):
    config["directions"]["e"] = {"ra": 1, "dec": 2}
    assert rerun(config) == {"flag": 4, "cluster": 4, "gather": 1} | ENDING
    del config["directions"]["d"], config["safety"]
    assert rerun(config) == ENDING
    results = tmp_path / "run/results"
    assert set(table(results, "livetime").direction) == {"e"}
    assert table(results, "safety").empty
    assert not [path for path in results.glob("figures/*") if "_d_" in path.name or "safety" in path.name]


def test_new_names_change_the_jobs_messages_but_run_only_the_tables(config):
    config["maps"], config["directions"] = {"n": config["maps"]["m"]}, {"e": config["directions"]["d"]}
    config["safety"] = {"t": STUDY | {"map": "n"}}
    assert run_counting(config, "run") == ENDING
    log = next(Path("run/results/logs/inject").glob("*/*.log")).read_text(encoding="utf-8")
    assert log.startswith("inject: H1-L1, 20 Mpc, directions 1–2 of 2, map m, study s\ndone in")


@pytest.mark.slow
def test_one_more_distance(config):
    config["safety"]["s"]["distances"] = [10, 20]
    assert rerun(config) == {"inject": 1} | ENDING


@pytest.mark.slow
def test_one_more_map(config):
    config["maps"]["narrow"] = {"band": [100, 150]}
    assert rerun(config) == {"ftmap": 4, "flag": 4, "cluster": 4, "gather": 1, "false_glitch": 1} | ENDING


@pytest.mark.slow
def test_one_more_stretch_and_then_a_replaced_file(config, tmp_path):
    for name, path in stretch(tmp_path, LATER + 40_000).items():
        config["data"]["files"][name].append(str(path))
    assert rerun(config) == {"ftmap": 2, "flag": 2, "cluster": 2, "gather": 1} | ENDING
    before = table_bytes(tmp_path / "run/results")
    write_gwosc(tmp_path, "L1", noise_strain("L1", 110, start=LATER + 40_000, seed=1))
    assert rerun(config) == {"ftmap": 1, "flag": 2, "cluster": 2, "gather": 1} | ENDING
    assert table_bytes(tmp_path / "run/results") != before


@pytest.mark.slow
def test_a_new_revision_of_a_stage_reruns_it_and_what_follows(config, monkeypatch, tmp_path):
    def made():
        return {
            path.relative_to(tmp_path / "run/results/work")
            for path in tmp_path.glob("run/results/work/*/*/*.h5")
        }

    before, tables = made(), table_bytes(tmp_path / "run/results")
    monkeypatch.setattr(ClusterJob, "revision", ClusterJob.revision + 1)
    assert main(["run", str(write_config(config)), "--directory", "run"]) == 0
    assert sorted(path.parts[0] for path in made() - before) == ["cluster"] * 4 + [
        "gather",
        "report",
        "tables",
    ]
    assert table_bytes(tmp_path / "run/results") == tables


@pytest.mark.slow
def test_one_core_gives_the_same_bytes_as_all(first_run):
    folder, config = first_run
    run_counting(config, "single", "--cores", 1)
    assert table_bytes(Path("single/results")) == table_bytes(folder / "results")


@pytest.mark.usefixtures("config")
def test_snakemakes_own_report(tmp_path):
    xiveto("run", "search.yaml", "--report", "provenance.html", folder="run")
    page = (tmp_path / "run/provenance.html").read_text(encoding="utf-8")
    assert all(name in page for name in ("background.csv", "safety_s_H1L1.png"))
