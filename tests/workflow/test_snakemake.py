"""The Snakefile without the command: named targets, modules, and Snakemake's own views."""

import re
import shutil
from pathlib import Path

import pandas as pd
import pytest
from support.running import (
    ROOT,
    run_here,
    simulated,
    snakemake,
    stored_work,
    table_bytes,
    write_config,
    xiveto,
)

import xiveto as package

CONFIG = simulated(100)
MODULE = f"""
configfile: "search.yaml"
module search:
    snakefile: "{ROOT}/Snakefile"
    config: config
use rule * from search
rule mine:
    input: "results/tables/livetime.csv"
    output: "mine.txt"
    shell: "python3 copying.py {{input}} {{output}}"
"""


def own(*arguments, **options):
    return snakemake(*arguments, "--cores", "1", snakefile="Snakefile", **options)


@pytest.mark.parametrize(
    "target",
    [
        "tables/background.csv",
        *(pytest.param(n, marks=pytest.mark.slow) for n in ("report.html", "segments")),
    ],
)
def test_a_named_target_is_that_of_the_present_config(target):
    """The other config's work is all there, and Snakemake has no record of who made it."""
    changed = simulated(100, lags={"count": 12})
    expected = table_bytes(run_here(changed))
    run_here(CONFIG, report=True)
    page = Path("results/report.html").read_bytes()
    write_config(changed)
    snakemake(f"results/{target}", "--configfile", "search.yaml", check=True)
    assert table_bytes(Path("results")) == expected
    assert (Path("results/report.html").read_bytes() != page) == (target == "report.html")
    assert "Nothing to be done" in xiveto("run", "search.yaml", f"results/{target}").stderr


def test_a_dry_run_of_another_config_makes_nothing_due():
    run_here(CONFIG, report=True)
    other = write_config(simulated(100, lags={"count": 12}), "other")
    assert "lags.count: 6 → 12" in snakemake("-n", "--configfile", other, check=True).stderr
    assert "Nothing to be done" in snakemake("--configfile", "search.yaml", check=True).stderr


@pytest.mark.slow
def test_a_module_without_a_prefix_plans_its_config_and_keeps_a_rule_on_top_current():
    Path("Snakefile").write_text(MODULE)
    Path("copying.py").write_text("import sys, beside; beside.copy(*sys.argv[1:])")
    Path("beside.py").write_text("from shutil import copy")
    for lags in (6, 12):
        expected = run_here(config := simulated(100, lags={"count": lags}), f"expected{lags}")
        write_config(config)
        done = own("mine", "--config", "my_label=foo", check=True)
        assert Path("mine.txt").read_bytes() == (expected / "tables/livetime.csv").read_bytes()
    assert "leaves these keys to your own rules: my_label" in done.stderr
    benchmark = pd.read_csv(next(Path("results/logs/tables").glob("*/*.tsv")), sep="\t")
    assert benchmark.s[0] > 0


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ("    config: config\n", "", "the module has no config"),
        ("config: config", "config: config | {'lag': 3}", "lag: unknown key; did you mean lags?"),
        ("config: config", "config: config\n    replace_prefix: {'results/': 'out/'}", "use prefix"),
        (
            "rule mine",
            (
                f"module b:\n    snakefile: '{ROOT}/Snakefile'\n    config: {{'a': 1}}\n"
                "use rule * from b as b_*\nrule mine"
            ),
            "give each module its own prefix",
        ),
    ],
    ids=["no config", "misspelt", "replace_prefix", "no prefix"],
)
def test_a_module_that_cannot_be_planned_is_one_line(old, new, words):
    write_config(CONFIG)
    Path("Snakefile").write_text(MODULE.replace(old, new))
    last = own("-n").stderr.splitlines()[-1]
    assert last.startswith("xiveto: error: ")
    assert words in last


@pytest.mark.slow
def test_the_manuals_two_searches_with_a_rule_on_top():
    page = (ROOT / "docs/snakemake.md").read_text("utf-8")
    blocks = dict(re.findall(r"^```(\w+)\n(.*?)^```", page, re.MULTILINE | re.DOTALL))
    Path("config.yaml").write_text(blocks["yml"])
    Path("Snakefile").write_text(blocks["python"])
    Path("xiveto").symlink_to(ROOT)
    own(check=True)
    for name, ra, dec in (("north", 24.6, 39.5), ("south", 204.6, -39.5)):
        alone = simulated(200, maps={"low": {"band": [100, 250]}}, directions={name: {"ra": ra, "dec": dec}})
        assert table_bytes(Path(name, "results")) == table_bytes(run_here(alone, f"alone/{name}"))
    both, north = pd.read_csv("both.csv"), stored_work("north")
    assert (set(both.direction), set(both.label)) == ({"north", "south"}, {"two directions"})
    assert not Path("results").exists()
    Path("config.yaml").write_text(blocks["yml"].replace("{south:", "{moved:"))
    own(check=True)
    assert set(pd.read_csv("both.csv").direction) == {"north", "moved"}
    assert stored_work("north") == north
    own("north_all", check=True)
    xiveto("show", "-d", "north")
    assert "uses all the stored work" in xiveto("clean", "-d", "north").stdout
    assert len(package.load("north").candidates)


def test_the_demo_is_no_default_outside_the_clone():
    assert snakemake("-n").stderr.splitlines()[-1].startswith("xiveto: error: there is no config/config.yaml")
    shutil.move(write_config(CONFIG, "config"), "config/config.yaml")
    assert "map m, direction d" in snakemake("-n", check=True).stdout


def test_each_rule_has_a_description_of_its_own():
    lines = snakemake("--list-rules", "--configfile", write_config(CONFIG), check=True).stdout.splitlines()
    assert len({re.fullmatch(r"\w+ \((.+)\)", line)[1] for line in lines}) == len(lines) > 15


@pytest.mark.slow
@pytest.mark.parametrize("plain", [True, False])
def test_a_run_from_its_own_copy_of_the_config_never_deletes_that(plain):
    def run(*words):
        own_copy = "results/config.yaml"
        snakemake(*words, "--configfile", own_copy, check=True) if plain else xiveto("run", own_copy, *words)

    before = table_bytes(run_here(CONFIG, report=True))
    run("--delete-all-output")
    assert not stored_work()
    run()
    assert table_bytes(Path("results")) == before
