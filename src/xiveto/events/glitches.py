"""A detector's glitches, from what each of its pairs has found."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

from xiveto.conditioning.glitches import Burst
from xiveto.conditioning.witness import Testimony
from xiveto.io.segments import Segments, segments

_ONE_GLITCH = 0.5  # seconds; bursts that are no further apart count as one


class Glitch(NamedTuple):
    """The `loudest` of some bursts in a row, the band of all, and the `spans` that they fill."""

    loudest: Burst
    f_low: float
    f_high: float
    spans: Segments


def glitches_of(bursts: Sequence[Burst], flag: int) -> Iterator[Glitch]:
    """Yield, in time order, what the flag with this place blames in any pair and no detector bears out."""
    confirmed = {(one.time, one.frequency) for one in bursts if one.testimony == Testimony.CONFIRMS}
    blamed = (one for one in bursts if one.blamed[flag] and (one.time, one.frequency) not in confirmed)
    groups, end = list[list[Burst]](), 0.0
    for one in sorted(blamed, key=lambda one: one.spans.min()):
        if one.spans.min() > end + _ONE_GLITCH:
            groups.append([])
        groups[-1].append(one)
        end = max(end, one.spans.max())
    for group in groups:
        band = min(one.f_low for one in group), max(one.f_high for one in group)
        spans = segments(span for one in group for span in one.spans)
        yield Glitch(max(group, key=lambda one: one.snr), *band, spans)
