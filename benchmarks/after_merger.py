"""What a map with `longest` finds of steep spin-downs, and what that costs: figures of docs/method/long.md.

Stars are added to strain files with LAL's noise curve and antenna patterns, by no code of the search.
Thresholds come from time shifts of other noise. All parts take about an hour of CPU.
"""

import argparse
import shutil
import tempfile
import time
from collections.abc import Iterator
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import h5py
import lal
import lalsimulation
import numpy as np
import pandas as pd
from workflow_runs import Tables, run_here

from xiveto.events.intervals import clopper_pearson
from xiveto.events.limits import half_found

START, DETECTORS = 1_200_000_000, ("H1", "L1")
SECONDS, DATA, GAP, FAR = 3400, 3800, 200, 1e-5
TAUS = 100, 1000, 10_000
WHOLE, ENDS = 0.75, 300  # of the SNR², in one row; seconds within which that row starts and ends
AMPLITUDE = 1e-24  # at 1 Mpc


class Case(NamedTuple):
    """Stars with `frequencies` at first and `snrs` in some ranges, from a direction or a `region`."""

    band: tuple[float, float]
    rate: int
    frequencies: tuple[float, float]
    snrs: tuple[float, float]
    lags: int
    region: dict[str, Any] | None = None


CASES = {
    "fifteen": Case((150, 480), 1024, (420, 470), (20, 40), 100),
    "kilohertz": Case((400, 2000), 4096, (1000, 1900), (20, 40), 40),
    "cone": Case((150, 480), 1024, (420, 470), (20, 40), 60, {"radius": 10}),
    "sky": Case((150, 480), 1024, (420, 470), (20, 40), 60, {"sky": "all"}),
}


