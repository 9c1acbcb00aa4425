"""What a further detector K says of the track that a pair has found.

The pair's best sum of its two amplitudes is y. If the signal has the share κ = 1 − N/Σ|y|² of that energy,
its own amplitude is κy, give or take √κ. A source that is r times as loud in K, and turned by φ, then gives
K's amplitude c the log-likelihood ratio

    Σ { [r²κ|c|² + 2rκ Re(y*c exp(−iφ)) − r²κ²|y|²] / (1 + r²κ) − ln(1 + r²κ) }

G is the logarithm of its mean over K's delay, φ and r. The values of r are those of the sources that the pair
allows, against K's noise curve. So a deaf detector has r = 0 and G = 0, and noise has exp G = 1 on the mean.

An artefact in K is as likely with a signal as without. With a = L(Σ|c|²) − `_ARTEFACT`,

    gain = ln(exp G + exp a) − ln(1 + exp a)

So K's power counts only as far as it agrees with the pair, and a glitch there takes nothing away.
"""

import math
from typing import NamedTuple

import numpy as np

from xiveto.conditioning.overlaps import Overlap
from xiveto.conditioning.sky import Sky
from xiveto.engines.tracks.kernels.extension import Data
from xiveto.engines.tracks.kernels.pieces import phasor
from xiveto.engines.tracks.kernels.ranking import touches
from xiveto.engines.tracks.kernels.seeds import at_frequency
from xiveto.engines.tracks.kernels.setting import Scan, Setting, middle_of, moment_of, setting_of
from xiveto.engines.tracks.kernels.sums import Sums, sums_along
from xiveto.engines.tracks.kernels.weighing import likelihood, log_add
from xiveto.science.support.arrays import Bools, Complexes, Floats, Structs
from xiveto.science.support.jit import inline, kernel, lean_kernel

# `alone` is L(Σ|c|²), and `excess` is Σ|c|² − N.
ADDED = np.dtype([(name, np.float64) for name in ("gain", "alone", "excess")])
STEPS_A_HZ = 4  # of `Other.clear`
_ARTEFACT = 9.0  # less than a pair's: an artefact need only cross a track that is given
_RATIOS = np.array([0, 0.14, 0.28, 0.44, 0.64, 0.9, 1.3, 2.0])
_BETWEEN = (_RATIOS[1:] + _RATIOS[:-1]) / 2
_DEAF = 0.03  # the chance that K hears nothing, whatever its curve says
_SOURCES = 8  # one in so many is looked at
_TRUSTED = 0.85  # of y is signal, for a weak track, which was chosen for the noise that it holds
_VAGUE = 0.02  # the least variance of a source's angle atan(r) from what the pair measures


class Other(NamedTuple):
    """K as `data` has it in the place of J, in the `overlaps` [n, start, end or offset] of I's time.

    Its `sky` has the pair's sources, and their typical `gain`. Some frequencies are not `clear` of lines.
    """

    data: Data
    overlaps: Floats
    sky: Sky
    gain: float
    clear: Bools


class Template(NamedTuple):
    """For each piece: |y|², and the factor that turns a*c into y*c. J has the `angle` atan(r) in y."""

    energies: Floats
    factors: Complexes
    share: float
    angle: float


@kernel
def _template(track: Structs, sums: Sums, drift: float) -> Template:
    middle, cross = (track[0].time + track[-1].time) / 2, sums.cross[:, 0].copy()
    for n in range(len(track)):
        cross[n] *= phasor(-track[n].frequency * drift * (track[n].time - middle))
    total = cross.sum()
    # A band's pieces are sums of many pixels, so I alone stands for it.
    angle = 0.0 if track[0].width else math.atan2(2 * abs(total), sums.in_i.sum() - sums.in_j.sum()) / 2
    of_i, of_j = math.cos(angle), math.sin(angle) * total / (abs(total) + 1e-30)
    factors = of_i + of_j * np.conj(cross) / (sums.in_i + 1e-30)
    energies = np.abs(factors) ** 2 * sums.in_i
    return Template(energies, factors, max(0.0, 1 - sums.dof.sum() / (energies.sum() + 1e-30)), angle)


@lean_kernel
def _chances(
    template: Template, pair: Structs, own: Structs, balances: tuple[float, float], out: Floats
) -> None:
    """Write the chance of each of the `_RATIOS`. `balances` turn the gains of J and K into ratios of SNR."""
    variance = 0.5 / (template.share * template.energies.sum() + 1) + _VAGUE
    out[:] = 0
    for s in range(0, len(pair), _SOURCES):
        in_j, in_k = pair[s].gain * balances[0], own[s].gain * balances[1]
        chance, ratio = 1.0, in_k
        if template.angle:
            chance = math.exp(-((math.atan(in_j) - template.angle) ** 2) / (2 * variance)) + 1e-6
            ratio = in_k / math.sqrt(1 + in_j**2)
        out[np.searchsorted(_BETWEEN, ratio)] += chance
    scale = (1 - _DEAF) / out.sum()
    for r in range(len(out)):
        out[r] = out[r] * scale + _DEAF * (not r)


