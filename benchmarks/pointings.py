"""The pointings that density and seedless search, for the whole sky and for cones."""

from collections.abc import Iterator
from pathlib import Path

from xiveto.sections.directions import Direction

TOPS = (250, 480, 2000)  # of the band, in Hz
# A cone's mirror image through the Earth's centre has the same count, so the north stands for the south.
DECLINATIONS = range(0, 91, 10)


def pointings(_: Path) -> Iterator[str]:
    """Pointings up to 250, 480 and 2000 Hz; for a cone, the most at any declination."""
    kinds = {"whole sky": [Direction(sky="all")]}
    for radius, inclination in ((3, None), (10, None), (10, 0)):
        name = f"cone of {radius}°" + ("" if inclination is None else ", polarised")
        kinds[name] = [
            Direction(ra=0, dec=dec, radius=radius, inclination=inclination) for dec in DECLINATIONS
        ]
    for pair in (("H1", "L1"), ("H1", "V1")):
        for name, directions in kinds.items():
            counts = (max(len(direction.pointings(pair, top)) for direction in directions) for top in TOPS)
            yield f"{'-'.join(pair)}, {name}: {', '.join(map(str, counts))}"
