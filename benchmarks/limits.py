"""Whether triggers' p-values and limits are true, and what lists cost: the figures of docs/method/limits.md.

All parts take about an hour of CPU. The sky map and the bursts come from XIVETO_TEST_DATA.
"""

import argparse
import os
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import yaml
from hidden_signals import SCENES, coverage_in_files
from scipy import stats
from workflow_runs import Tables, run, run_here

from xiveto.config import load_config
from xiveto.events.intervals import clopper_pearson
from xiveto.plan.build import build_plan
from xiveto.science.simulation.seeds import stream

START = 1_200_000_000
METHODS = {
    "tracks": {"maps": {"m": {"segment": "auto", "band": [80, 280]}}},
    "density": {"maps": {"m": {"segment": 1, "band": [100, 250]}}},
}
SIGNAL = "adi-b"
STEADY = {"model": "half-sine-gaussian", "frequency": 150, "tau": 100}


def _real(name: str) -> str:
    return str(Path(os.environ["XIVETO_TEST_DATA"], name).absolute())


def _config(method: str, lags: int, data: dict[str, Any], **sections: Any) -> dict[str, Any]:
    return {
        "detectors": ["H1", "L1"],
        "data": {"source": "simulated", "noise": "aligo", "sample_rate": 1024} | data,
        "lags": {"count": lags, "gaussian": False},
        "false_glitches": {"days": 0},
        **METHODS[method],
        **sections,
    }


def _anywhere(rng: np.random.Generator) -> dict[str, float]:
    return {"ra": rng.uniform(0, 360), "dec": float(np.degrees(np.arcsin(rng.uniform(-1, 1))))}


class Blind:
    """Draws sources of one kind of `place`, with nothing of the code that a study draws them with."""

    def __init__(self, place: str, seed: int) -> None:
        self.place, self.rng, self.seconds = place, stream("blind", place, seed), 1000
        self.skymap = _real("skymaps/glg_healpix_all_bn180116026.fit") if place == "map" else ""
        trigger = {"time": START, "window": [0, self.seconds], "off_source": 1100}
        self.span, self.study = {}, {}
        self.waveform, self.length, self.spacing = SIGNAL, 10, 50  # seconds that it lasts, and between two
        if place == "steady":
            self.waveform, self.length, self.spacing, self.seconds = STEADY, 200, 500, 500
            trigger, self.study = (
                {"time": START},
                {"directions": 100, "distances": [800, 1000, 1200, 1450, 1800]},
            )
        self.where = {
            "triggers": {"t": trigger | ({"skymap": self.skymap} if self.skymap else {"ra": 300, "dec": -20})}
        }
        if place == "sky":
            self.seconds, self.where = 6000, {"directions": {"d": {"sky": "all"}}}
            self.span = {"start": START, "end": START + self.seconds}
            self.study = {"inclination": "random", "psi": "random", "noise": "timeshift"}

    def source(self) -> dict[str, float]:
        """Return the keys of an injection's direction and orientation."""
        from astropy.io import fits
        from astropy_healpix import HEALPix

        if self.place == "sky":
            inclination = float(np.degrees(np.arccos(self.rng.uniform(-1, 1))))
            return _anywhere(self.rng) | {"inclination": inclination, "psi": self.rng.uniform(0, 180)}
        if not self.skymap:
            return {"ra": 300, "dec": -20}
        chances = fits.getdata(self.skymap, 1)["PROBABILITY"].ravel().astype(float)
        ra, dec = HEALPix(128, "nested").healpix_to_lonlat(
            self.rng.choice(len(chances), p=chances / chances.sum())
        )
        return {"ra": float(ra.deg), "dec": float(dec.deg)}


def coverage(scratch: Path, method: str, place: str, seed: int, count: int) -> Iterator[str]:
    """Hide signals in glitchy data at the stated distances, and count those louder than the threshold."""
    blind = Blind(place, seed)
    data = blind.span | {"glitches": True}
    safety = {
        "s": {"waveform": blind.waveform, "seed": seed, **blind.study}
        | ({"direction": "d"} if blind.span else {})
    }
    limit = run_here(_config(method, 0, data | {"seed": seed}, **blind.where, safety=safety), scratch)(
        "limits"
    ).iloc[0]
    distances, found = {50: limit.distance_50, 90: limit.distance_90}, {50: [], 90: []}
    while len(found[90]) < count:
        starts = np.arange(START + 10, START + blind.seconds - 30, blind.spacing)
        hidden = [
            (float(t + blind.rng.uniform(0, 20)), (50, 90)[(n + len(found[50]) + len(found[90])) % 2])
            for n, t in enumerate(starts)
        ]
        injections = {
            str(n): {
                "waveform": blind.waveform,
                "time": t,
                "distance": float(distances[share]),
                **blind.source(),
            }
            for n, (t, share) in enumerate(hidden)
        }
        noise = data | {"seed": int(blind.rng.integers(10**9))}
        seen = run_here(_config(method, 0, noise, **blind.where, injections=injections), scratch)(
            "candidates"
        )
        seen = seen[seen.snr >= limit.threshold]
        if place == "steady":
            seen = seen[(seen.f_low < STEADY["frequency"] + 1) & (seen.f_high > STEADY["frequency"] - 1)]
        for t, share in hidden:
            found[share].append(((seen.start < t + blind.length) & (seen.end > t)).any())
    yield f"threshold {limit.threshold:.2f}, from {limit.injections} injections a distance"
    for share, hits in found.items():
        low, high = clopper_pearson(np.mean(hits), len(hits))
        yield (
            f"at the {share}% distance, {distances[share]:.0f} Mpc: {100 * np.mean(hits):.1f}% of {len(hits)}"
            f" ({100 * low:.1f} to {100 * high:.1f})"
        )


