"""A row's delay, and whether its error is true."""

import lal
import numpy as np
import pytest
from support.whitened import SOURCE, search, sweep, with_signal

from xiveto.science.simulation.projection import Source
from xiveto.science.simulation.waveforms.generic import WhiteNoise

pytestmark = pytest.mark.xdist_group("tracks")


def measured(waveform, snr, seed, source=SOURCE, detectors=("H1", "L1")):
    """Return how far the best row's delay is from LAL's, and its stated error."""
    row = search(with_signal(waveform, snr, seed, source, detectors), detectors=detectors)[0]
    i, j = (lal.cached_detector_by_prefix[name].location for name in detectors)
    true = lal.ArrivalTimeDiff(j, i, *np.radians([source.ra, source.dec]), lal.LIGOTimeGPS(row["time"]))
    return row["delay"] - true, row["delay_error"]


@pytest.mark.parametrize(
    ("waveform", "snr", "widest"),
    [
        (sweep(lambda t: 110 + 4 * t, 10), 31, 2e-3),
        (sweep(lambda t: 100 + 32 * t, 7), 25, 5e-4),
        (sweep(lambda t: 120 + 4 * t, 20), 1000, 1e-4),
        (WhiteNoise(f_low=200, f_high=210, duration=15).generate(), 100, 4e-3),
    ],
    ids=["narrow", "wide", "loud", "band"],
)
def test_the_error_is_as_large_as_the_scatter(waveform, snr, widest):
    places = np.random.default_rng(5).uniform([-25, -15, 0], [25, 15, 180], (12, 3))
    sources = [Source(SOURCE.ra + ra, SOURCE.dec + dec, 1, SOURCE.time, 30, psi) for ra, dec, psi in places]
    off, errors = np.transpose([measured(waveform, snr, n, source) for n, source in enumerate(sources)])
    assert np.median(errors) < widest
    assert 0.4 < np.sqrt(np.mean((off / errors) ** 2)) < 1.6


def test_a_tone_does_not_claim_to_know_its_delay():
    off, error = measured(sweep(lambda t: 0 * t + 213.3, 30), 40, 0)
    assert error > 3e-3
    assert abs(off) < 3 * error


def test_detectors_that_are_not_aligned_give_the_delay_too():
    off, error = measured(sweep(lambda t: 120 + 4 * t, 20), 300, 0, detectors=("G1", "K1"))
    assert abs(off) < 3 * error < 4e-4
