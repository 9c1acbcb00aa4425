"""Run configs: through the command and Snakemake, or quickly in this process."""

import contextlib
import subprocess
import sys
from collections import Counter
from pathlib import Path

import pandas as pd
import yaml

from support.making import START
from xiveto.config import load_config
from xiveto.plan.build import build_plan
from xiveto.plan.index import Index
from xiveto.plan.saving import save_plan

ROOT = Path(__file__).parents[2]
# A small map for each engine.
MAPS = {
    "density": {"segment": 1, "band": [40, 120]},
    "tracks": {"segment": [0.25, 1, 4], "band": [40, 120]},
    "long": {"segment": [8, 32], "band": [40, 120]},
}


def simulated(seconds=400, **sections):
    """Return a small config; `data` is merged into its source, and other sections replace."""
    data = {"source": "simulated", "start": START, "end": START + seconds, "sample_rate": 1024}
    return {
        "detectors": ["H1", "L1"],
        "maps": {"m": {"segment": 1, "band": [100, 250], "duration": 12}},
        "directions": {"d": {"ra": 24.6, "dec": 39.5}},
        "lags": {"count": 6},
        "false_glitches": {"days": 0},
        **sections,
        "data": data | sections.get("data", {}),
    }


def triggered(triggers, **sections):
    """Return a small config for triggers, with windows of 30 s."""
    config = simulated(**{"lags": {"count": 20, "gaussian": False}} | sections)
    data = {"source": "simulated", "sample_rate": 1024} | sections.get("data", {})
    defaults = {"window": [-2, 28], "off_source": 100}
    del config["directions"]
    return config | {"data": data, "triggers": triggers, "trigger_defaults": defaults}


def on_files(files, **sections):
    config = simulated(**sections)
    listed = {
        name: [str(p) for p in (some if isinstance(some, list) else [some])] for name, some in files.items()
    }
    return config | {"data": {"source": "files", "files": listed, **sections.get("data", {})}}


def write_config(config, folder="."):
    path = Path(folder, "search.yaml").absolute()
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_text(config if isinstance(config, str) else yaml.safe_dump(config, sort_keys=False), "utf-8")
    return path


def plan_of(config, folder="."):
    return build_plan(load_config([write_config(config, folder)]))


def jobs_of(plan, stage):
    return [job for job, _, _ in plan.jobs.by_path.values() if job.stage == stage]


def run_here(config, folder=".", *, report=False):
    """Run every job in this process, in the plan's order, and return the results folder."""
    plan = plan_of(config, folder)
    with contextlib.chdir(folder):
        stored = Index(save_plan(plan))
        for path, (job, _, _) in plan.jobs.by_path.items():
            if not Path(path).exists() and (report or job.stage != "report"):
                stored.job(path).work()()
    return Path(folder, "results").absolute()


def table(results, name, **where):
    rows = pd.read_csv(results / "tables" / f"{name}.csv")
    for column, value in where.items():
        rows = rows[rows[column] == value]
    return rows.reset_index(drop=True)


def table_bytes(results):
    files = {
        path.name: path.read_bytes()
        for name in ("tables", "segments")
        for path in (results / name).glob("[!.]*")
    }
    assert len(files["background.csv"].splitlines()) > 10
    return files


def xiveto(*arguments, folder=".", check=True, **options):
    command = [sys.executable, "-m", "xiveto", *map(str, arguments)]
    done = subprocess.run(
        command, cwd=folder, capture_output=True, text=True, check=False, timeout=900, **options
    )
    assert not check or done.returncode == 0, done.stderr[-6000:]
    return done


def snakemake(*arguments, folder=".", snakefile=ROOT / "Snakefile", check=False, **options):
    command = [sys.executable, "-P", "-m", "snakemake", *arguments, "--snakefile", snakefile]
    done = subprocess.run(
        command, cwd=folder, capture_output=True, text=True, check=False, timeout=1800, **options
    )
    assert not check or done.returncode == 0, done.stderr[-6000:]
    return done


def stored_work(folder="."):
    """Return each stored result with the time of its writing."""
    work = Path(folder, "results/work")
    return {path.relative_to(work): path.stat().st_mtime_ns for path in work.glob("*/*/*.h5")}


def run_counting(config, folder, *arguments):
    """Run the workflow, and return how many jobs of each rule ran."""

    def logs():
        return {(log, log.stat().st_mtime_ns) for log in Path(folder, "results/logs").glob("*/*/*.log")}

    before = logs()
    xiveto("run", write_config(config, folder), *arguments, folder=folder)
    return dict(Counter(log.parts[-3] for log, _ in logs() - before))
