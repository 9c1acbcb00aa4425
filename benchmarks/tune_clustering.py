"""Tune a clustering method for the 50% distance of the paper's ADI at p = 0.1% per 12 s.

A coordinate search from the current defaults, on seeds that no test or study uses. A step is
taken only if it gains more than 1%, which is about the scatter of the estimate.
"""

import argparse
import time

import numpy as np
from common import DETECTORS, START, WELL_PLACED, design_asd, gaussian_pair

from xiveto.engines.paper.kernels.density import Density
from xiveto.engines.paper.kernels.seedless import Seedless
from xiveto.pipeline.realisations import Realisations, gaussian_noise
from xiveto.science.paper.clusters import Clustering, summarise
from xiveto.science.paper.grid import Grid
from xiveto.science.paper.lags import Shifts
from xiveto.science.simulation.projection import Source
from xiveto.science.simulation.seeds import stream
from xiveto.science.simulation.waveforms.adi import Adi

DISTANCES = np.geomspace(25, 190, 14)
PERCOLATING = 150  # seconds
CHOICES = {
    "density": {
        "threshold": [0.75, 1, 1.25, 1.5, 1.75, 2, 2.25, 2.5, 3],
        "radius": [1, 1.5, 2, 2.5, 3, 4],
        "aspect": [1, 1.5, 2, 3, 5, 8, 12, 20],
        "neighbours": [2, 3, 4, 5, 6, 7, 8, 10, 12, 16],
        "min_size": [4, 6, 8, 10, 12, 16, 20, 30],
        "join": [0, 2, 4, 8, 12, 16],
        "drift": [2.5, 4, 8, 16, 40],
    },
    "seedless": {
        "piece": [2, 3, 4, 6, 8],
        "slope": [2, 3, 5],
        "toll": [0.5, 0.55, 0.6, 0.65, 0.7, 0.75, 0.8],
        "bend": [0.5, 1, 1.5, 2, 3],
        "clip": [3, 4, 6, 10, 100],
        "auto_power": [0, 0.3, 0.5, 0.7],
    },
}


class Trial:
    """Background and injections, made once and searched with each setting."""

    def __init__(self, segment: float, lags: int) -> None:
        self.grid = grid = Grid(segment, (100, 250))
        self.pair = gaussian_pair(grid, 12_000, "tuning background")
        index, self.width = self.pair.i.index, round(12 / grid.hop)
        shifts = range(80, 80 + 2 * lags, 2)
        self.partners = Shifts(72, 2).partners(index, index, shifts, self.width)
        waveform, noise = Adi().generate(), gaussian_noise([design_asd(grid)] * 2, grid)
        self.injections = [
            Realisations.build(
                waveform,
                Source(WELL_PLACED.ra, WELL_PLACED.dec, distance, START + 0.3 * n),
                DETECTORS,
                grid,
                noise,
                [stream("tuning", n, k) for k in range(120)],
            )
            for n, distance in enumerate(DISTANCES)
        ]

    def score(self, method: Clustering) -> tuple[float, str]:
        """Return the 50% distance, and a line about the setting."""
        maps = np.arange(self.partners.shape[1]) // self.width
        loudest = np.zeros((len(self.partners), maps[-1] + 1))
        masks = np.zeros((len(self.partners), 1, len(maps)), bool)
        began = time.process_time()
        for row, (pixels,) in zip(loudest, method.find(self.pair, self.partners, masks), strict=True):
            clusters = summarise(pixels)
            np.maximum.at(row, maps[clusters.peak], clusters.snr)
            if (clusters.last - clusters.first).max(initial=0) * self.grid.hop > PERCOLATING:
                return 0, "noise links up into endless clusters"
        cost = (time.process_time() - began) / self.partners.size / len(self.grid.bins) * 1e9
        threshold = np.quantile(loudest, 0.999)
        found = [
            np.mean(
                s.recovered_snr(s.search(method, np.zeros((1, len(s.pair.i.index)), bool))[0]) > threshold
            )
            for s in self.injections
        ]
        # The area under the curve locates its middle with less scatter than one crossing.
        reach = DISTANCES[0] * np.exp(np.trapezoid(found, np.log(DISTANCES)))
        return reach, (
            f"{reach:5.1f} Mpc, SNR {threshold:5.2f}, {np.mean(loudest > 0):4.0%} of maps with a cluster, "
            f"{cost:5.2f} ns/pixel: {method.model_dump()}"
        )


def main() -> None:
    """Search, and print each improvement."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("method", choices=CHOICES)
    parser.add_argument("--segment", type=float, default=1)
    arguments = parser.parse_args()
    trial = Trial(arguments.segment, lags=40)
    best = {"density": Density, "seedless": Seedless}[arguments.method]().tuned_for(trial.grid)
    reach, line = trial.score(best)
    print(line, flush=True)
    improved = True
    while improved:
        improved = False
        for key, values in CHOICES[arguments.method].items():
            for value in values:
                try:
                    other = best.model_copy(update={key: value}).tuned_for(trial.grid)
                except ValueError:
                    continue
                other_reach, line = trial.score(other)
                if other_reach > 1.01 * reach:
                    best, reach, improved = other, other_reach, True
                    print(line, flush=True)


if __name__ == "__main__":
    main()
