"""The strain of a whitened shape, at an SNR against a noise curve, and at any sample rate."""

import math

import numpy as np

from xiveto.science.detectors.strain import Strain
from xiveto.science.simulation.glitches import colour
from xiveto.science.simulation.noise import NoiseCurve, fast_size
from xiveto.science.simulation.shapes import KNOT, Line, Transient
from xiveto.science.support.arrays import Floats

PAD = 3  # whole seconds on each side of a transient, in which its colouring rings down


def _roll_off(frequencies: Floats, rate: float) -> Floats:
    """Return the gain of an anti-aliasing filter, which acts on the last tenth of the band."""
    return np.asarray(np.sin(np.pi / 2 * np.clip(10 - 20 * frequencies / rate, 0, 1)) ** 2)


def transient_strain(shape: Transient, start: float, snr: float, curve: NoiseCurve, rate: int) -> Strain:
    """Return all of a transient that starts at a GPS time."""
    origin, stop = math.floor(start) - PAD, math.ceil(start + shape.duration) + PAD
    seconds = fast_size(stop - origin)
    # Made at a rate that suits its band, it is cheap, cannot alias, and is the same at every sample rate.
    own = 2 ** math.ceil(math.log2(2.5 * shape.band[1]))
    whitened = shape.whitened(np.arange(seconds * own) / own + (origin - start))
    spectrum = np.fft.rfft(colour(whitened, own, curve, snr)) * rate / own
    spectrum *= _roll_off(np.arange(len(spectrum)) / seconds, min(own, rate))
    return Strain(origin, rate, np.fft.irfft(spectrum, seconds * rate)[: (stop - origin) * rate])


def line_strain(line: Line, start: float, snr: float, curve: NoiseCurve, within: Strain) -> Strain:
    """Return the part of a line, which starts at a GPS time, that falls on some strain's samples."""
    origin, rate = math.floor(start), within.rate
    # Samples are counted from the line's own second, so that no rounding depends on the read.
    offset = round((within.start - origin) * rate)
    first = max(offset, 0)
    stop = min(offset + len(within.samples), math.ceil((line.duration + 1) * rate))
    places = (start - origin + KNOT * np.arange(len(line.frequencies))) * rate
    # A slow tone's SNR² is the integral over time of (amplitude / ASD)².
    amplitudes = line.amplitudes * snr / math.sqrt(KNOT * np.sum(line.amplitudes**2))
    amplitudes *= curve(line.frequencies) * _roll_off(line.frequencies, rate)
    n = np.arange(first, stop, dtype=float)
    samples = np.sin(np.interp(n, places, 2 * np.pi * KNOT * np.cumsum(line.frequencies)))
    return Strain(origin + first / rate, rate, samples * np.interp(n, places, amplitudes))
