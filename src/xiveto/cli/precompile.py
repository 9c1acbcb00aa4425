"""Compile the kernels into their cache, by searching a little simulated data. `make` does this once."""

import contextlib
import tempfile

from xiveto.config import Config
from xiveto.plan.build import build_plan

_START = 1_200_000_000
_CONFIG = {
    "detectors": ["H1", "L1"],
    "data": {
        "source": "simulated",
        "start": _START,
        "end": _START + 200,
        "sample_rate": 1024,
        "glitches": {"rate": 0.1},
    },
    "maps": {"m": {"band": [100, 250]}},
    "directions": {"d": {"ra": 0, "dec": 0}},
    "lags": {"count": 2},
    "clustering": {"density": {}, "tracks": {}},
    "injections": {"i": {"waveform": "adi", "ra": 0, "dec": 0, "distance": 10, "time": _START + 50}},
    "false_glitches": {"days": 0},
}

if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        for planned in build_plan(Config.model_validate(_CONFIG)).jobs.by_path.values():
            job = planned.job
            if job.stage not in ("tables", "report"):
                job.work()()
