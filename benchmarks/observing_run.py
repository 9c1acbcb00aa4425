"""An observing run's lists, growth and triggers: the figures under "An observing run" in docs/validation.md.

All parts but `population` need XIVETO_TEST_DATA.
"""

import argparse
import os
import tempfile
import time
from pathlib import Path
from typing import Any
from unittest import mock

import numpy as np
import yaml
from scipy import stats
from workflow_runs import run_here

from xiveto.config import load_config
from xiveto.events.population import population_of
from xiveto.io.segments import read_segments, segments
from xiveto.plan.build import build_plan
from xiveto.plan.outlook import look_ahead
from xiveto.results.tables import triggers
from xiveto.science.detectors.geometry import antenna, sidereal_time
from xiveto.science.detectors.sky import even_directions

DETECTORS = "H1", "L1"
O4A, A_DAY = (1368195220, 1389456018), 1370185218
O3B = 1262304000
# X-Pipeline's median 90% distances in Mpc, round which ours are sought.
X_PIPELINE = {"adi-a": 34, "adi-b": 140, "adi-c": 54, "adi-d": 22, "adi-e": 52}


def _shared(path: str) -> dict[str, str]:
    return {
        name: str(Path(os.environ["XIVETO_TEST_DATA"], path.format(name)).absolute()) for name in DETECTORS
    }


def _o4a(span: tuple[float, float], applied: int = 2, **sections: Any) -> dict[str, Any]:
    data = {"source": "simulated", "noise": "aligo", "start": span[0], "end": span[1]}
    lists = [_shared(f"segments/O4a/{{}}_cat{n}.txt") for n in range(3)]
    study = {"waveform": "adi-b", "noise": "timeshift", "inclination": "random", "psi": "random"}
    return {
        "detectors": list(DETECTORS),
        "maps": {"wide": {"segment": "auto", "band": [24, 1600]}},
        "directions": {"sky": {"sky": "all"}},
        "lags": {"count": 200, "gaussian": False},
        "quality": {f"cat{n}": {"veto": lists[n], "apply": True} for n in range(1, applied + 1)},
        **sections,
        "data": data | {"segments": lists[0]} | sections.get("data", {}),
        "safety": {"adi-b": study | sections.get("safety", {"directions": 1000})},
    }


def _loaded(config: dict[str, Any], scratch: Path) -> Any:
    (path := scratch / "config.yaml").write_text(yaml.safe_dump(config))
    return load_config([path])


def plan(scratch: Path) -> None:
    """All of O4a with its real lists: the time to plan it, and what its vetoes cost."""
    outlooks = [look_ahead(_loaded(_o4a(O4A, applied), scratch)) for applied in range(3)]
    analysed = [abs(outlook.prospects[0].analysable) for outlook in outlooks]
    left = outlooks[0].coverage.coincident(DETECTORS)
    for n in (1, 2):
        lists = _shared(f"segments/O4a/{{}}_cat{n}.txt")
        vetoed = left & segments(span for name in lists for span in read_segments(lists[name], name, None))
        cost, left = analysed[n - 1] - analysed[n], left - vetoed
        print(f"cat{n}: {abs(vetoed):.0f} s in {len(vetoed)} vetoes cost {cost:.0f} s")
    start = time.process_time()
    jobs = build_plan(_loaded(_o4a(O4A), scratch)).jobs.by_path.values()
    chunks = {job.study.draw.start for job, _, _ in jobs if job.stage == "inject"}
    print(
        f"{len(jobs)} jobs in {time.process_time() - start:.0f} s of CPU; injections in {len(chunks)} chunks"
    )


def halves(scratch: Path) -> None:
    """Run a day of those lists in rough noise: in two halves, closed and then open, against one run."""

    def run(name: str, hours: int, *, zero_lag: Any) -> Path:
        config = _o4a(
            (A_DAY, A_DAY + 3600 * hours),
            data={"sample_rate": 256, "rough": True},
            maps={"low": {"segment": [0.25, 1, 4], "band": [50, 110]}},
            lags={"count": 4, "gaussian": False, "zero_lag": zero_lag},
            safety={
                "every": 1200,
                "far": [1e-4, 1e-5],
                "waveform": {"model": "linear-chirp", "f_start": 60, "f_end": 90, "duration": 6},
            },
        )
        (folder := scratch / name).mkdir(exist_ok=True)
        before = set(folder.glob("results/work/*/*/*.h5"))
        run_here(config, scratch, folder, report=hours == 24 and zero_lag is True)
        made = [path.parts[-3] for path in set(folder.glob("results/work/*/*/*.h5")) - before]
        print(
            f"{name}, {hours} h, zero_lag {zero_lag}: {dict(sorted((s, made.count(s)) for s in set(made)))}",
            flush=True,
        )
        return folder / "results"

    run("grown", 12, zero_lag=False)
    run("grown", 24, zero_lag={"until": A_DAY + 43200})
    grown, whole = run("grown", 24, zero_lag=True), run("whole", 24, zero_lag=True)
    names = [
        path.relative_to(whole)
        for folder in ("tables", "segments")
        for path in (whole / folder).glob("[!.]*")
    ]
    differing = [str(name) for name in names if (grown / name).read_bytes() != (whole / name).read_bytes()]
    print(f"{len(names)} tables and lists, of which these differ: {differing}")


