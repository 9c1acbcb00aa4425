"""How far `tracks` reaches, and whether its false-alarm rates are true, with the plain ranking.

Signals are added to strain files, which are searched blindly over the whole sky. Thresholds come
from time shifts of the same kind of noise without signals. All parts take about 30 minutes of CPU.
"""

import argparse
import os
import re
import tempfile
from collections.abc import Callable, Iterable, Iterator
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from families import FAMILIES, RATE, SHAPES, Placed
from gwpy.timeseries import TimeSeries
from scipy import stats
from workflow_runs import run_here

from xiveto.engines.tracks import search
from xiveto.engines.tracks.kernels import thresholds
from xiveto.events.limits import half_found
from xiveto.science.detectors.strain import Strain
from xiveto.science.simulation.noise import GaussianStrain, NoiseCurve
from xiveto.science.simulation.seeds import stream
from xiveto.sources.simulated import noise_curve

DETECTORS = ("H1", "L1")
FAR = 1e-4
START = 293255 * 4092  # the start of a chunk, in both bands
NARROW, WIDE = (24, 480), (24, 2000)
# The network SNRs that are drawn, evenly in their logarithm.
RANGES = {
    "steady": (6, 14),
    "slow": (7, 15),
    "spin-down": (8, 17),
    "fast": (7, 16),
    "inspiral": (9, 21),
    "noise band": (10, 22),
    "ring": (6, 13),
    "pulses": (7, 16),
    "long inspiral": (10, 22),
    "harmonics": (10, 22),
    "rise and fall": (10, 22),
    "eccentric": (12, 27),
    "wobble": (12, 27),
    "random walk": (12, 27),
    "wide noise": (17, 42),
}
DRAWS = FAMILIES | SHAPES
# The search was tuned on these stretches, so they are left out.
TUNED_ON = "151216|170403|170608|190421|170402|O1blip|170823|190521|190719|191109|200128"


class Bench:
    """Runs configs in this process, in a scratch folder."""

    def __init__(self, scratch: Path, seed: int, count: int) -> None:
        self.scratch, self.seed, self.count, self.seconds = scratch, seed, count, 0.0

    def run(
        self, data: dict[str, Any], band: tuple[int, int], folder: Path | None = None, **sections: Any
    ) -> Callable[[str], pd.DataFrame]:
        """Run a whole-sky search with the default flag, and return a reader of its tables."""
        config = {
            "detectors": list(DETECTORS),
            "data": data,
            "maps": {"wide": {"segment": "auto", "band": list(band)}},
            "directions": {"sky": {"sky": "all"}},
            # Signals and thresholds come from different runs, which would not share a trained ranking.
            "clustering": {"tracks": {"ranking": "plain"}},
            "lags": {"count": 0},
            "candidates": 10_000,
            "false_glitches": {"days": 0},
        } | sections
        lag_seconds: list[float] = []
        table = run_here(config, self.scratch, folder, lag_seconds=lag_seconds)
        self.seconds = sum(lag_seconds)
        return table

    def threshold(self, table: Callable[[str], pd.DataFrame]) -> float:
        """Return the SNR that time shifts reach at the rate `FAR`."""
        # A network's figures stand in the row of each pair.
        seconds = table("livetime").query("noise == 'timeshift' and pair == 'H1L1'").seconds.sum()
        curve = table("background").query("noise == 'timeshift'")
        snr = curve.snr[curve.maps_reaching <= FAR * seconds].min()
        cost = 1e3 * self.seconds / seconds
        print(f"threshold {snr:.2f}, from {seconds:.0f} s of shifts at {cost:.2f} ms of CPU each")
        return snr

    def files(self, stretches: list[list[Strain]], detectors: tuple[str, ...] = DETECTORS) -> dict[str, Any]:
        """Write strain, and return the config's `data` for it."""
        folder = Path(tempfile.mkdtemp(dir=self.scratch))
        for n, strains in enumerate(stretches):
            for name, strain in zip(detectors, strains, strict=True):
                series = TimeSeries(
                    strain.samples, t0=strain.start, sample_rate=strain.rate, name=f"{name}:STRAIN"
                )
                series.write(folder / f"{name}-{n}.hdf5", compression=None)
        return {"files": {name: f"{folder}/{name}-*" for name in detectors}}

    def fill(
        self,
        strains: list[Strain],
        asds: list[NoiseCurve],
        top: float,
        wanted: list[str],
        rng: np.random.Generator,
    ) -> list[dict[str, Any]]:
        """Add signals of the `wanted` families in turn, taking them off that list, while they fit."""
        added, start = [], strains[0].start + 8
        while wanted:
            plus, cross = DRAWS[wanted[-1]](rng, top)
            start += rng.uniform(0, 8)
            if (end := start + len(plus) / RATE) > strains[0].end - 8:
                break
            snr = np.exp(rng.uniform(*np.log(RANGES[wanted[-1]])))
            low, high = Placed.draw(plus, cross, start, rng).add_to(strains, asds, snr)
            added.append(
                {"family": wanted.pop(), "snr": snr, "start": start, "end": end, "low": low, "high": high}
            )
            start = end + 16
        return added

    def wanted(self, families: list[str], rng: np.random.Generator) -> list[str]:
        """Return `count` of each family, shuffled."""
        return rng.permutation(families * self.count).tolist()

    def report(self, signals: list[dict[str, Any]], candidates: pd.DataFrame, threshold: float) -> None:
        """Print the SNR at which half of each family is found, with a standard error by resampling."""
        loud, signals = candidates[candidates.snr >= threshold], pd.DataFrame(signals)
        signals["rows"] = [
            (
                (loud.start < s.end)
                & (loud.end > s.start)
                & (loud.f_low < s.high + 1)
                & (loud.f_high > s.low - 1)
            ).sum()
            for s in signals.itertuples()
        ]
        halves, rng = [], stream("resampling")
        for family in (name for name in DRAWS if name in set(signals.family)):
            snr, rows = signals.loc[signals.family == family, ["snr", "rows"]].to_numpy().T
            again = [
                half_found(snr[some], rows[some] > 0) for some in rng.integers(len(snr), size=(100, len(snr)))
            ]
            halves.append(half_found(snr, rows > 0) or np.nan)
            error, split = np.nanstd(np.array(again, float)), np.sum(rows > 1)
            print(f"{family}: {halves[-1]:.1f} ± {error:.1f}, of {len(snr)}; {split} in several rows")
        print(f"geometric mean: {stats.gmean(halves):.1f}")


