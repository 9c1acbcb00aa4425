"""p allows for the observation itself."""

import numpy as np
import pytest
from support.making import START
from support.running import run_here, simulated, table


def test_p_for_the_search_counts_zero_lag_as_one_more_trial():
    hidden = {"waveform": "adi", "ra": 24.6, "dec": 39.5, "distance": 5, "time": START + 50}
    results = run_here(simulated(200, injections={"i": hidden}, lags={"count": 20, "gaussian": False}))
    maps = table(results, "livetime", flag="none").set_index("noise").maps
    curve, rows = table(results, "background", noise="timeshift", flag="none"), table(results, "candidates")
    rows = rows[rows.flag == "none"]
    reaching = np.array([max(curve.maps_reaching[curve.snr >= snr], default=0) for snr in rows.snr])
    assert reaching.min() == 0
    assert rows.p_value.tolist() == pytest.approx(np.maximum(reaching, 1) / maps.timeshift)
    expected = 1 - (1 - (reaching + 1) / (maps.timeshift + 1)) ** maps.zerolag
    assert rows.p_search.tolist() == pytest.approx(expected, rel=1e-5)
