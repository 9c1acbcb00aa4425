"""What the plan already shows of the limits: what they will assume, and why any will be missing."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

from xiveto.conditioning.filters import ALIASED
from xiveto.events.limits import LEAST_INJECTIONS
from xiveto.io.segments import as_array, clip, in_any_two, segments, within
from xiveto.pipeline.scopes import Scope
from xiveto.plan.outlook import Outlook
from xiveto.science.simulation.amplitudes import doubt_of, is_physical
from xiveto.science.simulation.waveforms.generic import Magnetar

_NOTABLE = 0.1  # of a window


class Vetoed(NamedTuple):
    """The `share` of a pair's time that some `categories` of data quality veto."""

    categories: list[str]
    share: float

    def __str__(self) -> str:
        """Say so."""
        verb = "veto" if len(self.categories) > 1 else "vetoes"
        return f"{' and '.join(self.categories)} {verb} {100 * self.share:.3g}%"


def vetoed_in(scope: Scope, pair: Sequence[str], categories: Sequence[str]) -> Vetoed:
    """Return what is vetoed of the data in a scope's window, or of all if it has none."""
    time = scope.coverage.live(pair)
    time, names, seconds = within(time, scope.on_source) if scope.on_source else time, [], 0.0
    for n, name in enumerate(categories if time else ()):
        vetoes = {name: clip(scope.coverage.vetoes[name][n], time[0][0], time[-1][1]) for name in pair}
        left = in_any_two(scope.coverage.shared[name] - segments(some) for name, some in vetoes.items())
        before, seconds = seconds, float(abs(time - left))
        names += [name] * (seconds > before)
    return Vetoed(names, seconds and seconds / float(abs(time)))


def limit_warnings(outlook: Outlook) -> Iterator[str]:
    """Yield what is better known before the run."""
    config = outlook.config
    for name, study in config.safety.items():
        if (count := study.directions * study.realisations) < LEAST_INJECTIONS and not study.every:
            yield (
                f"safety.{name}: {count} injections are too few for a limit, which needs {LEAST_INJECTIONS}; "
                "raise its directions."
            )
        if isinstance(study.waveform, Magnetar) and not is_physical(study.waveform):
            yield f"safety.{name}.waveform: {doubt_of(study.waveform)}."
    windows = [(scope, pair) for scope in outlook.scopes for pair in config.pairs if scope.on_source]
    vetoed = [(vetoed_in(scope, pair, config.categories), scope.trigger) for scope, pair in windows]
    if much := [(some, trigger) for some, trigger in vetoed if some.share >= _NOTABLE]:
        worst, trigger = max(much, key=lambda item: item[0].share)
        others = len({other.name for _, other in much if other}) - 1
        yield (
            f"quality: {worst} of the window{f' of {trigger.name}' if trigger else ''}"
            + f", and {_NOTABLE:.0%} or more of {others} other(s)" * (others > 0)
            + "; that time still counts towards any limit, unless the category has apply: true."
        )


def aliasing_notes(outlook: Outlook) -> Iterator[str]:
    """Yield the maps that reach into the band that was filtered to give files their sample rate."""
    inventories, shared = outlook.coverage.inventories, outlook.coverage.shared
    rates = [
        some.slowest(as_array(shared[name]))[0]
        for name, some in inventories.items()
        if shared[name] and not some.simulation
    ]
    for name, settings in outlook.config.maps.items():
        if rates and settings.band[1] > (ceiling := ALIASED * min(rates) / 2):
            yield (
                f"maps.{name}.band: files of {min(rates):g} Hz are filtered above about {ceiling:g} Hz, so "
                f"no limit is set there; that needs a sample rate of {2 * settings.band[1] / ALIASED:g} Hz."
            )
