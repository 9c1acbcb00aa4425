"""A waveform from a user's Python function."""

import sys
from pathlib import Path

import numpy as np
import pytest
from support.running import jobs_of, plan_of, simulated, write_config

from xiveto.config import load_config
from xiveto.errors import InputError
from xiveto.science.simulation.strength import strength_of

SOURCE = """import numpy as np

def chirp({arguments}):
    from level import LEVEL
    t = np.arange(1024) / 512
    hp, hc = LEVEL * np.cos(2 * np.pi * frequency * t), LEVEL * np.sin(2 * np.pi * frequency * t)
    {ending}
"""


def own(ending="return hp, hc, 512", arguments="frequency=130", module="mywave", **keys):
    """Return the model of a config that is not in the current folder."""
    file = Path("project", *module.split(".")).with_suffix(".py")
    file.parent.mkdir(parents=True, exist_ok=True)
    file.write_text(SOURCE.format(arguments=arguments, ending=ending))
    Path("project/level.py").write_text("LEVEL = 1e-21\n")
    waveform = {"model": "function", "name": f"{module}:chirp"} | keys
    return (
        load_config([write_config(simulated(safety={"s": {"waveform": waveform}}), "project")])
        .safety["s"]
        .waveform
    )


@pytest.mark.parametrize(
    ("ending", "keys"),
    [
        ("return hp, hc, 512", {}),
        ("return hp, hc, 512", {"module": "models.mywave"}),
        ("return t, hp, hc", {}),
        ("return hp, hc", {"sample_rate": 512}),
        ("return hp, hc, sample_rate", {"sample_rate": 512, "arguments": "frequency, sample_rate"}),
        ("from gwpy.timeseries import TimeSeries as T; return T(hp, dt=1 / 512), T(hc, dt=1 / 512)", {}),
    ],
)
def test_what_a_function_may_return(ending, keys):
    wave = own(ending, parameters={"frequency": 100}, distance=3, **keys).generate()
    assert wave.rate == 512
    np.testing.assert_allclose(
        wave.cross, 3e-21 * np.sin(2 * np.pi * 100 * np.arange(1024) / 512), atol=1e-30
    )


def test_a_function_may_orient_its_own_source():
    wave = own(
        "return hp * np.sin(np.radians(inclination)) ** 2, 0 * hc, 512", "inclination, frequency=130"
    ).generate()
    assert strength_of(wave, 90).hrss == pytest.approx(1e-21, rel=1e-3, abs=0)
    assert strength_of(wave, None).hrss == pytest.approx(1e-21 * np.sqrt(8 / 15), rel=1e-3, abs=0)


def test_an_edit_gives_its_jobs_other_paths():
    config = simulated(safety={"s": {"waveform": own().model_dump(), "directions": 2}})

    def paths():
        return {job.path for job in jobs_of(plan_of(config), "inject")}

    before = paths()
    assert paths() == before
    Path("project/level.py").write_text("LEVEL = 2e-21\n")
    assert paths().isdisjoint(before)


def test_an_edit_is_seen_at_once_and_nothing_stays_imported():
    model, path = own(), list(sys.path)
    assert model.files() == [str(Path("project", name).absolute()) for name in ("level.py", "mywave.py")]
    before = model.generate().hrss
    Path("project/level.py").write_text("LEVEL = 2e-21\n")
    assert model.generate().hrss / before == pytest.approx(2)
    assert ({"mywave", "level"} & set(sys.modules), sys.path) == (set(), path)


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"name": "mywave.chirp"}, 'should be like "mywave:chirp"'),
        ({"name": "nowhere:chirp"}, "no module nowhere"),
        ({"name": "mywave:churp"}, "has no function churp"),
        ({"module": "random"}, "another module is named random"),
        ({"ending": "return 1 / 0"}, r"raised ZeroDivisionError in .*mywave\.py, line 7"),
        ({"ending": "return ("}, "raised SyntaxError"),
        ({"ending": "return hp"}, "should return"),
        ({"ending": "return hp * 1e21, hc, 512"}, "cannot be strain"),
        ({"parameters": {"mass": 3}}, "unexpected keyword argument 'mass'"),
    ],
)
def test_a_fault_is_named(keys, words):
    with pytest.raises((InputError, ValueError), match=words):
        own(**keys).generate()
