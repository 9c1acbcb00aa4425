"""Positions in other frames and equinoxes than that of the search, which is ICRS."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from xiveto.io.triggers.headings import Column


class Frame(NamedTuple):
    """Astropy's name of a frame, and its equinox if it has one."""

    name: str
    equinox: str = ""

    def to_icrs(self, places: Sequence[tuple[float, float]]) -> list[tuple[float, float]]:
        """Convert longitudes and latitudes, in degrees."""
        from astropy.coordinates import SkyCoord

        equinox = {"equinox": self.equinox} if self.equinox else {}
        icrs = SkyCoord(*np.transpose(places), unit="deg", frame=self.name, **equinox).icrs
        return list(zip(icrs.ra.deg.tolist(), icrs.dec.deg.tolist(), strict=True))


def frame_of(ra: Column, dec: Column) -> Frame | None:
    """Return the frame of two columns, or None if it is ICRS. J2000 is within 0.03″ of that."""
    frames = {_frame(column) for column in (ra, dec) if column.said.frame or column.said.equinox}
    if len(frames) > 1 or (ra.said.frame == "galactic") != (dec.said.frame == "galactic"):
        raise ValueError(f"{ra.heading} and {dec.heading} are in different frames")
    return next(iter(frames), None)


def _frame(column: Column) -> Frame | None:
    equinox = column.said.equinox
    name = column.said.frame or ("fk4" if equinox.startswith("B") else "fk5")
    if name not in ("icrs", "fk5", "fk4", "galactic"):
        raise ValueError(
            f"{column.heading} is in the frame {name!r}; give ICRS, FK5, FK4 or galactic positions"
        )
    if name == "icrs" or (name == "fk5" and equinox in ("", "J2000")):
        return None
    return Frame(name, equinox * (name != "galactic"))
