"""Ask whether the other detector bears a burst out, and whether it would have heard a signal that loud.

The burst's own strain, in the pixels that it fills, is a template. At the best delay and phase, the other
detector gives it a matched filter's SNR z. A signal that is r times as loud there would give about r·μ, where
μ follows from the burst's excess and the two noise curves. Sources all over the sky give r its distribution.
"""

import enum
import math
from typing import NamedTuple

import numpy as np

from xiveto.conditioning.excess import Tiles
from xiveto.conditioning.recording import Recording
from xiveto.conditioning.transforms import windowed_spectra
from xiveto.science.detectors.strain import Strain
from xiveto.science.support.arrays import Floats

_BY_CHANCE = 0.005  # that noise bears a glitch out
_ALIKE = 0.25  # the share of the other's excess that the template must match
_UNHEARD = 0.01  # the share of signals that may be as faint in the other detector as a glitch is
# The power from which a pixel enters a template: within a burst, and round it, where a long signal goes on.
_WITHIN, _ROUND = 2.5, 6.0
_ROUND_SECONDS, _ROUND_RATIO = 4.0, 1.5


class Testimony(enum.IntEnum):
    """What another detector says of a burst. Of several detectors, the greatest counts."""

    CANNOT_TELL, DENIES, CONFIRMS = range(3)


class _Match(NamedTuple):
    z: float
    expected: float
    is_significant: bool


def _cut(recording: Recording, start: float, size: int) -> Floats:
    part = Strain(start, recording.white.rate, np.zeros(size, np.float32))
    part.add(recording.white)
    return part.samples


def _match(
    own: Recording,
    other: Recording,
    box: tuple[float, float, float, float],
    segment: float,
    least: float,
    reach: float,
) -> _Match:
    """Match the pixels of a box, (start, end, low, high), whose power passes the `least`."""
    from scipy import fft

    (start, end, low, high), rate = box, own.white.rate
    half = max(2, round(segment * rate / 2))
    count = max(1, math.ceil((end - start) * rate / half) - 1)
    margin = math.ceil(reach * rate) + 1
    origin, size = (
        (round(start * rate) - margin) / rate,
        fft.next_fast_len((count + 1) * half + 2 * margin, real=True),
    )
    sides, firsts = [_cut(side, origin, size) for side in (own, other)], margin + half * np.arange(count)
    a, b = (windowed_spectra(samples, firsts, 2 * half) for samples in sides)
    hertz, power = np.arange(half + 1) * rate / (2 * half), np.abs(a).astype(float) ** 2
    weights = (1 - least / np.maximum(power, least)) * ((hertz >= low) & (hertz <= high))
    if not weights.any():
        return _Match(0, 0, is_significant=False)
    gains = own.noise.at(hertz) / other.noise.at(hertz)
    expected = np.sum(weights * gains**2 * (power - 1)) / np.sqrt(np.sum((weights * gains) ** 2 * power))
    template = np.zeros(size)
    for first, piece in zip(firsts, fft.irfft(a * weights * gains), strict=True):
        template[first : first + 2 * half] += piece
    spectrum, frequencies = fft.rfft(template), fft.rfftfreq(size, 1 / rate)
    # Twice as many samples find the peak between them; the modulus frees the phase.
    matched = np.abs(fft.ifft(spectrum.conj() * fft.rfft(sides[1]), 2 * size)) * 4 / np.linalg.norm(template)
    z = float(np.roll(matched, 2 * margin)[: 4 * margin + 1].max())
    shares = np.abs(spectrum) ** 2 / np.sum(np.abs(spectrum) ** 2)
    delays = 1 + 2 * reach * np.sqrt(2 * np.pi * shares @ (frequencies - shares @ frequencies) ** 2) * z
    is_alike = z**2 > _ALIKE * np.sum((weights > 0) * (np.abs(b) ** 2 - 1))
    return _Match(z, float(expected), bool(is_alike and z**2 > 2 * math.log(delays / _BY_CHANCE)))


def testimony_on(burst: Tiles, own: Recording, other: Recording, gains: Floats, reach: float) -> Testimony:
    """Judge a burst; sources are `gains` times as loud in the other, and up to `reach` seconds apart."""
    from scipy.special import chndtr

    best = max(burst.by_resolution(), key=lambda tiles: tiles.surprise.sum())
    segment, start, end = float(best.segment[0]), best.start.min(), best.end.max()
    low, high = best.low.min() - 1 / segment, best.high.max() + 1 / segment
    within = _match(own, other, (start - segment / 2, end + segment / 2, low, high), segment, _WITHIN, reach)
    more = math.ceil(_ROUND_SECONDS / segment) * segment
    box = start - more, end + more, low / _ROUND_RATIO, high * _ROUND_RATIO
    if within.is_significant or _match(own, other, box, segment, _ROUND, reach).is_significant:
        return Testimony.CONFIRMS
    unheard = chndtr(within.z**2, 2, np.minimum(gains * within.expected, within.z + 10) ** 2).mean()
    return Testimony.DENIES if unheard < _UNHEARD else Testimony.CANNOT_TELL
