"""The list of the loudest time shifts, and the count of zero lag against the background."""

import numpy as np
import pandas as pd
import pytest
from support.making import START
from support.running import run_here, simulated, table

from xiveto.cli import main
from xiveto.events.limits import YEAR

pytestmark = pytest.mark.xdist_group("tracks")
CHIRP = {"model": "linear-chirp", "f_start": 60, "f_end": 90, "duration": 12}
SIGNALS = {
    name: {"waveform": CHIRP, "ra": 24.6, "dec": 39.5, "distance": distance, "time": START + time}
    for name, distance, time in (("loud", 20, 300), ("weak", 120, 900))
}


def search(segment=(0.25, 1, 4), **lags):
    return simulated(
        1500,
        maps={"m": {"segment": list(segment) if isinstance(segment, tuple) else segment, "band": [24, 100]}},
        data={"noise": "aligo", "sample_rate": 256, "rough": 2},
        lags={"count": 150, "gaussian": False} | lags,
        batch={"lags": 40},
        injections=SIGNALS,
    )


@pytest.fixture(scope="module")
def opened(tmp_path_factory):
    return run_here(search(), tmp_path_factory.mktemp("events"), report=True)


@pytest.mark.slow
def test_the_list_is_the_top_of_the_background(opened):
    shifts = table(opened, "shifts", flag="xi")
    curve = table(opened, "background", flag="xi", noise="timeshift")
    curve = curve[curve.snr > shifts.snr.min()]
    assert len(shifts) == 1000
    assert [(shifts.snr >= snr).sum() for snr in curve.snr] == curve.maps_reaching.tolist()
    columns = ["snr", "time_i", "time_j"]
    pd.testing.assert_frame_equal(shifts[columns][:10], table(opened, "loudest", flag="xi")[columns])
    assert (shifts.lag.abs() >= 36).all()
    assert ((shifts.start - 0.5 <= shifts.time_i) & (shifts.time_i <= shifts.end + 0.5)).all()
    assert ((shifts.f_low <= shifts.frequency) & (shifts.frequency <= shifts.f_high)).all()
    assert main(["show", "--shift", "40", "-d", str(opened.parent)]) == 0


@pytest.mark.slow
def test_the_counts_are_those_of_the_candidates(opened):
    steps, far = table(opened, "ifar", flag="xi"), table(opened, "candidates", flag="xi").far
    seconds = table(opened, "livetime", flag="xi", noise="zerolag").seconds.item()
    assert [(1 / far / YEAR >= ifar * (1 - 1e-6)).sum() for ifar in steps.ifar] == steps.found.tolist()
    np.testing.assert_allclose(steps.expected, seconds / YEAR / steps.ifar, rtol=1e-5)
    assert len(list(opened.glob("figures/ifar*"))) == len(list(opened.glob("figures/shifts*"))) == 1


@pytest.mark.slow
def test_confident_signals_leave_both_zero_lag_and_the_background(opened):
    steps, candidates = table(opened, "ifar", flag="xi"), table(opened, "candidates", flag="xi")
    # One signal's half meets the other's in the loudest shift, so the rest look rarer without them.
    shifts = table(opened, "shifts", flag="xi")
    assert sorted(shifts.loc[0, ["time_i", "time_j"]] - START) == pytest.approx([306, 906], abs=8)
    assert steps.signals[0] == (candidates.label.notna() & (candidates.snr > 8)).sum() == 2
    assert steps.found.iloc[-1] == 2
    assert steps.found_without.iloc[-1] == 0
    third = steps.ifar[steps.found == 3].max()
    assert steps.ifar[steps.found_without == 1].max() > third


@pytest.mark.parametrize("segment", [1, (8, 32)], ids=["density", "long"])
def test_a_closed_box_has_the_shifts_and_no_count(segment):
    results = run_here(search(segment, count=6, zero_lag=False), report=True)
    shifts = table(results, "shifts", flag="none")
    assert shifts.snr[:10].tolist() == table(results, "loudest", flag="none").snr.tolist() != []
    assert shifts.f_low.notna().all() == (segment != 1)
    assert table(results, "ifar").empty
