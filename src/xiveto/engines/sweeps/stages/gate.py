"""Read one detector's strain in one chunk, gate its glitches, and store its long columns."""

import math
from dataclasses import replace

import numpy as np

from xiveto.conditioning.gating import Gates, find_gates, gated
from xiveto.conditioning.recording import Recording
from xiveto.conditioning.whitening import Noise, clear_of
from xiveto.engines.sweeps.jobs import GateJob
from xiveto.engines.sweeps.kernels.layers import layer_of
from xiveto.engines.sweeps.noise import quiet_noise_of
from xiveto.engines.sweeps.stored import long_grids, put_gates, put_layer
from xiveto.io import store
from xiveto.pipeline.reading import put_time, spectra_of
from xiveto.science.simulation.seeds import stream


def run(job: GateJob) -> None:
    """Lines stay in the columns: in one chunk, a slow signal cannot be told from them."""
    grid, (start, end) = job.grid, (column * job.grid.hop for column in job.window)
    spectra, holes = spectra_of(job, grid.whitening)
    vetoed, longest = np.reshape(job.vetoed, (-1, 2)), grid.resolutions[-1]
    noise = quiet_noise_of(clear_of(vetoed, spectra, grid.whitening), grid.whitening)
    span = max(start - longest, job.pieces[0].start), min(end + longest, job.pieces[-1].end)
    whole = Recording.of(
        Noise(grid.whitening, noise.asd).whiten(noise.without(spectra, vetoed)), noise, grid, span
    )
    clear = replace(whole, white=noise.notched(whole.white), vetoed=vetoed)
    quiet = clear.gaussian(stream("quiet partner", job.detector, job.window)) if job.flags else clear
    gates = [find_gates(clear, quiet, flag, grid, job.detector) for flag in job.flags]
    with store.creating(job.path, job.identity) as result:
        put_time(result, job, grid, spectra, noise, holes)
        del spectra, quiet
        put_gates(result, [some[(some.centres >= start) & (some.centres < end)] for some in gates])
        for flag, some in enumerate([Gates.empty(), *gates]):
            strain = gated(whole, clear, some)
            for layer in long_grids(grid):
                first, stop = (math.ceil(time / layer.hop) - 1 for time in np.clip([start, end], *span))
                put_layer(result, flag, layer_of(strain, noise, layer, range(first, stop)))
