"""The manual's links lead somewhere, its configs fit the schema, and the tutorial's commands work."""

import json
import os
import re
import subprocess
import sys
from pathlib import Path

import jsonschema
import pytest
import yaml
from support.running import ROOT, table, xiveto

from xiveto.cli import KINDS, main
from xiveto.config import load_config
from xiveto.config.json_schema import config_schema

PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/**/*.md"))]
SCHEMA = json.loads((ROOT / "config/xiveto.schema.json").read_text(encoding="utf-8"))
FIGURE = re.compile(r"\d+(?:\.\d+)?(?:e[+-]?\d+)?")


def figures_in(text):
    return [float(figure) for figure in FIGURE.findall(text)]


def blocks(page, *languages):
    found = re.findall(r"^```(\w+)\n(.*?)^```", page.read_text(encoding="utf-8"), re.MULTILINE | re.DOTALL)
    return [(language, text) for language, text in found if language in languages]


def as_an_editor_reads(text):
    """Return YAML with its dates as text."""
    return json.loads(json.dumps(yaml.safe_load(text), default=str))


@pytest.mark.parametrize("page", PAGES, ids=lambda page: str(page.relative_to(ROOT)))
def test_links_lead_somewhere_and_examples_fit_the_schema(page):
    for target, anchor in re.findall(r"\]\(([^)#]*)#?([^)]*)\)", page.read_text(encoding="utf-8")):
        path = page.parent / target if target else page
        assert path.exists(), target
        headings = re.findall(r"^#+ (.*)", path.read_text(encoding="utf-8"), re.MULTILINE) if anchor else [""]
        assert anchor in [re.sub(r"[^\w\- ]", "", h).lower().replace(" ", "-") for h in headings], target
    for _, text in blocks(page, "yaml"):
        jsonschema.validate(as_an_editor_reads(text), SCHEMA | {"required": []})


def test_the_readme_leads_to_every_page():
    readme = PAGES[0].read_text("utf-8")
    assert [page.name for page in PAGES[1:] if f"]({page.relative_to(ROOT)}" not in readme] == []


def test_the_published_schema_is_current():
    jsonschema.Draft202012Validator.check_schema(SCHEMA)
    assert config_schema() == SCHEMA, "run make schema"


@pytest.mark.parametrize("path", sorted(ROOT.glob("config/**/*.yaml")), ids=lambda path: path.name)
def test_shipped_configs_fit_the_schema_as_written_and_as_resolved(path):
    jsonschema.validate(as_an_editor_reads(path.read_text(encoding="utf-8")), SCHEMA)
    jsonschema.validate(load_config([path]).model_dump(mode="json"), SCHEMA)


@pytest.mark.parametrize(
    ("change", "fits"),
    [
        ({"flags": {"xi": None, "other": {"method": "coherent"}}, "quality": None}, True),
        ({"maps": {"m": {"band": [40, 100], "notches": ["lines.txt", 60, [119, 121]]}}}, True),
        (
            {"safety": {"s": {"waveform": {"model": "adi-b", "mass": 8}, "distances": 5, "psi": "random"}}},
            True,
        ),
        ({"safety": {"s": {"waveform": {"path": "a.txt"}, "far": "1e-4"}}}, True),
        (
            {"data": {"files": "a*.hdf5", "segments": {"H1": "a.txt", "L1": [1e9, 2e9]}, "masks": "DATA"}},
            True,
        ),
        ({"lag": {"count": 3}}, False),
        ({"lags": {"count": -3}}, False),
        ({"lags": {"count": "many"}}, False),
        ({"maps": {"m": {"segment": 1}}}, False),
        ({"directions": {"d": {"ra": 0, "dec": 100}}}, False),
        ({"flags": {"f": {"method": "chi"}}}, False),
        ({"safety": {"s": {"waveform": {"model": "magnetar", "taus": 3}}}}, False),
    ],
)
def test_the_schema_takes_short_forms_and_marks_faults(change, fits):
    demo = as_an_editor_reads((ROOT / "config/config.yaml").read_text(encoding="utf-8"))
    assert jsonschema.Draft202012Validator(SCHEMA).is_valid(demo | change) == fits


@pytest.mark.slow
@pytest.mark.parametrize("kind", [kind for kind in KINDS if kind not in ("trigger", "flag")])
def test_each_kind_of_config_runs_as_it_is_and_sets_a_limit(kind):
    assert main(["init", "new", "--kind", kind]) == 0
    assert "the 90% limits exclude" in xiveto("run", "config.yaml", folder="new").stdout
    assert table(Path("new/results"), "limits", flag="xi").rate_90.notna().all() == (kind == "all-sky")


def follow(page):
    """Run the commands on a page."""
    script = ["set -e"]
    for language, text in blocks(ROOT / "docs" / page, "sh", "python"):
        script.append(text if language == "sh" else f"python <<'END'\n{text}END")
    path = f"{Path(sys.executable).parent}:{os.environ['PATH']}"
    done = subprocess.run(
        ["bash", "-c", "\n".join(script)],
        capture_output=True,
        text=True,
        check=False,
        env=os.environ | {"PATH": path},
    )
    assert done.returncode == 0, done.stderr
    return done


@pytest.mark.slow
def test_the_page_on_an_observing_run():
    printed, results = follow("all-sky.md").stdout, Path("observing-run/results")
    answers = [line for line in printed.splitlines() if line.startswith(("Searched", "Time-shifted"))]
    assert ["the box is closed" in line for line in answers] == [True, True, False, False]
    assert ["injection hidden" in line for line in answers] == [False, False, True, True]
    assert "has changed since" not in printed
    assert table(results, "ifar", flag="xi").signals[0] == 1
    assert set(table(results, "lost").cause) >= {"vetoed by data.vetoes", "vetoed by cat2"}
    assert table(results, "weeks", flag="xi").distance_50.notna().tolist() == [True, True]
    assert table(results, "sensitivity", flag="xi").distance_50.notna().tolist() == [True, True]
    assert len(list(results.glob("history/*.json"))) == 4
    assert len(list(results.glob("show/*.html"))) == 3


@pytest.mark.slow
def test_the_tutorial():
    expected = [" ".join(text.split()) for _, text in blocks(ROOT / "docs/tutorial.md", "text")]
    done = follow("tutorial.md")
    printed = [line for line in done.stdout.splitlines() if line.startswith("Searched")]
    assert len(expected) == 2
    for answer, line in zip(expected, printed, strict=False):
        assert FIGURE.sub("0", line) == FIGURE.sub("0", answer)
        # Another CPU may round differently, and move a weak track.
        assert figures_in(line) == pytest.approx(figures_in(answer), rel=0.03)
    assert len(printed) >= 2
    assert "Deleted them." in done.stdout
    assert len(list(Path("burst/results/show").glob("*.html"))) == 2
    assert Path("burst/candidate.png").exists()
