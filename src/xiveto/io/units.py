"""Units of angle, time and distance, as people and archives spell them."""

import math
import re
import warnings
from typing import NamedTuple


class Measure(NamedTuple):
    """A kind of quantity: our `unit` of it, some `usual` others, and the `sizes` of common spellings."""

    unit: str
    usual: str
    sizes: dict[str, float]

    def spelt(self, word: str) -> float | None:
        """Return the size of a commonly spelt unit, in any case."""
        return next((size for names, size in self.sizes.items() if re.fullmatch(names, word.lower())), None)

    def size(self, unit: str) -> float | None:
        """Return the size of that, or of any unit that astropy knows; None if it is of another kind."""
        if size := self.spelt(unit):
            return size
        from astropy import units

        try:
            with warnings.catch_warnings(action="ignore"):
                return float(units.Unit(unit).to(self.unit))
        except (ValueError, TypeError):
            return None


DEGREES = Measure(
    "deg",
    "deg, rad, h, arcmin, arcsec",
    {
        r"d|°|deg(ree)?s?": 1.0,
        r"rad(ian)?s?": 180 / math.pi,
        r"h|hrs?|hours?|hourangle": 15.0,
        r"arcm(in(ute)?s?)?|amin|['′]": 1 / 60,
        r"arcs(ec(ond)?s?)?|asec|[\"″]|''": 1 / 3600,
        r"mas": 1 / 3.6e6,
    },
)
SECONDS = Measure(
    "s",
    "s, ms, min, h, d",
    {
        r"s|sec(ond)?s?": 1.0,
        r"ms(ec)?|milliseconds?": 1e-3,
        r"[uµμ]s(ec)?|microseconds?": 1e-6,
        r"ns|nanoseconds?": 1e-9,
        r"min(ute)?s?": 60.0,
        r"ks": 1e3,
        r"h|hrs?|hours?": 3600.0,
        r"d|days?": 86400.0,
    },
)
MEGAPARSECS = Measure(
    "Mpc",
    "pc, kpc, Mpc, Gpc",
    {
        r"mpc|megaparsecs?": 1.0,
        r"gpc|gigaparsecs?": 1e3,
        r"kpc|kiloparsecs?": 1e-3,
        r"pc|parsecs?": 1e-6,
        r"lyr?": 3.0660139378555057e-07,
        r"mlyr?": 0.30660139378555057,
    },
)
