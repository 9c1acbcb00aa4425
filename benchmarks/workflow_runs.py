"""Run the whole workflow, and read what it cost."""

import contextlib
import csv
import os
import re
import resource
import shutil
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import pandas as pd
import yaml

from xiveto.config import load_config
from xiveto.plan.build import build_plan

CHUNK = 32772  # seconds in a default chunk of 12 s maps
START = 24902 * CHUNK
FIRST, SECOND = "5281734", "f4d4dab"  # the released commits
Tables = Callable[[str], pd.DataFrame]


@dataclass(frozen=True)
class Usage:
    """Seconds and megabytes of a run; `jobs` holds (CPU seconds, megabytes) for each job, by rule.

    `disk` is in bytes. The `expected` values are those of `xiveto check`. `shifted` is the seconds of
    time-shifted livetime, summed over lags, maps, directions and pairs, without the Gaussian twin.
    """

    wall: float
    cpu: float
    megabytes: float
    jobs: dict[str, list[tuple[float, float]]]
    disk: float
    output: str
    expected_cpu: float
    expected_disk: float
    shifted: float

    def peak(self, *rules: str) -> float:
        """Return the most memory that any job, or any of some rules, took."""
        return max(megabytes for rule in rules or self.jobs for _, megabytes in self.jobs[rule])

    def seconds(self, *rules: str) -> float:
        """Return the CPU time of some rules' jobs."""
        return sum(seconds for rule in rules for seconds, _ in self.jobs[rule])


def search(seconds: float, lags: int, **sections: Any) -> dict[str, Any]:
    """Return a config with the default flag and clustering, on simulated glitchy strain."""
    return {
        "detectors": ["H1", "L1"],
        "data": {"source": "simulated", "start": START, "end": START + seconds, "glitches": True},
        "maps": {"m": {"segment": 1, "band": [100, 250], "duration": 12}},
        "directions": {"d": {"ra": 120, "dec": 35}},
        "lags": {"count": lags},
        "false_glitches": {"days": 0},
    } | sections


def run_here(
    config: dict[str, Any],
    scratch: Path,
    folder: Path | None = None,
    *,
    report: bool = False,
    lag_seconds: list[float] | None = None,
) -> Tables:
    """Run the jobs that a folder lacks in this process, and return a reader of the rows for the flag xi.

    `lag_seconds` gets the CPU time of each job of `tracks` that has lags.
    """
    place = folder or Path(tempfile.mkdtemp(dir=scratch))
    (place / "config.yaml").write_text(yaml.safe_dump(config))
    with contextlib.chdir(place):
        for path, (job, _, _) in build_plan(load_config(["config.yaml"])).jobs.by_path.items():
            began = time.process_time()
            if not Path(path).exists() and (report or job.stage != "report"):
                job.work()()
            if lag_seconds is not None and job.stage == "tracks" and job.lags:
                lag_seconds.append(time.process_time() - began)

    def table(name: str) -> pd.DataFrame:
        rows = pd.read_csv(place / f"results/tables/{name}.csv")
        return rows[rows.flag == "xi"] if "flag" in rows else rows

    return table


def _released_source(scratch: Path, commit: str) -> Path:
    """Unpack a released commit, once for each scratch folder."""
    folder = scratch / f"release-{commit}"
    if not folder.exists():
        archive = folder.with_suffix(".tar").absolute()
        command = ["git", "archive", "--output", str(archive), commit]
        try:
            subprocess.run(command, cwd=Path(__file__).parents[1], check=True, capture_output=True)
        except (OSError, subprocess.CalledProcessError):
            sys.exit(f"This benchmark needs git, and a clone with the released commit {commit}.")
        shutil.unpack_archive(archive, folder, filter="data")
    return folder.absolute() / "src"


def _xiveto(folder: Path, variables: Mapping[str, str], *words: str) -> tuple[str, resource.struct_rusage]:
    """Return the command's output, and what it and its children used."""
    with (folder / "output").open("w") as output:
        command = [sys.executable, "-m", "xiveto", *words]
        process = subprocess.Popen(command, cwd=folder, env=variables, stdout=output, stderr=output)
        _, process.returncode, used = os.wait4(process.pid, 0)
    text = (folder / "output").read_text()
    if process.returncode:
        sys.exit(text[-3000:])
    return text, used


def _shifted_seconds(table: Path) -> float:
    rows = csv.DictReader(table.read_text().splitlines() if table.exists() else [])
    return sum(float(row["seconds"]) for row in rows if (row["noise"], row["flag"]) == ("timeshift", "none"))


def run(
    config: dict[str, Any],
    scratch: Path,
    *arguments: str,
    released: str | None = None,
    environment: Mapping[str, str] | None = None,
) -> Usage:
    """Run a config from nothing, with some more variables in its `environment`.

    The code of a `released` commit compiles in its first run in each scratch folder, so time a later one.
    """
    variables = {**os.environ, **(environment or {})}
    if released:
        variables["PYTHONPATH"] = str(_released_source(scratch, released))
    folder = Path(tempfile.mkdtemp(dir=scratch))
    (folder / "config.yaml").write_text(yaml.safe_dump(config))
    checked, _ = _xiveto(folder, variables, "check", "config.yaml")
    gigabytes, hours = map(float, re.findall(r"^Expected [\w ]+: (\S+)", checked, re.MULTILINE))
    began = time.monotonic()
    text, used = _xiveto(folder, variables, "run", "config.yaml", *arguments)
    wall = time.monotonic() - began
    jobs: dict[str, list[tuple[float, float]]] = {}
    for log in folder.glob("results/logs/*/*/*.log"):
        _, seconds, megabytes = map(float, re.findall(r"[\d.]+", log.read_text().splitlines()[-1]))
        jobs.setdefault(log.parts[-3], []).append((seconds, megabytes))
    disk = sum(path.stat().st_size for path in folder.glob("results/**/*"))
    shifted = _shifted_seconds(folder / "results/tables/livetime.csv")
    shutil.rmtree(folder)
    cpu, megabytes = (
        used.ru_utime + used.ru_stime,
        used.ru_maxrss / (2**20 if sys.platform == "darwin" else 2**10),
    )
    return Usage(wall, cpu, megabytes, jobs, disk, text, 3600 * hours, 1e9 * gigabytes, shifted)
