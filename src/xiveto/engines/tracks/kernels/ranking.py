"""The log-odds that a track is a signal, rather than noise or an artefact in either detector.

A track has N independent amplitudes, a in detector I and b in J. With A = Σ|a|², B = Σ|b|² and
Z = Σa*b at a source's delay, a source that is r times as loud in J and turned by φ has the energy

    E = [A + r²B + 2r Re(Z exp(−iφ))] / (1 + r²).

An energy has the log-likelihood ratio L(E) = E − N − N ln(E/N), and S is the logarithm of the mean of
exp L(E) over the sources. The log-odds are S less the cost of the track's shape. But either detector
alone can be that loud, so they count for no more than the other detector bears out:

    log-odds = min[ S − cost,  c + S − L(A),  c + S − L(B),  2c + S + L′ − L(A) − L(B) ]

The last term allows for artefacts in both, which do not agree in phase. L′ is L(A + B − E), of the power
that no source explains, less c if that needs an artefact of its own. c is `ARTEFACT`, and a little
more for a track that spans much time and frequency, as few artefacts do.
"""

import math

import numpy as np

from xiveto.conditioning.sky import Sky
from xiveto.engines.tracks.kernels.extension import Data
from xiveto.engines.tracks.kernels.pieces import columns_of
from xiveto.engines.tracks.kernels.setting import Setting, middle_of, moment_of, nearest, setting_of
from xiveto.engines.tracks.kernels.sums import Sums, sums_along
from xiveto.engines.tracks.kernels.weighing import (
    Sample,
    Totals,
    bounds_of,
    likelihood,
    log_add,
    sample_of,
    totals_of,
    weigh,
)
from xiveto.science.support.arrays import Bools, Structs
from xiveto.science.support.jit import kernel, lean_kernel

# `unchecked` is S − cost. `peak` is the time of the piece that is loudest in both detectors, and the
# direction, `delay` and `drift` are those of the likeliest source. `balance` is the logarithm of I's
# `excess` energy over J's. J's time is `offset` later than I's, which is `later` than the network's. The rest
# are those of `events.ranking.features`.
RANK = np.dtype(
    [(name, np.float64) for name in ("log_odds", "unchecked", "peak", "balance", "ra", "dec", "offset")]
    + [(name, np.float64) for name in ("delay", "drift", "excess", "later", "finder", "others")]
    + [(name, np.float64) for name in ("amplitudes", "loudest", "quietest", "imbalance")]
    + [(name, np.float64) for name in ("coherence", "correlation", "unexplained", "coherent_gain")]
    + [("pixels", np.int64)]
)
ARTEFACT = 13.0  # the log-odds that Gaussian noise reaches about twice a minute; artefacts are as common
MOST_FOR_AREA = 3.0
_BY_CHANCE = 3.0  # the log-likelihood ratio of an excess that needs no cause
_UNLIKE_ANY = 11.0  # the cost of a ratio and phase that no source of the sample has; a loud signal can tell


@lean_kernel
def touches(track: Structs, data: Data, masked: Bools) -> bool:
    """Tell whether a track has any column that is masked."""
    for n in range(len(track)):
        layer = data.i.layers[track[n].layer]
        first, stop = columns_of(layer, track[n].time, track[n].length)
        for column in range(first, stop):
            if masked[layer.first_column + column]:
                return True
    return False


