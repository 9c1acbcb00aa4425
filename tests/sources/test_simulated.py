"""The key `rough` of simulated data."""

import numpy as np
import pytest
from pydantic import TypeAdapter, ValidationError

from xiveto.jobs.base import canonical
from xiveto.sources.base import Simulation
from xiveto.sources.simulated import Simulated, SimulationReader, noise_curve, rough_artefacts, rough_strain

START = 1_250_000_000


def simulation(detector="H1", **keys):
    return Simulated(start=START, end=START + 1000, **keys).inventory(detector).simulation


@pytest.mark.parametrize(
    ("given", "scales"),
    [
        (True, [1, 1]),
        ("yes", [1, 1]),
        (False, [0, 0]),
        ("1e-1", [0.1, 0.1]),
        ({"l1": 3}, [0, 3]),
        ({"*": True, "L1": False}, [1, 0]),
    ],
)
def test_rough_is_a_switch_or_a_scale_for_each_detector(given, scales):
    assert [simulation(name, rough=given).rough for name in ("H1", "L1")] == scales


@pytest.mark.parametrize("given", [-1, 101, "very", float("nan"), {"X9": 1}, [1]])
def test_a_bad_scale_is_refused(given):
    with pytest.raises(ValidationError, match="rough"):
        simulation(rough=given)


def test_it_enters_a_jobs_identity_only_when_it_is_on():
    assert "rough" not in canonical(simulation())
    assert canonical(simulation(rough=False)) == canonical(simulation())
    assert canonical(simulation(rough=True)) == canonical(simulation(rough=1)) != canonical(simulation())
    assert TypeAdapter(Simulation).validate_json(canonical(simulation(rough=2))) == simulation(rough=2)


def test_rough_noise_is_not_steady():
    assert simulation().steady
    assert not simulation(rough=0.1).steady


def test_python_gets_the_strain_of_a_run_and_its_artefacts():
    keys = {"seed": 5, "rough": 2, "noise": "aligo", "sample_rate": 1024}
    strain = rough_strain("L1", START, START + 1024, **keys)
    (read,) = SimulationReader(simulation("L1", **keys), "L1").read(START, START + 1024)
    np.testing.assert_array_equal(strain.samples, read.samples)
    f = np.fft.rfftfreq(len(strain.samples), 1 / 1024)
    white = np.fft.irfft(np.fft.rfft(strain.samples) / noise_curve("aligo")(f))[4096:-4096]
    peak = START + 4 + np.abs(white).argmax() / 1024
    assert max(some.snr for some in rough_artefacts("L1", peak, peak, seed=5, rough=2)) > 30
