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
from typing import NamedTuple

import numpy as np

from xiveto.conditioning.sky import Sky
from xiveto.engines.tracks.kernels.extension import Data
from xiveto.engines.tracks.kernels.pieces import columns_of, phasor
from xiveto.engines.tracks.kernels.seeds import at_frequency
from xiveto.engines.tracks.kernels.sums import Sums, sums_along
from xiveto.science.support.arrays import Bools, Complexes, Floats, Structs
from xiveto.science.support.jit import inline, kernel, lean_kernel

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
_PHASE_STEP = 0.5  # radians between the delays, or drifts, that are tried, at a track's ends


class Scan(NamedTuple):
    """The delays or drifts at which a track is summed: so many `steps` of one `size`, from `low` on."""

    low: float
    size: float
    density: float  # 1/size
    steps: int


@inline
def _scan(low: float, high: float, radians: float) -> Scan:
    steps = min(512, int((high - low) * radians / _PHASE_STEP) + 1)
    size = (high - low + 1e-18 + 1e-9 * abs(high)) / steps
    return Scan(low, size, 1 / size, steps)


@inline
def middle_of(scan: Scan, n: int) -> float:
    """Return the delay or drift with some number."""
    return scan.low + scan.size * (n + 0.5)


@inline
def _nearest(scan: Scan, value: float) -> int:
    return min(scan.steps - 1, max(0, int((value - scan.low) * scan.density)))


@inline
def likelihood(energy: float, dof: float) -> float:
    """Return L."""
    return energy - dof - dof * math.log(energy / dof) if energy > dof else 0.0


@inline
def log_add(x: float, y: float) -> float:
    """Return ln(exp x + exp y)."""
    return max(x, y) + math.log1p(math.exp(-abs(x - y)))


class Setting(NamedTuple):
    """A track's middle and mean frequency, and what the sky allows there.

    The sources hold for the time `since`. `balance` turns a source's gain into a ratio of SNRs, and
    `typical` is that ratio for the typical source. `area` is half the seconds × Hz that the track spans.
    """

    middle: float
    frequency: float
    since: float
    balance: float
    typical: float
    area: float
    delays: Scan
    drifts: Scan


@lean_kernel
def setting_of(track: Structs, data: Data, bounds: Structs, since: float, gain: float) -> Setting:
    """Return that of a track, given the `bounds` of the sources that hold for the time `since`."""
    middle, frequency, typical, sweep = (track[0].time + track[-1].time) / 2, 0.0, 0.0, 0.0
    for n in range(len(track)):
        frequency += track[n].frequency / len(track)
        typical += math.log(1 / at_frequency(data.expected.share, track[n].frequency) - 1) / (2 * len(track))
    for n in range(len(track)):
        piece = track[n]
        extent = abs(piece.slope) * piece.length + piece.width / data.i.layers[piece.layer].segment
        sweep = max(sweep, abs(piece.frequency - frequency) + extent / 2)
    moved = bounds.slowest * (middle - since), bounds.fastest * (middle - since)
    delays = _scan(bounds.earliest + min(moved), bounds.latest + max(moved), 2 * np.pi * sweep)
    area = sweep * (track[-1].time - track[0].time)
    drifts = _scan(bounds.slowest, bounds.fastest, 2 * np.pi * frequency * (track[-1].time - middle))
    return Setting(
        middle, frequency, since, math.exp(typical) / gain, math.exp(typical), area, delays, drifts
    )


class Totals(NamedTuple):
    """A, N, B by delay, and Z as [drift, delay]."""

    a: float
    dof: float
    b: Floats
    z: Complexes


@kernel
def _totals(track: Structs, sums: Sums, setting: Setting) -> Totals:
    b = np.zeros(setting.delays.steps)
    z = np.zeros((setting.drifts.steps, setting.delays.steps), np.complex128)
    for n in range(len(track)):
        for d in range(len(b)):
            b[d] += sums.in_j[n, d]
        for r in range(len(z)):
            turn = phasor(
                -track[n].frequency * middle_of(setting.drifts, r) * (track[n].time - setting.middle)
            )
            for d in range(len(b)):
                z[r, d] += sums.cross[n, d] * turn
    return Totals(sums.in_i.sum(), sums.dof.sum(), b, z)


