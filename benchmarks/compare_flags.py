"""Glitch rejection, dead time and signal loss of every flag, in one table.

1 s pixels, 100-250 Hz, initial LIGO design noise, directions spread evenly over the sky. A glitch
is caught when its loudest column is flagged. Real glitches are read from the folder that
XIVETO_TEST_DATA names.
"""

import argparse
import os
from collections.abc import Callable, Iterator
from pathlib import Path

import numpy as np
from common import DETECTORS, START, design_asd, gaussian_pair

from xiveto.pipeline.realisations import Realisations, gaussian_noise
from xiveto.science.detectors.geometry import Pointing
from xiveto.science.detectors.sky import even_directions
from xiveto.science.detectors.strain import Strain
from xiveto.science.flags import Flag, Xi
from xiveto.science.flags.coherent import Coherent
from xiveto.science.flags.delta_sigma import DeltaSigma
from xiveto.science.paper.grid import Grid
from xiveto.science.paper.pair import Pair
from xiveto.science.paper.spectra import Spectra, filtered_spectra
from xiveto.science.paper.whitening import whiten
from xiveto.science.simulation.glitches import glitch
from xiveto.science.simulation.noise import design_curve, gaussian_spectra
from xiveto.science.simulation.projection import Source
from xiveto.science.simulation.seeds import stream
from xiveto.science.simulation.waveforms import Waveform
from xiveto.science.simulation.waveforms.adi import Adi
from xiveto.science.simulation.waveforms.fragmentation import Fragmentation
from xiveto.science.support.arrays import Floats

GRID = Grid(1, (100, 250))
FLAGS: dict[str, Flag] = {"xi": Xi(), "coherent": Coherent(), "delta-sigma": DeltaSigma()}
ADI_DISTANCES = (1, 1.5, 2, 3, 5, 7, 10, 15, 20, 30, 40)
FRAGMENTATION_DISTANCES = (0.1, 0.3, 1, 2, 3, 5, 7, 10, 13, 17, 25)
SILENCE = Waveform(np.zeros(1024), np.zeros(1024), 1024)


