"""What strain files say of themselves: when hardware injections were made, and where their parts meet."""

import re

from xiveto.io.segments import Segments, segments
from xiveto.io.strain import StrainFile, format_of, gwf, hdf5

# Channels of frames, and the bit that is clear while each kind of injection is made.
_BITS = {
    r"(GW|L)OSC.*INJMASK": {"CBC": 0, "BURST": 1, "DETCHAR": 2, "CW": 3, "STOCH": 4},
    r"(GDS|DCS)-CALIB_STATE_VECTOR.*|DQ_ANALYSIS_STATE_VECTOR": {
        "STOCH": 5,
        "CBC": 6,
        "BURST": 7,
        "DETCHAR": 8,
    },
}


def hardware_injections(file: StrainFile, detector: str) -> dict[str, Segments]:
    """Return, by kind, the time that a file marks as a hardware injection."""
    reader, marked = format_of(file.path), dict[str, Segments]()
    if reader is hdf5:
        named = (
            (re.fullmatch(r"NO_(\w+)_HW_INJ", name), clear) for name, clear in hdf5.masks(file.path).items()
        )
        return _marked({name[1]: clear for name, clear in named if name}, segments([(file.start, file.end)]))
    if reader is gwf:
        held = gwf.contents(file.path)
        for channel in held.channels:
            for pattern, bits in _BITS.items():
                if re.fullmatch(f"{detector}:({pattern})", channel):
                    clear = {kind: gwf.passing(file.path, channel, [bit]) for kind, bit in bits.items()}
                    marked = _marked(clear, held.time) or marked
    return marked


def _marked(clear: dict[str, Segments], time: Segments) -> dict[str, Segments]:
    """Return the time that is not clear, unless that is all the time for every kind: no mask was kept."""
    unfilled = len(clear) > 1 and not any(clear.values())
    return {} if unfilled else {kind: time - spans for kind, spans in clear.items() if time - spans}


def joins(file: StrainFile) -> list[float]:
    """Return the GPS times at which a file, or any frame in it, starts or ends."""
    return [file.start, *(gwf.contents(file.path).starts if format_of(file.path) is gwf else ()), file.end]