def print_rates(table: Callable[[str], pd.DataFrame]) -> None:
    """Print how many zero-lag candidates pass some rates, and how many those rates promise."""
    seconds, far = table("livetime").query("noise == 'zerolag'").seconds.sum(), table("candidates").far
    for rate in (1e-2, 3e-3, 1e-3, 1e-4):
        print(f"at {rate:g} Hz: {np.sum(far <= rate)} candidates at zero lag, {rate * seconds:.1f} expected")


def simulated(
    bench: Bench,
    band: tuple[int, int],
    noises: list[str],
    chunks: int,
    lags: int,
    families: Iterable[str] = FAMILIES,
) -> None:
    """Measure some families in Gaussian noise."""
    rate, rng = 1024 if band == NARROW else 4096, stream("reach", bench.seed, band)
    data = {
        "source": "simulated",
        "start": START,
        "end": START + 4092 * chunks,
        "sample_rate": rate,
        "seed": bench.seed,
    }
    table = bench.run(
        data | {"noise": dict(zip(DETECTORS, noises, strict=True))},
        band,
        lags={"count": lags, "gaussian": False},
    )
    threshold = bench.threshold(table)
    print_rates(table)
    curves, wanted, signals, found = list(map(noise_curve, noises)), bench.wanted(list(families), rng), [], []
    while wanted:
        start = START + 4092 * (chunks + len(found))
        strains = [
            GaussianStrain(c, rate, bench.seed, n).read(start, start + 4092)
            for c, n in zip(curves, DETECTORS, strict=True)
        ]
        signals += bench.fill(strains, curves, 0.9 * band[1], wanted, rng)
        found.append(
            bench.run(bench.files([[s.crop(start, signals[-1]["end"] + 600) for s in strains]]), band)(
                "candidates"
            )
        )
    bench.report(signals, pd.concat(found), threshold)


def gaussian(bench: Bench) -> None:
    """Advanced LIGO design noise, 24–480 Hz."""
    simulated(bench, NARROW, ["aligo", "aligo"], 4, 12)


def shapes(bench: Bench) -> None:
    """Nine other shapes, in Advanced LIGO design noise, 24–480 Hz."""
    simulated(bench, NARROW, ["aligo", "aligo"], 4, 12, SHAPES)


def wide(bench: Bench) -> None:
    """Gaussian noise with the O4a curves, 24–2000 Hz."""
    simulated(
        bench,
        WIDE,
        [f"{os.environ['XIVETO_TEST_DATA']}/spectra/{name}_O4a_avg.txt" for name in DETECTORS],
        1,
        24,
    )


