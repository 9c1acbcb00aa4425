"""A user's function and an approximant, in the processes of real jobs."""

from pathlib import Path

import pytest
from support.running import simulated, table, write_config, xiveto

SOURCE = """import numpy as np
from level import LEVEL

def tone(frequency):
    phase = 2 * np.pi * frequency * np.arange(4096) / 1024
    return LEVEL * np.cos(phase), LEVEL * np.sin(phase), 1024
"""


@pytest.mark.slow
def test_an_edit_reruns_the_jobs_of_that_waveform_alone():
    waveforms = {
        "own": {"model": "function", "name": "mywave:tone", "parameters": {"frequency": 150}},
        "lal": {"model": "inspiral", "approximant": "IMRPhenomXPHM", "mass1": 6, "f_start": 60},
    }
    study = {"directions": 2, "realisations": 1, "distances": 1, "p_value": 0.1}
    studies = {name: study | {"waveform": waveform} for name, waveform in waveforms.items()}
    studies["lal"] |= {"inclination": "random"}
    config = write_config(simulated(100, safety=studies, lags={"count": 2, "gaussian": False}), "project")
    Path("project/mywave.py").write_text(SOURCE)
    for level, results in ((1e-20, 2), (2e-20, 3)):
        Path("project/level.py").write_text(f"LEVEL = {level}\n")
        xiveto("run", config, "-d", "elsewhere", "--cores", 1)
        assert len(list(Path("elsewhere/results/work/inject").glob("*/*.h5"))) == results
        hrss = table(Path("elsewhere/results"), "efficiency", study="own").hrss[0]
        assert hrss == pytest.approx(2 * level, rel=1e-3, abs=0)