class Star(NamedTuple):
    """A spin-down with a braking index of 5, from `start` seconds into the data; angles are in radians."""

    frequency: float
    tau: float
    seconds: float
    start: float
    ra: float
    dec: float
    inclination: float
    psi: float

    def frequencies(self, age: np.ndarray) -> np.ndarray:
        """Return its frequency at some ages."""
        return self.frequency * (1 + age / self.tau) ** -0.25

    def seen(self, detector: str, age: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return its complex amplitude in a detector at 1 Mpc, and its delay."""
        site, rows = lal.cached_detector_by_prefix[detector], []
        for moment in map(lal.LIGOTimeGPS, START + self.start + age):
            angle = lal.GreenwichMeanSiderealTime(moment)
            patterns = lal.ComputeDetAMResponse(site.response, self.ra, self.dec, self.psi, angle)
            rows.append([*patterns, lal.TimeDelayFromEarthCenter(site.location, self.ra, self.dec, moment)])
        (plus, cross, delay), cosine = np.transpose(rows), np.cos(self.inclination)
        size = AMPLITUDE * (self.frequencies(age) / self.frequency) ** 2
        return size * (plus * (1 + cosine**2) / 2 - 1j * cross * cosine), delay

    def strain(self, detector: str, rate: int, size: int) -> np.ndarray:
        """Return so many samples of it, at 1 Mpc."""
        ages, age = np.arange(0, self.seconds + 5, 5.0), np.arange(size) / rate - self.start
        amplitude, delay = self.seen(detector, ages)
        age -= np.interp(age, ages, delay)
        turns = self.frequency * self.tau / 0.75 * (1 + age.clip(0) / self.tau) ** 0.75
        ramp = np.clip(np.minimum(age, self.seconds - age), 0, 1)
        return (np.interp(age, ages, amplitude) * np.exp(2j * np.pi * turns)).real * ramp

    def power(self, gap: float) -> tuple[np.ndarray, np.ndarray]:
        """Return ages two seconds apart, and the network SNR² that each adds at 1 Mpc outside a gap."""
        age = np.arange(1.0, self.seconds, 2)
        psd = np.array([lalsimulation.SimNoisePSDaLIGOZeroDetHighPower(f) for f in self.frequencies(age)])
        heard = sum(abs(self.seen(name, age)[0]) ** 2 for name in DETECTORS)
        return age, 2 * heard / psd * ((age + self.start < gap) | (age + self.start > gap + GAP))


def _noise(rng: np.random.Generator, rate: int, seconds: int) -> dict[str, np.ndarray]:
    knots, size = np.geomspace(15, rate / 2, 400), rate * seconds
    psd = [lalsimulation.SimNoisePSDaLIGOZeroDetHighPower(f) for f in knots]
    colour = np.sqrt(np.interp(np.fft.rfftfreq(size, 1 / rate), knots, psd) * rate / 2)
    return {name: np.fft.irfft(np.fft.rfft(rng.standard_normal(size)) * colour, size) for name in DETECTORS}


def _search(
    scratch: Path,
    case: Case,
    strains: dict[str, np.ndarray],
    gap: float,
    where: tuple[float, float],
    **more: Any,
) -> Tables:
    """Write the strain, and search all of it but a gap towards a right ascension and declination."""
    shutil.rmtree(folder := scratch / "run", ignore_errors=True)
    folder.mkdir()
    for name, samples in strains.items():
        with h5py.File(folder / f"{name}.hdf5", "w") as file:
            file.create_dataset("strain/Strain", data=samples).attrs.update(
                Xstart=START, Xspacing=1 / case.rate
            )
            file["meta/Detector"] = name
    end, place = (
        START + len(samples) / case.rate,
        dict(zip(("ra", "dec"), np.degrees(where).tolist(), strict=True)),
    )
    config = {
        "detectors": list(DETECTORS),
        "data": {
            "files": {name: f"{name}.hdf5" for name in DETECTORS},
            "segments": [[START, START + gap], [START + gap + GAP, end]],
        },
        "maps": {"m": {"segment": "auto", "longest": 86_400, "band": list(case.band)}},
        "directions": {"d": case.region if "sky" in (case.region or {}) else place | (case.region or {})},
        "lags": {"count": 0},
    }
    return run_here(config | more, scratch, folder)


def _anywhere(rng: np.random.Generator) -> tuple[float, float]:
    return rng.uniform(0, 2 * np.pi), np.arcsin(rng.uniform(-1, 1))


def _rows_on(star: Star, gap: float, candidates: pd.DataFrame) -> Iterator[tuple[float, bool]]:
    """Yield, for each candidate on a star, its share of the SNR² and whether it has the star's ends."""
    age, power = star.power(gap)
    for row in candidates.itertuples():
        offsets, frequencies = np.array([point.split(":") for point in row.track.split()], dtype=float).T
        along = np.interp(START + star.start + age - row.start, offsets, frequencies, np.nan, np.nan)
        if (on := np.abs(along - star.frequencies(age)) < 0.005 * star.frequency).any():
            ends = np.array([row.start, row.end]) - START - star.start - [0, star.seconds]
            yield power[on].sum() / power.sum(), bool(np.abs(ends).max() < ENDS)


def reach(scratch: Path, name: str, seed: int, count: int) -> Iterator[str]:
    """Search for so many stars of each time scale, one at a time."""
    case, rng = CASES[name], np.random.default_rng([seed, list(CASES).index(name)])
    noise, began = _noise(rng, case.rate, DATA), time.process_time()
    quiet = _search(scratch, case, noise, 1500, _anywhere(rng), lags={"count": case.lags, "gaussian": False})
    curve, livetime = (quiet(table).query("noise == 'timeshift'") for table in ("background", "livetime"))
    seconds = livetime.seconds.iloc[0]
    threshold, cost = curve.snr[curve.maps_reaching <= FAR * seconds].min(), time.process_time() - began
    yield f"threshold {threshold:.2f}, from {seconds:.3g} s of shifts"
    yield f"{1e3 * cost / seconds:.2f} ms of CPU for each of those seconds, without and with the flag"
    results = []
    for tau in TAUS:
        for snr in np.linspace(*case.snrs, count):
            where, gap = _anywhere(rng), round(rng.uniform(600, 2800))
            angles = np.arccos(rng.uniform(-1, 1)), rng.uniform(0, np.pi)
            star = Star(
                rng.uniform(*case.frequencies),
                tau,
                SECONDS,
                rng.uniform(20, DATA - SECONDS - 20),
                *where,
                *angles,
            )
            scale, strains = snr / np.sqrt(star.power(gap)[1].sum()), _noise(rng, case.rate, DATA)
            for detector in DETECTORS:
                strains[detector] += scale * star.strain(detector, case.rate, case.rate * DATA)
            # A cone's source is not at its middle.
            off = (
                np.radians((case.region or {}).get("radius", 0)) * np.sqrt(rng.random()) * -np.sign(where[1])
            )
            found = _search(scratch, case, strains, gap, (where[0], where[1] + off))("candidates")
            rows = list(_rows_on(star, gap, found[found.snr >= threshold]))
            results.append((tau, snr, bool(rows), len(rows) == 1 and rows[0][0] >= WHOLE and rows[0][1]))
    table = pd.DataFrame(results, columns=["tau", "snr", "found", "whole"])
    for tau, some in table.groupby("tau"):
        halves = (
            half_found(some.snr.to_numpy(), some[kind].to_numpy()) or np.nan for kind in ("found", "whole")
        )
        yield (
            f"τ = {tau} s: {some.found.sum()} of {len(some)} found and {some.whole.sum()} whole; "
            "half at an SNR of {:.1f} and {:.1f}".format(*halves)
        )
    yield f"in all: {table.found.sum()} of {len(table)} found, and {table.whole.sum()} whole"


def coverage(scratch: Path, seed: int, count: int) -> Iterator[str]:
    """Set a limit on a star of two hours in each draw of the noise, and hide such stars at that distance."""
    case, found, stated, seconds = Case((75, 100), 256, (95, 95), (0, 0), 0), [], [], 9000
    model = {"model": "magnetar", "frequency": 95, "tau": 10_000, "braking_index": 5, "duration": 7200}
    study = {"waveform": model | {"amplitude": AMPLITUDE}, "directions": 40}
    for draw in range(count):
        rng = np.random.default_rng([seed, draw])
        noise, where, gap = _noise(rng, case.rate, seconds), _anywhere(rng), round(rng.uniform(2000, 7000))
        limit = _search(scratch, case, noise, gap, where, safety={"s": study | {"seed": draw}})(
            "limits"
        ).iloc[0]
        stated.append(limit.distance_90)
        for start in rng.uniform(0, seconds - 7200, 20):
            star = Star(95, 10_000, 7200, start, *where, 0, 0)
            strains = {
                name: samples + star.strain(name, case.rate, len(samples)) / limit.distance_90
                for name, samples in noise.items()
            }
            seen = _search(scratch, case, strains, gap, where)("candidates")
            found.append(any(_rows_on(star, gap, seen[seen.snr > limit.threshold])))
    low, high = clopper_pearson(np.mean(found), len(found))
    yield f"stated 90% distances, in Mpc: {', '.join(f'{distance:.2f}' for distance in stated)}"
    yield f"found there: {100 * np.mean(found):.0f}% of {len(found)} ({100 * low:.0f} to {100 * high:.0f})"


def short(scratch: Path, seed: int, count: int) -> Iterator[str]:
    """Run one study of brief signals on a map without `longest`, and on one with a day."""
    maps = {"auto": {"segment": "auto", "band": [40, 240]}, "day": {"longest": 86_400, "band": [40, 240]}}
    waves = {
        "5 s": {"model": "linear-chirp", "f_start": 200, "f_end": 80, "duration": 5},
        "100 s": {"model": "magnetar", "frequency": 220, "tau": 30, "duration": 100},
    }
    data = {"source": "simulated", "noise": "aligo", "rough": True, "sample_rate": 512, "seed": seed}
    config = {
        "detectors": list(DETECTORS),
        "data": data | {"start": START, "end": START + 14_400},
        "maps": maps,
        "directions": {"sky": {"sky": "all"}},
        "lags": {"count": 50, "gaussian": False},
        "safety": {
            f"{name}-{n}": {
                "map": name,
                "waveform": wave,
                "directions": 8 * count,
                "far": FAR,
                "noise": "timeshift",
            }
            for name in maps
            for n, wave in enumerate(waves.values())
        },
    }
    rows = run_here(config, scratch)("efficiency").query("noise == 'timeshift'").groupby("study").first()
    for n, length in enumerate(waves):
        auto, day = (rows.loc[f"{name}-{n}"] for name in maps)
        yield (
            f"{length}: the threshold goes from {auto.threshold:.2f} to {day.threshold:.2f}, "
            f"and the SNR at which half are found from {auto.snr_50:.1f} to {day.snr_50:.1f}"
        )


def main() -> None:
    """Run all parts, or those that are named."""
    parts = {name: partial(reach, name=name) for name in CASES} | {"coverage": coverage, "short": short}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", metavar="|".join(parts))
    parser.add_argument("--seed", type=int, default=7)
    parser.add_argument("--count", type=int, default=5, help="stars of each τ, or draws of the noise")
    given = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder:
        for name in given.names or parts:
            for line in parts[name](Path(folder), seed=given.seed, count=given.count):
                print(f"{name}: {line}", flush=True)


if __name__ == "__main__":
    main()
