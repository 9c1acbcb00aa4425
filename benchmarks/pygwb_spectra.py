"""Time pygwb's P and P′; this runs in pygwb's own environment: pygwb_spectra.py IN.npz OUT.npz."""

import sys
import time

import numpy as np
from gwpy.timeseries import TimeSeries
from pygwb import spectral

given = np.load(sys.argv[1])
series, segment = (
    TimeSeries(given["samples"], t0=given["start"].item(), sample_rate=4096),
    given["segment"].item(),
)
seconds = []
for _ in range(3):
    began = time.process_time()
    power = spectral.power_spectral_density(series, segment, 1 / segment, overlap_factor=0.5)
    middle = time.process_time()
    near = spectral.before_after_average(power, segment, 8)
    seconds.append((middle - began, time.process_time() - began))
band = slice(100 * segment, 250 * segment)
np.savez(
    sys.argv[2],
    seconds=np.min(seconds, axis=0),
    times=near.times.value,
    power=power.value[8:-8, band],
    near=near.value[:, band],
)
