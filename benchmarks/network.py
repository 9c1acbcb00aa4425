"""The network's events, sky maps, reach and cost: the figures of docs/method/network.md.

Signals of the six families are projected by LAL, added to strain files, and searched blindly over the whole
sky. All parts take about an hour and a half of CPU.
"""

import argparse
import os
import tempfile
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd
from families import FAMILIES, RATE, Placed
from reach import NARROW, START, Bench, run_parts
from scipy import stats

from xiveto.events.limits import half_found
from xiveto.io.skymaps import read_skymap
from xiveto.science.simulation.noise import GaussianStrain
from xiveto.science.simulation.seeds import stream
from xiveto.sources.simulated import noise_curve

THREE = ("H1", "L1", "V1")
LIKE = dict.fromkeys(THREE, "aligo")
FOUND = 6.5  # the `snr` that Gaussian noise reaches about once in 10⁴ s
APART = 36, 44  # seconds between signals
UNFINDABLE = 8.0  # a network SNR
BEST_RESPONSE = 1.0  # no detector has more of a face-on source
TYPICAL = 30.0  # a face-on source overhead has this SNR in H1 where about half of all are found
NGC_4993 = 197.45, -23.38
# Gives the network SNR of a source, from the SNR that it has over that of the best source in H1; or skips it.
Loudness = Callable[[np.random.Generator, float], float | None]


class Hidden(NamedTuple):
    """Some `signals`, and the `data` that hold them."""

    signals: pd.DataFrame
    data: dict[str, dict[str, str]]


def hidden(bench: Bench, noises: dict[str, str], loudness: Loudness, count: int) -> Iterator[Hidden]:
    """Yield chunks of Gaussian noise with so many signals in all."""
    rng, curves = stream("network", bench.seed, *noises), [noise_curve(name) for name in noises.values()]
    for start in range(START + 4092 * 8, 2**31, 4092):
        strains = [
            GaussianStrain(curve, 1024, bench.seed, name).read(start, start + 4092)
            for curve, name in zip(curves, noises, strict=True)
        ]
        signals, time = [], start + 20.0
        while len(signals) < count and time < start + 3900:
            family = rng.choice(list(FAMILIES))
            plus, cross = FAMILIES[family](rng, 0.9 * NARROW[1])
            while (drawn := _drawn(plus, cross, time, noises, loudness, rng)) is None:
                pass
            (placed, snr, nearness), end = drawn, time + len(plus) / RATE
            low, high = placed.add_to(strains, curves, snr)
            signals.append((family, snr, nearness, time, end, low, high, *np.degrees(placed.place)))
            time = end + rng.uniform(*APART)
        names = ["family", "snr", "nearness", "start", "end", "low", "high", "ra", "dec"]
        yield Hidden(pd.DataFrame(signals, columns=names), bench.files([strains], tuple(noises)))
        if not (count := count - len(signals)):
            return


def _drawn(
    plus: np.ndarray,
    cross: np.ndarray,
    time: float,
    noises: dict[str, str],
    loudness: Loudness,
    rng: np.random.Generator,
) -> tuple[Placed, float, float] | None:
    """Return a source, its network SNR, and the SNR that it would have in H1 at best."""
    angles, hertz = Placed.angles(rng), np.fft.rfftfreq(len(plus), 1 / RATE)
    power = np.abs(np.fft.rfft(plus)) ** 2 * (hertz > NARROW[0])
    each = np.array([np.sum(power / noise_curve(name)(hertz) ** 2) for name in noises.values()])
    response = np.sqrt(Placed.responses(angles, time, tuple(noises)) ** 2 @ each / each[0])
    if (snr := loudness(rng, response)) is None:
        return None
    return Placed.at(plus, cross, time, angles, tuple(noises)), snr, snr / response


def on_signals(signals: pd.DataFrame, events: pd.DataFrame) -> list[pd.DataFrame]:
    """Return the events that lie on each signal, loudest first."""
    return [
        events[
            (events.start < s.end)
            & (events.end > s.start)
            & (events.f_low < s.high + 1)
            & (events.f_high > s.low - 1)
        ]
        for s in signals.itertuples()
    ]


