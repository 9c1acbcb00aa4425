"""How far `tracks` reaches among artefacts, with each ranking: the figures of docs/method/ranking.md.

Signals lie in a window of their own, so the time shifts and the training never meet them. Both rankings
judge the same searches. All parts take about 40 minutes of CPU.
"""

import argparse
import os
import re
import shutil
import tempfile
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any
from unittest import mock

import numpy as np
import pandas as pd
import reach
from families import FAMILIES, SHAPES
from gwpy.timeseries import TimeSeries
from reach import DETECTORS, DRAWS, NARROW, START, TUNED_ON, Bench
from scipy import stats
from workflow_runs import run_here

from xiveto.events.limits import half_found
from xiveto.events.ranking.folds import FOLDS
from xiveto.science.detectors.strain import Strain
from xiveto.science.simulation.noise import NoiseCurve
from xiveto.science.simulation.seeds import stream
from xiveto.sources.simulated import noise_curve, rough_strain
from xiveto.stages import train

Tables = Callable[[str], pd.DataFrame]
CHUNK, RATE = 4092, 1024
RANKINGS = {name: {"method": "tracks", "ranking": name} for name in ("plain", "trained")}
ENDS = 45  # seconds within which a signal's row must start and end
# The generic shapes that are like each family.
ALIKE = {
    "steady": ("steady", "drift"),
    "slow": ("steady", "drift", "wiggle"),
    "spin-down": ("slowing", "sweep", "drift"),
    "fast": ("sweep", "slowing", "speeding"),
    "inspiral": ("sweep", "slowing", "speeding"),
    "noise band": ("band", "wiggle"),
}


class Trial:
    """Noise, and more of it with signals, in strain files."""

    def __init__(
        self, bench: Bench, noise: list[list[Strain]], hidden: list[list[Strain]], lags: dict[str, Any]
    ) -> None:
        self.bench, self.lags, self.folder = bench, lags | {"gaussian": False}, bench.scratch / "run"
        self.noise, self.hidden = (bench.files(some)["files"] for some in (noise, hidden))
        self.window = [float(hidden[0][0].start), float(hidden[-1][0].end)]
        self.folder.mkdir(exist_ok=True)

    def run(self, *, with_signals: bool = True) -> Tables:
        """Search the window, or else the noise itself; both share their time shifts."""
        files = {name: [self.noise[name]] + [self.hidden[name]] * with_signals for name in DETECTORS}
        config = {
            "detectors": list(DETECTORS),
            "data": {"files": files},
            "maps": {"wide": {"segment": "auto", "band": list(NARROW)}},
            "directions": {"sky": {"sky": "all"}},
            "clustering": RANKINGS,
            "lags": self.lags,
            "candidates": 10_000,
            "false_glitches": {"days": 0},
        }
        shutil.rmtree(self.folder / "results/work/tables", ignore_errors=True)
        window = {"on_source": self.window} if with_signals else {}
        return run_here(config | window, self.bench.scratch, self.folder)

    def without(self, shapes: tuple[str, ...]) -> Tables:
        """Train again without some of the generic shapes."""
        read = train.read_examples

        def fewer(paths: list[str]) -> np.ndarray:
            return (examples := read(paths))[~np.isin(examples["shape"][:, 0].astype(str), shapes)]

        self._forget()
        with mock.patch.object(train, "read_examples", fewer):
            table = self.run()
        self._forget()
        return table

    def _forget(self) -> None:
        for stage in ("train", "rank"):
            shutil.rmtree(self.folder / "results/work" / stage, ignore_errors=True)


def halves(table: Tables, signals: list[dict[str, Any]], ranking: str, far: float) -> dict[str, float]:
    """Return each family's network SNR at which half are found."""
    seconds = table("livetime").query("noise == 'timeshift'").seconds.sum()
    curve = table("background").query(f"noise == 'timeshift' and clustering == '{ranking}'")
    threshold = curve.snr[curve.maps_reaching <= far * seconds].min()
    loud = table("candidates").query(f"clustering == '{ranking}' and snr >= {threshold}")
    hidden = pd.DataFrame(signals)
    hidden["found"] = [
        (
            loud.start.between(s.start - ENDS, s.end)
            & loud.end.between(s.start, s.end + ENDS)
            & (loud.f_low < s.high + 1)
            & (loud.f_high > s.low - 1)
        ).any()
        for s in hidden.itertuples()
    ]
    groups = ((name, hidden[hidden.family == name]) for name in DRAWS if name in set(hidden.family))
    return {name: half_found(some.snr.to_numpy(), some.found.to_numpy()) or np.nan for name, some in groups}


def print_reach(table: Tables, signals: list[dict[str, Any]]) -> float:
    """Print the reach at each decade of rate that the shifts resolve, and return the least of those."""
    seconds = table("livetime").query("noise == 'timeshift'").seconds.sum()
    print(f"{seconds:.3g} s of shifts, {len(signals)} signals")
    for far in (rates := [10.0**-decade for decade in range(4, len(str(int(seconds))))]):
        for ranking in RANKINGS:
            found = halves(table, signals, ranking, far)
            each = ", ".join(f"{name} {snr:.1f}" for name, snr in found.items())
            print(f"{far:g} Hz, {ranking}: {stats.gmean(list(found.values())):.2f} ({each})", flush=True)
    return rates[-1]


