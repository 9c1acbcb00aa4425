"""A jump or a taper where files meet is told from strain that runs on."""

from itertools import pairwise

import numpy as np
import pytest
from scipy.signal.windows import tukey
from support.strains import RATE, chirp, coloured

from xiveto.io.strain import hdf5
from xiveto.science.detectors.seams import is_seam
from xiveto.science.detectors.strain import Strain


def meet(before, after, rate=RATE):
    return is_seam(Strain(0, rate, np.r_[before, after]), len(before) / rate)


def check(samples, rate):
    parts = samples[: len(samples) // (2 * rate) * 2 * rate].reshape(-1, 2 * rate)[:15]
    assert not any(meet(a, b, rate) for a, b in pairwise(parts))
    assert sum(meet(a, b, rate) for a, b in zip(parts, parts[3:], strict=False)) >= 10
    for seconds in (0.01, 0.1):
        assert all(meet(a, b * tukey(len(b), seconds), rate) for a, b in pairwise(parts))


def test_simulated_noise():
    check(coloured(1, 30), RATE)


@pytest.mark.parametrize("name", ["formats/L-L1_LOSC_16*", "formats/L-L1_GWOSC*", "o1/L-L1_O1blip*"])
def test_real_strain(data, name):
    file = hdf5.describe(str(next(data.glob(f"strain/{name}"))), "L1", None)
    check(hdf5.read(file, file.start, file.end).samples, round(file.rate))


@pytest.mark.parametrize("snr", [30, 1e3, 1e6])
@pytest.mark.parametrize("span", [(1, 3), (2, 4), (0, 2)])
def test_a_loud_signal_is_no_seam(snr, span):
    signal = chirp(4, span, (50, 200), snr)
    assert not meet(*np.split(coloured(2, 4) + signal, 2))
    sudden = signal * (np.arange(len(signal)) >= 2 * RATE)
    assert not meet(*np.split(coloured(2, 4) + sudden, 2))
