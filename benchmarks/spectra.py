"""Spectra, P and P′ from 4096 Hz strain, against pygwb."""

import subprocess
import sys
from pathlib import Path

import numpy as np
from common import START, best_time

from xiveto.science.paper.grid import Grid
from xiveto.science.paper.highpass import highpass
from xiveto.science.paper.spectra import UNIT, filtered_spectra
from xiveto.science.paper.whitening import whiten
from xiveto.science.simulation.noise import GaussianStrain, design_curve

HERE = Path(__file__).absolute().parent
SECONDS = 2048


def pygwb_python() -> Path:
    """Return a Python with pygwb, which pins an older NumPy than xiveto's lock."""
    folder = HERE.parent / ".venv-pygwb"
    uv = [sys.executable, "-m", "uv", "--quiet"]
    subprocess.run([*uv, "venv", "--allow-existing", "--python", sys.executable, folder], check=True)
    subprocess.run([*uv, "pip", "install", "--python", folder, "pygwb==1.5.1"], check=True)
    return folder / "bin/python"


def measure(segment: int, scratch: Path) -> tuple[float, ...]:
    """Return xiveto's seconds, pygwb's for P and for both, and the median differences of P and of P′.

    Only xiveto's time includes the high-pass. pygwb's Hann window is symmetric and xiveto's
    periodic, which leaves a difference of order 1/samples.
    """
    grid = Grid(segment, (100, 250))
    strain = GaussianStrain(design_curve("aligo"), 4096, 0, "H1").read(START, START + SECONDS)
    seconds = best_time(lambda: whiten(filtered_spectra(strain, grid), grid))
    ours = whiten(filtered_spectra(strain, grid), grid)
    np.savez(scratch / "in.npz", samples=highpass(strain.samples, 4096, 32), start=START, segment=segment)
    command = [
        pygwb_python(),
        "-W",
        "ignore",
        HERE / "pygwb_spectra.py",
        scratch / "in.npz",
        scratch / "out.npz",
    ]
    subprocess.run(command, check=True)
    theirs = np.load(scratch / "out.npz")
    rows = np.searchsorted(theirs["times"], ours.index * grid.hop)
    near = (ours.asd.astype(float) * UNIT) ** 2
    power = near * np.abs(ours.values()) ** 2
    errors = [np.median(np.abs(a / theirs[name][rows] - 1)) for a, name in ((power, "power"), (near, "near"))]
    return seconds, *theirs["seconds"], *errors
