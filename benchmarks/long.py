"""How weak a signal of hours or of a week can be, and what the example costs: figures of docs/method/long.md.

Spin-downs are hidden side by side in simulated rough noise with lines, which is then searched blindly.
All parts take about an hour of CPU.
"""

import argparse
import tempfile
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import lal
import lalsimulation
import numpy as np
import pandas as pd
import yaml
from workflow_runs import run, run_here

from xiveto.events.limits import half_found
from xiveto.io.segments import as_array, segments
from xiveto.science.simulation.seeds import stream
from xiveto.science.support.arrays import in_ranges

START, FAR = 1_200_000_000, 1e-6
POST_MERGER = Path(__file__).parents[1] / "config/post-merger.yaml"
WHOLE = 0.8  # of a signal's time must lie in one candidate


@dataclass(frozen=True)
class Case:
    """Signals of so many `seconds` that start at each of the `frequencies`, and fall by the same share."""

    seconds: float
    data_seconds: float
    band: tuple[float, float]
    frequencies: np.ndarray
    falls: tuple[float, float]  # the range of Hz, for a signal from the highest frequency
    snrs: tuple[float, float]
    lags: int

    def spans(self, rng: np.random.Generator) -> np.ndarray:
        """Return the coincident time: with one gap of 20 minutes, or with 70% of a week."""
        if self.seconds < 1e5:
            gap = rng.uniform(5000, 12_000)
            return START + np.array([[0, gap], [gap + 1200, self.data_seconds]]).round()
        on, off = rng.dirichlet(np.full(12, 2)) * 0.7, rng.dirichlet(np.ones(11)) * 0.3
        edges = np.cumsum(np.r_[0, np.column_stack([on, np.r_[off, 0]]).ravel()[:-1]])
        return START + (edges * self.data_seconds).round().reshape(-1, 2)


CASES = {
    "hours": Case(14_400, 20_000, (60, 100), np.arange(63, 100, 2.5), (0.55, 1.5), (11, 28), 200),
    "week": Case(604_000, 604_800, (60, 160), np.arange(85, 160, 3.5), (5, 40), (35, 100), 7),
}


def _frequency(star: dict[str, Any], elapsed: np.ndarray) -> np.ndarray:
    return star["frequency"] / np.sqrt(1 + elapsed / star["tau"])


def _network_snr(injection: dict[str, Any], spans: np.ndarray) -> float:
    """Return the matched-filter SNR in the coincident time, from LAL's antenna patterns and noise curve."""
    star, total = injection["waveform"], 0.0
    elapsed, step = np.linspace(0, star["duration"], 600, retstep=True)
    elapsed = elapsed[in_ranges(injection["time"] + elapsed, spans)]
    ra, dec, psi, inclination = np.radians([injection[key] for key in ("ra", "dec", "psi", "inclination")])
    for t, f in zip(elapsed, _frequency(star, elapsed), strict=True):
        h0 = 1e-20 / injection["distance"] * (f / star["frequency"]) ** 2
        for name in ("H1", "L1"):
            angle = lal.GreenwichMeanSiderealTime(injection["time"] + t)
            plus, cross = lal.ComputeDetAMResponse(
                lal.cached_detector_by_prefix[name].response, ra, dec, psi, angle
            )
            power = (plus * (1 + np.cos(inclination) ** 2) / 2) ** 2 + (cross * np.cos(inclination)) ** 2
            total += step * power * h0**2 / lalsimulation.SimNoisePSDaLIGOZeroDetHighPower(f)
    return float(np.sqrt(total))


def _config(case: Case, rng: np.random.Generator, lags: int, *, listed: bool) -> dict[str, Any]:
    chosen = {"segment": [16, 32, 64, 128], "duration": 1024} if listed else {"longest": case.seconds}
    data = {"source": "simulated", "noise": "aligo", "rough": True, "lines": True}
    data |= {"seed": int(rng.integers(10**9)), "sample_rate": 256 if case.band[1] < 110 else 512}
    return {
        "detectors": ["H1", "L1"],
        "data": data
        | {"start": START, "end": START + case.data_seconds, "segments": case.spans(rng).tolist()},
        "maps": {"long": chosen | {"band": list(case.band)}},
        "directions": {
            "d": {"ra": rng.uniform(0, 360), "dec": float(np.degrees(np.arcsin(rng.uniform(-1, 1))))}
        },
        "lags": {"count": lags, "gaussian": False},
    }


def _hide(case: Case, config: dict[str, Any], rng: np.random.Generator) -> list[float]:
    """Add signals to a config, and return their SNRs."""
    tau = case.seconds / ((1 - rng.uniform(*case.falls) / case.frequencies[-1]) ** -2 - 1)
    snrs, config["injections"] = rng.permutation(np.geomspace(*case.snrs, len(case.frequencies))), {}
    for n, (frequency, snr) in enumerate(zip(case.frequencies + rng.uniform(-0.2, 0.2), snrs, strict=True)):
        star = {
            "model": "magnetar",
            "frequency": float(frequency),
            "tau": float(tau),
            "duration": case.seconds,
        }
        angles = {"inclination": float(np.degrees(np.arccos(rng.uniform(-1, 1)))), "psi": rng.uniform(0, 180)}
        time = START + rng.uniform(0, case.data_seconds - case.seconds)
        injection = config["directions"]["d"] | angles | {"waveform": star, "time": time, "distance": 1}
        spans = as_array(segments(config["data"]["segments"]))
        config["injections"][str(n)] = injection | {"distance": _network_snr(injection, spans) / float(snr)}
    return snrs.tolist()


