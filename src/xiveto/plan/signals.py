"""Refuse impossible sources before any job starts."""

import functools
from collections.abc import Iterable

from xiveto.errors import InputError
from xiveto.io.waveform import Tabulated
from xiveto.plan.jobs import Spec
from xiveto.science.simulation.waveforms import Model, Waveform
from xiveto.sources.base import content_stamp

_LEAST_IN_BAND = 1e-3  # of the energy; an abrupt start leaks less than this into any band


@functools.lru_cache(maxsize=4)
def _generate(model: Model, _stamp: str | None) -> Waveform:
    return model.generate()


def checked_signal(key: str, model: Model, bands: Iterable[tuple[float, float]], longest: float) -> Spec:
    """Return the part of a job's spec that names a waveform, with its duration."""
    stamp = content_stamp(model.path) if isinstance(model, Tabulated) else None
    try:
        waveform = _generate(model, stamp)
    except ValueError as error:
        raise InputError(f"{key}.waveform: {error}") from None
    if waveform.duration > longest:
        raise InputError(
            f"{key}.waveform: the signal lasts {waveform.duration:.4g} s, longer than the longest "
            f"stretch of data, {longest:.6g} s; shorten it or add data"
        )
    bands = sorted(set(bands))
    if all(waveform.share_in_band(*band) < _LEAST_IN_BAND for band in bands):
        listing = ", ".join(f"{low:g}–{high:g}" for low, high in bands)
        raise InputError(f"{key}.waveform: the signal lies outside {listing} Hz; change it or the band")
    # Rounded, so that the last digit of an integration cannot rename jobs.
    return {"model": model.model_dump(mode="json"), "stamp": stamp, "duration": round(waveform.duration, 2)}
