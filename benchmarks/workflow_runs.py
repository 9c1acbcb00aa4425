"""Run the whole workflow, and read what it cost."""

import os
import re
import shutil
import subprocess
import sys
import tempfile
import time
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import yaml

CHUNK = 32772  # seconds in a default chunk of 12 s maps
START = 24902 * CHUNK


@dataclass(frozen=True)
class Usage:
    """Seconds and megabytes of a run; `jobs` holds (CPU seconds, megabytes) for each job, by rule."""

    wall: float
    cpu: float
    megabytes: float
    jobs: dict[str, list[tuple[float, float]]]
    disk: float
    output: str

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


def run(config: dict[str, Any], scratch: Path, *arguments: str) -> Usage:
    """Run a config from nothing."""
    folder = Path(tempfile.mkdtemp(dir=scratch))
    (folder / "config.yaml").write_text(yaml.safe_dump(config))
    began = time.monotonic()
    with (folder / "output").open("w") as output:
        command = [sys.executable, "-m", "xiveto", "run", "config.yaml", *arguments]
        process = subprocess.Popen(command, cwd=folder, stdout=output, stderr=output)
        _, process.returncode, used = os.wait4(process.pid, 0)
    wall, text = time.monotonic() - began, (folder / "output").read_text()
    if process.returncode:
        sys.exit(text[-3000:])
    jobs: dict[str, list[tuple[float, float]]] = {}
    for log in folder.glob("results/logs/*/*/*.log"):
        _, seconds, megabytes = map(float, re.findall(r"[\d.]+", log.read_text().splitlines()[-1]))
        jobs.setdefault(log.parts[-3], []).append((seconds, megabytes))
    disk = sum(path.stat().st_size for path in folder.glob("results/**/*"))
    shutil.rmtree(folder)
    megabytes = used.ru_maxrss / (2**20 if sys.platform == "darwin" else 2**10)
    return Usage(wall, used.ru_utime + used.ru_stime, megabytes, jobs, disk, text)
