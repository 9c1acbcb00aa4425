"""A job comes back whole from a stored plan, says what it covers, and keeps its path as its type grows."""

import dataclasses
import re
from dataclasses import dataclass, field
from pathlib import Path

import pytest
from support.making import DETECTORS, START, noise_strain, write_gwosc
from support.running import jobs_of, on_files, plan_of, run_here, simulated, write_config, xiveto

from xiveto.engines.paper.jobs import FtmapJob
from xiveto.jobs.base import OPTIONAL, Job
from xiveto.plan.index import Index
from xiveto.plan.saving import save_plan
from xiveto.results.reading import Results
from xiveto.results.schema import row

NAME = "{wildcards} $(touch x) `y` 'z"
STUDY = {"waveform": "adi-b", "distances": [9], "directions": 5, "realisations": 1}


def test_every_job_is_restored_as_it_was_planned():
    config = simulated(
        data={"glitches": True},
        lags={"count": 30, "across_chunks": True, "minimum": 20},
        batch={"chunk": 96},
        on_source=[START + 100, START + 120],
        quality={"cat1": {"veto": [START + 9, START + 20]}},
        safety={"s": STUDY, "t": STUDY | {"noise": "timeshift", "psi": "random", "direction": "d"}},
        false_glitches={"days": 1},
    )
    plan = plan_of(config)
    stored = Index(save_plan(plan))
    for path, (job, _, _) in plan.jobs.by_path.items():
        restored = stored.job(path)
        assert (type(restored), restored.path) == (type(job), path)
        assert dataclasses.replace(restored).identity == job.identity
    cluster = jobs_of(plan, "cluster")[0]
    assert stored.job(cluster.path).flagged.search == cluster.flagged.search


def test_an_optional_field_changes_the_path_only_when_it_is_set(monkeypatch):
    monkeypatch.setattr(Job, "kinds", {})

    @dataclass(frozen=True)
    class Grown(FtmapJob):
        extra: int | None = field(default=None, metadata=OPTIONAL)

    job = jobs_of(plan_of(simulated()), "ftmap")[0]
    given = {item.name: getattr(job, item.name) for item in dataclasses.fields(job)}
    assert Grown(**given).path == job.path != Grown(**given, extra=0).path


@pytest.mark.parametrize(
    ("direction", "tiled", "kept"),
    [
        ({"sky": "all"}, ("26582337", "ece40f00"), True),
        ({"ra": 1, "dec": 2, "radius": 1}, ("0d038bae", "df959ef0"), True),
        ({"ra": 1, "dec": 2, "radius": 10}, ("e4675613", "d431e6c9"), False),
    ],
)
def test_work_from_when_cones_were_tiled_is_reused_only_if_the_pointings_are_the_same(direction, tiled, kept):
    plan = plan_of(simulated(directions={"d": direction}, safety={"s": STUDY | {"direction": "d"}}))
    stored = Index(save_plan(plan))
    for stage, digest in zip(("flag", "inject"), tiled, strict=True):
        job = jobs_of(plan, stage)[0]
        assert (f"-{digest}" in job.path) == kept
        assert dataclasses.replace(stored.job(job.path)).identity == job.identity


def test_a_dry_run_says_what_each_job_covers_and_keeps_names_as_text():
    config = simulated(maps={NAME: {"band": [100, 250]}}, batch={"lags": 4}, safety={"s": STUDY})
    done = xiveto("run", write_config(config), "-n")
    lines = set(re.findall(r"Job \d+: (.*)", done.stdout + done.stderr))
    search = f"H1-L1, GPS 816055572–816088344, map {NAME}, direction d"
    assert lines >= {
        f"ftmap: L1, GPS {START}–{START + 400}, map {NAME}",
        f"flag: {search}, lags 1–4",
        f"flag: {search}, lags 5–6",
        f"cluster: {search}, zero lag, clustering density",
        f"inject: H1-L1, 9 Mpc, directions 1–5 of 5, map {NAME}, study s",
    }
    assert not Path("x").exists()


def test_results_open_once_their_inputs_are_gone(tmp_path):
    files = {name: write_gwosc(tmp_path, name, noise_strain(name, 30)) for name in DETECTORS}
    Path("lines.txt").write_text("119.5,120.5,mains\n")
    results = run_here(on_files(files, maps={"m": {"band": [100, 250], "notches": "lines.txt"}}))
    for path in (*files.values(), Path("lines.txt")):
        path.unlink()
    assert Results(results).config.maps["m"].band == (100, 250)


@pytest.mark.parametrize(("cells", "named"), [({}, "seconds"), ({"seconds": 1, "secs": 1}, "secs")])
def test_a_row_must_fit_its_table(cells, named):
    with pytest.raises(TypeError, match=f"lost.csv: .*: {named}$"):
        row("lost", {"map": "m", "detector": "H1", "cause": "c", "pair": "H1L1"}, start=0, end=1, **cells)