def located(bench: Bench, detectors: tuple[str, ...], loudness: Loudness) -> pd.DataFrame:
    """Return signals with their number of `events`, and what the loudest says."""
    parts = []
    for signals, data in hidden(bench, dict.fromkeys(detectors, "aligo"), loudness, bench.count):
        folder, lags = Path(tempfile.mkdtemp(dir=bench.scratch)), {"count": 4, "gaussian": False}
        events = bench.run(data, NARROW, folder, detectors=list(detectors), lags=lags)("events")
        for signal, own in zip(
            signals.itertuples(), on_signals(signals, events[events.snr > FOUND]), strict=True
        ):
            parts.append({"family": signal.family, "snr": signal.snr, "events": len(own)})
            if len(own) and isinstance((best := own.iloc[0]).skymap, str):
                sky = read_skymap(str(folder / "results" / best.skymap))
                (level,) = sky.levels_at(np.array([signal.ra]), np.array([signal.dec]))
                parts[-1] |= {"ratio": best.network_snr / signal.snr, "area": best.area_90, "level": level}
                parts[-1]["skymap"] = folder / best.skymap
    return pd.DataFrame(parts)


def loud(bench: Bench) -> None:
    """Three like detectors, and signals of SNR 25 to 40 from anywhere."""
    bench.count //= 3
    rows = located(bench, THREE, lambda rng, _: rng.uniform(25, 40))
    rows = rows.assign(one=rows.events == 1, near=(rows.ratio - 1).abs() < 0.15)
    summary = {"snr": "size", "one": "sum", "near": "sum", "ratio": "median", "area": "median"}
    print(rows.groupby("family").agg(summary).round(2), rows.agg(summary).round(2), sep="\n")


def _in_volume(detectors: int) -> Loudness:
    def loudness(rng: np.random.Generator, response: float) -> float | None:
        snr = UNFINDABLE * response / (BEST_RESPONSE * np.sqrt(detectors) * rng.random() ** (1 / 3))
        return snr if snr > UNFINDABLE else None

    return loudness


def _pp(bench: Bench, detectors: tuple[str, ...]) -> None:
    bench.count *= 2
    rows = located(bench, detectors, _in_volume(len(detectors)))
    mapped = rows.dropna(subset="level")
    print(f"{np.count_nonzero(rows.events)} of {len(rows)} are found")
    # These signals are crowded, and one map cannot hold two sources.
    alone = mapped[~mapped.skymap.duplicated(keep=False)]
    for name, levels in {"have a map": mapped.level, "share it with no neighbour": alone.level}.items():
        print(f"{len(levels)} {name}; Kolmogorov–Smirnov p = {stats.kstest(levels, 'uniform').pvalue:.2g}")
        for share in (0.1, 0.3, 0.5, 0.7, 0.9, 0.99):
            low, high = np.array(stats.binom.interval(0.95, len(levels), share)) / len(levels)
            print(f"region of {share:.0%}: {np.mean(levels <= share):.3f}; 95% band {low:.3f} to {high:.3f}")


def pp2(bench: Bench) -> None:
    """Count how often each credible region of H1 and L1 holds a source; those are even in volume."""
    _pp(bench, THREE[:2])


def pp3(bench: Bench) -> None:
    """Count how often each region of three like detectors holds a source; those are even in volume."""
    _pp(bench, THREE)


def _simulated(bench: Bench, noises: dict[str, str], seconds: int, **more: bool) -> dict[str, object]:
    span = {"start": START, "end": START + seconds}
    return {"source": "simulated", "sample_rate": 1024, "seed": bench.seed, "noise": noises} | span | more