def _shares(injection: dict[str, Any], candidates: pd.DataFrame) -> list[float]:
    """Return how much of a signal's time each candidate on it has."""
    star, shares = injection["waveform"], []
    elapsed = np.linspace(0, star["duration"], 200)
    for row in candidates.itertuples():
        offsets, frequencies = np.array([point.split(":") for point in row.track.split()], dtype=float).T
        along = np.interp(injection["time"] + elapsed - row.start, offsets, frequencies, np.nan, np.nan)
        shares.append(np.mean(np.abs(along - _frequency(star, elapsed)) < 0.25))
    return [share for share in shares if share > 0.05]


def _unlifted(snr: float, shifts: pd.DataFrame) -> float:
    """Return the plain SNR of a long track that has this one, as a run without time shifts lifts none."""
    long = shifts[shifts.coherence.isna()].sort_values("snr")
    return float(np.sqrt(snr**2 - np.interp(snr**2, long.snr**2, long.snr**2 - long.snr_plain**2)))


def reach(scratch: Path, name: str, seed: int, runs: int, *, listed: bool) -> Iterator[str]:
    """Set the threshold in data without signals, and count the signals that reach it in other data."""
    case, rng = CASES[name], stream("long", name, seed)
    quiet = run_here(_config(case, rng, case.lags, listed=listed), scratch, _made(scratch / f"{name}-quiet"))
    background, livetime = (
        quiet(table).query("noise == 'timeshift'") for table in ("background", "livetime")
    )
    seconds = livetime.seconds.iloc[0]
    threshold = background[background.maps_reaching <= FAR * seconds].snr.min()
    yield f"threshold {threshold:.2f}, from {seconds:.3g} s of background; loudest {background.snr.max():.2f}"
    yield f"the gates take {100 * livetime.seconds_flagged.iloc[0] / seconds:.2f}% of the time"
    snrs, shares, threshold = [], [], threshold if listed else _unlifted(threshold, quiet("shifts"))
    for n in range(runs):
        snrs += _hide(case, config := _config(case, rng, 0, listed=listed), rng)
        candidates = run_here(config, scratch, _made(scratch / f"{name}-{n}"))("candidates")
        shares += [
            _shares(one, candidates[candidates.snr >= threshold]) for one in config["injections"].values()
        ]
    whole = np.array([len(some) == 1 and some[0] >= WHOLE for some in shares])
    for kind, found in (("found", np.array(list(map(bool, shares)))), ("found whole, as one row,", whole)):
        draws = stream("resample").integers(len(snrs), size=(60, len(snrs)))
        error = np.nanstd(np.array([half_found(np.array(snrs)[d], found[d]) for d in draws], dtype=float))
        half = half_found(np.array(snrs), found) or np.nan
        yield f"half of {len(snrs)} are {kind} at SNR {half:.1f} ± {error:.1f}"
    yield f"the loudest that is not found whole has SNR {np.array(snrs)[~whole].max(initial=0):.1f}"


def _made(folder: Path) -> Path:
    folder.mkdir(parents=True, exist_ok=True)
    return folder


def cost(scratch: Path) -> Iterator[str]:
    """Run config/post-merger.yaml through the workflow, on two cores."""
    usage = run(yaml.safe_load(POST_MERGER.read_text()), scratch, "--cores", "2")
    yield next(line for line in usage.output.splitlines() if line.startswith("Searched"))
    yield f"{usage.wall / 60:.1f} min; {usage.cpu:.0f} s of CPU, where check expects {usage.expected_cpu:.0f}"
    yield f"{usage.disk / 1e9:.2f} GB on disk, where check expects {usage.expected_disk / 1e9:.2f}"
    yield from (
        f"{rule}: {usage.seconds(rule):.0f} s, {usage.peak(rule):.0f} MB a job" for rule in usage.jobs
    )


def main() -> None:
    """Run all parts, or those that are named."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", metavar="hours|week|cost")
    parser.add_argument("--seed", type=int, default=3)
    parser.add_argument("--runs", type=int, help="sets of data with signals")
    parser.add_argument(
        "--listed", action="store_true", help="search a list of segments, and not with longest"
    )
    parser.add_argument(
        "--keep", type=Path, help="a folder in which to keep the runs, and to go on with them"
    )
    given = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder:
        scratch = _made((given.keep or Path(folder)).absolute())
        parts = {
            name: reach(scratch, name, given.seed, given.runs or runs, listed=given.listed)
            for name, runs in (("hours", 12), ("week", 3))
        } | {"cost": cost(scratch)}
        for name in given.names or parts:
            for line in parts[name]:
                print(f"{name}: {line}", flush=True)


if __name__ == "__main__":
    main()