class Comparison:
    """Each method returns a value for each flag."""

    def __init__(self, seed: str, directions: int, flags: list[Flag]) -> None:
        self.seed, self.flags = seed, flags
        self.directions = np.degrees(even_directions(directions)).T
        self.noise = gaussian_noise([design_asd(GRID)] * 2, GRID)

    def flagged(self, pair: Pair) -> Floats:
        """Return [flag, column]."""
        return np.array([flag.verdicts(pair, pair.unshifted()[None])[0] > 0 for flag in self.flags])

    def injections(
        self,
        waveform: Waveform,
        distance: float,
        *,
        inclined: bool = False,
        extra: Callable[[np.random.Generator], Callable[[Strain, str], None]] | None = None,
    ) -> Iterator[Realisations]:
        """Yield four realisations for each direction."""
        for n, (ra, dec) in enumerate(self.directions):
            rng = stream(self.seed, "source", n)
            angles = (np.degrees(np.arccos(rng.uniform(-1, 1))), rng.uniform(0, 180))
            source = Source(ra, dec, distance, START + rng.random(), *(angles if inclined else ()))
            rngs = [stream(self.seed, n, k) for k in range(4)]
            yield Realisations.build(
                waveform, source, DETECTORS, GRID, self.noise, rngs, extra=extra and extra(rng)
            )

    def loss(self, waveform: Waveform, distance: float, *, inclined: bool, whole: bool) -> Floats:
        """Return the share of a signal's columns, or of `whole` signals, that is flagged."""
        shares = []
        for injected in self.injections(waveform, distance, inclined=inclined):
            lost = self.flagged(injected.pair)[:, injected.signal_columns()]
            shares.append((lost.any(axis=2) if whole else lost.mean(axis=2)).mean(axis=1))
        return np.mean(shares, axis=0)

    def caught(self, snr: float, *, coincident: bool) -> Floats:
        """Return the share caught of blips and bursts in one detector, or in both within 0.5 s."""

        def glitches(rng: np.random.Generator) -> Callable[[Strain, str], None]:
            victim = rng.choice(DETECTORS)

            def add(strain: Strain, detector: str) -> None:
                if coincident or detector == victim:
                    kind, time = rng.choice(["blip", "burst"]), START + 0.75 + rng.random() / 2
                    strain.add(glitch(kind, time, snr, int(strain.rate), design_curve("iligo"), rng))

            return add

        hits = []
        for injected in self.injections(SILENCE, 1, extra=glitches):
            columns = injected.signal_columns()
            loudest = (injected.pair.i.ratio + injected.pair.j.ratio)[columns].argmax(axis=1)
            hits.append(self.flagged(injected.pair)[:, columns[np.arange(len(columns)), loudest]])
        return np.concatenate(hits, axis=1).mean(axis=1)

    def clips(self, folder: Path) -> Floats:
        """Return the share caught of whitened real glitches, each against noise of its own level."""
        hits = []
        for path in sorted(folder.glob("*.npz")):
            clip = np.load(path)["whitened"].astype(float) * 1e-23
            # 10 s is too short for P′, so the quiet ends are mirrored outwards.
            samples = np.pad(clip, 2 * 4096, mode="reflect")
            spectra = filtered_spectra(Strain(START, 4096, samples), GRID)
            own = whiten(spectra, GRID)
            level = np.full(len(GRID.bins), np.median(spectra.typical_asd()))
            for n, (ra, dec) in enumerate(self.directions):
                values = gaussian_spectra(stream(self.seed, path.name, n), level, len(spectra.index), GRID)
                sides = own, whiten(Spectra(spectra.index, values), GRID)
                response = Pointing(ra, dec).response(DETECTORS, GRID.centres(own.index))
                pair = Pair.towards(GRID, *sides[:: 1 if path.name[:2] == "H1" else -1], response)
                hits.append(self.flagged(pair)[:, own.ratio.argmax()])
        return np.mean(hits, axis=0)

    def rows(self) -> Iterator[tuple[str, Floats]]:
        """Yield the table."""
        adi, fragmentation = Adi().generate(), Fragmentation().generate()
        for name, waveform, distances, inclined, whole in (
            ("ADI columns lost, face-on", adi, ADI_DISTANCES, False, False),
            ("ADI columns lost, any orientation", adi, ADI_DISTANCES, True, False),
            ("Fragmentation signals flagged", fragmentation, FRAGMENTATION_DISTANCES, False, True),
        ):
            losses = [self.loss(waveform, d, inclined=inclined, whole=whole) for d in distances]
            yield f"{name}, worst distance", np.max(losses, axis=0)
        for snr in (10, 15, 30, 100, 1000):
            yield f"Single glitches of SNR {snr} caught", self.caught(snr, coincident=False)
        for snr in (30, 100, 1000):
            yield f"Coincident glitches of SNR {snr} caught", self.caught(snr, coincident=True)
        if folder := os.environ.get("XIVETO_TEST_DATA"):
            yield "Real O3a glitches caught", self.clips(Path(folder, "glitch-clips"))
        days = [self.flagged(gaussian_pair(GRID, 43_200, f"{self.seed} {n}")) for n in range(10)]
        yield "Gaussian columns flagged (dead time)", np.mean(days, axis=(0, 2))


def main() -> None:
    """Print the table as Markdown."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seed", default="measure", help="the defaults were chosen with 'design'")
    parser.add_argument("--directions", type=int, default=400)
    arguments = parser.parse_args()
    print("| | " + " | ".join(f"`{name}`" for name in FLAGS) + " |\n" + "|---" * (len(FLAGS) + 1) + "|")
    for name, values in Comparison(arguments.seed, arguments.directions, list(FLAGS.values())).rows():
        print(f"| {name} | " + " | ".join(f"{100 * value:.3g}%" for value in values) + " |", flush=True)


if __name__ == "__main__":
    main()
