"""With long segments too, a signal is one row, and it is sought where its source stands today."""

import erfa
import lal
import numpy as np
import pytest
from support.making import START
from support.running import table
from support.strains import chirp, noise_with, searched

from xiveto.engines.sweeps.kernels.response import response_of
from xiveto.science.detectors.sky import Region

pytestmark = pytest.mark.xdist_group("sweeps")
MAP = {"m": {"segment": [16, 32, 64, 128], "band": [60, 70]}}


def test_a_very_loud_signal_is_one_row_and_leaves_the_noise_as_it_was():
    quiet, loud = (
        table(
            searched(noise_with(chirp(3000, (1200, 2100), (66, 65), snr)), "sweeps", name, maps=MAP),
            "candidates",
            flag="none",
        )
        for name, snr in (("quiet", 0), ("loud", 1e4))
    )
    signal, rest = loud.iloc[0], loud.iloc[1:]
    assert (signal.start - START, signal.end - START) == pytest.approx((1200, 2100), abs=192)
    assert signal.f_low < 65.5 < signal.f_high
    assert np.max(rest.snr.to_numpy(), initial=0) < np.max(quiet.snr.to_numpy(), initial=5) + 0.5


def test_the_delay_is_that_of_the_place_of_the_date():
    gps, place = 1417048000, np.radians([197.45, -23.38])
    moved = erfa.c2s(erfa.pnm06a(2444244.5, gps / 86400) @ erfa.s2c(*place))
    times = gps + 3600.0 * np.arange(24)
    sites = [lal.cached_detector_by_prefix[name].location for name in ("V1", "H1")]
    today, j2000 = (
        np.array([lal.ArrivalTimeDiff(*sites, *where, lal.LIGOTimeGPS(time)) for time in times])
        for where in (moved, place)
    )
    assert np.abs(today - j2000).max() > 1e-4
    # Nutation, which is left out, is worth 3 µs.
    assert response_of(("H1", "V1"), Region(197.45, -23.38, 0)).at(times).delay == pytest.approx(
        today, abs=4e-6
    )