def _uniformity(table: Tables) -> str:
    p = table("triggers").p_value
    counts = ", ".join(f"{(p <= level).sum()} at p ≤ {level:g}" for level in (0.01, 0.05, 0.1, 0.5))
    # A window with no cluster has p = 1, so the rest are compared as far as they go.
    seen = p[p < 1]
    test = stats.kstest(seen, stats.uniform(0, len(seen) / len(p)).cdf)
    return f"{len(p)} triggers: {counts}; {len(p) - len(seen)} with none; KS p = {test.pvalue:.2f}"


def uniform(scratch: Path, method: str, seed: int, count: int) -> Iterator[str]:
    """Search triggers in Gaussian noise, and then hide a signal in one of them."""
    rng = stream("triggers", seed)
    triggers = {
        f"T{n}": {"time": START + 5000.0 * n + rng.uniform(0, 100), **_anywhere(rng)} for n in range(count)
    }
    defaults = {"window": [-2, 98], "off_source": 320}
    config = _config(method, 40, {"seed": seed}, triggers=triggers, trigger_defaults=defaults)
    folder = Path(tempfile.mkdtemp(dir=scratch))
    yield _uniformity(run_here(config, scratch, folder))
    host = triggers[name := f"T{rng.integers(count)}"]
    hidden = host | {"waveform": SIGNAL, "distance": 250, "time": host["time"] + 20}
    run_here(config | {"injections": {"hidden": hidden}}, scratch, folder, report=True)
    yield f"with a signal in {name}: {(folder / 'results/summary.txt').read_text().splitlines()[0]}"


def _bursts(data: dict[str, Any]) -> dict[str, Any]:
    table = _real("triggers/fermi_gbm_bursts.csv")
    config = _config("tracks", 20, data, triggers=table, trigger_defaults={"radius": 5})
    return config | {"safety": {SIGNAL: {"waveform": SIGNAL, "directions": 20}}}


def month(scratch: Path, seed: int) -> Iterator[str]:
    """Search Fermi GBM's bursts of August 2017 through the workflow, in glitchy data with gaps."""
    start, end, lists = 1185580818, 1188259218, {}
    for name in ("H1", "L1"):
        lengths = stream("gaps", name, seed).exponential([6000, 20_000], (200, 2)).ravel()
        lists[name] = (start + np.cumsum(lengths + 1).round()).reshape(-1, 2).tolist()
    bursts = pd.read_csv(_real("triggers/fermi_gbm_bursts.csv"))
    bursts[bursts.trigger_mjd_utc.between(57966, 57997)].to_csv(table := scratch / "month.csv", index=False)
    data = {"start": start, "end": end, "glitches": True, "segments": lists, "seed": seed}
    usage = run(_bursts(data) | {"triggers": str(table)}, scratch)
    yield next(line for line in usage.output.splitlines() if line.startswith("Searched"))
    yield f"{usage.cpu:.0f} s of CPU; check expects {usage.expected_cpu:.0f}; {usage.peak():.0f} MB a job"


def planning(scratch: Path) -> Iterator[str]:
    """Plan all of Fermi GBM's bursts, with data for every one, and one study."""
    for method, maps in METHODS.items():
        (path := scratch / "all.yaml").write_text(yaml.safe_dump(_bursts({}) | maps))
        began = time.process_time()
        plan = build_plan(load_config([path]))
        seconds = time.process_time() - began
        yield f"{method}: {len(plan.outlook.scopes)} triggers, {len(plan.jobs.by_path)} jobs, {seconds:.0f} s"
    usage = run(_bursts({}), scratch, "--dry-run")
    yield f"tracks, with Snakemake's dry run: {usage.cpu:.0f} s of CPU, {usage.megabytes:.0f} MB"


def main() -> None:
    """Run all parts, or those that are named."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "names", nargs="*", metavar=f"{'|'.join(SCENES)}|point|map|sky|steady|uniform|month|planning"
    )
    parser.add_argument("--method", choices=METHODS, default="tracks")
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--count", type=int, default=200, help="triggers, or hidden signals at each distance")
    given = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder:
        scratch = Path(folder)
        parts = {
            **{
                place: coverage(scratch, given.method, place, given.seed, given.count)
                for place in ("point", "map", "sky", "steady")
            },
            **{
                name: coverage_in_files(scratch, name, given.method, given.seed, given.count)
                for name in SCENES
            },
            "uniform": uniform(scratch, given.method, given.seed, given.count),
            "month": month(scratch, given.seed),
            "planning": planning(scratch),
        }
        for name in given.names or parts:
            for line in parts[name]:
                print(f"{name}: {line}", flush=True)


if __name__ == "__main__":
    main()
