"""A prefix must be the detector that is meant."""

import pytest
from support.running import simulated, write_config

from xiveto.config import Config, load_config
from xiveto.errors import InputError
from xiveto.io.values import RESOLVED


@pytest.mark.parametrize(
    ("bar", "advice"),
    [("A1", "ALLEGRO.*LIGO-India is I1"), *((name, "use one of") for name in ("b1", "N1", "O1", "X1"))],
)
def test_a_bar_is_refused(bar, advice):
    with pytest.raises(InputError, match=f"detectors: .*resonant bar.*{advice}"):
        load_config([write_config(simulated(detectors=["H1", bar]))])


def test_a_finished_run_with_a_bar_is_still_read():
    resolved = load_config([write_config(simulated(detectors=["H1", "I1"]))]).model_dump(mode="json")
    config = Config.model_validate(resolved | {"detectors": ["H1", "A1"]}, context=RESOLVED)
    assert set(config.detectors) == {"H1", "A1"}
