"""A new engine needs one file, and its entry in the list."""

import os
import re
import shutil
from pathlib import Path

import pytest
from support.making import START
from support.running import ROOT, jobs_of, plan_of, simulated, table, write_config, xiveto

from xiveto.engines import ENGINES

TONE = {"model": "monochromatic", "frequency": 150, "duration": 20}
CONFIG = simulated(
    400,
    clustering={"tones": {}, "longer": {"method": "tones", "columns": 32}, "density": {}},
    lags={"count": 30},
    quality={"cat1": {"veto": {"H1": [START + 300, START + 330]}}},
    injections={"i": {"waveform": TONE, "ra": 24.6, "dec": 39.5, "distance": 60, "time": START + 100}},
    safety={"s": {"waveform": TONE, "directions": 12, "p_value": 0.01}},
)


def checkout_with_the_toy():
    """Copy the source, add the entry, and return the environment that runs the copy."""
    shutil.copytree(ROOT / "src", "copy/src", ignore=shutil.ignore_patterns("__pycache__"))
    for name in ("Snakefile", "workflow", "profiles", "envs"):
        Path("copy", name).symlink_to(ROOT / name)
    listing = Path("copy/src/xiveto/engines/__init__.py")
    entry = r"from toy import ToyEngine\n\g<1>, ToyEngine]"
    listing.write_text(
        re.sub(r"^(ENGINES.*)\]$", entry, listing.read_text("utf-8"), flags=re.MULTILINE), "utf-8"
    )
    return os.environ | {"PYTHONPATH": f"{Path('copy/src').absolute()}:{Path(__file__).parent}"}


@pytest.mark.slow
def test_the_toy_engine_runs_from_config_to_limit():
    environment, results = checkout_with_the_toy(), Path("results")
    xiveto("run", write_config(CONFIG), env=environment)
    for name, seconds in (("tones", 8.5), ("longer", 16.5)):
        best = table(results, "candidates", clustering=name, flag="xi").iloc[0]
        assert START + 100 < best.time < START + 120
        assert (best.f_low, best.f_high, best.end - best.start) == (149.5, 150.5, seconds)
        assert best.is_bound
        # The hidden signal sets the threshold, so half of its like are found at about its distance.
        limit = table(results, "limits", clustering=name, flag="xi").iloc[0]
        assert 30 < limit.distance_90 <= limit.distance_50 < 90
        assert table(results, "quality", clustering=name, category="cat1").dead_time.min() > 0.07
    xiveto("show", "--shift", 1, "--clustering", "longer", env=environment)
    assert "the track that is drawn has SNR" in next(results.glob("show/*.html")).read_text("utf-8")


@pytest.mark.parametrize("engine", ENGINES, ids=lambda kind: kind.__name__)
def test_an_engines_revision_redoes_all_that_runs_its_search_and_nothing_else(engine, monkeypatch):
    study = {"waveform": TONE, "directions": 2}
    maps = {"PaperEngine": 1, "TracksEngine": [1, 2], "SweepsEngine": [4, 20]}
    config = simulated(
        maps={name: {"segment": segment, "band": [100, 250]} for name, segment in maps.items()},
        clustering={"density": {}, "tracks": {}},
        safety={name: study | {"map": name} for name in maps},
    )
    before = plan_of(config).jobs.by_path
    monkeypatch.setattr(engine, "revision", engine.revision + 1)
    plan = plan_of(config)
    redone = {
        (job.stage, names.split(",")[0])
        for path, (job, _, names) in plan.jobs.by_path.items()
        if path not in before
    }
    searches = {"PaperEngine": ["flag", "cluster"], "TracksEngine": ["tracks"], "SweepsEngine": ["sweep"]}
    # `tracks` searches the map of one segment too.
    own = [engine.__name__, *["PaperEngine"] * (engine.__name__ == "TracksEngine")]
    stages = [*searches[engine.__name__], "gather", "inject"]
    assert redone == {
        *((stage, f"map {name}") for stage in stages for name in own),
        ("tables", ""),
        ("report", ""),
    }
    assert sum(job.path not in before for job in jobs_of(plan, "inject")) == len(own)
