"""Whitened noise and signals, and a search of them for tracks."""

import numpy as np

from xiveto.conditioning.flagging import Flagged
from xiveto.conditioning.lag import Lag
from xiveto.conditioning.layout import AUTO, TrackGrid
from xiveto.conditioning.overlaps import Overlap
from xiveto.conditioning.recording import Recording
from xiveto.conditioning.sky import sky_of
from xiveto.conditioning.whitening import Noise
from xiveto.engines.tracks.search import PairSearch, Prepared
from xiveto.science.detectors.sky import Region
from xiveto.science.detectors.strain import Strain
from xiveto.science.paper.grid import Grid
from xiveto.science.simulation.projection import Source, add_signal
from xiveto.science.simulation.seeds import stream
from xiveto.science.simulation.waveforms.base import circular

T0, RATE = 1_200_000_000, 1024
GRID = TrackGrid.of(Grid(1, (24, 480)), AUTO)
FLAT = Noise(GRID.whitening, np.ones(len(GRID.whitening.bins)))
SOURCE = Source(40, 30, 1, T0 + 12.3, 30, 20)
RARE = 6.7  # an SNR that Gaussian noise reaches less than once in 10⁴ s


def white(seconds, *seed):
    return Strain(T0, RATE, stream("white", *seed).standard_normal(seconds * RATE))


def sweep(frequency_at, seconds):
    t = np.arange(seconds * RATE) / RATE
    taper = np.sin(np.pi / 2 * np.minimum(1, 2 * np.minimum(t, seconds - t))) ** 2
    return circular(taper, 2 * np.pi * np.cumsum(frequency_at(t)) / RATE, RATE)


def with_signal(waveform, snr, seed=0, source=SOURCE, detectors=("H1", "L1"), gains=(1, 1)):
    """Return white noise with a signal of this network SNR."""
    seconds = round(waveform.duration) + 24
    heard = [Strain(T0, RATE, np.zeros(seconds * RATE)) for _ in detectors]
    for strain, name, gain in zip(heard, detectors, gains, strict=True):
        add_signal(strain, waveform, source, name)
        strain.samples[:] *= gain
    scale = snr / np.sqrt(sum(np.sum(strain.samples**2) for strain in heard))
    return [
        Strain(T0, RATE, white(seconds, seed, n).samples + scale * s.samples) for n, s in enumerate(heard)
    ]


def search(strains, region=None, detectors=("H1", "L1"), noises=(FLAT, FLAT), seeded=(0, np.inf)):
    span = strains[0].start, strains[0].end
    i, j = (
        Prepared.of(Recording.of([s], noise, GRID, span), GRID, seeded)
        for s, noise in zip(strains, noises, strict=True)
    )
    lag = Lag([Overlap(*span, 0.0)], Flagged.empty(), 0, [])
    return PairSearch(i, j, sky_of(detectors, region or Region(), *span)).tracks(lag)[0]
