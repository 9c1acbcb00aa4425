"""What a run costs beside its search: starting jobs and planning; and how well `check` foresees a run."""

import os
import re
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

import yaml
from workflow_runs import FIRST, run, search

from xiveto.config import load_config
from xiveto.plan.build import build_plan

DETECTORS = "H1", "L1"
NO_DATA = "skipped: XIVETO_TEST_DATA names no folder of real data"
WIDE = {"m": {"segment": 1, "band": [24, 2000]}}
SKY = {"d": {"sky": "all"}}
SEEDLESS = {"seedless": {}}


def _real(*inside: str) -> str:
    return str(Path(os.environ["XIVETO_TEST_DATA"], *inside).absolute())


def _stretches() -> dict[str, Any]:
    return {
        "detectors": list(DETECTORS),
        "data": {"files": {name: _real("strain/pairs", f"{name[0]}-*") for name in DETECTORS}},
        "maps": {"m": {"band": [100, 250]}},
        "directions": {"d": {"ra": 120, "dec": 35}},
        "lags": {"count": 100, "across_chunks": True},
    }


def short_stretches(scratch: Path) -> Iterator[str]:
    """Search the twelve short real stretches with one map and 100 lags, on two cores."""
    if not os.environ.get("XIVETO_TEST_DATA"):
        yield NO_DATA
        return
    for released in (FIRST, None):
        run(search(120, 2), scratch, released=released)  # compiles
    old, new = (run(_stretches(), scratch, "--cores", "2", released=released) for released in (FIRST, None))
    yield f"as released: {old.wall:.0f} s, {old.cpu:.0f} s of CPU"
    yield f"now: {new.wall:.0f} s, {new.cpu:.0f} s of CPU; {new.wall / old.wall:.2f} of the wall time"


def planning(scratch: Path) -> Iterator[str]:
    """Plan `tracks` on the first 126 days of S5's coincident time: 150 lags, whole sky, 24–2000 Hz."""
    if not os.environ.get("XIVETO_TEST_DATA"):
        yield NO_DATA
        return
    lists = {name: _real("segments", f"S5-{name}segments-cat1.txt") for name in DETECTORS}
    data = {"source": "simulated", "noise": "aligo", "start": 815_000_000, "end": 839_527_859}
    config = search(
        0,
        150,
        data=data | {"segments": lists},
        maps={"m": WIDE["m"] | {"segment": "auto"}},
        directions=SKY,
        clustering={"tracks": {}},
    )
    config["lags"]["gaussian"] = False
    (path := scratch / "planned.yaml").write_text(yaml.safe_dump(config))
    plan = build_plan(load_config([path]))
    stretches = plan.coverage.coincident(DETECTORS)
    memory = max(cost.memory for _, cost, _ in plan.jobs.by_path.values())
    usage = run(config, scratch, "--dry-run")
    jobs = re.findall(r"^total +(\d+)", usage.output, re.MULTILINE)[-1]
    yield f"{abs(stretches) / 86400:.1f} days in {len(stretches)} stretches: {jobs} jobs"
    yield f"with Snakemake's dry run: {usage.wall:.0f} s, {usage.cpu:.0f} s of CPU, {usage.megabytes:.0f} MB"
    yield (
        f"estimated: {usage.expected_disk / 1e9:.0f} GB stored, {usage.expected_cpu / 3600:.0f} core-hours, "
        f"and at most {memory / 1e9:.2f} GB of data in a job"
    )


def compare_estimates(configs: Mapping[str, dict[str, Any]], scratch: Path) -> Iterator[str]:
    """Yield what `check` expects of each config, over what its run takes. Their code must be compiled."""
    for name, config in configs.items():
        usage = run(config, scratch)
        yield (
            f"{name}: CPU {usage.expected_cpu:.0f} s / {usage.cpu:.0f} s = "
            f"{usage.expected_cpu / usage.cpu:.2f}; disk {usage.expected_disk / 1e6:.1f} MB / "
            f"{usage.disk / 1e6:.1f} MB = {usage.expected_disk / usage.disk:.2f}"
        )


def estimates(scratch: Path) -> Iterator[str]:
    """Compare the estimates of `check` with runs of density and seedless."""
    study = {"waveform": "adi", "distances": [5, 20, 80], "directions": 156, "realisations": 10}
    configs = {
        "demo": yaml.safe_load((Path(__file__).parents[1] / "config/config.yaml").read_text()),
        "3000 lags": search(12_000, 3000),
        "seedless, whole sky, 24–2000 Hz": search(100, 2, maps=WIDE, directions=SKY, clustering=SEEDLESS),
        "safety study": search(600, 20, safety={"s": study}),
    }
    configs["seedless, whole sky, 24–2000 Hz"]["data"]["noise"] = "aligo"
    if os.environ.get("XIVETO_TEST_DATA"):
        configs["real stretches"] = _stretches()
    methods = {"flags": {"xi": {}, "coherent": {}}, "clustering": SEEDLESS | {"density": {}}}
    run(search(120, 2, safety={"s": study | {"directions": 1}}, **methods), scratch)  # compiles
    yield from compare_estimates(configs, scratch)
