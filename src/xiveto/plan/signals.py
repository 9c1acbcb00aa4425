"""Note the sources that the search mostly misses."""

from collections.abc import Iterator

from xiveto.io.segments import as_array, segments
from xiveto.pipeline.signals import generated, stamp_of
from xiveto.plan.limits import aliasing_notes
from xiveto.plan.outlook import Outlook
from xiveto.science.simulation.waveforms import Wave, Waveform

_MOSTLY = 0.5
_NOTABLE = 0.05  # of the energy, above the Nyquist frequency


def signal_notes(outlook: Outlook) -> Iterator[str]:
    """Yield how the signals were read, and how much is missed. All have passed `checked_signal`."""
    config = outlook.config
    yield from aliasing_notes(outlook)
    for name, injection in config.injections.items():
        key, waveform = f"injections.{name}", generated(injection.waveform, stamp_of(injection.waveform))
        yield from (f"{key}.waveform: {note}." for note in injection.waveform.notes())
        yield from _missed_frequencies(key, waveform, list(config.maps), outlook)
        yield from _missed_time(key, (injection.time, injection.time + waveform.duration), outlook)
    for section, studies in (("safety", config.safety), ("reconstructions", config.reconstructions)):
        for name, study in studies.items():
            waveform = generated(study.waveform, stamp_of(study.waveform))
            yield from (f"{section}.{name}.waveform: {note}." for note in study.waveform.notes())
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
    length = span[1] - span[0]
    windows = segments(scope.on_source for scope in outlook.scopes if scope.on_source)
    if (seconds := max(prospect.seconds_within(span) for prospect in outlook.prospects)) < 0.99 * length:
        yield f"{key}.time: only {seconds:.4g} of the signal's {length:.4g} s are in time that is analysed."
    if windows and not windows & segments([span]):
        where = "every trigger's window" if outlook.config.triggers else "on_source"
        yield f"{key}.time: the signal is outside {where}, so it joins the background and is no candidate."
