"""The cost of an injection in a study of tracks, against that of searching the seconds that it spans."""

import contextlib
from collections.abc import Iterator
from pathlib import Path

import yaml
from common import best_time
from tracks_costs import search

from xiveto.config import load_config
from xiveto.jobs.base import Job
from xiveto.jobs.studies import ChunkNoise
from xiveto.jobs.tracks import InjectTracksJob, TracksJob, WhitenJob
from xiveto.plan.build import build_plan

SECONDS = 1024  # within one chunk
INJECTIONS = 12
CHIRP = {"model": "linear-chirp", "f_start": 90, "f_end": 280, "duration": 10, "taper": 0.2}
# At these distances, in Mpc, about half are found.
SIGNALS = {"ADI": ("adi", 700), "chirp": (CHIRP, 500)}


def _seconds(job: Job) -> float:
    return best_time(job.work(), 2)


def _jobs(top: int) -> list[Job]:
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
    config = search(SECONDS, 1, top, safety=studies) | {"lags": {"count": 1}}
    Path("injections.yaml").write_text(yaml.safe_dump(config))
    return [
        planned.job for planned in build_plan(load_config([Path("injections.yaml")])).jobs.by_path.values()
    ]


def injections(scratch: Path) -> Iterator[str]:
    """Time whole jobs in this process, so that neither side pays for starting one."""
    for top in (2000, 480):
        with contextlib.chdir(scratch):
            jobs = _jobs(top)
            whiten = sum(_seconds(job) for job in jobs if isinstance(job, WhitenJob)) / SECONDS
            zero_lag = (
                sum(_seconds(job) for job in jobs if isinstance(job, TracksJob) and not job.lags) / SECONDS
            )
            studies = [(job, _seconds(job) / INJECTIONS) for job in jobs if isinstance(job, InjectTracksJob)]
        yield f"24–{top} Hz, a second: whiten {whiten * 1e3:.2f} ms, zero lag {zero_lag * 1e3:.2f} ms"
        for job, each in studies:
            duration, noise = job.study.signal.duration, job.study.noise
            kind = "shifted" if isinstance(noise, ChunkNoise) and noise.minimum else "Gaussian"
            yield (
                f"  an injection of {duration:.0f} s, {kind} noise, {job.realisations} a direction: "
                f"{each * 1e3:.0f} ms, {each / duration / (whiten + zero_lag):.1f} times its seconds"
            )