def print_rates(table: Tables) -> None:
    """Print how many zero-lag candidates pass some rates, and how many those rates promise."""
    seconds = table("livetime").query("noise == 'zerolag'").seconds.sum()
    far = table("candidates").query("clustering == 'trained'").far
    for rate in (1e-2, 3e-3, 1e-3, 3e-4, 1e-4, 1e-5, 1e-6):
        print(f"at {rate:g} Hz: {np.sum(far <= rate)} candidates at zero lag, {rate * seconds:.3g} expected")


def _simulated(
    bench: Bench, rough: float, chunks: int, lags: int, families: list[str]
) -> tuple[Trial, list[dict[str, Any]]]:
    def strains(first: int, count: int) -> list[Strain]:
        span = START + CHUNK * first, START + CHUNK * (first + count)
        return [
            rough_strain(name, *span, seed=bench.seed, rough=rough, sample_rate=RATE) for name in DETECTORS
        ]

    rng, curves = stream("artefacts", bench.seed), [noise_curve("aligo")] * 2
    wanted, signals, hidden = bench.wanted(families, rng), [], []
    while wanted:
        hidden.append(strains(chunks + 2 + len(hidden), 1))
        signals += bench.fill(hidden[-1], curves, 0.9 * NARROW[1], wanted, rng)
    return Trial(bench, [strains(0, chunks)], hidden, {"count": lags}), signals


def rough(bench: Bench, chunks: int, lags: int) -> None:
    """Rough noise; then its own zero lag, and each family with its like left out of the training."""
    with mock.patch.dict(
        reach.RANGES, {name: (low, 1.6 * high) for name, (low, high) in reach.RANGES.items()}
    ):
        trial, signals = _simulated(bench, 1, chunks, lags, list(FAMILIES))
    far = print_reach(table := trial.run(), signals)
    usual = {rate: halves(table, signals, "trained", rate) for rate in (10 * far, far)}
    print_rates(trial.run(with_signals=False))
    for family, shapes in ALIKE.items():
        table = trial.without(shapes)
        losses = (
            f"{halves(table, signals, 'trained', rate)[family] / some[family] - 1:+.1%} at {rate:g} Hz"
            for rate, some in usual.items()
        )
        print(f"{family}, left out: {', '.join(losses)}", flush=True)


def gaussian(bench: Bench, chunks: int, lags: int) -> None:
    """Gaussian noise, with a fifth of the lags: the six families, and the nine other shapes."""
    trial, signals = _simulated(bench, 0, chunks, lags // 5, list(DRAWS))
    table = trial.run()
    for names in (FAMILIES, SHAPES):
        print_reach(table, [signal for signal in signals if signal["family"] in names])


def _real_stretches() -> Iterator[tuple[str, list[Strain], list[NoiseCurve]]]:
    for path in sorted(Path(os.environ["XIVETO_TEST_DATA"]).glob("strain/[oip]*/H-H1*1024HZ*")):
        both = [
            TimeSeries.read(str(path).replace("H-H1", f"{n[0]}-{n}"), format="hdf5.gwosc") for n in DETECTORS
        ]
        asds = [series.asd(4, 2, method="median").crop(20, 480) for series in both]
        curves = [NoiseCurve(np.r_[asd.frequencies.value, 481], np.r_[asd.value, 1]) for asd in asds]
        yield path.name, [Strain(series.t0.value, RATE, series.value) for series in both], curves


def real(bench: Bench, _chunks: int, _lags: int) -> None:
    """Real stretches of O1 to O3: the loudest rows, and the four shorter families."""
    stretches, rng = list(_real_stretches()), stream("artefacts", bench.seed, "real")
    fresh = [some for some in stretches if not re.search(TUNED_ON, some[0])]
    wanted, signals, copies = bench.wanted(list(FAMILIES)[2:], rng), [], []
    cycle = FOLDS * CHUNK
    while wanted:
        # A copy lies in the fold of its stretch, so no model that ranks it has seen that noise.
        _, strains, curves = fresh[len(copies) % len(fresh)]
        start = cycle * (85_000 + 2 * len(copies)) + strains[0].start % cycle
        copies.append([Strain(start, RATE, strain.samples.copy()) for strain in strains])
        signals += bench.fill(copies[-1], curves, 400, wanted, rng)
    lags = {"count": 400, "minimum": 4, "across_chunks": True}
    trial = Trial(bench, [strains for _, strains, _ in stretches], copies, lags)
    print_reach(trial.run(), signals)
    rows = trial.run(with_signals=False)("candidates").sort_values("snr", ascending=False)
    shown = ["clustering", "time", "f_low", "f_high", "snr", "p_search", "lowered_by"]
    print(rows.groupby("clustering").head(4)[shown].to_string(index=False, float_format="{:.2f}".format))


def main() -> None:
    """Run the parts that are named, or all."""
    parts = {part.__name__: part for part in (rough, gaussian, real)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", help=", ".join(parts))
    parser.add_argument("--seed", type=int, default=2031)
    parser.add_argument("--count", type=int, default=60, help="signals of each family")
    parser.add_argument("--chunks", type=int, default=6, help="of 4092 s, that are shifted")
    parser.add_argument("--lags", type=int, default=125)
    parser.add_argument("--keep", type=Path, help="a folder in which to leave the runs")
    arguments = parser.parse_args()
    for name in arguments.parts or parts:
        print(f"\n{parts[name].__doc__}", flush=True)
        with tempfile.TemporaryDirectory(dir=arguments.keep) as scratch:
            bench = Bench(
                Path(tempfile.mkdtemp(dir=arguments.keep or scratch)), arguments.seed, arguments.count
            )
            parts[name](bench, arguments.chunks, arguments.lags)


if __name__ == "__main__":
    main()