@lean_kernel
def _bounds(totals: Totals, ratio: float) -> tuple[float, float]:
    """Return the greatest energy of any source, and S as growth sees it: at one ratio and any phase."""
    most, mean = 0.0, -np.inf
    for r in range(len(totals.z)):
        for d in range(len(totals.b)):
            size, a, b = abs(totals.z[r, d]), totals.a, totals.b[d]
            most = max(most, (a + b) / 2 + math.hypot((a - b) / 2, size))
            shared = 2 * ratio * size / (1 + ratio**2)
            energy = (a + ratio**2 * b) / (1 + ratio**2) + shared + 1e-9
            sharpness = 2 * np.pi * shared * max(0.0, 1 - totals.dof / energy)
            mean = log_add(mean, likelihood(energy, totals.dof) - math.log1p(sharpness) / 2)
    return most, mean - math.log(totals.z.size)


@lean_kernel
def _weigh(totals: Totals, setting: Setting, sources: Structs) -> tuple[float, int]:
    """Return S, and the likeliest source."""
    best, top, total = 0, -np.inf, 0.0
    for s in range(len(sources)):
        source = sources[s]
        delay = source.delay + source.drift * (setting.middle - setting.since)
        d, ratio = _nearest(setting.delays, delay), source.gain * setting.balance
        turn = phasor(
            source.phase * (0.5 / np.pi) - setting.frequency * (delay - middle_of(setting.delays, d))
        )
        shared = (totals.z[_nearest(setting.drifts, source.drift), d] * turn).real
        log_odds = likelihood(
            (totals.a + ratio * (ratio * totals.b[d] + 2 * shared)) / (1 + ratio**2), totals.dof
        )
        if log_odds > top:
            best, top, total = s, log_odds, 1 + total * math.exp(top - log_odds)
        elif log_odds > top - 12:
            total += math.exp(log_odds - top)
    return top + math.log(total / len(sources)), best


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


@inline
def moment_of(track: Structs, sky: Sky, later: float) -> tuple[int, float]:
    """Return the number of the sample of sources that serves a track, and its time in I."""
    since = (track[0].time + track[-1].time) / 2
    if math.isnan(sky.start):
        return 0, since
    moment = min(len(sky.sources) - 1, max(0, int((since - later - sky.start) / sky.moment)))
    return moment, later + sky.start + (moment + 0.5) * sky.moment


@kernel
def rank(
    pieces: Structs, paths: Structs, data: Data, sky: Sky, gain: float, masks: Bools, later: float
) -> Structs:
    """Return [mask, track]. `masks` is [mask, column of I's stack], and the first leaves nothing out.

    I's time is `later` than the sky's.
    """
    ranks = np.zeros((len(masks), len(paths)), RANK)
    for k in range(len(paths)):
        track, cost = pieces[paths[k].first : paths[k].stop], paths[k].cost
        moment, since = moment_of(track, sky, later)
        setting, sources = setting_of(track, data, sky.bounds[moment], since, gain), sky.sources[moment]
        delays = np.array([middle_of(setting.delays, d) for d in range(setting.delays.steps)])
        for m in range(len(masks)):
            if m and not touches(track, data, masks[m]):
                ranks[m, k] = ranks[0, k]
                continue
            sums = sums_along(track, data, masks[m], delays)
            totals = _totals(track, sums, setting)
            if not totals.dof:
                continue
            most, plain = _bounds(totals, setting.typical)
            if not m and not track[0].width:
                # The score of a grown track holds its cost, and its gain from a phase that runs on.
                cost = plain - paths[k].score
            # Weighing the sources takes long, and seldom adds more than one.
            if min(likelihood(most, totals.dof), plain + 1) - cost >= data.expected.thresholds.log_odds:
                _judge(track, sums, totals, setting, sources, most, cost, ranks[m, k])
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


@lean_kernel
def _judge(
    track: Structs,
    sums: Sums,
    totals: Totals,
    setting: Setting,
    sources: Structs,
    most: float,
    cost: float,
    out: Structs,
) -> None:
    signal, best = _weigh(totals, setting, sources)
    signal = log_add(signal, likelihood(most, totals.dof) - _UNLIKE_ANY)
    source, dof = sources[best], totals.dof
    delay = source.delay + source.drift * (setting.middle - setting.since)
    out.ra, out.dec, out.delay, out.drift = source.ra, source.dec, delay, source.drift
    d, loudest = _nearest(setting.delays, delay), -np.inf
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
    _compare(sums, d, abs(totals.z[_nearest(setting.drifts, source.drift), d]), out)
    for n in range(len(track)):
        out.pixels += sums.pixels[n]
        track[n].energy = max(track[n].energy, sums.in_i[n] + sums.in_j[n, d] - 2 * sums.dof[n])
        if sums.pixels[n] and min(sums.in_i[n], sums.in_j[n, d]) - sums.dof[n] > loudest:
            loudest, out.peak = min(sums.in_i[n], sums.in_j[n, d]) - sums.dof[n], track[n].time
