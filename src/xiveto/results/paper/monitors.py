"""Data-quality lists for simulated strain, which has no monitors of its own."""

from collections.abc import Iterator
from typing import NamedTuple, cast

from xiveto.config import Config
from xiveto.science.simulation.seeds import stream
from xiveto.sources.simulated import Simulated

# The share of glitches that each category witnesses. These are invented, and were not tuned.
WITNESSED = {"cat1": 0.1, "cat2": 0.2, "cat3": 0.2, "cat4": 0.1}
_MARGIN = 3  # seconds on each side of a glitch


class VetoList(NamedTuple):
    """The text of a segment file."""

    category: str
    detector: str
    text: str


def veto_lists(config: Config) -> Iterator[VetoList]:
    """Yield lists that each cover a random share of a simulation's glitches."""
    data, shares = cast("Simulated", config.data), [*WITNESSED.values(), 1 - sum(WITNESSED.values())]
    start, end = data.window().extent()
    for detector in config.detectors:
        glitches = data.glitches.between(start, end, data.seed, detector) if data.glitches else ()
        times = sorted(round(time) for time, _ in glitches)
        witnesses = stream("monitors", data.seed, detector).choice(len(shares), len(times), p=shares)
        for n, category in enumerate(WITNESSED):
            seen = (time for time, witness in zip(times, witnesses, strict=True) if witness == n)
            lines = "".join(f"{time - _MARGIN} {time + _MARGIN}\n" for time in seen)
            yield VetoList(category, detector, f"# Simulated: glitches that a monitor saw.\n{lines}")