@inline
def _coarser(scan: Scan) -> Scan:
    """Return half as many steps: with a free phase, the sum falls only slowly between them."""
    steps = (scan.steps + 1) // 2
    size = scan.size * scan.steps / steps
    return Scan(scan.low, size, 1 / size, steps)


@kernel
def _sums_in_k(track: Structs, other: Other, masked: Bools, delays: Floats) -> Sums:
    """Sum the pieces in which K has data, each in the overlap that holds its middle; the rest stay empty."""
    sums = sums_along(track, other.data, np.ones(len(masked), np.bool_), delays)
    for start, end, offset in other.overlaps:
        first, stop = np.searchsorted(track.time, start), np.searchsorted(track.time, end)
        if first < stop:
            data = Data(
                other.data.i, other.data.j, Overlap(start, end, offset), other.data.expected, other.data.prior
            )
            own = sums_along(track[first:stop], data, masked, delays)
            sums.in_j[first:stop], sums.cross[first:stop], sums.dof[first:stop] = own.in_j, own.cross, own.dof
    for n in range(len(track)):
        place = min(len(other.clear) - 1, max(0, int(track[n].frequency * STEPS_A_HZ)))
        sums.dof[n] *= other.clear[place] or track[n].width > 0
    return sums


@kernel
def _gain(
    track: Structs,
    template: Template,
    sums: Sums,
    setting: Setting,
    loudness: Floats,
    chances: Floats,
    out: Structs,
) -> None:
    """Write a row of `ADDED`. `loudness` is how much better K hears each piece than the whole track."""
    delays, drifts, share = sums.cross.shape[1], _coarser(setting.drifts), template.share
    own, shared = np.empty(delays), np.empty((drifts.steps, delays), np.complex128)
    total, top, best = math.log(chances[0]), -np.inf, 0
    for r in range(1, len(_RATIOS)):
        if chances[r] < 1e-3:
            continue
        own[:], shared[:] = math.log(chances[r] / shared.size), 0
        for n in np.flatnonzero(sums.dof):
            ratio = _RATIOS[r] * loudness[n]
            spread, pull = ratio**2 * share, _TRUSTED * ratio * share
            constant = pull**2 * template.energies[n] / (1 + spread) + sums.dof[n] * math.log1p(spread)
            for d in range(delays):
                own[d] += spread / (1 + spread) * sums.in_j[n, d] - constant
            for k in range(drifts.steps):
                turn = phasor(-track[n].frequency * middle_of(drifts, k) * (track[n].time - setting.middle))
                turn *= template.factors[n] * 2 * pull / (1 + spread)
                for d in range(delays):
                    shared[k, d] += sums.cross[n, d] * turn
        for k in range(drifts.steps):
            for d in range(delays):
                size = math.sqrt(shared[k, d].real ** 2 + shared[k, d].imag ** 2)
                if own[d] + size > total - 8:
                    term = own[d] + _log_bessel(size)
                    total = log_add(total, term)
                    top, best = (term, d) if term > top else (top, best)
    energy = (sums.in_j[:, best] * (sums.dof > 0)).sum()
    out.alone, out.excess = likelihood(energy, sums.dof.sum()), max(energy - sums.dof.sum(), 1.0)
    out.gain = log_add(total, out.alone - _ARTEFACT) - log_add(0.0, out.alone - _ARTEFACT)


@inline
def _log_bessel(x: float) -> float:
    """Return ln I₀(x), to 0.01."""
    if x < 3:
        q = x * x / 4
        return math.log1p(q * (1 + q / 4 * (1 + q / 9 * (1 + q / 16))))
    return x - math.log(2 * np.pi * x) / 2 + 1 / (8 * x - 4)


@kernel
def added_by(
    pieces: Structs,
    paths: Structs,
    ranks: Structs,
    data: Data,
    sky: Sky,
    gain: float,
    other: Other,
    masks: Bools,
) -> Structs:
    """Return [mask, track] for a pair's tracks, given what `rank` took and gave; `masks` add K's vetoes."""
    added, chances = np.zeros(ranks.shape, ADDED), np.empty(len(_RATIOS))
    for k in range(len(paths)):
        track = pieces[paths[k].first : paths[k].stop]
        for m in range(len(masks)):
            if not ranks[m, k].amplitudes:
                continue
            if m and ranks[0, k].amplitudes and not touches(track, data, masks[m]):
                added[m, k] = added[0, k]
                continue
            moment, since = moment_of(track, sky, ranks[m, k].later)
            pair = setting_of(track, data, sky.bounds[moment], since, gain)
            own = setting_of(track, other.data, other.sky.bounds[moment], since, other.gain)
            scan = _coarser(own.delays)
            sums = _sums_in_k(
                track, other, masks[m], np.array([middle_of(scan, d) for d in range(scan.steps)])
            )
            if not sums.dof.any():
                continue
            both = sums_along(track, data, masks[m], np.array([ranks[m, k].delay]))
            template = _template(track, both, ranks[m, k].drift)
            _chances(
                template, sky.sources[moment], other.sky.sources[moment], (pair.balance, own.balance), chances
            )
            shares = np.array([at_frequency(other.data.expected.share, piece.frequency) for piece in track])
            _gain(track, template, sums, own, np.sqrt(1 / shares - 1) / own.typical, chances, added[m, k])
    return added
