"""A limit is checked by counting, before the work that it limits."""

import pytest
from hypothesis import given
from hypothesis import strategies as st
from support.running import plan_of, simulated

from xiveto.errors import InputError
from xiveto.pipeline.jobs import Jobs
from xiveto.plan.outlook import least_jobs
from xiveto.science.detectors import sky
from xiveto.science.detectors.ladder import Ladder

STUDY = {"waveform": "adi", "distances": [5]}
SCAN = {"ratio": list(range(2, 11)), "fraction": [n / 100 for n in range(1, 9)]}


@pytest.mark.parametrize(
    ("sections", "line"),
    [
        (
            {"directions": {"d": {"ra": 120, "dec": 35, "radius": 90, "tolerance": 0.999999}}},
            "directions.d.radius: the cone needs",
        ),
        (
            {"directions": {"d": {"ra": 120, "dec": 35, "radius": 90, "tolerance": 1 - 2e-16}}},
            "directions.d.radius: the cone needs",
        ),
        (
            {"directions": {"d": {"sky": "all", "tolerance": 0.9999999999}}},
            "directions.d.tolerance: the whole sky needs",
        ),
        (
            {"safety": {"s": STUDY}, "tuning": {"t": {"flag": "xi", "safety": "s", "scan": SCAN}}},
            "tuning.t.scan: more than 64",
        ),
        (
            {"data": {"end": 8.2e8}, "lags": {"count": 2000}, "batch": {"lags": 1}},
            "batch: the run needs more than",
        ),
        (
            {"data": {"end": 1.2e9}, "directions": {f"d{n}": {"ra": n, "dec": 0} for n in range(5)}},
            "batch: the run needs more than",
        ),
        (
            {"safety": {"s": STUDY | {"directions": 10**6}}, "batch": {"directions": 4}},
            "batch: the run needs more than",
        ),
    ],
)
def test_nothing_is_built_before_a_limit_refuses(monkeypatch, sections, line):
    grids = [(Ladder, "__init__"), (sky, "delay_grid")] if line.startswith("directions") else []
    for owner, name in [(Jobs, "add"), *grids]:
        monkeypatch.setattr(owner, name, lambda *_: pytest.fail("work was done first"))
    with pytest.raises(InputError, match=f"^{line}"):
        plan_of(simulated(**sections))


@given(count=st.integers(0, 60), chunk=st.integers(12, 200), across=st.booleans())
def test_the_jobs_counted_beforehand_are_those_that_are_built(count, chunk, across):
    plan = plan_of(
        simulated(
            lags={"count": count, "minimum": 5, "across_chunks": across},
            batch={"chunk": chunk, "lags": 25},
            clustering={"density": {}, "seedless": {}},
        )
    )
    stages = [job.stage for job, _, _ in plan.jobs.by_path.values()]
    assert least_jobs(plan.outlook) == sum(map(stages.count, ("ftmap", "flag", "cluster")))
