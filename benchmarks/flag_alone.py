"""What the flag alone catches, what it costs, and how fast it is: the figures of docs/method/flags.md.

`clips` and `mergers` need XIVETO_TEST_DATA. The thresholds were chosen on H1's clips, and with other seeds.
"""

import argparse
import os
import re
import tempfile
import time
from pathlib import Path
from typing import Any

import numpy as np
from families import FAMILIES, RATE, SHAPES
from gwpy.time import to_gps
from gwpy.timeseries import TimeSeries
from workflow_runs import START, run_here

import xiveto
from xiveto.io.segments import segments, within
from xiveto.science.detectors.strain import Strain
from xiveto.science.simulation.projection import Source, add_signal
from xiveto.science.simulation.seeds import stream
from xiveto.science.simulation.waveforms import Waveform
from xiveto.science.support.arrays import Floats

DETECTORS, FLAGS, SEED = ("H1", "L1"), ("xi", "coherent"), 2801
# The GPS times of the mergers whose names give none. Those of strain/inpainted lie 62 s into their files.
MERGERS = {
    "GW150914": 1126259462.4,
    "GW170104": 1167559936.6,
    "GW170823": 1187529256.5,
    "GW170817": 1187008882.4,
}


def _flagged(samples: list[Floats], rate: int, flag: str) -> list[Any]:
    series = (TimeSeries(1e-22 * some, t0=START, sample_rate=rate) for some in samples)
    return [segments(some.active) for some in xiveto.flag_glitches(*series, flag=flag).values()]


def clips() -> None:
    """Real glitches, each set into white noise of its own level, against four draws of the other detector."""
    for name in DETECTORS:
        caught, lengths = {flag: [] for flag in FLAGS}, []
        for path in sorted(Path(os.environ["XIVETO_TEST_DATA"]).glob(f"glitch-clips/{name}*.npz")):
            clip = np.load(path)["whitened"].astype(float)
            level = np.sqrt(
                np.median(TimeSeries(clip, sample_rate=RATE).psd(0.5, method="median").crop(50, 450).value)
                * RATE
                / 2
            )
            for n in range(4):
                noise = list(stream(SEED, path.name, n).standard_normal((2, 60 * RATE)))
                noise[DETECTORS.index(name)][25 * RATE : 35 * RATE] = clip / level
                for flag in FLAGS:
                    own = _flagged(noise, RATE, flag)[DETECTORS.index(name)]
                    caught[flag].append(bool(within(own, (START + 29.5, START + 30.5))))
                    lengths += [abs(own)] * (flag == "xi" and caught[flag][-1])
        shares = ", ".join(f"{flag} {np.sum(hits) / 4:g}" for flag, hits in caught.items())
        print(f"{name}: of {len(caught['xi']) // 4}, {shares}; a median of {np.median(lengths):.2f} s each")


def signals() -> None:
    """Fifteen kinds of signal, of network SNR 15 to 150, from anywhere and at any orientation."""
    rng, shares = stream(SEED, "signals"), {flag: {} for flag in FLAGS}
    for name, draw in [*FAMILIES.items(), *SHAPES.items()] * 20:
        waveform = Waveform(*map(np.asarray, draw(rng, 430)), RATE)
        place = rng.uniform(0, 360), np.degrees(np.arcsin(rng.uniform(-1, 1)))
        source = Source(*place, 1, START + 40, np.degrees(np.arccos(rng.uniform(-1, 1))), rng.uniform(0, 180))
        heard = [Strain(START, 1024, np.zeros(1024 * round(2 * waveform.duration + 80))) for _ in DETECTORS]
        for strain, detector in zip(heard, DETECTORS, strict=True):
            add_signal(strain, waveform, source, detector)
        scale = 15 * 10 ** rng.random() / np.linalg.norm([strain.samples for strain in heard])
        samples = [scale * strain.samples + rng.standard_normal(len(strain.samples)) for strain in heard]
        for flag in FLAGS:
            first, second = _flagged(samples, 1024, flag)
            lost = abs(within(first | second, (source.time, source.time + waveform.duration)))
            shares[flag].setdefault(name, []).append(lost / waveform.duration)
    for flag, by_kind in shares.items():
        means = {name: np.mean(some) for name, some in by_kind.items()}
        worst = max(means, key=means.__getitem__)
        print(f"{flag}: {np.mean(list(means.values())):.2%} of a signal's time; {worst}: {means[worst]:.2%}")


def mergers() -> None:
    """Real stretches round mergers: what is flagged within 1.5 s before each, and how much time in all."""
    known = flagged = count = 0
    for path in sorted(Path(os.environ["XIVETO_TEST_DATA"]).glob("strain/[ipoGt]*/H-H1*")):
        if not (other := Path(str(path).replace("H-H1", "L-L1"))).exists():
            continue
        both = [TimeSeries.read(some, format="hdf5.gwosc") for some in (path, other)]
        name = "GW170817" if path.parent.name == "GW170817" else path.name.split("_")[1]
        merger = MERGERS.get(name, both[0].t0.value + 62.3 if path.parent.name == "inpainted" else 0)
        if utc := re.fullmatch(r"GW(..)(..)(..)x(..)(..)(..)", name):
            merger = float(to_gps("20{}-{}-{} {}:{}:{}".format(*utc.groups()))) + 0.5
        count += bool(merger)
        for detector, flag in xiveto.flag_glitches(*both, band=(24, 400)).items():
            known, flagged = known + abs(flag.known), flagged + abs(flag.active)
            near = within(segments(flag.active), (merger - 1.5, merger + 0.5))
            if near or (flag.active and not merger):
                print(name, detector, np.round(np.array(near or flag.active, float) - merger, 2).tolist())
    print(f"{count} mergers; {float(flagged):.1f} s of {float(known):.0f} s are flagged")


def day() -> None:
    """Time a day of Gaussian noise at 4096 Hz in 24–2000 Hz, and two hours of rough noise."""
    for rough, seconds in ((False, 86400), (True, 7200)):
        data = {"source": "simulated", "noise": "aligo", "start": START, "end": START + seconds, "seed": SEED}
        config = {"detectors": list(DETECTORS), "data": data | {"rough": rough}, "clustering": "none"}
        with tempfile.TemporaryDirectory() as scratch:
            began = time.process_time()
            lists = run_here(config | {"maps": {"wide": {"band": [24, 2000]}}}, Path(scratch), report=True)(
                "lists"
            )
            spent = (time.process_time() - began) * 86400 / seconds
        print(
            f"rough {rough}: {spent:.0f} s of CPU a day; {lists.seconds_in_any.max():g} s flagged",
            flush=True,
        )


def main() -> None:
    """Run the parts that are named, or all."""
    parts = {part.__name__: part for part in (clips, signals, mergers, day)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", help=", ".join(parts))
    for name in parser.parse_args().parts or parts:
        print(f"\n{parts[name].__doc__}", flush=True)
        parts[name]()


if __name__ == "__main__":
    main()