def _further(bench: Bench, noises: dict[str, str]) -> None:
    thresholds, sets = [], (THREE[:2], THREE)
    for detectors in sets:
        data = _simulated(bench, {name: noises[name] for name in detectors}, 2 * 4092)
        lags = {"count": 100, "gaussian": False, "zero_lag": False}
        thresholds.append(bench.threshold(bench.run(data, NARROW, detectors=list(detectors), lags=lags)))
    parts = []
    for signals, data in hidden(
        bench, noises, lambda rng, r: r * TYPICAL * 1.8 ** rng.uniform(-1.4, 0.6), 3 * bench.count
    ):
        for detectors, threshold in zip(sets, thresholds, strict=True):
            files = {"files": {name: data["files"][name] for name in detectors}}
            events = bench.run(files, NARROW, detectors=list(detectors))("events")
            signals["".join(detectors)] = [
                len(own) > 0 for own in on_signals(signals, events[events.snr >= threshold])
            ]
        parts.append(signals)
    rows, rng = pd.concat(parts), stream("resampling")

    def gain(some: pd.DataFrame) -> float:
        two, three = (
            half_found(some.nearness.to_numpy(), some[name].to_numpy()) for name in ("H1L1", "H1L1V1")
        )
        return two / three

    error = np.std([gain(rows.iloc[some]) for some in rng.integers(len(rows), size=(100, len(rows)))])
    print(f"{len(rows)} signals: two detectors find {rows.H1L1.sum()}, and three {rows.H1L1V1.sum()}")
    print(f"half are found {gain(rows):.3f} ± {error:.3f} times as far")


def like(bench: Bench) -> None:
    """Three detectors with the Advanced LIGO design curve, against two."""
    _further(bench, LIKE)


def o3b(bench: Bench) -> None:
    """H1, L1 and V1 with their curves of O3b, against H1 and L1."""
    _further(
        bench, {name: f"{os.environ['XIVETO_TEST_DATA']}/spectra-o3b/{name}_O3b.txt.gz" for name in THREE}
    )


def cost(bench: Bench) -> None:
    """Time one more lag of three like detectors, against two."""
    for band, rough in ((NARROW, False), ((24, 2000), False), (NARROW, True)):
        each = []
        for detectors in (THREE[:2], THREE):
            data = _simulated(bench, dict.fromkeys(detectors, "aligo"), 2048, rough=rough)
            data["sample_rate"], folder, seconds = (
                1024 if band == NARROW else 4096,
                Path(tempfile.mkdtemp(dir=bench.scratch)),
                [],
            )
            # The first run loads the machine code.
            for count in (1, 2, 42):
                lags = {"count": count, "gaussian": False, "zero_lag": False}
                bench.run(data, band, folder, detectors=list(detectors), lags=lags)
                seconds.append(bench.seconds)
            each.append(1e6 * (seconds[2] - seconds[1]) / 40 / 2048)
        noise = "rough" if rough else "Gaussian"
        print(
            f"{band} Hz, {noise}: {each[0]:.0f} and {each[1]:.0f} µs a second, {each[1] / each[0]:.2f} times"
        )


def gw170817(bench: Bench) -> None:
    """GW170817, in 32 s of H1, L1 and V1."""
    files = {name: f"{os.environ['XIVETO_TEST_DATA']}/strain/GW170817/{name[0]}-{name}*" for name in THREE}
    for band in (NARROW, (24, 1800)):
        folder = Path(tempfile.mkdtemp(dir=bench.scratch))
        best = bench.run({"files": files}, band, folder, detectors=list(THREE))("events").iloc[0]
        (level,) = read_skymap(str(folder / "results" / best.skymap)).levels_at(*np.array([NGC_4993]).T)
        print(f"{band} Hz: the first event ends at {best.end}; SNR {best.network_snr} in {best.detectors}")
        print(f"its 90% area is {best.area_90} deg², and NGC 4993 is at the level of {level:.0%}")


def main() -> None:
    """Run the parts that are named, or all."""
    parts = {part.__name__: part for part in (loud, pp2, pp3, like, o3b, cost, gw170817)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", help=", ".join(parts))
    parser.add_argument("--seed", type=int, default=2027)
    parser.add_argument("--count", type=int, default=300, help="sets the number of signals")
    arguments = parser.parse_args()
    run_parts(parts, arguments)


if __name__ == "__main__":
    main()