def mains(bench: Bench) -> None:
    """Zero-lag rates with the mains in both detectors, wandering lines, changes in level and glitches."""
    data = {
        "source": "simulated",
        "start": START,
        "end": START + 4 * 4092,
        "sample_rate": 1024,
        "seed": bench.seed + 1,
    }
    artefacts = {"noise": "aligo", "lines": True, "level": True, "glitches": True}
    table = bench.run(data | artefacts, NARROW, lags={"count": 8, "gaussian": False})
    bench.threshold(table)
    print_rates(table)


def _real_stretches() -> Iterator[tuple[list[Strain], list[NoiseCurve]]]:
    for path in sorted(Path(os.environ["XIVETO_TEST_DATA"]).glob("strain/[oip]*/H-H1*1024HZ*")):
        if not re.search(TUNED_ON, path.name):
            both = [
                TimeSeries.read(str(path).replace("H-H1", f"{n[0]}-{n}"), format="hdf5.gwosc")
                for n in DETECTORS
            ]
            asds = [series.asd(4, 2, method="median").crop(20, 480) for series in both]
            yield (
                [Strain(series.t0.value, 1024, series.value) for series in both],
                [NoiseCurve(np.r_[asd.frequencies.value, 481], np.r_[asd.value, 1]) for asd in asds],
            )


def real(bench: Bench) -> None:
    """Real O1 to O3 stretches of 119 to 256 s, with no notch given; the four shorter families."""
    stretches, rng = list(_real_stretches()), stream("reach", bench.seed, "real")
    lags = {"count": 150, "step": 8, "across_chunks": True, "gaussian": False}
    threshold = bench.threshold(
        bench.run(bench.files([strains for strains, _ in stretches]), NARROW, lags=lags)
    )
    wanted, signals, copies = bench.wanted(list(FAMILIES)[2:], rng), [], []
    while wanted:
        # Each copy of a stretch is moved to a chunk of its own, far from the others.
        strains, curves = stretches[len(copies) % len(stretches)]
        copies.append(
            [Strain(START + 3 * 4092 * len(copies) + 1000, 1024, s.samples.copy()) for s in strains]
        )
        signals += bench.fill(copies[-1], curves, 400, wanted, rng)
    print(f"{len(stretches)} stretches, in {len(copies)} copies")
    bench.report(signals, bench.run(bench.files(copies), NARROW)("candidates"), threshold)


def adi(bench: Bench) -> None:
    """Compare with `seedless` on the paper's signal, from the best direction, at p = 0.1% in 12 s."""
    table = bench.run(
        {
            "source": "simulated",
            "start": 816065700,
            "end": 816069700,
            "sample_rate": 1024,
            "seed": bench.seed,
        },
        NARROW,
        maps={"1s": {"band": [100, 250]}, "auto": {"segment": "auto", "band": [100, 250]}},
        directions={"best": {"ra": 24.6, "dec": 39.5}},
        lags={"count": 60, "gaussian": False, "zero_lag": False},
        clustering={"seedless": {}, "tracks": {"ranking": "plain"}},
        safety={
            name: {
                "waveform": "adi",
                "map": name,
                "direction": "best",
                "distances": [80, 100, 120, 140, 165, 200],
            }
            | {"directions": 2 * bench.count, "realisations": 1, "seed": bench.seed}
            for name in ("1s", "auto")
        },
    )
    print(table("efficiency").groupby(["map", "clustering"])[["distance_50", "snr_50"]].first())


def run_parts(parts: dict[str, Callable[[Bench], None]], arguments: argparse.Namespace) -> None:
    """Give each part that the arguments name, or else all, a bench of its own."""
    for name in arguments.parts or parts:
        print(f"\n{parts[name].__doc__}", flush=True)
        with tempfile.TemporaryDirectory() as scratch:
            parts[name](Bench(Path(scratch), arguments.seed, arguments.count))


def main() -> None:
    """Run the parts that are named, or all."""
    parts = {part.__name__: part for part in (gaussian, shapes, mains, real, wide, adi)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", help=", ".join(parts))
    parser.add_argument("--seed", type=int, default=2026)
    parser.add_argument("--count", type=int, default=60, help="signals of each family")
    parser.add_argument("--unsifted", action="store_true", help="grow every loud seed, with no first pass")
    arguments = parser.parse_args()
    if arguments.unsifted:
        search.thresholds_for = lambda _: thresholds.OPEN
    run_parts(parts, arguments)


if __name__ == "__main__":
    main()
