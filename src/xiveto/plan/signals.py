"""Refuse impossible sources before any job starts, and note those that the search mostly misses."""

import functools
from collections.abc import Iterable, Iterator

import numpy as np

from xiveto.errors import InputError
from xiveto.io.segments import as_array, segments
from xiveto.io.waveform import Tabulated
from xiveto.jobs.studies import Signal
from xiveto.plan.outlook import Outlook
from xiveto.science.simulation.waveforms import Model, Wave, Waveform
from xiveto.science.simulation.waveforms.base import LONG, MAX_SAMPLES
from xiveto.sections.studies import WaveformModel
from xiveto.sources.base import content_stamp

_LEAST_IN_BAND = 1e-3  # of the energy; an abrupt start leaks less than this into any band
_MOSTLY = 0.5
_NOTABLE = 0.05  # of the energy, above the Nyquist frequency


@functools.lru_cache(maxsize=4)
def _generate(model: Model, _content: str | None) -> Wave:
    waveform = model.generate()
    # A model checks this before it makes its samples; a file's spectrum is padded by a second.
    if isinstance(waveform, Waveform) and max(len(waveform.plus), waveform.rate) > MAX_SAMPLES:
        raise ValueError(
            f"{len(waveform.plus)} samples at {waveform.rate:g} Hz are over the limit of {MAX_SAMPLES}, "
            "in all or in a second; times must be in seconds"
        )
    return waveform


def _stamp(model: Model) -> str | None:
    return content_stamp(model.path) if isinstance(model, Tabulated) else None


def checked_signal(
    key: str, model: WaveformModel, bands: Iterable[tuple[float, float]], longest: float
) -> Signal:
    """Return a waveform as jobs are given it, if it fits one of the bands and the longest stretch."""
    return _checked(key, model, _stamp(model), tuple(sorted(set(bands))), longest)


@functools.lru_cache(maxsize=64)  # every trigger asks again
def _checked(
    key: str, model: WaveformModel, stamp: str | None, bands: tuple[tuple[float, float], ...], longest: float
) -> Signal:
    try:
        waveform = _generate(model, stamp)
    except ValueError as error:
        raise InputError(f"{key}.waveform: {error}") from None
    if waveform.duration > longest:
        raise InputError(
            f"{key}.waveform: the signal lasts {waveform.duration:.4g} s, longer than the longest "
            f"stretch of data, {longest:.6g} s; shorten it, add data, or use long segments"
        )
    if all(waveform.share_in_band(*band) < _LEAST_IN_BAND for band in bands):
        listing = ", ".join(f"{low:g}–{high:g}" for low, high in bands)
        raise InputError(f"{key}.waveform: the signal lies outside {listing} Hz; change it or the band")
    # Rounded, so that the last digit of an integration cannot rename jobs.
    return Signal(model, stamp, round(waveform.duration, 2), waveform.duration > LONG)


@functools.lru_cache(maxsize=64)
def band_of(signal: Signal, band: tuple[float, float]) -> tuple[float, float]:
    """Return the part of a band that holds nearly all that a signal has there."""
    f, plus, cross = _generate(signal.model, signal.stamp).spectra()
    before = np.cumsum((plus**2 + cross**2) * ((f >= band[0]) & (f <= band[1])))
    low, high = f[np.searchsorted(before, before[-1] * np.array([_LEAST_IN_BAND, 1 - _LEAST_IN_BAND]))]
    return float(low), float(high)


def signal_notes(outlook: Outlook) -> Iterator[str]:
    """Yield how much is missed of the signals, all of which have passed `checked_signal`."""
    config = outlook.config
    for name, injection in config.injections.items():
        key, waveform = f"injections.{name}", _generate(injection.waveform, _stamp(injection.waveform))
        yield from _missed_frequencies(key, waveform, list(config.maps), outlook)
        yield from _missed_time(key, (injection.time, injection.time + waveform.duration), outlook)
    for section, studies in (("safety", config.safety), ("reconstructions", config.reconstructions)):
        for name, study in studies.items():
            waveform = _generate(study.waveform, _stamp(study.waveform))
            maps = [study.map] if study.map else list(config.maps)
            yield from _missed_frequencies(f"{section}.{name}", waveform, maps, outlook)


def _missed_frequencies(key: str, waveform: Wave, maps: list[str], outlook: Outlook) -> Iterator[str]:
    bands = segments(outlook.config.maps[name].band for name in maps)
    if (share := sum(waveform.share_in_band(*band) for band in bands)) < _MOSTLY:
        listing = ", ".join(f"{low:g}–{high:g}" for low, high in bands)
        yield f"{key}.waveform: only {100 * share:.2g}% of the signal's h_rss² is in the band, {listing} Hz."
    coverage = outlook.coverage
    rates = (coverage.inventories[name].slowest(as_array(time))[0] for name, time in coverage.shared.items())
    nyquist = min(rates) / 2
    if isinstance(waveform, Waveform) and waveform.rate / 2 <= nyquist:
        return
    if (share := 1 - waveform.share_in_band(0, nyquist)) > _NOTABLE:
        yield (
            f"{key}.waveform: {100 * share:.0f}% of the signal's h_rss² is above the data's Nyquist "
            f"frequency, {nyquist:g} Hz, and is left out."
        )


def _missed_time(key: str, span: tuple[float, float], outlook: Outlook) -> Iterator[str]:
    length, windows = (
        span[1] - span[0],
        segments(scope.on_source for scope in outlook.scopes if scope.on_source),
    )
    if (seconds := max(prospect.seconds_within(span) for prospect in outlook.prospects)) < 0.99 * length:
        yield f"{key}.time: only {seconds:.4g} of the signal's {length:.4g} s are in time that is analysed."
    if windows and not windows & segments([span]):
        where = "every trigger's window" if outlook.config.triggers else "on_source"
        yield f"{key}.time: the signal is outside {where}, so it joins the background and is no candidate."
