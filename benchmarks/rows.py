"""Is a row one signal, and is its delay's error true? The figures of docs/method/tracks.md.

Loud signals follow each other closely in strain files, in simulated Advanced LIGO noise.
"""

import argparse
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd
from families import FAMILIES, RATE, Placed
from reach import DETECTORS, NARROW, START, Bench

from xiveto.science.detectors.strain import Strain
from xiveto.science.simulation.noise import GaussianStrain, NoiseCurve
from xiveto.science.simulation.seeds import stream
from xiveto.science.support.arrays import Floats
from xiveto.sources.simulated import noise_curve

SNRS, APART, NEAR = (28, 120), 40, 15  # and seconds between signals, and from a signal's end to its row's
THRESHOLD = 6.7  # an SNR that Gaussian noise reaches less than once in 10⁴ s
SAMPLE_RATE = 1024


def artefact(rng: np.random.Generator, band: tuple[float, float], curve: NoiseCurve) -> Floats:
    """Return some seconds of a saturated swing, of a tone in a signal's band, or with a click."""
    t, frequency = np.arange(rng.integers(1, 8) * SAMPLE_RATE) / SAMPLE_RATE, rng.uniform(*band)
    shapes = [
        np.clip(300 * np.sin(2 * np.pi * 17.3 * t), -100, 100),
        rng.uniform(1, 10) * np.sin(2 * np.pi * t * (frequency + 3 * t)) * np.sin(np.pi * t / t[-1]),
        1000 * rng.standard_normal(len(t)) * np.exp(-(((t - t[-1] / 2) / 0.02) ** 2)),
    ]
    return shapes[rng.integers(3)] * curve(np.array([frequency])) * np.sqrt(SAMPLE_RATE / 2)


def neighbours(bench: Bench, *, artefacts: bool) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Return the signals and the loud rows of one run; an artefact lies in one detector in each gap."""
    rng, curve, signals = stream("neighbours", bench.seed), noise_curve("aligo"), []
    waves = [(name, *FAMILIES[name](rng, 0.9 * NARROW[1])) for name in bench.wanted(list(FAMILIES), rng)]
    end, start = START + 200 + round(sum(len(wave[1]) / RATE + APART for wave in waves)), START + 100.0
    strains = [GaussianStrain(curve, SAMPLE_RATE, bench.seed, name).read(START, end) for name in DETECTORS]
    for n, (family, plus, cross) in enumerate(waves):
        placed, snr = Placed.draw(plus, cross, start, rng), np.exp(rng.uniform(*np.log(SNRS)))
        band, end = placed.add_to(strains, [curve, curve], snr), start + len(plus) / RATE
        signals.append({"family": family, "snr": snr, "start": start, "end": end, "source": placed})
        if artefacts:
            own = stream("artefact", bench.seed, n)
            samples = artefact(own, band, curve)
            strains[own.integers(2)].add(Strain(round(end + own.uniform(8, 24)), SAMPLE_RATE, samples))
        start = end + APART
    rows = bench.run(bench.files([strains]), NARROW)("candidates")
    return pd.DataFrame(signals), rows[rows.snr > THRESHOLD]


def judge(signals: pd.DataFrame, rows: pd.DataFrame) -> tuple[int, int, list[float]]:
    """Return how many signals have one true row, how many rows span two, and the delays' errors in σ."""
    spanned, whole, pulls = np.zeros(len(rows), int), 0, []
    for signal in signals.itertuples():
        on = ((rows.start < signal.end) & (rows.end > signal.start)).to_numpy()
        spanned, own = spanned + on, rows[on]
        if len(own) == 1 and np.allclose(own[["start", "end"]], [signal.start, signal.end], 0, NEAR):
            row, whole = own.iloc[0], whole + 1
            pulls.append((row.delay - signal.source.delay(row.time)) / row.delay_error)
        else:
            spans = [
                f"{row.start - signal.start:.0f} to {row.end - signal.start:.0f} s"
                for row in own.itertuples()
            ]
            print(f"  {signal.family} of SNR {signal.snr:.0f} and {signal.end - signal.start:.0f} s: {spans}")
    return whole, int(np.sum(spanned > 1)), pulls


def main() -> None:
    """Run each seed without artefacts and with them."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("seeds", nargs="*", type=int, default=[401, 402])
    seeds = parser.parse_args().seeds
    for artefacts in (False, True):
        print("\nBeside artefacts" if artefacts else "In Gaussian noise", flush=True)
        pulls = []
        for seed in seeds:
            with tempfile.TemporaryDirectory() as scratch:
                signals, rows = neighbours(Bench(Path(scratch), seed, 8), artefacts=artefacts)
            whole, spanning, more = judge(signals, rows)
            print(
                f"seed {seed}: {whole} of {len(signals)} have one true row; {spanning} rows span two",
                flush=True,
            )
            pulls += more
        within = (f"{np.mean(np.abs(pulls) < sigmas):.0%} within {sigmas} σ" for sigmas in (1, 2, 3))
        print(f"delays: {', '.join(within)}")


if __name__ == "__main__":
    main()
