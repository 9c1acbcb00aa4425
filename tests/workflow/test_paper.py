"""The paper's nine figures, from a small run of its studies."""

import html
import re
from pathlib import Path

import numpy as np
import pytest
import yaml
from support.running import ROOT, table

from xiveto.cli import main, paper
from xiveto.config import load_config
from xiveto.results.paper.monitors import WITNESSED, veto_lists
from xiveto.science.detectors.strain import Strain
from xiveto.science.simulation.noise import design_curve


def test_a_simulated_category_covers_its_share_of_the_glitches():
    config = load_config([paper.STUDIES])
    glitches = config.data.glitches.rate * (config.data.end - config.data.start)
    for category, detector, text in veto_lists(config):
        spans = [[int(time) for time in line.split()] for line in text.splitlines()[1:]]
        assert len(spans) / glitches == pytest.approx(WITNESSED[category], rel=0.25)
        strain = Strain(spans[3][0], 1024, np.zeros(6 * 1024))
        config.data.glitches.add_to(strain, design_curve("iligo"), config.data.seed, detector)
        assert strain.samples.any()


def test_a_config_of_ones_own_is_not_overwritten(capsys):
    Path("config.yaml").write_text("mine")
    assert main(["paper", "-d", "."]) == 1
    assert "config.yaml exists already" in capsys.readouterr().err
    assert Path("config.yaml").read_text() == "mine"


@pytest.mark.slow
def test_nine_figures_in_order_each_with_a_claim_beside_the_runs_own_value(monkeypatch, tmp_path):
    small = yaml.safe_load((ROOT / "config/paper.yaml").read_text("utf-8"))
    small["data"]["end"] = small["data"]["start"] + 2500
    small |= {"lags": {"count": 10, "zero_lag": False}, "false_glitches": {"days": 0.01}}
    del small["safety"]["adi-well-placed"]
    for name, distances in (("adi", [2, 5, 38]), ("fragmentation", [1, 10])):
        small["safety"][name] |= {"distances": distances, "directions": 4, "realisations": 2}
    Path("small.yaml").write_text(yaml.safe_dump(small))
    monkeypatch.setattr(paper, "STUDIES", tmp_path / "small.yaml")
    assert main(["paper", "--cores", "1"]) == 0
    results = tmp_path / "paper/results"
    parts = html.unescape((results / "paper.html").read_text("utf-8")).split("<h3>")[1:]
    assert [int(re.match(r"Figure (\d)\. ", part)[1]) for part in parts] == list(range(1, 10))
    assert [n for n, part in enumerate(parts, 1) if "S5 strain here" not in part] == [6, 7]
    assert all("<th>The paper</th><th>Here</th>" in part and "<img" in part for part in parts)
    assert len(list(results.glob("paper/figure*.png"))) == 9
    kept = 1 - table(results, "comparison", map="adi-4s", flag="xi").dead_time[0]
    assert f"<td>99.6%</td><td>{kept:.2%}</td>" in parts[2]
    lost = table(results, "safety", study="adi", distance=5).fraction_flagged[0]
    assert f"<td>3% at 5 Mpc</td><td>{100 * lost:.3g}% (" in parts[6]
    dead = table(results, "quality", map="adi-1s", flag="none").dead_time
    assert dead.is_monotonic_increasing
    assert dead.nunique() == 5
