"""The state vector in frames, which says when a detector was observing."""

import os.path
import re
from typing import Annotated, Any

from pydantic import BeforeValidator, Field, ValidationError

from xiveto.errors import InputError
from xiveto.io.segments import Segments
from xiveto.io.strain import StrainFile, gwf
from xiveto.io.values import OneOrMore, PerDetector, as_switch, for_detector
from xiveto.science.support.settings import Settings, Whole

# The names of state vectors, and the bits that are set while a detector observes.
_KNOWN = {
    r"(GDS|DCS)-CALIB_STATE_VECTOR.*": (0, 1),
    r"DQ_ANALYSIS_STATE_VECTOR": (0, 1),
    r"(GW|L)OSC.*DQMASK": (0,),
}
Bits = Annotated[tuple[Annotated[Whole, Field(ge=0, le=63)], ...], Field(min_length=1), OneOrMore]


class State(Settings):
    """Only time in which `channel` has all `bits` set is analysed. Known state vectors need neither."""

    channel: Annotated[dict[str, str], PerDetector] = Field(default_factory=dict)
    bits: Annotated[dict[str, Bits], PerDetector] = Field(default_factory=dict)

    def is_given(self, detector: str) -> bool:
        """Tell whether the user asked for a state vector, so that it has to be there."""
        return bool(for_detector(self.channel, detector) or for_detector(self.bits, detector))

    def observing(self, file: StrainFile, held: gwf.Contents, detector: str) -> Segments:
        """Return the time in which a frame file's detector observes; without a state vector, all of it."""
        if name := for_detector(self.channel, detector):
            found = [channel for channel in held.channels if channel in (name, f"{detector}:{name}")]
        else:
            found = [c for c in held.channels if c.startswith(f"{detector}:") and _known_bits(c)]
        if not found:
            if self.is_given(detector):
                raise InputError(
                    f"{file.path}: no {f'channel {name}' if name else 'known state vector'}; "
                    f"it holds {held.listing()}; set data.state.channel"
                )
            return held.time
        channel = max(found, key=lambda channel: _kinship(channel, str(file.channel)))
        bits = for_detector(self.bits, detector) or _known_bits(channel)
        if not bits:
            raise InputError(
                f"data.state.bits: say which bits of {channel} are set while {detector} observes"
            )
        return gwf.passing(file.path, channel, bits)


def _known_bits(channel: str) -> tuple[int, ...]:
    name = channel.rpartition(":")[2]
    return next((bits for pattern, bits in _KNOWN.items() if re.fullmatch(pattern, name)), ())


def _kinship(state: str, strain: str) -> tuple[int, int, int]:
    """Rank state vectors, so that DCS-CALIB_STRAIN_C02 gets DCS-CALIB_STATE_VECTOR_C02."""
    start, end = (os.path.commonprefix([state[::step], strain[::step]]) for step in (1, -1))  # noqa: RUF071
    return len(start), len(end), -len(state)


def _switch_or_channel(value: Any) -> Any:
    try:
        return as_switch(value)
    except ValidationError:
        return {"channel": value}


StateKey = Annotated[State | None, BeforeValidator(_switch_or_channel), Field(default_factory=State)]