def population(scratch: Path) -> None:
    """Test lists of triggers in Gaussian noise, each of which should have a uniform p."""
    config = {
        "detectors": list(DETECTORS),
        "data": {"source": "simulated", "noise": "aligo", "sample_rate": 256, "seed": 25},
        "maps": {"low": {"segment": [0.25, 1, 4], "band": [50, 110]}},
        "triggers": {f"t{n}": {"time": O3B + 5000 * n, "ra": 7.0 * n % 360, "dec": 30} for n in range(300)},
        "trigger_defaults": {"window": [-2, 58], "off_source": 200},
        "lags": {"count": 16, "gaussian": False},
    }
    with mock.patch.object(triggers, "population_of", wraps=population_of) as tested:
        run_here(config, scratch)
    windows, rng = tested.call_args.args[0], np.random.default_rng(0)
    print(f"{np.mean([window.p_value == 1 for window in windows]):.0%} of {len(windows)} windows have p = 1")
    for size in (5, 10):
        p = np.array(
            [population_of(windows[n : n + size], rng).p_value for n in range(0, len(windows), size)]
        )
        below = ", ".join(f"{np.sum(p <= level)} under {level}" for level in (0.05, 0.2, 0.5))
        # A list with no cluster at all has p = 1, which is spread over the chance of that.
        top = p[p < 1].max()
        test = stats.kstest(np.where(p < 1, p, rng.uniform(top, 1, len(p))), "uniform")
        print(f"{len(p)} lists of {size}: {below}; Kolmogorov–Smirnov p = {test.pvalue:.2f}")


def _of_median_response(gps: float) -> dict[str, float]:
    """Return a direction in which the pair is as sensitive as in half of the sky."""
    ra, dec = even_directions(501)
    power = sum(
        np.sum(np.square(antenna(name, ra - sidereal_time(np.array(gps)), dec)[:2]), axis=0)
        for name in DETECTORS
    )
    median = np.argsort(power)[len(ra) // 2]
    return {"ra": float(np.degrees(ra[median])), "dec": float(np.degrees(dec[median]))}


def grb(scratch: Path) -> None:
    """Limit the five ADI models in X-Pipeline's window and band, in rough noise with O3b's curves."""
    times = [O3B + 100_000 * n for n in range(3)]
    noise = _shared("spectra-o3b/{}_O3b.txt.gz")
    config = {
        "detectors": list(DETECTORS),
        "data": {"source": "simulated", "noise": noise, "sample_rate": 2048, "rough": True, "seed": 25},
        "maps": {"wide": {"segment": "auto", "band": [20, 500]}},
        "triggers": {f"t{n}": {"time": gps, **_of_median_response(gps)} for n, gps in enumerate(times)},
        "trigger_defaults": {"window": [-600, 60]},
        "lags": {"count": 4, "gaussian": False},
        "safety": {
            name: {
                "waveform": name,
                "directions": 20,
                "realisations": 1,
                "distances": [mpc * n for n in (1, 1.7, 2.8, 4.6, 7.5)],
            }
            for name, mpc in X_PIPELINE.items()
        },
    }
    limits = run_here(config, scratch)("limits")
    print(limits.pivot_table("distance_90", "study", "trigger", dropna=False).round().to_string())
    print(limits.drop_duplicates("trigger").threshold.round(1).tolist(), set(limits.note))


def main() -> None:
    """Run the parts that are named, or all."""
    parts = {part.__name__: part for part in (plan, halves, population, grb)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", help=", ".join(parts))
    parser.add_argument("--keep", type=Path, help="a folder in which to leave the runs")
    arguments = parser.parse_args()
    for name in arguments.parts or parts:
        print(f"\n{parts[name].__doc__}", flush=True)
        with tempfile.TemporaryDirectory() as scratch:
            parts[name](Path(tempfile.mkdtemp(dir=arguments.keep or scratch)))


if __name__ == "__main__":
    main()
