"""The cost of an injection in a study of tracks, against that of searching the seconds that it spans."""

import contextlib
import functools
import importlib
from collections.abc import Iterator
from pathlib import Path

import yaml
from common import best_time

from xiveto.config import load_config
from xiveto.jobs import Job
from xiveto.jobs.studies import ChunkNoise
from xiveto.jobs.tracks import InjectTracksJob, TracksJob, WhitenJob
from xiveto.plan.build import build_plan

START, SECONDS = 293_256 * 4092, 1024  # within one chunk
INJECTIONS = 12
CHIRP = {"model": "linear-chirp", "f_start": 90, "f_end": 280, "duration": 10, "taper": 0.2}
# At these distances, in Mpc, about half are found.
SIGNALS = {"ADI": ("adi", 700), "chirp": (CHIRP, 500)}


def _seconds(job: Job) -> float:
    return best_time(functools.partial(importlib.import_module(f"xiveto.stages.{job.stage}").run, job), 2)


def _jobs(top: int, rate: int) -> list[Job]:
    studies = {
        f"{name}-{noise}-{realisations}": {
            "waveform": waveform,
            "distances": [distance],
            "directions": INJECTIONS // realisations,
            "realisations": realisations,
            "noise": noise,
        }
        for name, (waveform, distance) in SIGNALS.items()
        for noise, realisations in (("gaussian", 1), ("gaussian", 6), ("timeshift", 1))
    }
    data = {
        "source": "simulated",
        "start": START,
        "end": START + SECONDS,
        "noise": "aligo",
        "sample_rate": rate,
    }
    config = {
        "detectors": ["H1", "L1"],
        "data": data,
        "maps": {"m": {"segment": "auto", "band": [24, top]}},
        "directions": {"d": {"sky": "all"}},
        "lags": {"count": 1},
        "clustering": {"tracks": {}},
        "safety": studies,
    }
    Path("injections.yaml").write_text(yaml.safe_dump(config))
    return [
        planned.job for planned in build_plan(load_config([Path("injections.yaml")])).jobs.by_path.values()
    ]


def injections(scratch: Path) -> Iterator[str]:
    """Time whole jobs in this process, so that neither side pays for starting one."""
    for top, rate in ((2000, 4096), (480, 1024)):
        with contextlib.chdir(scratch):
            jobs = _jobs(top, rate)
            whiten = sum(_seconds(job) for job in jobs if isinstance(job, WhitenJob)) / SECONDS
            search = (
                sum(_seconds(job) for job in jobs if isinstance(job, TracksJob) and not job.lags) / SECONDS
            )
            studies = [(job, _seconds(job) / INJECTIONS) for job in jobs if isinstance(job, InjectTracksJob)]
        yield f"24–{top} Hz, a second at zero lag: whiten {whiten * 1e3:.2f} ms, tracks {search * 1e3:.2f} ms"
        for job, each in studies:
            duration, noise = job.study.signal.duration, job.study.noise
            kind = "shifted" if isinstance(noise, ChunkNoise) and noise.minimum else "Gaussian"
            yield (
                f"  an injection of {duration:.0f} s, {kind} noise, {job.realisations} a direction: "
                f"{each * 1e3:.0f} ms, {each / duration / (whiten + search):.1f} times its seconds"
            )