@kernel
def rank(
    pieces: Structs, paths: Structs, data: Data, sky: Sky, gain: float, masks: Bools, later: float
) -> Structs:
    """Return [mask, track]. `masks` is [mask, column of I's stack], and the first leaves nothing out.

    I's time is `later` than the sky's.
    """
    ranks = np.zeros((len(masks), len(paths)), RANK)
    sampled, sample = 0, sample_of(sky.sources[0])
    for k in range(len(paths)):
        track, cost = pieces[paths[k].first : paths[k].stop], paths[k].cost
        moment, since = moment_of(track, sky, later)
        setting, sources = setting_of(track, data, sky.bounds[moment], since, gain), sky.sources[moment]
        if moment != sampled:
            sampled, sample = moment, sample_of(sources)
        delays = np.array([middle_of(setting.delays, d) for d in range(setting.delays.steps)])
        for m in range(len(masks)):
            if m and not touches(track, data, masks[m]):
                ranks[m, k] = ranks[0, k]
                continue
            sums = sums_along(track, data, masks[m], delays)
            totals = totals_of(track, sums, setting)
            if not totals.dof:
                continue
            most, plain = bounds_of(totals, setting.typical)
            if not m and not track[0].width:
                # The score of a grown track holds its cost, and its gain from a phase that runs on.
                cost = plain - paths[k].score
            # Weighing the sources takes long, and seldom adds more than one.
            if min(likelihood(most, totals.dof), plain + 1) - cost >= data.expected.thresholds.log_odds:
                _judge(track, sums, totals, setting, sources, sample, most, cost, ranks[m, k])
                ranks[m, k].offset, ranks[m, k].later = data.overlap.offset, later
    return ranks


@lean_kernel
def _compare(sums: Sums, d: int, cross: float, out: Structs) -> None:
    """Say how alike the detectors' excess energies are along a track, at the delay with the number `d`."""
    in_i = in_j = square_i = square_j = product = 0.0
    for n in range(len(sums.dof)):
        a, b = sums.in_i[n] - sums.dof[n], sums.in_j[n, d] - sums.dof[n]
        in_i, in_j = in_i + a, in_j + b
        square_i, square_j, product = square_i + a * a, square_j + b * b, product + a * b
    out.coherence = cross / math.sqrt(max(in_i, 1.0) * max(in_j, 1.0))
    out.correlation = product / math.sqrt(square_i * square_j + 1e-9)


@kernel
def _judge(
    track: Structs,
    sums: Sums,
    totals: Totals,
    setting: Setting,
    sources: Structs,
    sample: Sample,
    most: float,
    cost: float,
    out: Structs,
) -> None:
    signal, best = weigh(totals, setting, sample)
    signal = log_add(signal, likelihood(most, totals.dof) - _UNLIKE_ANY)
    source, dof = sources[best], totals.dof
    delay = source.delay + source.drift * (setting.middle - setting.since)
    out.ra, out.dec, out.delay, out.drift = source.ra, source.dec, delay, source.drift
    d, loudest = nearest(setting.delays, delay), -np.inf
    alone_i, alone_j = likelihood(totals.a, dof), likelihood(totals.b[d], dof)
    rest = likelihood(totals.a + totals.b[d] - most, dof)
    out.unchecked = signal - cost
    out.excess = max(totals.a - dof, 1.0)
    out.balance = math.log(out.excess / max(totals.b[d] - dof, 1.0))
    allowed = ARTEFACT + min(math.log1p(setting.area) / 2, MOST_FOR_AREA)
    both = alone_i + alone_j - max(min(rest, _BY_CHANCE), rest - allowed)
    out.log_odds = signal - max(cost, alone_i - allowed, alone_j - allowed, both - 2 * allowed)
    out.amplitudes, out.loudest, out.quietest = dof, max(alone_i, alone_j), min(alone_i, alone_j)
    out.unexplained = (totals.a + totals.b[d] - most - dof) / math.sqrt(dof)
    out.coherent_gain = signal - out.loudest
    out.imbalance = abs(out.balance + 2 * math.log(setting.typical))
    _compare(sums, d, abs(totals.z[nearest(setting.drifts, source.drift), d]), out)
    for n in range(len(track)):
        out.pixels += sums.pixels[n]
        track[n].energy = max(track[n].energy, sums.in_i[n] + sums.in_j[n, d] - 2 * sums.dof[n])
        if sums.pixels[n] and min(sums.in_i[n], sums.in_j[n, d]) - sums.dof[n] > loudest:
            loudest, out.peak = min(sums.in_i[n], sums.in_j[n, d]) - sums.dof[n], track[n].time
