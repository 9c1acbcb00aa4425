"""Strain made without the package's own simulation, and searches of it."""

from pathlib import Path

import numpy as np

from support.making import START, write_gwosc
from support.running import on_files, run_here
from xiveto.science.detectors.strain import Strain

RATE, ASD = 512, 4e-24
ENGINES = {
    "paper": {"maps": {"m": {"segment": 1, "band": [40, 104]}}},
    "tracks": {"maps": {"m": {"segment": [0.25, 2, 8], "band": [40, 104]}}},
    "sweeps": {"maps": {"m": {"segment": [4, 20], "band": [40, 104]}}},
}


def coloured(seed, seconds, shape=lambda f: np.hypot(1, (20 / f.clip(5)) ** 4)):
    """Return Gaussian noise, by default with a seismic wall."""
    white = np.random.default_rng(seed).normal(scale=ASD * np.sqrt(RATE / 2), size=seconds * RATE)
    return np.fft.irfft(np.fft.rfft(white) * shape(np.fft.rfftfreq(len(white), 1 / RATE)))


def chirp(seconds, span, frequencies, snr):
    """Return a linear chirp with this SNR in one detector."""
    t, length = np.arange(seconds * RATE) / RATE - span[0], span[1] - span[0]
    phase = 2 * np.pi * (frequencies[0] * t + (frequencies[1] - frequencies[0]) * t**2 / (2 * length))
    ramp = np.sin(np.pi / 2 * np.clip(np.minimum(t, length - t), 0, 1)) ** 2
    return snr * ASD / np.sqrt(length) * ramp * np.cos(phase)


def noise_with(shared, seed=0):
    """Return independent noise in H1 and L1, which hear something with opposite signs."""
    seconds = len(shared) // RATE
    return {"H1": coloured([seed, 0], seconds) + shared, "L1": coloured([seed, 1], seconds) - shared}


def written(samples, folder=".", parts=1):
    """Write each detector's samples to so many files, and return their paths."""
    return {
        name: [
            write_gwosc(Path(folder).absolute(), name, Strain(START + n * len(part) / RATE, RATE, part))
            for n, part in enumerate(np.split(whole, parts))
        ]
        for name, whole in samples.items()
    }


def config_of(files, engine="paper", **sections):
    """Return a search of the whole sky."""
    usual = {"directions": {"sky": {"sky": "all"}}, "lags": {"count": 3, "gaussian": False}}
    return on_files(files, **{"detectors": list(files)} | usual | ENGINES[engine] | sections)


def searched(samples, engine="paper", folder=".", parts=1, **sections):
    return run_here(config_of(written(samples, folder, parts), engine, **sections), folder)
