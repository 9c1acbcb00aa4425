"""Refuse impossible sources before any job starts."""

import functools
from collections.abc import Iterable

import numpy as np

from xiveto.errors import InputError
from xiveto.jobs.studies import Signal
from xiveto.science.simulation.waveforms.base import LONG, MAX_SAMPLES, Model, Wave, Waveform
from xiveto.sections.studies import WaveformModel
from xiveto.sources.base import content_stamp

_LEAST_IN_BAND = 1e-3  # of the energy; an abrupt start leaks less than this into any band


@functools.lru_cache(maxsize=4)
def generated(model: Model, _content: str | None) -> Wave:
    """Return a model's waveform, given its `stamp_of`."""
    model.try_out()
    waveform = model.generate()
    # A model checks this before it makes its samples; a file's spectrum is padded by a second.
    if isinstance(waveform, Waveform) and max(len(waveform.plus), waveform.rate) > MAX_SAMPLES:
        raise ValueError(
            f"{len(waveform.plus)} samples at {waveform.rate:g} Hz are over the limit of {MAX_SAMPLES}, "
            "in all or in a second; times must be in seconds"
        )
    return waveform


def stamp_of(model: Model) -> str | None:
    """Return what changes when its files do, or how they are read."""
    contents = " ".join(map(content_stamp, model.files()))
    return _with_notes(model, contents) if contents else None


@functools.lru_cache(maxsize=64)
def _with_notes(model: Model, contents: str) -> str:
    """Keep work from being reused that took a file's distance or unit for the default."""
    return " ".join([contents, *model.notes()])


def checked_signal(
    key: str, model: WaveformModel, bands: Iterable[tuple[float, float]], longest: float
) -> Signal:
    """Return a waveform as jobs are given it, if it fits one of the bands and the longest stretch."""
    try:
        stamp = stamp_of(model)
    except ValueError as error:
        raise InputError(f"{key}.waveform: {error}") from None
    return _checked(key, model, stamp, tuple(sorted(set(bands))), longest)


@functools.lru_cache(maxsize=64)  # every trigger asks again
def _checked(
    key: str, model: WaveformModel, stamp: str | None, bands: tuple[tuple[float, float], ...], longest: float
) -> Signal:
    try:
        waveform = generated(model, stamp)
    except ValueError as error:
        raise InputError(f"{key}.waveform: {error}") from None
    if waveform.duration > longest:
        raise InputError(
            f"{key}.waveform: the signal lasts {waveform.duration:.4g} s, longer than the longest "
            f"stretch of data, {longest:.6g} s; shorten it, add data, or give the map a longest of over 1000"
        )
    if all(waveform.share_in_band(*band) < _LEAST_IN_BAND for band in bands):
        listing = ", ".join(f"{low:g}–{high:g}" for low, high in bands)
        raise InputError(f"{key}.waveform: the signal lies outside {listing} Hz; change it or the band")
    # Rounded, so that the last digit of an integration cannot rename jobs.
    is_long = waveform.duration > LONG
    return Signal(model, stamp, round(waveform.duration, 2), in_orbit=is_long, precessed=is_long)


@functools.lru_cache(maxsize=64)
def band_of(signal: Signal, band: tuple[float, float]) -> tuple[float, float]:
    """Return the part of a band that holds nearly all that a signal has there."""
    f, plus, cross = generated(signal.model, signal.stamp).spectra()
    before = np.cumsum((plus**2 + cross**2) * ((f >= band[0]) & (f <= band[1])))
    low, high = f[np.searchsorted(before, before[-1] * np.array([_LEAST_IN_BAND, 1 - _LEAST_IN_BAND]))]
    return float(low), float(high)
